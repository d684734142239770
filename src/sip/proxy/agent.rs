//! What we need where we act as a user agent: responses that are repeated until they are
//! acknowledged, and requests of our own.

use std::time::{Duration, Instant};

use super::timers::Alarm;
use super::{Answer, Context, Flow, Id, Leg, Proxy, ReplyTo};
use crate::message::{Fields, Request, Response};

/// The user part of our Contact.
pub(super) const USER: &str = "simservd";

pub(super) struct Repeat {
    /// `None` once it is acknowledged.
    response: Option<Response>,
    reply_to: ReplyTo,
    interval: Duration,
    gives_up: Instant,
}

impl Proxy {
    /// A response that sets up a dialog with us (RFC 3261 12.1.1).
    pub(super) fn opening_response(&self, context: &Context, answer: &Answer, tag: Id) -> Response {
        let Context { request, flow, .. } = context;
        let mut response = self.own_response(request, answer, tag);
        request.rows("Record-Route").for_each(|row| response.append("Record-Route", &row));
        let transport = flow.peer.transport.parameter();
        response.append("Contact", &format!("<sip:{USER}@{}{transport}>", self.own_address(flow.local)));
        response
    }

    /// Sends a 2xx or a reliable 1xx until `key` is acknowledged (RFC 3261 13.3.1.4, RFC 3262 3).
    pub(super) fn respond_repeatedly(&mut self, id: Id, key: Id, response: Response) {
        let Some(Context { reply_to, .. }) = self.context(id) else { return };
        let (interval, gives_up) = (self.settings.t1, self.now + self.patience());
        self.repeats.insert(
            key,
            Repeat { response: Some(response.clone()), reply_to: *reply_to, interval, gives_up },
        );
        self.respond(id, response);
        self.after(interval, Alarm::Repeat(key));
    }

    /// Returns whether there is such a response. It is known a while longer, as ACKs come twice.
    pub(super) fn acknowledge(&mut self, key: Id) -> bool {
        self.repeats.get_mut(&key).map(|repeat| repeat.response = None).is_some()
    }

    pub(super) fn on_repeat_alarm(&mut self, key: Id) {
        let Some(repeat) = self.repeats.get_mut(&key) else { return };
        let left = repeat.gives_up.saturating_duration_since(self.now);
        if left.is_zero() {
            self.repeats.remove(&key);
            return self.hang_up(key);
        }
        repeat.interval = (2 * repeat.interval).min(8 * self.settings.t1);
        let (reply_to, response, interval) = (repeat.reply_to, repeat.response.clone(), repeat.interval);
        self.after(if response.is_some() { interval.min(left) } else { left }, Alarm::Repeat(key));
        response.inspect(|response| self.respond_statelessly(reply_to, response));
    }

    /// Sends a request whose responses go no further than us. `inquiry` hears how it ends.
    pub(super) fn send_own(&mut self, request: Request, flow: Flow, inquiry: Option<Id>) {
        let id = self.fresh_id();
        self.contexts.insert(id, Context { inquiry, ..Context::new(request.clone(), flow) }.into());
        self.fork(id, vec![Leg { request, treatment: None }]);
    }

    /// Whether a request is sent to our Contact.
    pub(super) fn is_for_our_contact(&self, Context { request, flow, .. }: &Context) -> bool {
        request.uri().user() == USER && self.settings.policy.is_this_server(request.uri(), flow.local)
    }
}

/// Our first request in the dialog that `invite` has with us (RFC 3261 12.2.1.1), if it has a contact.
pub(super) fn request_to_caller(
    method: &'static str,
    invite: &Request,
    from: &str,
    flow: Flow,
) -> Option<Request> {
    let mut contact = invite.address("Contact")?.uri;
    // A caller with no proxy between us is reached the way it came.
    if !invite.has("Record-Route") && contact.parameter("transport").is_none() {
        contact = format!("{contact}{}", flow.peer.transport.parameter()).parse().ok()?;
    }
    let mut request = Request::empty(method, &contact).ok()?;
    invite.rows("Record-Route").for_each(|row| request.append("Route", &row));
    request.append("From", from);
    request.append("To", &invite.header("From")?);
    request.append("Call-ID", &invite.header("Call-ID")?);
    request.append("CSeq", &format!("1 {method}"));
    request.set_body(Vec::new());
    Some(request)
}
