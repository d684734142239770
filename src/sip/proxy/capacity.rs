//! What the proxy refuses when it is full, or about to stop.

use super::{Answer, Context, Leg, Proxy};
use crate::message::Request;

impl Proxy {
    /// From now on, takes only emergency calls and what belongs to calls that are up. Sends the
    /// BYEs that are held.
    pub fn drain(&mut self) {
        self.is_draining = true;
        self.held_calls().into_iter().for_each(|call| self.close_call(call));
    }

    /// Whether no request is waiting for its final response.
    pub fn is_settled(&self) -> bool {
        let is_settled = |context: &Context| match context.server {
            _ if context.waiting > 0 => false,
            Some(_) => context.answered.is_some(),
            None => context.branches.iter().all(|branch| branch.is_done()),
        };
        self.farewells.is_empty() && self.contexts.values().all(|context| is_settled(context))
    }

    /// New calls are shed first, then what could end a call, and emergency calls last.
    pub(super) fn shed(&self, request: &Request) -> Option<Answer> {
        let (load, limit) = (self.load().0 + self.bulk, self.settings.most_transactions);
        if load < limit && !self.is_draining {
            return None;
        }
        let policy = &self.settings.policy;
        let is_urgent = policy.plan.is_emergency_anywhere(request.uri())
            || crate::services::Session::of(request, &policy.plan)
                .is_ok_and(|session| policy.is_psap_callback(request, &session));
        let room = match () {
            () if is_urgent => limit + limit / 2,
            () if request.is_in_dialog() || request.method() == "CANCEL" => limit + limit / 4,
            () => 0,
        };
        (load >= room).then(|| self.unavailable())
    }

    /// Refuses a call that a service must follow, if no more can be followed.
    pub(super) fn shed_dialogs(&self, legs: &[Leg]) -> Option<Answer> {
        let is_needed = |leg: &Leg| leg.treatment.as_ref().is_some_and(|treatment| !treatment.is_urgent);
        (self.load().1 >= self.settings.most_dialogs && legs.iter().any(is_needed))
            .then(|| self.unavailable())
    }

    /// Without Retry-After, which would keep emergency calls away too (RFC 3261 21.5.4).
    fn unavailable(&self) -> Answer {
        let (cause, text) = if self.is_draining {
            ("stopping", "The server is stopping")
        } else {
            ("overload", "The server is overloaded")
        };
        Answer::refusal(503, "Service Unavailable", cause).because(text)
    }
}

/// For how many further transactions a request counts, because of its size.
pub(super) fn bulk(request: &Request) -> usize {
    request.size() / 2048
}
