//! The proxy's neighbours. Unlike `Peer`, they also have TCP, and can show every byte and repeat.

use std::cell::RefCell;
use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream, UdpSocket};
use std::time::Duration;

use socket2::{Domain, SockFilter, SockRef, Socket, Type};

use super::{PATIENCE, Sip};

/// Holds one port for UDP and TCP. It refuses connections until it is told to `listen`.
pub struct Node {
    pub address: SocketAddr,
    proxy: SocketAddr,
    udp: UdpSocket,
    tcp: Socket,
    seen: RefCell<Vec<Sip>>,
}

/// A TCP connection with the proxy.
pub struct Link(RefCell<BufReader<TcpStream>>);

pub trait Wire {
    fn write(&self, bytes: &[u8]);
    /// The next message, whatever it is.
    fn read(&self) -> Vec<u8>;
    /// Notes a message, and says whether it has come before.
    fn is_repeat(&self, message: &Sip) -> bool;

    fn send(&self, message: &Sip) {
        self.write(message.0.as_bytes());
    }

    fn next(&self) -> Sip {
        Sip(String::from_utf8_lossy(&self.read()).into_owned())
    }

    /// The next message that is neither a 100 nor a repeat. It must begin with `start`.
    #[track_caller]
    fn expect(&self, start: &str) -> Sip {
        loop {
            let message = self.next();
            if !message.0.starts_with("SIP/2.0 100") && !self.is_repeat(&message) {
                assert!(message.0.starts_with(start), "expected {start}, got\n{}", message.0);
                return message;
            }
        }
    }

    /// Waits for a copy of `message`, with nothing new before it.
    #[track_caller]
    fn expect_again(&self, message: &Sip) {
        loop {
            let next = self.next();
            if next == *message {
                return;
            }
            assert!(next.0.starts_with("SIP/2.0 100") || self.is_repeat(&next), "unexpected\n{}", next.0);
        }
    }
}

impl Node {
    pub fn new(proxy: SocketAddr) -> Self {
        Self::at(&proxy.ip().to_string(), proxy)
    }

    pub fn at(ip: &str, proxy: SocketAddr) -> Self {
        let any_port = SocketAddr::new(ip.parse().unwrap(), 0);
        let bind = |_| {
            let tcp = bound(any_port);
            let address = tcp.local_addr().unwrap().as_socket().unwrap();
            let udp = UdpSocket::bind(address).ok()?;
            udp.set_read_timeout(Some(PATIENCE)).unwrap();
            Some(Self { address, proxy, udp, tcp, seen: RefCell::default() })
        };
        (0..100).find_map(bind).expect("no port is free for both UDP and TCP")
    }

    pub fn listen(&self) {
        self.tcp.listen(8).unwrap();
    }

    /// Datagrams from the proxy get an ICMP "port unreachable", though no other test can take the port.
    pub fn close_udp(&self) {
        self.udp.connect(self.address).unwrap();
    }

    pub fn reopen_udp(&self) {
        self.udp.connect(self.proxy).unwrap();
    }

    /// Attempts to connect get no answer at all.
    pub fn listen_in_a_black_hole(&self) {
        self.tcp.attach_filter(&DROP_ALL).unwrap();
        self.listen();
    }

    pub fn accept(&self) -> Link {
        Link::new(self.tcp.accept().expect("the proxy did not connect").0)
    }

    /// From another port than the one that it holds.
    pub fn connect(&self) -> Link {
        let socket = bound(SocketAddr::new(self.address.ip(), 0));
        socket.connect(&self.proxy.into()).unwrap();
        Link::new(socket)
    }

    #[track_caller]
    pub fn expect_no_datagram(&self) {
        self.udp.set_nonblocking(true).unwrap();
        assert_eq!(self.udp.peek(&mut [0]).map_err(|error| error.kind()), Err(ErrorKind::WouldBlock));
        self.udp.set_nonblocking(false).unwrap();
    }
}

impl Wire for Node {
    fn write(&self, bytes: &[u8]) {
        self.udp.send_to(bytes, self.proxy).unwrap();
    }

    fn read(&self) -> Vec<u8> {
        let mut buffer = vec![0; 1 << 16];
        let (length, source) = self.udp.recv_from(&mut buffer).expect("no datagram came");
        // RFC 3581 4
        assert_eq!(source, self.proxy);
        buffer[..length].to_vec()
    }

    fn is_repeat(&self, message: &Sip) -> bool {
        let is_repeat = self.seen.borrow().contains(message);
        self.seen.borrow_mut().push(message.clone());
        is_repeat
    }
}

impl Link {
    fn new(socket: Socket) -> Self {
        let stream = TcpStream::from(socket);
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_nodelay(true).unwrap();
        Self(RefCell::new(BufReader::new(stream)))
    }

    pub fn line(&self) -> String {
        let mut line = String::new();
        let length = self.0.borrow_mut().read_line(&mut line).expect("nothing came over TCP");
        assert!(length > 0, "the proxy closed the connection");
        line
    }

    pub fn reset(self) {
        SockRef::from(self.0.borrow().get_ref()).set_linger(Some(Duration::ZERO)).unwrap();
    }

    /// What the proxy sends from here on is lost, and not even acknowledged.
    pub fn become_a_black_hole(&self) {
        SockRef::from(self.0.borrow().get_ref()).attach_filter(&DROP_ALL).unwrap();
    }

    /// Returns once the proxy has closed its end too.
    pub fn close(self) {
        self.0.borrow().get_ref().shutdown(std::net::Shutdown::Write).unwrap();
        self.expect_closed();
    }

    #[track_caller]
    pub fn expect_closed(&self) {
        let read = self.0.borrow_mut().read(&mut [0]).map_err(|error| error.kind());
        assert!(matches!(read, Ok(0) | Err(ErrorKind::ConnectionReset)), "{read:?}");
    }
}

impl Wire for Link {
    fn write(&self, bytes: &[u8]) {
        // The proxy may hang up on bad input before all of it is written. A read then shows that.
        let _ = self.0.borrow().get_ref().write_all(bytes);
    }

    fn read(&self) -> Vec<u8> {
        let mut head = Sip(String::new());
        while !head.0.ends_with("\r\n\r\n") {
            head.0 += &self.line();
        }
        let unfolded = Sip(head.0.replace("\r\n ", " ").replace("\nl:", "\nContent-Length:"));
        let mut body = vec![0; unfolded.header("Content-Length").parse().unwrap()];
        self.0.borrow_mut().read_exact(&mut body).unwrap();
        [head.0.into_bytes(), body].concat()
    }

    fn is_repeat(&self, _: &Sip) -> bool {
        false
    }
}

fn bound(address: SocketAddr) -> Socket {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None).unwrap();
    socket.bind(&address.into()).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket
}

/// A socket filter of the one instruction `ret #0`.
const DROP_ALL: [SockFilter; 1] = [SockFilter::new(0x06, 0, 0, 0)];
