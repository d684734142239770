//! The UDP socket and the TCP listener, on one address.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, SocketAddr};

use socket2::SockRef;
use tokio::net::{TcpListener, UdpSocket};

use super::thread::OwnRuntime;

pub struct Sockets {
    pub(super) udp: UdpSocket,
    pub(super) tcp: TcpListener,
    /// The sockets belong to it.
    pub(super) runtime: Option<OwnRuntime>,
    address: SocketAddr,
}

/// Our own address as each peer sees it, which varies when we listen on all.
pub(super) struct Interfaces {
    address: SocketAddr,
    routes: HashMap<IpAddr, IpAddr>,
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

    /// Returns whether the datagram has left.
    pub(super) async fn send(&self, bytes: &[u8], to: SocketAddr) -> bool {
        let to = match to.ip() {
            IpAddr::V4(ip) if self.address.is_ipv6() => {
                SocketAddr::new(ip.to_ipv6_mapped().into(), to.port())
            }
            _ => to,
        };
        self.udp
            .send_to(bytes, to)
            .await
            .inspect_err(|error| tracing::warn!(%to, %error, "cannot send a datagram"))
            .is_ok()
    }

    pub(super) fn interfaces(&self) -> Interfaces {
        Interfaces { address: self.address, routes: HashMap::new() }
    }

    fn bind_both(address: SocketAddr) -> io::Result<Self> {
        let tcp = std::net::TcpListener::bind(address)?;
        let address = tcp.local_addr()?;
        let udp = std::net::UdpSocket::bind(address)?;
        // The kernel grants as much of this as it allows; the default loses a burst of calls.
        SockRef::from(&udp).set_recv_buffer_size(8 << 20)?;
        SockRef::from(&tcp).listen(1024)?;
        tcp.set_nonblocking(true)?;
        udp.set_nonblocking(true)?;
        let runtime = OwnRuntime::new()?;
        let (udp, tcp) = runtime.within(|| (UdpSocket::from_std(udp), TcpListener::from_std(tcp)));
        Ok(Self { udp: udp?, tcp: tcp?, runtime: Some(runtime), address })
    }
}

impl Interfaces {
    pub fn local_towards(&mut self, peer: SocketAddr) -> SocketAddr {
        if !self.address.ip().is_unspecified() {
            return self.address;
        }
        if self.routes.len() >= MOST_ROUTES {
            self.routes.clear();
        }
        // Connecting a UDP socket sends nothing, but makes the kernel pick the source address.
        let probe = || {
            let socket = std::net::UdpSocket::bind(if peer.is_ipv4() { "0.0.0.0:0" } else { "[::]:0" })?;
            socket.connect(peer)?;
            socket.local_addr()
        };
        let ip = self.routes.entry(peer.ip()).or_insert_with(|| probe().unwrap_or(self.address).ip());
        SocketAddr::new(*ip, self.address.port())
    }
}

const MOST_ROUTES: usize = 1024;
