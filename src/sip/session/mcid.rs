//! Malicious call identification during a call (TS 24.616): the re-INVITE that invokes it, the BYE that
//! is held for that, and the bodies that must not reach the caller.

use std::sync::Arc;

use super::OWN_BRANCH;
use super::environment::{Environment, in_time};
use super::last_call::Incoming;
use super::log;
use crate::calls::{Progress, Wanted};
use crate::message::{Fields, Parts, Request, Response};
use crate::services::mcid::{self, Body, IdentityResponse};
use crate::sip::proxy::{Answer, Call, Ending, Handling, Relay, Sender, Service, Side, Task};
use crate::subscribers::Error;

pub struct Mcid {
    env: Arc<Environment>,
    incoming: Arc<Incoming>,
    phase: Phase,
    is_transferred: bool,
    /// `None` if we cannot answer in the caller's place, not having seen the start of the call.
    media: Option<Media>,
}

enum Phase {
    Up,
    /// The caller's BYE comes next.
    HangingUp,
    /// The caller has hung up, and the served user does not know yet.
    Held(Sender, Box<Request>),
}

/// What is needed to answer in the caller's place.
#[derive(Default)]
struct Media {
    callers_contact: Option<String>,
    callers_session: Option<Vec<u8>>,
    callees_session: Option<Vec<u8>>,
}

impl Service for Mcid {
    fn on_start(&mut self, _: &mut Call, invite: &Request) {
        self.observe(invite, Side::Caller);
    }

    /// 4.1: the caller must never learn of an invocation, even one that has failed.
    fn on_response(&mut self, _: &mut Call, _: usize, response: &mut Response) -> Relay {
        mcid::remove_body(response);
        if response.status() < 300 {
            self.observe(response, Side::Callee);
        }
        Relay::Now
    }

    fn on_dialog_request(&mut self, call: &mut Call, sender: Sender, request: &mut Request) -> Handling {
        let body = Body::of(request);
        mcid::remove_body(request);
        let handling = match self.phase {
            Phase::Up => self.in_call(call, sender.side, request, body.as_ref()),
            Phase::HangingUp => self.hold(call, sender, request),
            Phase::Held(..) => self.while_held(call, sender.side, request),
        };
        // 4.5.2.12.1
        let is_invocation = match &body {
            Some(body) => *body == Body::Invocation,
            None => self.env.policy().mcid.any_reinvite,
        };
        if self.incoming.is_traceable
            && sender.side == Side::Callee
            && request.method() == "INVITE"
            && is_invocation
        {
            let is_handed_on = self.is_handed_on(call) || call.is_branch_retargeted(sender.branch);
            return Handling::Wait(self.invoke(is_handed_on, request, body.is_some(), handling));
        }
        handling
    }

    fn on_dialog_response(
        &mut self,
        call: &mut Call,
        asker: Sender,
        request: &Request,
        response: &mut Response,
    ) {
        mcid::remove_body(response);
        if response.status() >= 300 {
            return;
        }
        self.observe(response, asker.side.other());
        // 4.6.10. A blind transfer may bring no NOTIFY, so it counts until one says that it has failed.
        // A delegate's transfer takes nothing from the owner.
        if request.method() == "REFER" && response.status() >= 200 && asker == SERVED_USER {
            self.set_transferred(call, true);
        }
    }

    /// 4.5.2.5.2
    fn on_end(&mut self, call: &mut Call, ending: Ending) {
        let may_hold =
            !self.env.policy().mcid.bye_hold.is_zero() && !call.is_stopping() && self.media.is_some();
        if ending == Ending::HungUp(Side::Caller) && may_hold && !self.is_handed_on(call) {
            self.phase = Phase::HangingUp;
        }
    }

    /// T_MCID-BYE (4.8).
    fn on_timer(&mut self, call: &mut Call) {
        if let Phase::Held(sender, bye) = std::mem::replace(&mut self.phase, Phase::Up) {
            call.release(sender, *bye);
        }
    }

    fn on_stop(&mut self, call: &mut Call) {
        self.on_timer(call);
    }
}

impl Mcid {
    pub fn new(env: &Arc<Environment>, incoming: &Arc<Incoming>) -> Self {
        Self { media: incoming.is_traceable.then(Media::default), ..Self::resumed(env, incoming) }
    }

    pub fn resumed(env: &Arc<Environment>, incoming: &Arc<Incoming>) -> Self {
        Self {
            env: env.clone(),
            incoming: incoming.clone(),
            phase: Phase::Up,
            is_transferred: false,
            media: None,
        }
    }

    fn in_call(&mut self, call: &mut Call, sender: Side, request: &Request, body: Option<&Body>) -> Handling {
        let is_subscribed = self.incoming.is_traceable || self.incoming.traceable.is_some();
        match (sender, request.method()) {
            // 4.5.2.5.3: neither a request for the caller's identity nor its answer is for the other side.
            (_, "INFO") if body.is_some() && is_subscribed => {
                if let (Side::Caller, Some(Body::Response(response))) = (sender, body) {
                    call.spawn(store_identity(&self.env, &self.incoming, response.clone()));
                }
                return Handling::Answer(Answer::ok());
            }
            (Side::Callee, "INVITE") if body.is_some() && self.changes_nothing(request) => {
                return self.answer_as_caller(true);
            }
            // In a resumed call, only the store knows of the transfer.
            (Side::Caller, "NOTIFY")
                if reports_failure(request) && (self.is_transferred || self.media.is_none()) =>
            {
                self.set_transferred(call, false);
            }
            _ => {}
        }
        self.observe(request, sender);
        Handling::Forward
    }

    fn hold(&mut self, call: &mut Call, sender: Sender, bye: &Request) -> Handling {
        self.phase = Phase::Held(sender, bye.clone().into());
        call.set_timer(self.env.policy().mcid.bye_hold);
        Handling::Answer(Answer::ok())
    }

    fn while_held(&mut self, call: &mut Call, sender: Side, request: &Request) -> Handling {
        match (sender, request.method()) {
            // The BYE has overtaken it, and without it the user cannot send a re-INVITE.
            (Side::Caller, "ACK") => Handling::Forward,
            (Side::Caller, "BYE") => Handling::Answer(Answer::ok()),
            (Side::Caller, _) => Handling::Answer(Answer::no_such_call()),
            (Side::Callee, "BYE") => {
                self.phase = Phase::Up;
                call.cancel_timer();
                call.close();
                Handling::Answer(Answer::ok())
            }
            (Side::Callee, "INVITE") => self.answer_as_caller(true),
            (Side::Callee, "UPDATE") => self.answer_as_caller(request.session_description().is_some()),
            (Side::Callee, "REFER" | "SUBSCRIBE") => {
                Handling::Answer(Answer::refusal(403, "Forbidden", "no-such-call"))
            }
            (Side::Callee, _) => Handling::Answer(Answer::ok()),
        }
    }

    /// Records the call, and then goes on with `handling`. A re-INVITE that does not say that it invokes
    /// MCID may be a mere hold, so it is never refused.
    fn invoke(
        &self,
        is_handed_on: bool,
        request: &Request,
        is_explicit: bool,
        handling: Handling,
    ) -> Task<Handling> {
        let (env, incoming) = (self.env.clone(), self.incoming.clone());
        let (calls, now, subscriber) = (env.calls.clone(), env.now(), incoming.subscriber.clone());
        let call_id = request.header("Call-ID").map(String::from);
        let invoke = env.in_turn(&subscriber, async move {
            // 4.6.7, 4.6.10
            if is_handed_on {
                return Err(Error::handed_on());
            }
            let wanted = Wanted::Current(incoming.key, incoming.traceable.as_ref());
            calls.invoke_trace(&incoming.subscriber, wanted, now).await
        });
        Box::pin(async move {
            let result = in_time(invoke).await;
            let reason = result.as_ref().err().map(Error::to_string);
            tracing::info!(subscriber = subscriber.as_str(), call_id, reason, "MCID invoked");
            match result {
                Err(error @ Error::Store(_)) if is_explicit => {
                    Handling::Answer(log::store_failure(&env.metrics, call_id.as_deref(), &error))
                }
                Err(refusal) if is_explicit => {
                    Handling::Answer(Answer::refusal(403, "Forbidden", "mcid").because(&refusal.to_string()))
                }
                _ => handling,
            }
        })
    }

    fn is_handed_on(&self, call: &Call) -> bool {
        call.is_retargeted() || self.is_transferred
    }

    fn set_transferred(&mut self, call: &mut Call, is_transferred: bool) {
        self.is_transferred = is_transferred;
        if self.incoming.is_traceable {
            call.spawn(self.incoming.store(&self.env, Progress::Transferred(is_transferred)));
        }
    }

    fn answer_as_caller(&self, with_session: bool) -> Handling {
        let mut answer = Answer::ok();
        if let Some(media) = &self.media {
            answer.headers.extend(media.callers_contact.clone().map(|contact| ("Contact", contact)));
            if with_session {
                answer.session.clone_from(&media.callers_session);
            }
        }
        Handling::Answer(answer)
    }

    /// Whether the caller can be spared a re-INVITE. One that refreshes the session must reach them.
    fn changes_nothing(&self, request: &Request) -> bool {
        let Some(media) = &self.media else { return false };
        let lines = |sdp: &[u8]| -> Vec<Vec<u8>> {
            let lines = sdp.split(|b| *b == b'\n').map(<[u8]>::trim_ascii);
            lines.filter(|line| !line.is_empty() && !line.starts_with(b"o=")).map(Vec::from).collect()
        };
        let is_same = |offer| media.callees_session.as_deref().map(lines) == Some(lines(offer));
        !request.has("Session-Expires") && request.session_description().is_none_or(is_same)
    }

    fn observe(&mut self, message: &impl Fields, sender: Side) {
        let Some(media) = &mut self.media else { return };
        let session = message.session_description().map(Vec::from);
        if sender == Side::Callee {
            media.callees_session = session.or(media.callees_session.take());
            return;
        }
        media.callers_session = session.or(media.callers_session.take());
        if let Some(contact) = message.header("Contact") {
            media.callers_contact = Some(contact.into_owned());
        }
    }
}

pub fn store_identity(env: &Environment, incoming: &Incoming, response: IdentityResponse) -> Task<()> {
    let key = incoming.key;
    env.write(&incoming.subscriber, "cannot store a caller's identity", move |calls, id| async move {
        calls.note_identity(&id, key, &response).await
    })
}

/// Whether a NOTIFY tells that a REFER has come to nothing (RFC 3515 2.4.5).
fn reports_failure(notify: &Request) -> bool {
    let status = notify.body().trim_ascii_start().strip_prefix(b"SIP/2.0 ").and_then(|rest| rest.first());
    notify.header("Event").is_some_and(|event| event.trim_start().starts_with("refer"))
        && status >= Some(&b'3')
}

const SERVED_USER: Sender = Sender { side: Side::Callee, branch: OWN_BRANCH };
