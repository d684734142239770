//! The client at the other end of a connection.

use std::net::IpAddr;

use axum::http::{HeaderMap, header};

use super::Source;
use crate::identity::Domain;

/// The listener puts this in the extensions of each request.
#[derive(Debug, Clone, Copy)]
pub struct Peer {
    /// An IPv4 address is given as one, even on an IPv6 socket.
    pub address: IpAddr,
    /// Whose share of the connections and of the large bodies it uses, if anybody's.
    pub source: Option<Source>,
    /// The IANA number of the TLS cipher suite; `None` over plain HTTP.
    pub cipher_suite: Option<u16>,
}

impl Peer {
    /// The scheme and host by which a request has reached us; empty if it names no usable host.
    pub fn origin(self, headers: &HeaderMap) -> String {
        let scheme = if self.cipher_suite.is_some() { "https" } else { "http" };
        match headers.get(header::HOST).and_then(|host| host.to_str().ok()) {
            Some(host) if Domain::with_port(host).is_ok() => format!("{scheme}://{host}"),
            _ => String::new(),
        }
    }
}
