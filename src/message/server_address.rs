//! The addresses under which SIP peers know this server.

use std::net::SocketAddr;

use smol_str::ToSmolStr;

use super::{Fields, Request};
use crate::identity::{Domain, Uri};

#[derive(Debug, Clone)]
pub struct ServerAddress {
    pub listen: SocketAddr,
    /// The host names under which peers route to us. Empty accepts any.
    pub names: Vec<Domain>,
    /// The address that we give peers, if it is not the one on which we listen.
    pub advertised: Option<Uri>,
}

impl ServerAddress {
    /// `request` as it leaves when no service changes it (RFC 3261 16.4, 16.6).
    pub fn onward(&self, request: &Request) -> Request {
        let mut onward = request.clone();
        if request.first_address("Route").is_some_and(|route| self.is_ours(&route.uri)) {
            onward.pop("Route");
        }
        if let Some(hops) = request.header("Max-Forwards").and_then(|hops| hops.trim().parse::<u32>().ok()) {
            onward.set("Max-Forwards", &hops.saturating_sub(1).to_smolstr());
        }
        onward
    }

    /// Whether `uri` is this server's own address, as opposed to a name that might be.
    pub fn is_this_server(&self, uri: &Uri, local: SocketAddr) -> bool {
        let is_exact =
            |host: &Domain| host.ip() == Some(local.ip()) && uri.port().unwrap_or(5060) == local.port();
        self.is_advertised(uri) || uri.host().is_some_and(|host| is_exact(host) || self.names.contains(host))
    }

    fn is_advertised(&self, uri: &Uri) -> bool {
        let address = |uri: &Uri| (uri.host().cloned(), uri.port().unwrap_or(5060));
        self.advertised.as_ref().is_some_and(|ours| address(ours) == address(uri))
    }

    /// A request is sent to its top Route, so a name there is ours unless we know better.
    fn is_ours(&self, route: &Uri) -> bool {
        let Some(host) = route.host() else { return false };
        match host.ip() {
            _ if self.names.contains(host) || self.is_advertised(route) => true,
            Some(ip) => {
                let listen = self.listen;
                (listen.ip() == ip || listen.ip().is_unspecified())
                    && route.port().unwrap_or(5060) == listen.port()
            }
            None => self.names.is_empty(),
        }
    }
}
