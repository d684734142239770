//! The HTTP listener on which a device is told of changes.

use std::cell::Cell;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::mpsc::{Receiver, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde_json::Value;

use super::route_of;

pub struct Device {
    pub address: SocketAddr,
    answer: Arc<Mutex<Option<String>>>,
    attempts: Receiver<Attempt>,
    last_index: Cell<Option<u64>>,
}

/// One request of the server's.
#[derive(Debug)]
pub struct Attempt {
    pub head: String,
    /// The `nmsEventList`.
    pub list: Value,
    was_accepted: bool,
}

impl Device {
    pub const ACCEPT: Option<&str> = Some("204 No Content");
    pub const FAIL: Option<&str> = Some("503 Service Unavailable");

    pub fn new() -> Self {
        Self::on("127.0.0.1")
    }

    pub fn on(ip: &str) -> Self {
        let listener = TcpListener::bind((ip, 0)).unwrap();
        let answer = Arc::new(Mutex::new(Self::ACCEPT.map(String::from)));
        let (address, script, (sender, attempts)) =
            (listener.local_addr().unwrap(), answer.clone(), channel());
        std::thread::spawn(move || {
            let mut unanswered = Vec::new();
            for mut stream in listener.incoming().flatten() {
                let Some((head, list)) = read_request(&stream) else { continue };
                let answer = script.lock().unwrap().clone();
                let was_accepted = answer.as_deref() == Self::ACCEPT;
                drop(sender.send(Attempt { head, list, was_accepted }));
                match answer {
                    Some(answer) => drop(write!(stream, "HTTP/1.1 {answer}\r\nContent-Length: 0\r\n\r\n")),
                    None => unanswered.push(stream),
                }
            }
        });
        Self { address, answer, attempts, last_index: Cell::new(None) }
    }

    pub fn url(&self) -> String {
        format!("http://{}/notify?device=1", self.address)
    }

    /// The status, and any headers, for requests from now on. With `None` they get no answer.
    pub fn answer_with(&self, answer: Option<&str>) {
        *self.answer.lock().unwrap() = answer.map(String::from);
    }

    #[track_caller]
    pub fn attempt(&self) -> Attempt {
        self.attempts.recv_timeout(Duration::from_secs(60)).expect("no notification came")
    }

    /// The next list that the device has accepted, and had not had before.
    #[track_caller]
    pub fn list(&self) -> Value {
        loop {
            let Attempt { list, was_accepted, .. } = self.attempt();
            let index = list["index"].as_u64();
            if was_accepted && self.last_index.replace(index) != index {
                return list;
            }
        }
    }

    /// The summary of the next lists, until they have brought `count` events.
    #[track_caller]
    pub fn events(&self, count: usize) -> Vec<String> {
        let mut events = Vec::new();
        while events.len() < count {
            events.extend(summary(&self.list()));
        }
        events
    }

    #[track_caller]
    pub fn expect_nothing(&self) {
        assert_eq!(self.attempts.try_recv().ok().map(|attempt| attempt.list), None);
    }
}

/// Each event as its kind and the route of its entry, such as `deletedObject objects/1`.
pub fn summary(list: &Value) -> Vec<String> {
    let events = list["nmsEvent"].as_array().unwrap().iter().flat_map(|event| event.as_object().unwrap());
    let show = |(kind, object): (&String, &Value)| match kind.as_str() {
        "resetBox" => kind.clone(),
        _ => format!("{kind} {}", route_of(object)),
    };
    events.map(show).collect()
}

fn read_request(stream: &TcpStream) -> Option<(String, Value)> {
    let (mut reader, mut head) = (BufReader::new(stream), String::new());
    while reader.read_line(&mut head).ok()? > 2 {}
    let head = head.to_ascii_lowercase();
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
    let mut body = vec![0; length.unwrap_or(0)];
    reader.read_exact(&mut body).ok()?;
    let list = serde_json::from_slice::<Value>(&body).unwrap_or_default()["nmsEventList"].clone();
    Some((head, list)).filter(|(head, _)| !head.is_empty())
}
