//! One call from its INVITE to its end, for the two services that follow it: MCID and the call log.
//!
//! The proxy shows it the call's messages. It says what to do with them, and what to store.

use std::sync::Arc;
use std::time::Instant;

use crate::calls::Progress;
use crate::message::{Fields, Parts, Request, Response, parameter};
use crate::services::call_log::{Disposition, LoggedCall};
use crate::services::mcid::{self, Body, Evidence, IdentityResponse};
use crate::services::registration_token;
use crate::subscribers::Name;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Caller,
    Callee,
}

/// What the services want to know of a call.
#[derive(Debug)]
pub struct Watch {
    pub subscriber: Name,
    pub trace: Option<Trace>,
    pub log: Option<LoggedCall>,
    /// It is known from the start that the call will not reach the served user.
    pub is_diverted: bool,
}

#[derive(Debug)]
pub struct Trace {
    pub evidence: Evidence,
    pub is_temporary: bool,
    pub asks_for_identity: bool,
}

/// Something to store.
#[derive(Debug, Clone, PartialEq)]
pub enum Report {
    Trace(Progress),
    /// With the registration token of the device that took part.
    Log(LoggedCall, Option<String>),
}

/// What is to become of a request in the call's dialog.
#[derive(Debug, PartialEq, Eq)]
pub enum Handling {
    Forward,
    Answer(u16, &'static str),
    /// Answer 200 as the caller would, with their contact and session description.
    AnswerAsCaller(Option<String>, Option<Vec<u8>>),
    /// Answer this BYE now, and send it on when T_MCID-BYE expires.
    Hold,
    /// Answer this BYE, which makes the held one needless.
    Release,
}

pub struct Call {
    pub watch: Arc<Watch>,
    /// To be taken and stored.
    pub reports: Vec<Report>,
    phase: Phase,
    /// The tags of those who have answered and are still there.
    callees: Vec<String>,
    token: Option<String>,
    diversions: usize,
    is_diverted: bool,
    is_transferred: bool,
    /// What is needed to answer in the caller's place; kept for temporary MCID only.
    caller_contact: Option<String>,
    sessions: [Option<Vec<u8>>; 2],
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Phase {
    Ringing,
    Cancelled {
        answered_elsewhere: bool,
    },
    Answered(Instant),
    /// The caller has hung up, and the served user does not know yet.
    Held,
    Over,
}

impl Call {
    pub fn new(watch: Arc<Watch>, invite: &Request) -> Self {
        let is_outgoing = watch.log.as_ref().is_some_and(|log| !log.incoming);
        let mut call = Self {
            reports: Vec::new(),
            phase: Phase::Ringing,
            callees: Vec::new(),
            token: registration_token(invite, "Feature-Caps").filter(|_| is_outgoing),
            diversions: mcid::diversions(invite).len(),
            is_diverted: watch.is_diverted,
            is_transferred: false,
            caller_contact: None,
            sessions: [None, None],
            watch,
        };
        call.observe(invite, Side::Caller);
        call
    }

    /// A response to the INVITE. What a delegate does with their copy is not the served user's doing.
    pub fn on_response(&mut self, response: &Response, from_delegate: bool, now: Instant) {
        let (status, is_own) = (response.status(), self.is_incoming() && !from_delegate);
        let diverts =
            status == 181 || status / 100 == 3 || mcid::diversions(response).len() > self.diversions;
        if is_own && diverts && !self.is_diverted {
            self.is_diverted = true;
            self.report(Progress::HandedOn(true));
        }
        if status < 300 {
            self.observe(response, Side::Callee);
        }
        if status / 100 != 2 {
            return;
        }
        if matches!(self.phase, Phase::Ringing | Phase::Cancelled { .. }) {
            self.phase = Phase::Answered(now);
            if is_own {
                // TS 24.174 A.3.2
                self.token = registration_token(response, "Feature-Caps");
            }
        }
        let tag = response.tag("To").unwrap_or_default();
        if !self.callees.contains(&tag) && self.callees.len() < MOST_CALLEES {
            self.callees.push(tag);
        }
    }

    pub fn on_cancel(&mut self, reasons: &[String]) {
        if self.phase == Phase::Ringing {
            // RFC 3326 3.1
            let answered_elsewhere = reasons.iter().any(|reason| parameter(reason, "cause") == Some("200"));
            self.phase = Phase::Cancelled { answered_elsewhere };
        }
    }

    /// The caller has been sent a final response that is no 2xx.
    pub fn on_failure(&mut self, status: u16) {
        let disposition = match (self.phase, status) {
            (Phase::Answered(_) | Phase::Held | Phase::Over, _) => return,
            // The caller will put the request right, and try again.
            (_, 401 | 407 | 421 | 422 | 494) => None,
            (Phase::Cancelled { answered_elsewhere: true }, _) if self.is_incoming() => {
                Some(Disposition::Answered)
            }
            _ if self.is_diverted => Some(Disposition::LeftMessage),
            (Phase::Cancelled { .. }, _) => Some(Disposition::HungUp),
            (_, 486 | 600) => Some(Disposition::Busy),
            (_, 433 | 603 | 607 | 608) => Some(Disposition::Rejected),
            _ if self.is_incoming() => Some(Disposition::LeftMessage),
            _ => Some(Disposition::HungUp),
        };
        self.end(disposition, None);
    }

    pub fn on_identity(&mut self, response: IdentityResponse) {
        self.report(Progress::Identified(response));
    }

    /// Whether a request in the dialog asks to trace the call (TS 24.616 4.5.2.12.1), and if so,
    /// whether it says so in its body.
    pub fn invocation(&self, request: &Request, sender: Side, any_reinvite: bool) -> Option<bool> {
        let applies = self.is_temporary() && sender == Side::Callee && request.method() == "INVITE";
        match applies.then(|| Body::of(request))? {
            Some(Body::Invocation) => Some(true),
            None => any_reinvite.then_some(false),
            Some(_) => None,
        }
    }

    pub fn is_handed_on(&self) -> bool {
        self.is_diverted || self.is_transferred
    }

    /// `may_hold` is whether T_MCID-BYE is more than zero.
    pub fn on_request(&mut self, request: &Request, sender: Side, may_hold: bool, now: Instant) -> Handling {
        let body = self.watch.trace.as_ref().and_then(|_| Body::of(request));
        let as_caller = |call: &Self, with_session: bool| {
            Handling::AnswerAsCaller(
                call.caller_contact.clone(),
                call.sessions[0].clone().filter(|_| with_session),
            )
        };
        match (self.phase, sender, request.method()) {
            // The BYE has overtaken it, and without it the user cannot send a re-INVITE.
            (Phase::Held, Side::Caller, "ACK") => {}
            (Phase::Held, Side::Callee, "BYE") => {
                self.phase = Phase::Over;
                return Handling::Release;
            }
            (Phase::Held, Side::Callee, "INVITE") => return as_caller(self, true),
            (Phase::Held, Side::Callee, "UPDATE") => {
                return as_caller(self, request.session_description().is_some());
            }
            (Phase::Held, Side::Callee, "REFER" | "SUBSCRIBE") => return Handling::Answer(403, "Forbidden"),
            (Phase::Held, Side::Callee, _) | (Phase::Held, _, "BYE") => return Handling::Answer(200, "OK"),
            (Phase::Held, Side::Caller, _) => {
                return Handling::Answer(481, "Call/Transaction Does Not Exist");
            }
            (Phase::Answered(since), _, "BYE") => {
                let callee =
                    request.tag(if sender == Side::Caller { "To" } else { "From" }).unwrap_or_default();
                self.callees.retain(|tag| *tag != callee);
                if self.callees.is_empty() {
                    self.end(Some(self.answered()), Some(now.saturating_duration_since(since).as_secs()));
                    // 4.5.2.5.2
                    if sender == Side::Caller && may_hold && self.is_temporary() && !self.is_handed_on() {
                        self.phase = Phase::Held;
                        return Handling::Hold;
                    }
                }
            }
            // Neither a request for the caller's identity nor its answer is for the other side.
            (_, _, "INFO") if body.is_some() => {
                if let (Side::Caller, Some(Body::Response(response))) = (sender, body) {
                    self.on_identity(response);
                }
                return Handling::Answer(200, "OK");
            }
            (_, Side::Callee, "INVITE") if body.is_some() && self.changes_nothing(request) => {
                return as_caller(self, true);
            }
            (_, Side::Caller, "NOTIFY") if self.is_transferred && reports_failure(request) => {
                self.set_transferred(false)
            }
            _ => {}
        }
        self.observe(request, sender);
        Handling::Forward
    }

    /// A response to a request that `asker` sent in the dialog.
    pub fn on_dialog_response(&mut self, response: &Response, asker: Side) {
        if response.status() >= 300 {
            return;
        }
        // 4.6.10. A blind transfer may bring no NOTIFY, so it counts until one says that it failed.
        if asker == Side::Callee
            && response.status() >= 200
            && response.cseq().is_some_and(|(_, m)| m == "REFER")
        {
            self.set_transferred(true);
        }
        self.observe(response, if asker == Side::Caller { Side::Callee } else { Side::Caller });
    }

    /// The held BYE goes on, or we stop following a call whose end we have not seen.
    pub fn close(&mut self) {
        if let Phase::Answered(_) = self.phase {
            self.end(Some(self.answered()), None);
        }
        self.phase = Phase::Over;
    }

    fn end(&mut self, disposition: Option<Disposition>, seconds: Option<u64>) {
        // Not "answered elsewhere": a caller can write that into their own CANCEL.
        let answered = matches!(self.phase, Phase::Answered(_));
        let cancelled = matches!(self.phase, Phase::Cancelled { .. });
        self.report(Progress::Ended { answered, cancelled, handed_on: self.is_handed_on() });
        if let Some((call, disposition)) = self.watch.log.clone().zip(disposition) {
            let seconds = seconds.filter(|_| disposition == Disposition::Answered);
            self.reports.push(Report::Log(LoggedCall { disposition, seconds, ..call }, self.token.take()));
        }
        self.phase = Phase::Over;
    }

    fn answered(&self) -> Disposition {
        if self.is_diverted { Disposition::LeftMessage } else { Disposition::Answered }
    }

    /// Whether the caller can be spared a re-INVITE. One that refreshes the session must reach them.
    fn changes_nothing(&self, request: &Request) -> bool {
        let lines = |sdp: &[u8]| -> Vec<Vec<u8>> {
            let lines = sdp.split(|b| *b == b'\n').map(<[u8]>::trim_ascii);
            lines.filter(|line| !line.is_empty() && !line.starts_with(b"o=")).map(Vec::from).collect()
        };
        let is_same = |offer| self.sessions[1].as_deref().map(lines) == Some(lines(offer));
        !request.has("Session-Expires") && request.session_description().is_none_or(is_same)
    }

    fn observe(&mut self, message: &impl Fields, sender: Side) {
        if !self.is_temporary() {
            return;
        }
        if let Some(session) = message.session_description() {
            self.sessions[usize::from(sender == Side::Callee)] = Some(session.to_vec());
        }
        if let Some(contact) = message.header("Contact").filter(|_| sender == Side::Caller) {
            self.caller_contact = Some(contact.into_owned());
        }
    }

    fn set_transferred(&mut self, is_transferred: bool) {
        self.is_transferred = is_transferred;
        self.report(Progress::HandedOn(self.is_handed_on()));
    }

    fn report(&mut self, progress: Progress) {
        if self.is_temporary() || (self.watch.trace.is_some() && matches!(progress, Progress::Identified(_)))
        {
            self.reports.push(Report::Trace(progress));
        }
    }

    fn is_temporary(&self) -> bool {
        self.watch.trace.as_ref().is_some_and(|trace| trace.is_temporary)
    }

    fn is_incoming(&self) -> bool {
        self.watch.log.as_ref().is_none_or(|log| log.incoming)
    }
}

/// Whether a NOTIFY tells that a REFER has come to nothing (RFC 3515 2.4.5).
fn reports_failure(notify: &Request) -> bool {
    let status = notify.body().trim_ascii_start().strip_prefix(b"SIP/2.0 ").and_then(|rest| rest.first());
    notify.header("Event").is_some_and(|event| event.trim_start().starts_with("refer"))
        && status >= Some(&b'3')
}

const MOST_CALLEES: usize = 8;
