//! Dynamic barring during a call (TS 24.611 4.5.2.6.1): a 603 or a BYE with `Reason: SIP;cause=603`
//! blocks the caller.
//!
//! Only the subscriber's own phones may ask for that. A delegate has a branch of their own, and a
//! diversion's target shows by the diversion.

use std::sync::Arc;

use super::OWN_BRANCH;
use super::environment::{Environment, in_time};
use super::last_call::Incoming;
use crate::identity::Party;
use crate::message::{Fields, Request, Response};
use crate::services::{asks_to_block, hide_block_reason};
use crate::sip::proxy::{Call, Handling, Relay, Sender, Service, Side, Task};
use crate::subscribers::Error;

pub struct Blocking {
    env: Arc<Environment>,
    incoming: Arc<Incoming>,
    /// The identities under which the subscriber can answer.
    own: Vec<Party>,
    is_answered_by_other: bool,
}

impl Blocking {
    pub fn new(env: &Arc<Environment>, incoming: &Arc<Incoming>, own: Vec<Party>) -> Self {
        Self { env: env.clone(), incoming: incoming.clone(), own, is_answered_by_other: false }
    }

    /// A diversion that the caller is not told of still shows in whom the network asserts.
    fn is_from_other(&self, response: &Response) -> bool {
        let asserted = response.addresses("P-Asserted-Identity");
        let asserted: Vec<_> =
            asserted.iter().map(|address| self.env.policy().plan.resolve(&address.uri)).collect();
        asserted.iter().any(|party| party.identity().e164().is_some() && !party.could_be_imsi())
            && !asserted.iter().any(|party| self.own.iter().any(|own| own.is(party)))
    }

    fn block(&self, reason: Option<String>) -> Task<()> {
        let (calls, call, now) = (self.env.calls.clone(), self.incoming.clone(), self.env.now());
        let subscriber = self.incoming.subscriber.clone();
        let block = self.env.in_turn(&subscriber, async move {
            calls.block_current_caller(&call.subscriber, call.key, call.blockable.as_ref(), reason, now).await
        });
        Box::pin(async move {
            let subscriber = subscriber.as_str();
            match in_time(block).await {
                Ok(entry) => tracing::info!(subscriber, entry = entry.id, "caller blocked"),
                Err(error @ Error::Store(_)) => tracing::error!(subscriber, %error, "cannot block a caller"),
                Err(reason) => tracing::info!(subscriber, %reason, "caller not blocked"),
            }
        })
    }
}

impl Service for Blocking {
    fn on_response(&mut self, call: &mut Call, branch: usize, response: &mut Response) -> Relay {
        let is_own = branch == OWN_BRANCH && !call.is_retargeted();
        match response.status() {
            200..300 if is_own => self.is_answered_by_other = self.is_from_other(response),
            603 if is_own && !self.is_from_other(response) => {
                if let Some(reason) = asks_to_block(response) {
                    call.before_refusal(self.block(reason));
                }
            }
            _ => {}
        }
        hide_block_reason(response);
        Relay::Now
    }

    /// The BYE waits for the entry, so that the caller cannot ring again before it is there.
    fn on_dialog_request(&mut self, call: &mut Call, sender: Sender, request: &mut Request) -> Handling {
        if sender.side != Side::Callee {
            return Handling::Forward;
        }
        let wish = asks_to_block(request);
        hide_block_reason(request);
        let is_own = sender.branch == OWN_BRANCH && !call.is_retargeted() && !self.is_answered_by_other;
        match wish {
            Some(reason) if is_own && request.method() == "BYE" => {
                let block = self.block(reason);
                Handling::Wait(Box::pin(async move {
                    block.await;
                    Handling::Forward
                }))
            }
            _ => Handling::Forward,
        }
    }

    fn on_dialog_response(&mut self, _: &mut Call, asker: Sender, _: &Request, response: &mut Response) {
        if asker.side == Side::Caller {
            hide_block_reason(response);
        }
    }
}
