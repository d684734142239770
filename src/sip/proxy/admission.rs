//! The refusals that cost us no state: of strangers, and of what is malformed (RFC 3261 16.3, step 1).

use std::net::SocketAddr;

use super::{Answer, Flow, Hop, Id, Proxy, Transport};
use crate::message::{Address, Fields, Request, Unreadable, Via};
use crate::metrics::Listener;

/// Where responses go, and where to connect if that connection is gone.
type ReplyTo = (Hop, SocketAddr);

impl Proxy {
    /// `None` if the request has been refused.
    pub(super) fn admit(&mut self, request: &mut Request, flow: Flow) -> Option<(Via, ReplyTo)> {
        let fault = fault(request);
        if fault.is_none()
            && self.trusts(flow)
            && let Some(sender) = sender(request, flow)
        {
            return Some(sender);
        }
        self.turn_away(Some(request), flow, fault);
        None
    }

    /// Silence would look like an outage, and the core might then deliver the call unjudged.
    pub(super) fn on_unreadable(&mut self, mut unreadable: Unreadable, flow: Flow) {
        tracing::debug!(peer = %flow.peer.address, error = %unreadable.error, "unreadable SIP message");
        let fault = match unreadable.is_too_large() {
            true => Answer::new(513, "Message Too Large"),
            false => Answer::new(400, "Bad Request").because(&unreadable.error.to_string()),
        };
        self.turn_away(unreadable.remains.as_mut(), flow, Some(fault));
    }

    pub(super) fn refuse(&mut self, request: &Request, reply_to: ReplyTo, refusal: &Answer) {
        if request.method() != "ACK" {
            self.settings.metrics.answered(Listener::Sip, request.method(), refusal.status);
            self.respond_statelessly(reply_to, &self.own_response(request, refusal, self.stateless_tag()));
        }
    }

    pub(super) fn stateless_tag(&self) -> Id {
        self.id_of("the tag of stateless refusals")
    }

    fn trusts(&self, flow: Flow) -> bool {
        self.settings.trusted_peers.include(flow.peer.address.ip())
    }

    fn turn_away(&mut self, request: Option<&mut Request>, flow: Flow, fault: Option<Answer>) {
        let (cause, refusal) = match self.trusts(flow) {
            true => ("malformed", fault),
            false => ("untrusted-peer", Some(Answer::new(403, "Forbidden"))),
        };
        self.settings.metrics.refused(Listener::Sip, cause);
        if let Some((request, refusal)) = request.zip(refusal)
            && let Some((_, reply_to)) = sender(request, flow)
        {
            self.refuse(request, reply_to, &refusal);
        }
    }
}

/// Notes in the top Via where the request came from. Without one, there is nowhere to respond to.
fn sender(request: &mut Request, flow: Flow) -> Option<(Via, ReplyTo)> {
    let (via, source) = (Via::top(request)?, flow.peer.address);
    if let Some(stamped) = via.stamped(source) {
        request.replace_first("Via", &stamped);
    }
    let to_source = flow.peer.transport == Transport::Tcp || via.wants_source_port();
    let listener = via.listener(source);
    Some((via, (Hop { address: if to_source { source } else { listener }, ..flow.peer }, listener)))
}

fn fault(request: &Request) -> Option<Answer> {
    let bad = |why: &str| Some(Answer::new(400, "Bad Request").because(why));
    if !request.is_version_2() {
        return Some(Answer::new(505, "Version Not Supported"));
    }
    if let Some(name) = ["From", "To", "Call-ID", "CSeq"].into_iter().find(|name| !request.has_once(name)) {
        return bad(&format!("There must be exactly one {name}"));
    }
    if request.cseq().is_none_or(|(_, method)| method != request.method()) {
        return bad("CSeq must be a number and the request's method");
    }
    if request.values("Route").iter().take(3).any(|route| Address::parse(route).is_none()) {
        return bad("A Route is no address");
    }
    request
        .header("Max-Forwards")
        .filter(|hops| hops.trim().parse::<u32>().is_err())
        .and_then(|_| bad("Max-Forwards must be a number"))
}
