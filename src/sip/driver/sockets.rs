//! The UDP socket and the TCP listener, on one address.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant};

use socket2::SockRef;
use tokio::net::TcpListener;

use super::thread::OwnRuntime;
use super::udp::Udp;

pub struct Sockets {
    pub(super) udp: Udp,
    pub(super) tcp: TcpListener,
    /// The sockets belong to it.
    pub(super) runtime: Option<OwnRuntime>,
    address: SocketAddr,
}

/// Our own address as each peer sees it, which varies when we listen on all.
pub(super) struct Interfaces {
    address: SocketAddr,
    routes: HashMap<IpAddr, IpAddr>,
    /// When `routes` was last emptied.
    since: Instant,
}

impl Sockets {
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        // With port 0, the port that TCP gets may be taken for UDP.
        let retries = if address.port() == 0 { 16 } else { 0 };
        (0..retries).find_map(|_| Self::bind_both(address).ok()).map_or_else(|| Self::bind_both(address), Ok)
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub(super) fn interfaces(&self) -> Interfaces {
        Interfaces { address: self.address, routes: HashMap::new(), since: Instant::now() }
    }

    fn bind_both(address: SocketAddr) -> io::Result<Self> {
        let tcp = std::net::TcpListener::bind(address)?;
        let address = tcp.local_addr()?;
        let udp = std::net::UdpSocket::bind(address)?;
        SockRef::from(&tcp).listen(1024)?;
        tcp.set_nonblocking(true)?;
        let runtime = OwnRuntime::new()?;
        let (udp, tcp) = runtime.within(|| (Udp::new(udp), TcpListener::from_std(tcp)));
        Ok(Self { udp: udp?, tcp: tcp?, runtime: Some(runtime), address })
    }
}

impl Interfaces {
    pub fn local_towards(&mut self, peer: SocketAddr) -> SocketAddr {
        if !self.address.ip().is_unspecified() {
            return self.address;
        }
        if self.routes.len() >= MOST_ROUTES || self.since.elapsed() >= ROUTE_LIFETIME {
            self.routes.clear();
            self.since = Instant::now();
        }
        // Connecting a UDP socket sends nothing, but makes the kernel pick the source address.
        let probe = || {
            let socket = std::net::UdpSocket::bind(if peer.is_ipv4() { "0.0.0.0:0" } else { "[::]:0" })?;
            socket.connect(peer)?;
            socket.local_addr()
        };
        let ip = match self.routes.entry(peer.ip()) {
            Entry::Occupied(known) => *known.get(),
            // With no route, nothing can be sent now, and there may be one for the next request.
            Entry::Vacant(unknown) => probe().map_or(self.address.ip(), |local| *unknown.insert(local.ip())),
        };
        SocketAddr::new(ip, self.address.port())
    }
}

const MOST_ROUTES: usize = 1024;
/// The host's addresses change, as when a service address moves.
const ROUTE_LIFETIME: Duration = Duration::from_secs(5);
