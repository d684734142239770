//! Notices that something other than a forwarding rule of ours has diverted an incoming call, so that no
//! service takes what its new target does for the served user's doing.

use super::OWN_BRANCH;
use crate::message::{Request, Response};
use crate::services::diversion::{diversions, diversions_before};
use crate::sip::proxy::{Call, Relay, Service};

pub struct DiversionElsewhere {
    /// How often the call had been diverted when it reached the served user.
    earlier: usize,
    /// It goes to the voicemail for anonymous callers.
    is_diverted_at_once: bool,
}

impl DiversionElsewhere {
    pub fn new(invite: &Request, is_diverted_at_once: bool) -> Self {
        Self { earlier: diversions(invite).len(), is_diverted_at_once }
    }
}

impl Service for DiversionElsewhere {
    fn on_start(&mut self, call: &mut Call, _: &Request) {
        if self.is_diverted_at_once {
            call.mark_retargeted();
        }
    }

    /// What a delegate does with their copy is not the served user's doing.
    fn on_response(&mut self, call: &mut Call, branch: usize, response: &mut Response) -> Relay {
        let status = response.status();
        if branch == OWN_BRANCH
            && (status == 181 || status / 100 == 3 || diversions_before(response).len() > self.earlier)
        {
            call.mark_retargeted();
        }
        Relay::Now
    }
}
