//! Route and Record-Route (RFC 3261 16.4, and 16.6 steps 4, 6 and 7).

use std::net::SocketAddr;

use super::token::{self, PARAMETER};
use super::{Flow, Id, Proxy, Settings};
use crate::identity::Uri;
use crate::message::{Address, Fields, Request};

impl Proxy {
    /// The top Route, else the core, else the Request-URI. In a dialog the Request-URI is the
    /// other party's contact, and comes first if it can be reached without the core.
    pub(super) fn next_hop(&self, request: &Request, local: SocketAddr) -> Option<Uri> {
        let Settings { address, core, numbering, .. } = &self.settings;
        if request.has("Route") {
            return request.first_address("Route").map(|route| route.uri);
        }
        let uri = request.uri();
        let is_contact = request.is_in_dialog()
            && uri.host().is_some_and(|host| !numbering.is_home_domain(host))
            && !address.is_this_server(uri, local);
        match core {
            Some(core) if !is_contact => Some(core.clone()),
            _ => Some(uri.clone()),
        }
    }

    /// One entry for each side, if they reach us differently (RFC 5658).
    pub(super) fn record_route(&self, request: &mut Request, token: &str, sides: [Flow; 2]) {
        let entry = |side: Flow| {
            format!(
                "<sip:{}{};lr;{PARAMETER}={token}>",
                self.own_address(side.local),
                side.peer.transport.parameter()
            )
        };
        let mut entries = Vec::from(sides.map(entry));
        entries.dedup();
        for entry in &entries {
            request.prepend("Record-Route", entry);
        }
    }
}

/// A strict router before us has put our Record-Route in the Request-URI, and the target last in Route.
pub(super) fn undo_strict_routing(request: &mut Request) {
    let is_ours = |value: &str| value.len() >= token::SHORTEST || Id::parse(value).is_some();
    if !request.uri().parameter(PARAMETER).is_some_and(|value| is_ours(&value)) {
        return;
    }
    let (ours, mut routes) = (format!("<{}>", request.uri()), request.values("Route"));
    if routes
        .pop()
        .and_then(|last| Address::parse(&last))
        .is_some_and(|last| request.set_uri(&last.uri).is_ok())
    {
        routes.insert(0, ours);
        request.set("Route", &routes.join(", "));
    }
}

/// A next hop that lacks `lr` expects the same of us.
pub(super) fn suit_strict_router(request: &mut Request) {
    let is_strict = |route: &Address| route.uri.parameter("lr").is_none() && route.parameter("lr").is_none();
    let Some(next) = request.first_address("Route").filter(is_strict) else { return };
    let target = format!("<{}>", request.uri());
    if request.set_uri(&next.uri).is_ok() {
        request.pop("Route");
        request.append("Route", &target);
    }
}
