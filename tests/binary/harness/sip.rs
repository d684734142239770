//! A SIP peer made of plain text and a UDP socket, which shares no code with the server.

use std::net::{SocketAddr, UdpSocket};
use std::time::Duration;

/// A message as text.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Sip(pub String);

/// Stands for the S-CSCF and all that lies behind it on one side of a call.
pub struct Peer {
    socket: UdpSocket,
    server: SocketAddr,
    seen: std::cell::RefCell<Vec<Sip>>,
    /// What [`Peer::take`] has received and not yet been asked for.
    inbox: std::cell::RefCell<Vec<Sip>>,
}

impl Sip {
    /// From lines that end in a bare line feed. Content-Length is added.
    pub fn new(head: &str, body: &str) -> Self {
        let body = body.replace("\r\n", "\n").replace('\n', "\r\n");
        let head: String =
            head.lines().map(str::trim_start).filter(|l| !l.is_empty()).map(|l| format!("{l}\r\n")).collect();
        Self(format!("{head}Content-Length: {}\r\n\r\n{body}", body.len()))
    }

    pub fn first_line(&self) -> &str {
        self.0.lines().next().unwrap()
    }

    /// The value of each row of a header.
    pub fn rows(&self, name: &str) -> Vec<&str> {
        let rows = self
            .0
            .lines()
            .skip(1)
            .take_while(|line| !line.is_empty())
            .filter_map(|line| line.split_once(':'));
        rows.filter(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value.trim()).collect()
    }

    #[track_caller]
    pub fn header(&self, name: &str) -> &str {
        self.rows(name).first().unwrap_or_else(|| panic!("no {name} in\n{}", self.0))
    }

    /// The response to this request, from a callee whose tag is `tag`. `extra` is further lines.
    pub fn reply(&self, status: &str, tag: &str, extra: &str, body: &str) -> Self {
        let copy =
            |name: &str| self.rows(name).iter().map(|row| format!("{name}: {row}\n")).collect::<String>();
        let to = self.header("To");
        let to = if to.contains(";tag=") { to.to_owned() } else { format!("{to};tag={tag}") };
        let copied = ["Via", "Record-Route", "From", "Call-ID", "CSeq"].map(copy).concat();
        Self::new(&format!("SIP/2.0 {status}\n{copied}To: {to}\n{extra}"), body)
    }
}

impl Peer {
    pub fn new(server: SocketAddr) -> Self {
        let socket = UdpSocket::bind((server.ip(), 0)).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        Self { socket, server, seen: Default::default(), inbox: Default::default() }
    }

    pub fn address(&self) -> SocketAddr {
        self.socket.local_addr().unwrap()
    }

    pub fn send(&self, message: &Sip) {
        self.send_bytes(message.0.as_bytes());
    }

    pub fn send_bytes(&self, message: &[u8]) {
        self.socket.send_to(message, self.server).unwrap();
    }

    /// The next message that is neither a 100 nor a repeat of an earlier one.
    pub fn receive(&self) -> Sip {
        let mut buffer = vec![0; 1 << 16];
        loop {
            let length = self.socket.recv(&mut buffer).expect("no SIP message came");
            let message = Sip(String::from_utf8_lossy(&buffer[..length]).into_owned());
            if !message.0.starts_with("SIP/2.0 100") && !self.seen.borrow().contains(&message) {
                self.seen.borrow_mut().push(message.clone());
                return message;
            }
        }
    }

    /// The first message that is `wanted`. The others are kept for later calls.
    pub fn take(&self, wanted: impl Fn(&Sip) -> bool) -> Sip {
        let mut inbox = self.inbox.borrow_mut();
        loop {
            match inbox.iter().position(&wanted) {
                Some(index) => return inbox.remove(index),
                None => inbox.push(self.receive()),
            }
        }
    }

    /// The next message, whose first line must start with `start`.
    #[track_caller]
    pub fn expect(&self, start: &str) -> Sip {
        let message = self.receive();
        assert!(message.first_line().starts_with(start), "expected {start}, got\n{}", message.0);
        message
    }
}
