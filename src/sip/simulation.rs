//! The proxy and the services on a virtual clock, with no network.
#![allow(clippy::unwrap_used)]

use std::cell::Cell;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use tokio::runtime::Runtime;
use tokio::task::JoinHandle;

use super::proxy::{Completion, Flow, Hop, Output, Proxy, Settings, Task, TokenKey, Transport};
use super::session::Environment;
use crate::calls::Calls;
use crate::config::Config;
use crate::message::{Frame, Framer, Message};
use crate::subscribers::Subscribers;

thread_local!(static TIME_OF_DAY: Cell<Timestamp> = const { Cell::new(Timestamp::UNIX_EPOCH) });

/// The server is at 127.0.0.1:5060. Its peers are at other ports, and every name leads to port 5001.
pub struct Simulation<'a> {
    /// One that runs its tasks on this thread.
    runtime: &'a Runtime,
    config: &'a Config,
    environment: Arc<Environment>,
    subscribers: Arc<Subscribers>,
    proxy: Proxy,
    start: (Instant, Timestamp),
    pub elapsed: Duration,
    pub sent: Vec<Sent>,
    /// While it is, whatever waits for the store waits.
    pub is_store_stalled: bool,
    waiting: Vec<Task<Completion>>,
    background: Vec<JoinHandle<()>>,
}

#[derive(Debug, Clone)]
#[cfg_attr(not(test), allow(dead_code))]
pub struct Sent {
    pub at: Duration,
    pub port: u16,
    pub text: String,
}

impl<'a> Simulation<'a> {
    pub fn new(
        runtime: &'a Runtime,
        config: &'a Config,
        subscribers: &Arc<Subscribers>,
        calls: &Arc<Calls>,
    ) -> Self {
        let mut environment =
            Environment::new(config, subscribers.clone(), calls.clone(), Arc::default()).unwrap();
        environment.clock = || TIME_OF_DAY.get();
        let (environment, start) = (Arc::new(environment), (Instant::now(), Timestamp::now()));
        TIME_OF_DAY.set(start.1);
        Self {
            proxy: proxy(config, subscribers, &environment, start.0),
            subscribers: subscribers.clone(),
            runtime,
            config,
            environment,
            start,
            elapsed: Duration::ZERO,
            sent: Vec::new(),
            is_store_stalled: false,
            waiting: Vec::new(),
            background: Vec::new(),
        }
    }

    /// Plays the steps of `script`, which lines of `---` separate, and returns what the proxy has sent.
    ///
    /// A step is a number of milliseconds to wait, or a message. In a message, a line such as `<Via` or
    /// `<Record-Route>Route` stands for those headers of the last request sent on that has them, and `<<To`
    /// for that of the last response. Panics if anything is left once all timers have run.
    pub fn play(mut self, script: &[u8]) -> Vec<String> {
        for step in String::from_utf8_lossy(script).split("\n---\n").take(MOST_STEPS) {
            match step.trim().parse::<u16>() {
                Ok(milliseconds) => self.wait(milliseconds.into()),
                Err(_) => self.receive(5001, &expand(step, &self.sent)),
            }
        }
        self.assert_nothing_is_left();
        self.sent.into_iter().map(|sent| sent.text).collect()
    }

    pub fn receive(&mut self, port: u16, text: &str) {
        let (limit, flow) = (self.config.limits.sip_message_bytes, Flow { peer: hop(port), local: LOCAL });
        let mut framer = Framer::new(limit);
        framer.push(text.as_bytes());
        while let Ok(Some(Frame::Message(bytes))) = framer.pull() {
            self.proxy.receive(Message::receive(&bytes, limit), flow);
        }
        self.work();
    }

    pub fn wait(&mut self, milliseconds: u64) {
        let end = self.elapsed + Duration::from_millis(milliseconds);
        loop {
            self.work();
            if self.elapsed == end {
                return;
            }
            let due = self.proxy.next_deadline().map(|due| due.saturating_duration_since(self.start.0));
            self.elapsed = due.map_or(end, |due| due.clamp(self.elapsed, end));
            TIME_OF_DAY.set(self.start.1 + self.elapsed);
            self.proxy.advance(self.start.0 + self.elapsed);
        }
    }

    /// Loses all that is not in the store.
    #[cfg_attr(not(test), allow(dead_code))]
    pub fn restart(&mut self) {
        self.waiting.clear();
        self.proxy = proxy(self.config, &self.subscribers, &self.environment, self.start.0 + self.elapsed);
    }

    pub fn is_empty(&self) -> bool {
        self.proxy.is_empty()
    }

    #[track_caller]
    pub fn assert_nothing_is_left(&mut self) {
        self.is_store_stalled = false;
        self.wait(13 * 3600 * 1000);
        assert!(
            self.is_empty() && self.proxy.next_deadline().is_none(),
            "the proxy still holds {:?}",
            self.proxy.load()
        );
    }

    fn work(&mut self) {
        loop {
            match self.proxy.poll() {
                Some(Output::Request { to, bytes, .. } | Output::Response { to, bytes, .. }) => {
                    let text = String::from_utf8_lossy(&bytes).into();
                    self.sent.push(Sent { at: self.elapsed, port: to.address.port(), text });
                }
                Some(Output::Resolve(branch, _)) => self.proxy.resolved(branch, vec![hop(5001)]),
                Some(Output::Spawn(task)) => self.background.push(self.runtime.spawn(task)),
                Some(Output::Await(task)) => self.waiting.push(task),
                None if self.is_store_stalled => return,
                None if self.waiting.is_empty() => break,
                None => {
                    let running: Vec<_> =
                        self.waiting.drain(..).map(|task| self.runtime.spawn(task)).collect();
                    for task in running {
                        self.proxy.complete(self.runtime.block_on(task).unwrap());
                    }
                }
            }
        }
        for task in self.background.drain(..) {
            self.runtime.block_on(task).unwrap();
        }
    }
}

fn proxy(config: &Config, subscribers: &Subscribers, environment: &Arc<Environment>, now: Instant) -> Proxy {
    let (address, key) = (subscribers.policy().sip.clone(), TokenKey::new(&[7; 32]));
    let settings = Settings::new(config, address, key, Arc::default(), Box::new(|_| LOCAL));
    Proxy::new(settings, Box::new(environment.clone()), now)
}

fn hop(port: u16) -> Hop {
    Hop { transport: Transport::Udp, address: SocketAddr::new(LOCAL.ip(), port) }
}

fn expand(step: &str, sent: &[Sent]) -> String {
    let (head, body) = step.split_once("\n\n").unwrap_or((step, ""));
    let mut message = String::new();
    for line in head.lines() {
        let Some(wanted) = line.strip_prefix('<') else {
            message += &format!("{line}\r\n");
            continue;
        };
        let (of_response, wanted) = (wanted.starts_with('<'), wanted.trim_start_matches('<'));
        let (name, renamed) = wanted.split_once('>').unwrap_or((wanted, wanted));
        let source = sent.iter().map(|sent| &sent.text).rfind(|text| {
            text.starts_with("SIP/") == of_response
                && !text.starts_with("ACK")
                && text.contains(&format!("\n{name}:"))
        });
        for value in source
            .iter()
            .flat_map(|text| text.lines())
            .filter_map(|line| line.strip_prefix(name)?.strip_prefix(':'))
        {
            message += &format!("{renamed}:{value}\r\n");
        }
    }
    let body = body.replace('\n', "\r\n");
    format!("{message}Content-Length: {}\r\n\r\n{body}", body.len())
}

const LOCAL: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(std::net::Ipv4Addr::LOCALHOST), 5060);
const MOST_STEPS: usize = 64;
