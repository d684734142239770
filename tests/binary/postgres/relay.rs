//! A path to the database on which a backup's connection goes silent, without being closed.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;

pub struct Relay {
    pub port: u16,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    /// For each of the next snapshots, how many of its requests are still answered.
    plan: Vec<usize>,
    /// Both ends of the silent connections, which stay open as long as the relay.
    silent: Vec<TcpStream>,
    is_closed: bool,
}

impl Relay {
    pub fn new(database: u16, plan: &[usize]) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let state = Arc::new(Mutex::new(State { plan: plan.into(), ..State::default() }));
        let relay = Self { port: listener.local_addr().unwrap().port(), state: state.clone() };
        thread::spawn(move || {
            for node in listener.incoming().flatten() {
                if state.lock().unwrap().is_closed {
                    return;
                }
                let (server, state) = (TcpStream::connect(("127.0.0.1", database)).unwrap(), state.clone());
                thread::spawn(move || carry(node, server, &state));
            }
        });
        relay
    }

    pub fn silent_connections(&self) -> usize {
        self.state.lock().unwrap().silent.len() / 2
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        *self.state.lock().unwrap() = State { is_closed: true, ..State::default() };
        // This wakes the thread that accepts.
        let _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}

fn carry(mut node: TcpStream, mut server: TcpStream, state: &Mutex<State>) {
    let is_silent = Arc::new(AtomicBool::new(false));
    let (mut from, mut to, stop) =
        (server.try_clone().unwrap(), node.try_clone().unwrap(), is_silent.clone());
    thread::spawn(move || {
        let mut buffer = [0; 1 << 16];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            if stop.load(SeqCst) || to.write_all(&buffer[..length]).is_err() {
                return;
            }
        }
    });
    let (mut buffer, mut answers_left) = ([0; 1 << 16], None);
    while let Ok(length @ 1..) = node.read(&mut buffer) {
        if String::from_utf8_lossy(&buffer[..length]).contains("REPEATABLE READ") {
            answers_left = state.lock().unwrap().plan.pop();
        }
        is_silent.store(answers_left == Some(0), SeqCst);
        let _ = server.write_all(&buffer[..length]);
        if answers_left == Some(0) {
            return state.lock().unwrap().silent.extend([node, server]);
        }
        answers_left = answers_left.map(|count| count - 1);
    }
    let _ = server.shutdown(Shutdown::Both);
}
