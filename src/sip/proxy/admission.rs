//! The refusals that cost us no state: of strangers, and of what is malformed (RFC 3261 16.3, step 1).

use std::net::SocketAddr;

use super::{Answer, Flow, Hop, Id, Proxy, ReplyTo, Transport};
use crate::message::{Fields, Request, Unreadable, Via};
use crate::metrics::Listener;

impl Proxy {
    /// `None` if the request has been refused.
    pub(super) fn admit(&mut self, request: &mut Request, flow: Flow) -> Option<(Via, ReplyTo)> {
        let fault = request.fault().map(Answer::from);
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
        let fault = match unreadable.is_too_large() {
            true => Answer::refusal(513, "Message Too Large", "malformed"),
            false => Answer::refusal(400, "Bad Request", "malformed").because(&unreadable.error.to_string()),
        };
        self.turn_away(unreadable.remains.as_mut(), flow, Some(fault));
    }

    /// A TCP connection has been closed as soon as it was made.
    pub fn connection_refused(&mut self, peer: SocketAddr, cause: &'static str) {
        self.refusals.note(cause, peer, None, None, self.now);
    }

    pub(super) fn refuse(&mut self, request: &Request, reply_to: ReplyTo, refusal: &Answer) {
        self.refusals.note_answer(refusal, reply_to.hop.address, Some(request), self.now);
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

    fn turn_away(&mut self, mut request: Option<&mut Request>, flow: Flow, fault: Option<Answer>) {
        let refusal = match fault {
            _ if !self.trusts(flow) => Answer::refusal(403, "Forbidden", "untrusted-peer"),
            Some(fault) => fault,
            None => Answer::refusal(400, "Bad Request", "malformed").because("There is no readable Via"),
        };
        if let Some(request) = request.as_deref_mut()
            && let Some((_, reply_to)) = sender(request, flow)
        {
            return self.refuse(request, reply_to, &refusal);
        }
        self.refusals.note_answer(&refusal, flow.peer.address, request.as_deref(), self.now);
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
    let hop = Hop { address: if to_source { source } else { listener }, ..flow.peer };
    Some((via, ReplyTo { hop, from: flow.local.ip(), listener }))
}
