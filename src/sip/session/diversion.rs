//! Notices that an incoming call has been diverted (TS 24.604), so that no other service takes what its
//! new target does for the served user's doing.

use crate::message::{Request, Response};
use crate::services::diversion::diversions;
use crate::sip::proxy::{Call, Relay, Service};

pub struct Diversion {
    /// How often the call had been diverted when it reached the served user.
    earlier: usize,
    is_diverted_at_once: bool,
}

impl Diversion {
    pub fn new(invite: &Request, is_diverted_at_once: bool) -> Self {
        Self { earlier: diversions(invite).len(), is_diverted_at_once }
    }
}

impl Service for Diversion {
    fn on_start(&mut self, call: &mut Call, _: &Request) {
        if self.is_diverted_at_once {
            call.mark_retargeted();
        }
    }

    /// What a delegate does with their copy is not the served user's doing.
    fn on_response(&mut self, call: &mut Call, branch: usize, response: &mut Response) -> Relay {
        let status = response.status();
        if branch == 0 && (status == 181 || status / 100 == 3 || diversions(response).len() > self.earlier) {
            call.mark_retargeted();
        }
        Relay::Now
    }
}
