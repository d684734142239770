//! Route and Record-Route (RFC 3261 16.4, and 16.6 steps 4, 6 and 7).

use std::net::SocketAddr;

use super::dialog::{MASKED, PARAMETER};
use super::{Flow, Id, Proxy};
use crate::identity::Uri;
use crate::message::{Address, Fields, Request};

impl Proxy {
    /// The top Route, else the core, else the Request-URI. In a dialog the Request-URI is the
    /// other party's contact, and comes first if it can be reached without the core.
    pub(super) fn next_hop(&self, request: &Request, local: SocketAddr) -> Option<Uri> {
        let policy = &self.settings.policy;
        if request.has("Route") {
            return request.first_address("Route").map(|route| route.uri);
        }
        let uri = request.uri();
        let is_contact = request.is_in_dialog()
            && uri.host().is_some_and(|host| !policy.plan.is_home_domain(host))
            && !policy.is_this_server(uri, local);
        Some(policy.core.as_ref().filter(|_| !is_contact).unwrap_or(uri).clone())
    }

    /// One entry for each side, if they reach us differently (RFC 5658).
    pub(super) fn record_route(&self, request: &mut Request, dialog: Id, sides: [Flow; 2]) {
        let mark = if self.is_masked(dialog) { format!(";{MASKED}") } else { String::new() };
        let entry = |side: Flow| {
            format!(
                "<sip:{}{};lr;{PARAMETER}={dialog}{mark}>",
                self.own_address(side.local),
                side.peer.transport.parameter()
            )
        };
        let mut entries = Vec::from(sides.map(entry));
        entries.dedup();
        entries.iter().for_each(|entry| request.prepend("Record-Route", entry));
    }
}

/// A strict router before us has put our Record-Route in the Request-URI, and the target last in Route.
pub(super) fn undo_strict_routing(request: &mut Request) {
    if request.uri().parameter(PARAMETER).and_then(|dialog| Id::parse(&dialog)).is_none() {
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
