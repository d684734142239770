//! Asks the originating network for a caller's missing identity (TS 24.616 4.5.2.5.3, A.2).
//!
//! A reliable 183 sets up an early dialog with us, in which an INFO asks and an INFO answers. The
//! call is routed meanwhile, but its 180 waits.

use std::sync::Arc;

use super::environment::Environment;
use super::last_call::Incoming;
use super::mcid::store_identity;
use crate::message::{Fields, Request, Response};
use crate::services::mcid::{self, Body};
use crate::sip::proxy::{Answer, Call, Ending, Relay, Service};

pub struct Inquiry {
    env: Arc<Environment>,
    incoming: Arc<Incoming>,
    /// Until it is sent.
    info: Option<Request>,
    /// The 180s that wait, one for each callee. `None` while nothing has to wait.
    ringing: Option<Vec<Response>>,
}

impl Inquiry {
    pub fn new(env: &Arc<Environment>, incoming: &Arc<Incoming>) -> Self {
        Self { env: env.clone(), incoming: incoming.clone(), info: None, ringing: None }
    }

    fn let_it_ring(&mut self, call: &mut Call) {
        call.cancel_timer();
        for response in self.ringing.take().unwrap_or_default() {
            call.respond(response);
        }
    }

    fn give_up(&mut self, call: &mut Call) {
        (self.info, self.ringing) = (None, None);
        call.cancel_timer();
    }
}

impl Service for Inquiry {
    fn on_start(&mut self, call: &mut Call, invite: &Request) {
        if invite.address("Contact").is_none() {
            return;
        }
        let progress = Answer::new(183, "Session Progress").with("Accept", mcid::MEDIA_TYPE);
        self.info = call.open_dialog(invite, &progress).request("INFO");
        if let Some(info) = &mut self.info {
            info.append("Content-Type", mcid::MEDIA_TYPE);
            info.set_body(mcid::identity_request().into_bytes());
        }
        self.ringing = Some(Vec::new());
        // T_O-ID starts again with the INFO. Until then it guards against a PRACK that never comes.
        call.set_timer(self.env.policy().mcid.identity_timeout);
    }

    fn on_response(&mut self, call: &mut Call, _: usize, response: &mut Response) -> Relay {
        match (response.status(), &mut self.ringing) {
            (180, Some(waiting)) => {
                waiting.retain(|earlier| earlier.tag("To") != response.tag("To"));
                waiting.drain(..waiting.len().saturating_sub(MOST_CALLEES));
                waiting.push(response.clone());
                return Relay::Held;
            }
            (200..300, _) => self.give_up(call),
            _ => {}
        }
        Relay::Now
    }

    fn on_own_request(&mut self, call: &mut Call, request: &Request) -> Answer {
        match request.method() {
            "PRACK" => {
                if let Some(info) = self.info.take() {
                    call.set_timer(self.env.policy().mcid.identity_timeout);
                    call.send(info);
                }
            }
            "INFO" => {
                if let Some(Body::Response(response)) = Body::of(request) {
                    call.spawn(store_identity(&self.env, &self.incoming, response));
                    self.let_it_ring(call);
                }
            }
            "BYE" => self.let_it_ring(call),
            _ => return Answer::not_acceptable(),
        }
        Answer::ok()
    }

    fn on_own_response(&mut self, call: &mut Call, response: &Response) {
        if response.status() >= 300 {
            self.let_it_ring(call);
        }
    }

    /// T_O-ID (4.8). An answer that comes later still joins the record.
    fn on_timer(&mut self, call: &mut Call) {
        self.let_it_ring(call);
    }

    fn on_retarget(&mut self, call: &mut Call) {
        self.give_up(call);
    }

    fn on_end(&mut self, call: &mut Call, _: Ending) {
        self.give_up(call);
    }
}

const MOST_CALLEES: usize = 32;
