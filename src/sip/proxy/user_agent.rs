//! Where a service acts as a user agent: its own dialogs and requests, and responses that are
//! repeated until they are acknowledged.

use std::time::{Duration, Instant};

use super::timers::Alarm;
use super::{Answer, Context, Flow, Id, Proxy, ReplyTo, Role, Target};
use crate::identity::Uri;
use crate::message::{Fields, Request, Response};

/// The user part of our Contact.
const USER: &str = "simservd";

/// A service's side of a dialog (RFC 3261 12.1).
#[derive(Clone)]
pub struct OwnDialog {
    /// `None` if the other side has given no contact.
    remote_target: Option<Uri>,
    route_set: Vec<String>,
    local: String,
    remote: String,
    call_id: String,
    /// The number in the CSeq of our INVITE; 0 if it was the other side's.
    sequence: u32,
}

pub(super) struct Repeat {
    /// `None` once it is acknowledged.
    response: Option<Response>,
    /// For a provisional response, what its PRACK must have in RAck.
    rack: Option<String>,
    context: Id,
    reply_to: ReplyTo,
    interval: Duration,
    gives_up: Instant,
}

impl OwnDialog {
    /// The dialog that this 2xx to our INVITE sets up (12.1.2).
    pub fn accepted_by(response: &Response) -> Self {
        let [local, remote, call_id] =
            ["From", "To", "Call-ID"].map(|name| response.header(name).unwrap_or_default().into_owned());
        let route_set = response.values("Record-Route").into_iter().rev().collect();
        let remote_target = response.first_address("Contact").map(|contact| contact.uri);
        Self { remote_target, route_set, local, remote, call_id, sequence: 1 }
    }

    /// An ACK, or our first other request in the dialog (12.2.1.1). `None` if the other side cannot be reached.
    pub fn request(&self, method: &'static str) -> Option<Request> {
        let mut request = Request::empty(method, self.remote_target.as_ref()?).ok()?;
        for route in &self.route_set {
            request.append("Route", route);
        }
        request.append("From", &self.local);
        request.append("To", &self.remote);
        request.append("Call-ID", &self.call_id);
        request.append("CSeq", &format!("{} {method}", self.sequence + u32::from(method != "ACK")));
        request.set_body(Vec::new());
        Some(request)
    }

    /// Puts this server's address in From, in place of what the caller had in To.
    pub fn hide_called_address(&mut self, server: std::net::SocketAddr) {
        let tag = crate::message::parameter(&self.local, "tag").unwrap_or_default();
        self.local = format!("<sip:{USER}@{server}>;tag={tag}");
    }
}

impl Repeat {
    pub fn is_acknowledged(&self) -> bool {
        self.response.is_none()
    }
}

impl Proxy {
    /// Our tag in the dialogs of one service.
    pub(super) fn own_tag(&self, call: Id, service: usize) -> Id {
        self.id_of(("own dialog", call, service))
    }

    pub(super) fn opening_response(
        &self,
        invite: &Request,
        flow: Flow,
        answer: &Answer,
        tag: Id,
    ) -> (Response, OwnDialog) {
        let mut response = self.own_response(invite, answer, tag);
        let route_set: Vec<_> = invite.rows("Record-Route").map(String::from).collect();
        for row in &route_set {
            response.append("Record-Route", row);
        }
        let transport = flow.peer.transport.parameter();
        response.append("Contact", &format!("<sip:{USER}@{}{transport}>", self.own_address(flow.local)));
        let mut remote_target = invite.address("Contact").map(|contact| contact.uri);
        // A caller with no proxy between us is reached the way it came.
        if let Some(contact) = &remote_target
            && route_set.is_empty()
            && contact.parameter("transport").is_none()
        {
            remote_target = format!("{contact}{transport}").parse().ok();
        }
        let [local, remote, call_id] =
            ["To", "From", "Call-ID"].map(|name| response.header(name).unwrap_or_default().into_owned());
        (response, OwnDialog { remote_target, route_set, local, remote, call_id, sequence: 0 })
    }

    /// It goes straight to the host of `uri`, unless that is a home domain, for which the core is responsible.
    pub(super) fn own_invite(&self, uri: &Uri, offer: &[u8], flow: Flow, tag: Id) -> Option<Request> {
        let (mut invite, host) = (Request::empty("INVITE", uri).ok()?, uri.host()?);
        if self.settings.core.is_some() && !self.settings.numbering.is_home_domain(host) {
            let port = uri.port().map(|port| format!(":{port}")).unwrap_or_default();
            let transport =
                uri.parameter("transport").map(|name| format!(";transport={name}")).unwrap_or_default();
            invite.append("Route", &format!("<sip:{host}{port}{transport};lr>"));
        }
        let own = format!("<sip:{USER}@{}>", self.own_address(flow.local));
        invite.append("From", &format!("{own};tag={tag}"));
        invite.append("To", &format!("<{uri}>"));
        invite.append("Call-ID", &self.id_of(("own call", tag)).text());
        invite.append("CSeq", "1 INVITE");
        invite.append("Contact", &own);
        invite.append("Content-Type", "application/sdp");
        invite.set_body(offer.into());
        Some(invite)
    }

    /// Sends a 2xx or a reliable 1xx until `key` is acknowledged (RFC 3261 13.3.1.4, RFC 3262 3).
    pub(super) fn respond_reliably(&mut self, id: Id, key: Id, response: Response) {
        let Some(context) = self.context(id) else { return };
        let number = context.request.cseq().map_or(0, |(number, _)| number);
        let repeat = Repeat {
            rack: response.header("RSeq").map(|rseq| format!("{rseq} {number} INVITE")),
            response: Some(response.clone()),
            context: id,
            reply_to: context.reply_to,
            interval: self.settings.t1,
            gives_up: self.now + self.timer_b(),
        };
        self.repeats.insert(key, repeat);
        self.respond(id, response);
        self.after(self.settings.t1, Alarm::Repeat(key));
    }

    /// Returns whether there is such a response. It is known a while longer, as ACKs come twice.
    pub(super) fn acknowledge(&mut self, key: Id) -> bool {
        let Some(repeat) = self.repeats.get_mut(&key) else { return false };
        repeat.response = None;
        true
    }

    pub(super) fn on_repeat_alarm(&mut self, key: Id) {
        let Some(repeat) = self.repeats.get_mut(&key) else { return };
        let left = repeat.gives_up.saturating_duration_since(self.now);
        if left.is_zero() {
            self.repeats.remove(&key);
            return;
        }
        // A final response ends the provisional ones.
        let is_final_sent =
            self.contexts.get(&repeat.context).is_none_or(|context| context.answered.is_some());
        if repeat.rack.is_some() && is_final_sent {
            repeat.response = None;
        }
        let Some(response) = repeat.response.clone() else { return self.after(left, Alarm::Repeat(key)) };
        repeat.interval = (2 * repeat.interval).min(8 * self.settings.t1);
        let (reply_to, interval) = (repeat.reply_to, repeat.interval);
        self.after(interval.min(left), Alarm::Repeat(key));
        self.respond_statelessly(reply_to, &response);
    }

    /// Sends a request whose responses go no further than us.
    pub(super) fn send_own(&mut self, request: Request, flow: Flow, role: Role) -> Id {
        let id = self.fresh_id();
        self.contexts.insert(id, Context::new(request.clone(), flow).into());
        self.join_call(id, role);
        self.fork(id, vec![Target::plain(request)]);
        id
    }

    /// Serves a request in a dialog with one of the services. Returns false if it is in another.
    pub(super) fn on_own_dialog_request(&mut self, id: Id) -> bool {
        let Some(Context { request, flow, .. }) = self.context(id) else { return false };
        let tag = request.tag("To").and_then(|tag| Id::parse(&tag));
        let Some((tag, &(call, service))) = tag.and_then(|tag| Some((tag, self.own_dialogs.get(&tag)?)))
        else {
            if request.uri().user() != USER
                || !self.settings.address.is_this_server(request.uri(), flow.local)
            {
                return false;
            }
            // A BYE has most likely crossed our own.
            let is_bye = request.method() == "BYE";
            self.answer(id, &if is_bye { Answer::ok() } else { Answer::no_such_call() });
            return true;
        };
        let request = request.clone();
        let expected = self.repeats.get(&tag).and_then(|repeat| repeat.rack.as_deref());
        match request.method() {
            "PRACK" => {
                let rack = request.header("RAck").unwrap_or_default();
                if expected.is_none_or(|expected| !rack.split_whitespace().eq(expected.split(' '))) {
                    self.answer(id, &Answer::no_such_call());
                    return true;
                }
                self.acknowledge(tag);
            }
            "ACK" | "BYE" => {
                self.acknowledge(tag);
            }
            _ => {}
        }
        // The answer leaves before anything that the service sends because of the request.
        let place = self.outputs.len();
        let answer = self.run(call, service, |service, call| service.on_own_request(call, &request));
        let caused = self.outputs.split_off(place);
        self.answer(id, &answer.unwrap_or_else(Answer::no_such_call));
        self.outputs.extend(caused);
        self.reap_call(call);
        true
    }
}
