//! The UDP socket, with what Linux tells only on request: ICMP errors, and the address at which a
//! datagram has arrived (ip(7), ipv6(7)).

use std::io::{self, IoSlice, IoSliceMut};
use std::net::{IpAddr, SocketAddr};
use std::os::fd::AsRawFd;
use std::time::Duration;

use nix::libc::{self, in_addr, in_pktinfo, in6_addr, in6_pktinfo, sock_extended_err};
use nix::sys::socket::{
    ControlMessage, ControlMessageOwned, MsgFlags, SockaddrStorage, recvmsg, sendmsg, setsockopt, sockopt,
};
use socket2::SockRef;
use tokio::io::Interest;
use tokio::net::UdpSocket;

use crate::logging::Pace;

pub struct Udp {
    socket: UdpSocket,
    address: SocketAddr,
    /// About datagrams that could not be sent.
    complaints: Pace,
}

pub struct Datagram {
    pub length: usize,
    pub source: SocketAddr,
    /// Which of our addresses it was sent to.
    pub local: SocketAddr,
}

/// An entry of the socket's error queue.
pub enum Report {
    Unreachable(SocketAddr, io::Error),
    /// Such as "fragmentation needed", which the kernel takes care of.
    Harmless,
}

/// Room for the control messages of one datagram, aligned as their headers are.
#[repr(align(8))]
struct Control([u8; 256]);

impl Udp {
    /// Call it inside the runtime that is to serve the socket.
    pub fn new(socket: std::net::UdpSocket) -> io::Result<Self> {
        let address = socket.local_addr()?;
        socket.set_nonblocking(true)?;
        enlarge_buffers(&SockRef::from(&socket))?;
        // An IPv6 socket needs this too, for its IPv4 peers.
        setsockopt(&socket, sockopt::Ipv4RecvErr, &true)?;
        if address.is_ipv6() {
            setsockopt(&socket, sockopt::Ipv6RecvErr, &true)?;
        }
        if address.ip().is_unspecified() {
            match address {
                SocketAddr::V4(_) => setsockopt(&socket, sockopt::Ipv4PacketInfo, &true)?,
                SocketAddr::V6(_) => setsockopt(&socket, sockopt::Ipv6RecvPacketInfo, &true)?,
            }
        }
        Ok(Self {
            socket: UdpSocket::from_std(socket)?,
            address,
            complaints: Pace::new(Duration::from_secs(1)),
        })
    }

    /// Waits for a datagram or a report.
    pub async fn ready(&self) {
        // It fails only when the runtime is shutting down.
        let _ = self.socket.ready(Interest::READABLE | Interest::ERROR).await;
    }

    /// An error other than `WouldBlock` is the echo of a [`Report`], and costs no datagram.
    pub fn try_receive(&self, buffer: &mut [u8]) -> io::Result<Datagram> {
        if !self.address.ip().is_unspecified() {
            let (length, source) = self.socket.try_recv_from(buffer)?;
            return Ok(Datagram { length, source: canonical(source), local: self.address });
        }
        let mut local = self.address;
        let (length, source) =
            self.try_receive_with(Interest::READABLE, buffer, |control| match control {
                ControlMessageOwned::Ipv4PacketInfo(info) => {
                    local.set_ip(info.ipi_spec_dst.s_addr.to_ne_bytes().into())
                }
                ControlMessageOwned::Ipv6PacketInfo(info) => local.set_ip(info.ipi6_addr.s6_addr.into()),
                _ => {}
            })?;
        Ok(Datagram { length, source: source.ok_or(io::ErrorKind::InvalidData)?, local: canonical(local) })
    }

    /// It makes no system call unless the socket has signalled an error.
    pub fn next_report(&self) -> Option<Report> {
        let mut cause = None;
        let received = self.try_receive_with(Interest::ERROR, &mut [], |control| {
            if let ControlMessageOwned::Ipv4RecvErr(error, _) | ControlMessageOwned::Ipv6RecvErr(error, _) =
                control
                && is_failure(&error)
            {
                cause = Some(io::Error::from_raw_os_error(error.ee_errno.cast_signed()));
            }
        });
        match (received.ok()?, cause) {
            ((_, Some(destination)), Some(cause)) => Some(Report::Unreachable(destination, cause)),
            _ => Some(Report::Harmless),
        }
    }

    /// An error means that `to` cannot be reached. It never waits: datagrams for a neighbour that
    /// does not answer ARP can fill the buffer for seconds, and SIP repeats what is lost.
    pub fn send(&mut self, bytes: &[u8], from: Option<IpAddr>, to: SocketAddr) -> io::Result<()> {
        let from = from.filter(|_| self.address.ip().is_unspecified());
        let mut result = self.send_past_reports(bytes, from, to);
        if from.is_some() && result.is_err() {
            // The address may have moved to another host since the request came.
            result = self.send_past_reports(bytes, None, to);
        }
        let Err(error) = result else { return Ok(()) };
        if self.complaints.allows_line() {
            tracing::warn!(%to, %error, "cannot send a datagram");
        }
        // The first two are congestion here. The third is always the echo of an earlier datagram.
        match error.raw_os_error() {
            Some(libc::EAGAIN | libc::ENOBUFS | libc::ECONNREFUSED) => Ok(()),
            _ => Err(error),
        }
    }

    /// Each ICMP error also fails the socket's next call, whichever peer that is for, and nothing is
    /// sent. That clears it, so only an error that persists is this datagram's own.
    fn send_past_reports(&self, bytes: &[u8], from: Option<IpAddr>, to: SocketAddr) -> io::Result<()> {
        for _ in 1..SEND_ATTEMPTS {
            if self.send_once(bytes, from, to).is_ok() {
                return Ok(());
            }
        }
        self.send_once(bytes, from, to)
    }

    fn send_once(&self, bytes: &[u8], from: Option<IpAddr>, to: SocketAddr) -> io::Result<()> {
        let to = SocketAddr::new(self.in_own_family(to.ip()), to.port());
        let send_with = |control| {
            let (socket, to) = (self.socket.as_raw_fd(), SockaddrStorage::from(to));
            sendmsg(socket, &[IoSlice::new(bytes)], &[control], MsgFlags::empty(), Some(&to))
        };
        match from.map(|from| self.in_own_family(from)) {
            None => SockRef::from(&self.socket).send_to(bytes, &to.into())?,
            Some(IpAddr::V4(from)) => send_with(ControlMessage::Ipv4PacketInfo(&in_pktinfo {
                ipi_ifindex: 0,
                ipi_spec_dst: in_addr { s_addr: u32::from_ne_bytes(from.octets()) },
                ipi_addr: in_addr { s_addr: 0 },
            }))?,
            Some(IpAddr::V6(from)) => send_with(ControlMessage::Ipv6PacketInfo(&in6_pktinfo {
                ipi6_addr: in6_addr { s6_addr: from.octets() },
                ipi6_ifindex: 0,
            }))?,
        };
        Ok(())
    }

    /// Reads a datagram, or with `Interest::ERROR` a report, and shows its control messages to `read`.
    /// Returns the length and the peer's address.
    fn try_receive_with(
        &self,
        queue: Interest,
        buffer: &mut [u8],
        read: impl FnMut(ControlMessageOwned),
    ) -> io::Result<(usize, Option<SocketAddr>)> {
        let flags = if queue.is_error() { MsgFlags::MSG_ERRQUEUE } else { MsgFlags::empty() };
        self.socket.try_io(queue, || {
            let (mut buffers, mut control) = ([IoSliceMut::new(buffer)], Control([0; 256]));
            let message = recvmsg::<SockaddrStorage>(
                self.socket.as_raw_fd(),
                &mut buffers,
                Some(&mut control.0),
                flags,
            )?;
            message.cmsgs().into_iter().flatten().for_each(read);
            Ok((message.bytes, message.address.and_then(socket_address)))
        })
    }

    fn in_own_family(&self, ip: IpAddr) -> IpAddr {
        match ip {
            IpAddr::V4(ip) if self.address.is_ipv6() => ip.to_ipv6_mapped().into(),
            _ => ip,
        }
    }
}

/// The default sizes lose a burst of calls. The kernel silently grants less than it is asked for.
fn enlarge_buffers(socket: &SockRef) -> io::Result<()> {
    socket.set_send_buffer_size(BUFFER_BYTES)?;
    socket.set_recv_buffer_size(BUFFER_BYTES)?;
    // Linux reports twice the size, to allow for its own bookkeeping (socket(7)).
    let granted = socket.recv_buffer_size()? / 2;
    if granted < BUFFER_BYTES {
        tracing::info!(
            asked = BUFFER_BYTES,
            granted,
            "the receive buffer for SIP over UDP is small, and may lose a burst of calls: raise net.core.rmem_max"
        );
    }
    Ok(())
}

/// RFC 3261 18.4: "destination unreachable" and "parameter problem" are failures, and "time exceeded"
/// is not. The numbers are those of RFC 792 and RFC 4443.
fn is_failure(error: &sock_extended_err) -> bool {
    const FRAGMENTATION_NEEDED: u8 = 4;
    match (error.ee_origin, error.ee_type) {
        (libc::SO_EE_ORIGIN_ICMP, 3) => error.ee_code != FRAGMENTATION_NEEDED,
        (libc::SO_EE_ORIGIN_ICMP, 12) | (libc::SO_EE_ORIGIN_ICMP6, 1 | 4) => true,
        _ => false,
    }
}

fn socket_address(address: SockaddrStorage) -> Option<SocketAddr> {
    match address.as_sockaddr_in() {
        Some(address) => Some((*address).into()),
        None => Some(canonical((*address.as_sockaddr_in6()?).into())),
    }
}

/// An IPv6 socket shows an IPv4 address as `::ffff:a.b.c.d`.
pub fn canonical(address: SocketAddr) -> SocketAddr {
    SocketAddr::new(address.ip().to_canonical(), address.port())
}

const BUFFER_BYTES: usize = 8 << 20;
const SEND_ATTEMPTS: usize = 4;
