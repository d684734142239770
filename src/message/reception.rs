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
    pub fn of(request: &Request, server: &ServerAddress, local: SocketAddr, plan: &Plan) -> Option<Self> {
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
            _ if request.has("Proxy-Require") && !plan.is_emergency_anywhere(request.uri()) => {
                Some(Self::Refused(Fault::Extension))
            }
            _ => None,
        }
    }
}
