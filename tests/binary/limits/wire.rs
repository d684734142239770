//! Clients that can stop halfway, and SIP requests in any number.

use std::io::{ErrorKind, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use socket2::{Domain, Socket, Type};

use super::list_path;
use crate::harness::{ALICE, Peer, Response, Server, Sip};

/// A TCP connection to one of the server's listeners.
pub struct Link(TcpStream);

/// Where a body can be sent.
pub struct Door {
    address: SocketAddr,
    head: String,
}

impl Link {
    pub fn open(to: SocketAddr, start: &str) -> Self {
        Self::over(TcpStream::connect(to).unwrap(), start)
    }

    pub fn open_from(source: Ipv4Addr, to: SocketAddr, start: &str) -> Self {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
        socket.bind(&SocketAddr::from((source, 0)).into()).unwrap();
        socket.connect(&to.into()).unwrap();
        Self::over(socket.into(), start)
    }

    fn over(stream: TcpStream, start: &str) -> Self {
        let link = Self(stream);
        link.0.set_read_timeout(Some(PATIENCE)).unwrap();
        link.0.set_write_timeout(Some(PATIENCE)).unwrap();
        link.offer(start);
        link
    }

    /// False if the server has closed the connection.
    pub fn offer(&self, text: &str) -> bool {
        let result = (&self.0).write_all(text.as_bytes());
        assert!(
            !result.as_ref().is_err_and(|error| error.kind() == ErrorKind::WouldBlock),
            "the server hangs"
        );
        result.is_ok()
    }

    /// Repeats `piece` until the server closes the connection, which it must do within 64 MiB.
    #[track_caller]
    pub fn pour(&self, piece: &str) {
        assert!(!(0..(64 << 20) / piece.len()).all(|_| self.offer(piece)), "the server reads without end");
    }

    /// All that comes until the server closes the connection.
    #[track_caller]
    pub fn rest(&self) -> String {
        let mut bytes = Vec::new();
        if let Err(error) = (&self.0).read_to_end(&mut bytes) {
            assert_eq!(error.kind(), ErrorKind::ConnectionReset, "the connection stays open");
        }
        String::from_utf8(bytes).unwrap()
    }

    #[track_caller]
    pub fn response(&self) -> Response {
        Response::parse(&self.rest())
    }

    /// Whether the server has answered, or closed the connection, by now.
    pub fn is_over(&self) -> bool {
        self.0.set_nonblocking(true).unwrap();
        let is_silent = self.0.peek(&mut [0]).is_err_and(|error| error.kind() == ErrorKind::WouldBlock);
        self.0.set_nonblocking(false).unwrap();
        !is_silent
    }

    /// The next message's head, or nothing if the connection is closed.
    pub fn head(&self) -> String {
        let (mut head, mut byte) = (String::new(), [0]);
        while !head.ends_with("\r\n\r\n") && (&self.0).read(&mut byte).is_ok_and(|length| length == 1) {
            head.push(byte[0].into());
        }
        head
    }

    /// Whether the server answers a SIP OPTIONS, padded by `padding` bytes, on this connection.
    pub fn carries_sip(&self, padding: usize) -> bool {
        let (from, to) = (self.0.local_addr().unwrap(), self.0.peer_addr());
        let Ok(to) = to else { return false };
        let options = request("OPTIONS", &format!("sip:{to}"), &format!("TCP {from}"), "", padding);
        self.offer(&options.0) && self.head().starts_with("SIP/2.0 200")
    }
}

impl Door {
    /// A list document of Alice's.
    pub fn ut(server: &Server) -> Self {
        let headers =
            format!("X-3GPP-Asserted-Identity: \"{ALICE}\"\r\nContent-Type: application/resource-lists+xml");
        Self::new(server.ut, &format!("PUT {}", list_path("index")), &headers)
    }

    pub fn api(server: &Server, method: &str, route: &str) -> Self {
        Self::new(
            server.admin,
            &format!("{method} /api/v1{route}"),
            &format!("Authorization: {}", server.bearer()),
        )
    }

    /// Sends the head. `framing` is the headers that say how the body comes.
    pub fn begin(&self, framing: &str) -> Link {
        Link::open(self.address, &format!("{}{framing}\r\n\r\n", self.head))
    }

    fn new(address: SocketAddr, line: &str, headers: &str) -> Self {
        Self {
            address,
            head: format!("{line} HTTP/1.1\r\nHost: {address}\r\nConnection: close\r\n{headers}\r\n"),
        }
    }
}

/// An INVITE from `caller`, routed through the server to `callee`, with a body of `padding` bytes.
pub fn invite(server: &Server, target: &str, caller: &Peer, callee: &Peer, padding: usize) -> Sip {
    let caller = caller.address();
    let route = format!("Route: <sip:{};lr>, <sip:{};lr>", server.sip.unwrap(), callee.address());
    request("INVITE", target, &format!("UDP {caller}"), &format!("{route}\nContact: <sip:{caller}>"), padding)
}

/// `via` is a transport and an address.
pub fn request(method: &str, target: &str, via: &str, headers: &str, padding: usize) -> Sip {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    let id = NEXT.fetch_add(1, Ordering::Relaxed);
    let head = format!(
        "{method} {target} SIP/2.0
         Via: SIP/2.0/{via};branch=z9hG4bK-{id}
         Max-Forwards: 70
         From: <tel:+15550100002>;tag=caller
         To: <{target}>
         Call-ID: call-{id}
         CSeq: 1 {method}
         P-Asserted-Identity: <tel:+15550100002>
         Content-Type: text/plain
         {headers}"
    );
    Sip::new(&head, &"x".repeat(padding))
}

const PATIENCE: Duration = Duration::from_secs(120);
