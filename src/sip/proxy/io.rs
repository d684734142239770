//! What passes between the proxy and its driver.

use std::collections::HashMap;
use std::fmt;
use std::hash::{BuildHasherDefault, Hasher};
use std::net::{IpAddr, SocketAddr};

use smol_str::SmolStr;

use super::{Completion, Task};
use crate::identity::Domain;

/// Names a context, a client transaction or a call. Ids are even: the odd number after that of an
/// INVITE's client transaction names the transaction of its CANCEL.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(u64);

pub(super) type ById<T> = HashMap<Id, T, BuildHasherDefault<IdHasher>>;

/// An id is a keyed hash already.
#[derive(Default)]
pub(super) struct IdHasher(u64);

/// A branch of a context.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct BranchId(pub(super) Id, pub(super) usize);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Transport {
    Udp,
    Tcp,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hop {
    pub transport: Transport,
    pub address: SocketAddr,
}

/// How a message reached us.
#[derive(Debug, Clone, Copy)]
pub struct Flow {
    pub peer: Hop,
    pub local: SocketAddr,
}

/// Where the responses to a request go (RFC 3261 18.2.2).
#[derive(Debug, Clone, Copy)]
pub(super) struct ReplyTo {
    pub hop: Hop,
    /// Our address at which the request arrived.
    pub from: IpAddr,
    /// Where to connect if the connection with `hop` is gone.
    pub listener: SocketAddr,
}

pub enum Output {
    /// If it cannot be sent, tell [`super::Proxy::send_failed`] about `branch`.
    Request { to: Hop, bytes: Vec<u8>, branch: Option<BranchId> },
    /// A datagram leaves `from` the address that got the request (RFC 3581 4). If the TCP connection
    /// `to` is gone, open one to `listener`.
    Response { to: Hop, from: IpAddr, listener: SocketAddr, bytes: Vec<u8> },
    /// Answer with [`super::Proxy::resolved`], perhaps after [`super::Proxy::resolved_in_part`] (RFC 3263 4).
    Resolve(BranchId, Lookup),
    /// A message waits for this. Give its result to [`super::Proxy::complete`].
    Await(Task<Completion>),
    /// Nothing waits for this.
    Spawn(Task<()>),
}

/// A next hop that has a name, as its URI gives it.
#[derive(Debug)]
pub struct Lookup {
    pub host: Domain,
    pub port: Option<u16>,
    pub transport: Option<Transport>,
    /// A doubtful address is then better than none.
    pub is_emergency: bool,
}

impl Id {
    pub(super) const MIN: Self = Self(u64::MIN);
    pub(super) const MAX: Self = Self(u64::MAX);

    pub(super) fn new(hash: u64) -> Self {
        Self(hash & !1)
    }

    pub(super) fn parse(text: &str) -> Option<Self> {
        if text.len() != 16 {
            return None;
        }
        u64::from_str_radix(text, 16).ok().map(Self::new)
    }

    pub(super) fn text(self) -> SmolStr {
        let mut digits = [0; 16];
        // The lengths fit, and the digits are ASCII.
        let _ = hex::encode_to_slice(self.0.to_be_bytes(), &mut digits);
        str::from_utf8(&digits).unwrap_or_default().into()
    }

    pub(super) fn number(self) -> u64 {
        self.0
    }

    pub(super) fn of_its_cancel(self) -> Self {
        Self(self.0 | 1)
    }
}

impl Hasher for IdHasher {
    fn write(&mut self, bytes: &[u8]) {
        // The lowest bit is no part of the hash, and a table starts from the lowest.
        self.0 = bytes.first_chunk().map_or(0, |id| u64::from_ne_bytes(*id).rotate_right(1));
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.text())
    }
}

impl fmt::Display for Hop {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} {}", self.transport.name(), self.address)
    }
}

impl ReplyTo {
    pub fn output(self, bytes: Vec<u8>) -> Output {
        Output::Response { to: self.hop, from: self.from, listener: self.listener, bytes }
    }
}

impl Transport {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Udp => "UDP",
            Self::Tcp => "TCP",
        }
    }

    /// What a URI needs to say so.
    pub(super) fn parameter(self) -> &'static str {
        match self {
            Self::Udp => "",
            Self::Tcp => ";transport=tcp",
        }
    }
}
