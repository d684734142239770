//! Asks the originating network for a caller's missing identity (TS 24.616 4.5.2.5.3, A.2).
//!
//! A reliable 183 sets up an early dialog with us, in which an INFO asks and an INFO answers. The
//! call is routed meanwhile, but its 180 waits.

use std::time::Instant;

use super::agent::request_to_caller;
use super::timers::Alarm;
use super::{Answer, Flow, Id, Proxy};
use crate::message::{Fields, Request, Response};
use crate::services::mcid::{self, Body};

pub(super) struct Inquiry {
    invite: Id,
    call: Id,
    /// What the PRACK must have in RAck.
    expected: String,
    /// Until it is sent.
    info: Option<(Request, Flow)>,
    /// The 180s that wait, one for each callee. `None` once the wait is over.
    ringing: Option<Vec<Response>>,
    deadline: Instant,
}

impl Proxy {
    pub(super) fn inquire(&mut self, id: Id, call: Id) {
        let tag = self.id_of(("inquiry", id));
        let Some(context) = self.contexts.get(&id) else { return };
        // RFC 3262 3: from 1 to 2^31 - 1, with room to count on.
        let rseq = tag.number() % (1 << 30) + 1;
        let answer =
            Answer::new(183, "Session Progress").with("Require", "100rel").with("RSeq", rseq.to_string());
        let response = self.opening_response(context, &answer.with("Accept", mcid::MEDIA_TYPE), tag);
        let from = response.header("To").unwrap_or_default();
        let Some(mut info) = request_to_caller("INFO", &context.request, &from, context.flow) else { return };
        info.append("Content-Type", mcid::MEDIA_TYPE);
        info.set_body(mcid::identity_request().into_bytes());
        let inquiry = Inquiry {
            invite: id,
            call,
            expected: format!("{rseq} {} INVITE", context.request.cseq().map_or(0, |(number, _)| number)),
            info: Some((info, context.flow)),
            ringing: Some(Vec::new()),
            deadline: self.now,
        };
        self.inquiries.insert(tag, inquiry);
        if let Some(context) = self.contexts.get_mut(&id) {
            context.inquiry = Some(tag);
        }
        self.respond_repeatedly(id, tag, response);
        // T_O-ID starts again with the INFO. Until then it guards against a PRACK that never comes.
        self.start_identity_timer(tag);
    }

    /// Gives `response` back unless it is a 180 that must wait.
    pub(super) fn unless_held(&mut self, id: Id, response: Response) -> Option<Response> {
        let inquiry = self.contexts.get(&id).and_then(|context| self.inquiries.get_mut(&context.inquiry?));
        let waiting = inquiry.and_then(|inquiry| inquiry.ringing.as_mut());
        let Some(waiting) = waiting.filter(|_| response.status() == 180) else { return Some(response) };
        waiting.retain(|earlier| earlier.tag("To") != response.tag("To"));
        waiting.drain(..waiting.len().saturating_sub(MOST_CALLEES));
        waiting.push(response);
        None
    }

    /// Serves a request in one of these early dialogs. Returns false if it is in another.
    pub(super) fn on_inquiry_request(&mut self, id: Id) -> bool {
        let Some(request) = self.contexts.get(&id).map(|context| &context.request) else { return false };
        let tag = request.tag("To").and_then(|tag| Id::parse(&tag));
        let Some((tag, inquiry)) = tag.and_then(|tag| Some((tag, self.inquiries.get_mut(&tag)?))) else {
            return false;
        };
        let ok = Answer::new(200, "OK");
        let acknowledges = request
            .header("RAck")
            .is_some_and(|rack| rack.split_whitespace().eq(inquiry.expected.split(' ')));
        match request.method() {
            "PRACK" if acknowledges => {
                let info = inquiry.info.take();
                self.repeats.remove(&tag);
                self.answer(id, &ok);
                if let Some((info, flow)) = info {
                    self.start_identity_timer(tag);
                    self.send_own(info, flow, Some(tag));
                }
            }
            "PRACK" => {
                self.answer(id, &Answer::refusal(481, "Call/Transaction Does Not Exist", "no-such-call"))
            }
            "INFO" => {
                let (body, call) = (Body::of(request), inquiry.call);
                self.answer(id, &ok);
                if let Some(Body::Response(response)) = body {
                    self.with_call(call, |call| call.on_identity(response));
                    self.let_it_ring(tag);
                }
            }
            "BYE" => {
                self.answer(id, &ok);
                self.let_it_ring(tag);
            }
            _ => self.answer(id, &Answer::refusal(488, "Not Acceptable Here", "not-acceptable")),
        }
        true
    }

    /// The INVITE of an inquiry, or its INFO, has had its final response.
    pub(super) fn on_inquiry_result(&mut self, tag: Id, context: Id, status: u16) {
        match self.inquiries.get_mut(&tag) {
            Some(inquiry) if inquiry.invite == context => {
                (inquiry.ringing, inquiry.info) = (None, None);
                self.repeats.remove(&tag);
            }
            Some(_) if status >= 300 => self.let_it_ring(tag),
            _ => {}
        }
    }

    /// After T_O-ID the early dialog is kept as long as a transaction, for an answer that is late.
    pub(super) fn on_inquiry_alarm(&mut self, tag: Id) {
        let Some(deadline) = self.inquiries.get(&tag).map(|inquiry| inquiry.deadline) else { return };
        if self.now >= deadline + self.patience() {
            self.inquiries.remove(&tag);
        } else if self.now >= deadline {
            self.let_it_ring(tag);
            self.after(self.patience(), Alarm::Inquiry(tag));
        }
    }

    fn start_identity_timer(&mut self, tag: Id) {
        let timeout = self.settings.policy.mcid.identity_timeout;
        if let Some(inquiry) = self.inquiries.get_mut(&tag) {
            inquiry.deadline = self.now + timeout;
            self.after(timeout, Alarm::Inquiry(tag));
        }
    }

    fn let_it_ring(&mut self, tag: Id) {
        let Some(inquiry) = self.inquiries.get_mut(&tag) else { return };
        let invite = inquiry.invite;
        for response in inquiry.ringing.take().unwrap_or_default() {
            self.respond(invite, response);
        }
    }
}

const MOST_CALLEES: usize = 32;
