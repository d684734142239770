//! The requests that never reach a service. The proxy and `/evaluate` both ask here.

use std::net::SocketAddr;

use super::{Fault, Fields, Request, ServerAddress};
use crate::identity::Plan;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reception {
    /// A third-party REGISTER, which ends here.
    Register,
    /// An OPTIONS that asks whether this server is up.
    Ping,
    Refused(Fault),
}

impl Reception {
    /// `None` if the request, which is well-formed and has come to `local`, is to be proxied.
    /// `extensions` are the options that Proxy-Require may name.
    pub fn of(
        request: &Request,
        server: &ServerAddress,
        local: SocketAddr,
        plan: &Plan,
        extensions: &[&str],
    ) -> Option<Self> {
        let is_for_us = || {
            (request.uri().user().is_empty() || server.is_this_server(request.uri(), local))
                && !request.is_in_dialog()
                && !server.onward(request).has("Route")
        };
        match request.method() {
            "ACK" | "CANCEL" => None,
            "REGISTER" => Some(Self::Register),
            "OPTIONS" if !request.has_hops_left() || is_for_us() => Some(Self::Ping),
            _ if !request.has_hops_left() => Some(Self::Refused(Fault::NoHopsLeft)),
            _ if !Self::unsupported(request, extensions).is_empty()
                && !plan.is_emergency_anywhere(request.uri()) =>
            {
                Some(Self::Refused(Fault::Extension))
            }
            _ => None,
        }
    }

    /// The options in Proxy-Require that are not among `extensions`.
    pub fn unsupported(request: &Request, extensions: &[&str]) -> Vec<String> {
        let mut options = request.values("Proxy-Require");
        options.retain(|option| !extensions.iter().any(|known| known.eq_ignore_ascii_case(option)));
        options
    }
}
