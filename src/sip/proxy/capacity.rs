//! What the proxy refuses when it is full, or about to stop.

use super::{Answer, Context, Proxy, user_agent::Repeat};
use crate::message::Request;

impl Proxy {
    /// From now on, takes only emergency calls and what belongs to calls that are up. The services
    /// let go of what they hold.
    pub fn drain(&mut self) {
        self.is_draining = true;
        for call in self.calls.keys().copied().collect::<Vec<_>>() {
            self.run_all(call, |service, call| service.on_stop(call));
        }
    }

    /// Whether no request is waiting for its final response.
    pub fn is_settled(&self) -> bool {
        let is_settled = |context: &Context| match context.server {
            _ if context.waiting > 0 => false,
            Some(_) => context.answered.is_some(),
            None => context.branches.iter().all(|branch| branch.is_done()),
        };
        self.repeats.values().all(Repeat::is_acknowledged)
            && self.contexts.values().all(|context| is_settled(context))
    }

    /// New calls are shed first, then what could end a call, and emergency calls last.
    pub(super) fn shed(&self, request: &Request) -> Option<Answer> {
        let (load, limit) = (self.load().0 + self.bulk, self.settings.most_transactions);
        if load < limit && !self.is_draining {
            return None;
        }
        let room = if self.application.is_urgent(request) {
            limit + limit / 2
        } else if request.is_in_dialog() || request.method() == "CANCEL" {
            limit + limit / 4
        } else {
            0
        };
        (load >= room).then(|| self.unavailable())
    }

    /// Without Retry-After, which would keep emergency calls away too (RFC 3261 21.5.4).
    pub(super) fn unavailable(&self) -> Answer {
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
