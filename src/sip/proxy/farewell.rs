//! The one call that we answer ourselves: accepted with no media, and hung up once acknowledged.

use super::agent::{USER, request_to_caller};
use super::{Answer, Flow, Id, Proxy};
use crate::message::{Fields, Parts, Request};

impl Proxy {
    pub(super) fn answer_and_hang_up(&mut self, id: Id, answer: &Answer) {
        let tag = self.id_of(("farewell", id));
        let Some(context) = self.contexts.get(&id) else { return };
        let (request, flow) = (&context.request, context.flow);
        let mut response = self.opening_response(context, answer, tag);
        response.append("Content-Type", "application/sdp");
        response.set_body(inactive_session(request, flow).into_bytes());
        // To was the dialled code, with its password. The tags are what name a dialog.
        let from = format!("<sip:{USER}@{}>;tag={tag}", flow.local);
        self.farewells.insert(tag, (request_to_caller("BYE", request, &from, flow), flow));
        self.respond_repeatedly(id, tag, response);
    }

    /// Serves a request in one of these dialogs. Returns false if it is in another.
    pub(super) fn on_farewell_request(&mut self, id: Id) -> bool {
        let Some(context) = self.contexts.get(&id) else { return false };
        let tag = context
            .request
            .tag("To")
            .and_then(|tag| Id::parse(&tag))
            .filter(|tag| self.farewells.contains_key(tag));
        match (context.request.method(), tag) {
            ("ACK", Some(tag)) => self.hang_up(tag),
            ("BYE", Some(tag)) => {
                self.farewells.remove(&tag);
                self.repeats.remove(&tag);
                self.answer(id, &Answer::new(200, "OK"));
            }
            (_, Some(_)) => self.answer(id, &Answer::refusal(488, "Not Acceptable Here", "not-acceptable")),
            _ if !self.is_for_our_contact(context) => return false,
            // Most likely it crossed our BYE.
            ("BYE", None) => self.answer(id, &Answer::new(200, "OK")),
            (_, None) => {
                self.answer(id, &Answer::refusal(481, "Call/Transaction Does Not Exist", "no-such-call"))
            }
        }
        true
    }

    pub(super) fn hang_up(&mut self, tag: Id) {
        self.repeats.remove(&tag);
        if let Some((Some(bye), flow)) = self.farewells.remove(&tag) {
            self.send_own(bye, flow, None);
        }
    }
}

/// An answer that takes each offered stream as inactive (RFC 3264 6.1), or such an offer.
fn inactive_session(invite: &Request, flow: Flow) -> String {
    let offer = invite.session_description().map(String::from_utf8_lossy);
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
