//! The one call that we answer ourselves: accepted with no media, and hung up once acknowledged.

use std::time::{Duration, Instant};

use super::timers::Alarm;
use super::{Answer, Context, Flow, Hop, Id, Leg, Proxy};
use crate::message::{Fields, Parts, Request, Response};

pub(super) struct Farewell {
    response: Response,
    reply_to: (Hop, std::net::SocketAddr),
    flow: Flow,
    /// `None` if the caller gave no contact.
    bye: Option<Request>,
    interval: Duration,
    gives_up: Instant,
}

impl Proxy {
    pub(super) fn answer_and_hang_up(&mut self, id: Id, answer: &Answer) {
        let tag = self.id_of(("farewell", id));
        let Some(Context { request, flow, reply_to, .. }) = self.contexts.get(&id) else { return };
        let mut response = self.own_response(request, answer, tag);
        // RFC 3261 12.1.1
        request.rows("Record-Route").for_each(|row| response.append("Record-Route", &row));
        response.append(
            "Contact",
            &format!("<sip:{USER}@{}{}>", self.own_address(*flow), flow.peer.transport.parameter()),
        );
        response.append("Content-Type", "application/sdp");
        response.set_body(inactive_session(request, *flow).into_bytes());
        let (interval, gives_up) = (self.settings.t1, self.now + self.patience());
        let bye = bye(request, &response, *flow);
        self.farewells.insert(
            tag,
            Farewell {
                response: response.clone(),
                reply_to: *reply_to,
                flow: *flow,
                bye,
                interval,
                gives_up,
            },
        );
        self.respond(id, response);
        self.after(interval, Alarm::Farewell(tag));
    }

    /// Serves a request in one of these dialogs. Returns false if it is in another.
    pub(super) fn on_farewell_request(&mut self, id: Id) -> bool {
        let Some(Context { request, flow, .. }) = self.contexts.get(&id) else { return false };
        let tag =
            request.tag("To").and_then(|tag| Id::parse(&tag)).filter(|tag| self.farewells.contains_key(tag));
        let is_for_us =
            request.uri().user() == USER && self.settings.policy.is_this_server(request.uri(), flow.local);
        match (request.method(), tag) {
            ("ACK", Some(tag)) => self.hang_up(tag),
            ("BYE", Some(tag)) => {
                self.farewells.remove(&tag);
                self.answer(id, &Answer::new(200, "OK"));
            }
            (_, Some(_)) => self.answer(id, &Answer::new(488, "Not Acceptable Here")),
            // Most likely it crossed our BYE.
            ("BYE", None) if is_for_us => self.answer(id, &Answer::new(200, "OK")),
            (_, None) if is_for_us => self.answer(id, &Answer::new(481, "Call/Transaction Does Not Exist")),
            (_, None) => return false,
        }
        true
    }

    pub(super) fn on_farewell_alarm(&mut self, tag: Id) {
        let Some(farewell) = self.farewells.get_mut(&tag) else { return };
        if self.now >= farewell.gives_up {
            return self.hang_up(tag);
        }
        farewell.interval = (2 * farewell.interval).min(8 * self.settings.t1);
        let (reply_to, response, interval) =
            (farewell.reply_to, farewell.response.clone(), farewell.interval);
        self.respond_statelessly(reply_to, &response);
        self.after(interval, Alarm::Farewell(tag));
    }

    fn hang_up(&mut self, tag: Id) {
        if let Some(Farewell { bye: Some(request), flow, .. }) = self.farewells.remove(&tag) {
            let id = self.fresh_id();
            self.contexts.insert(id, Context::new(request.clone(), flow));
            self.fork(id, vec![Leg { request, treatment: None }]);
        }
    }
}

// RFC 3261 12.2.1.1
fn bye(invite: &Request, response: &Response, flow: Flow) -> Option<Request> {
    let mut contact = invite.address("Contact")?.uri;
    // A caller with no proxy between us is reached the way it came.
    if !invite.has("Record-Route") && contact.parameter("transport").is_none() {
        contact = format!("{contact}{}", flow.peer.transport.parameter()).parse().ok()?;
    }
    let mut bye = Request::empty("BYE", &contact).ok()?;
    invite.rows("Record-Route").for_each(|row| bye.append("Route", &row));
    // To was the dialled code, with its password. The tags are what name a dialog.
    bye.append("From", &format!("<sip:{USER}@{}>;tag={}", flow.local, response.tag("To")?));
    bye.append("To", &invite.header("From")?);
    bye.append("Call-ID", &invite.header("Call-ID")?);
    bye.append("CSeq", "1 BYE");
    bye.set_body(Vec::new());
    Some(bye)
}

/// An answer that takes each offered stream as inactive (RFC 3264 6.1), or such an offer.
fn inactive_session(invite: &Request, flow: Flow) -> String {
    let parts = invite.parts();
    let offer = parts
        .iter()
        .find(|part| part.media_type == "application/sdp")
        .map(|part| String::from_utf8_lossy(invite.content(part)));
    let offer = offer.filter(|offer| offer.contains("m=")).unwrap_or("m=audio 9 RTP/AVP 0".into());
    let address = format!("IN {} {}", if flow.local.is_ipv4() { "IP4" } else { "IP6" }, flow.local.ip());
    let mut session = format!("v=0\r\no=- 1 1 {address}\r\ns=-\r\nc={address}\r\nt=0 0\r\n");
    let mut format = None;
    for line in offer.lines() {
        let words: Vec<_> = line.split_whitespace().collect();
        match words[..] {
            [medium, port, protocol, first, ..] if medium.starts_with("m=") => {
                format = Some(first);
                session += &format!(
                    "{medium} {} {protocol} {first}\r\na=inactive\r\n",
                    if port == "0" { 0 } else { 9 }
                );
            }
            [name, ..]
                if ["a=rtpmap:", "a=fmtp:"]
                    .iter()
                    .any(|start| format.is_some() && name.strip_prefix(start) == format) =>
            {
                session += &format!("{}\r\n", words.join(" "));
            }
            _ => {}
        }
    }
    session
}

const USER: &str = "simservd";
