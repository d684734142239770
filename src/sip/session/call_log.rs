//! Logs how a call went, for all of the user's devices (TS 24.174 4.2.1, A.4.4).

use std::sync::Arc;
use std::time::Instant;

use super::OWN_BRANCH;
use super::environment::Environment;
use crate::message::{Request, Response, parameter};
use crate::services::call_log::{Disposition, LoggedCall};
use crate::services::registration_token;
use crate::sip::proxy::{Call, Ending, Relay, Service, Task};
use crate::subscribers::Name;

pub struct CallLog {
    env: Arc<Environment>,
    subscriber: Name,
    entry: LoggedCall,
    /// Names the registration of the device that takes part (A.3.2).
    token: Option<String>,
    answered: Option<Instant>,
    cancel: Option<Cancel>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Cancel {
    GaveUp,
    AnsweredElsewhere,
}

impl CallLog {
    pub fn new(env: &Arc<Environment>, subscriber: &Name, entry: LoggedCall, invite: &Request) -> Self {
        let token = if entry.incoming { None } else { registration_token(invite, "Feature-Caps") };
        Self { env: env.clone(), subscriber: subscriber.clone(), entry, token, answered: None, cancel: None }
    }

    pub fn store(&self, disposition: Disposition, seconds: Option<u64>) -> Task<()> {
        let entry = LoggedCall { disposition, seconds, ..self.entry.clone() };
        let (token, now) = (self.token.clone(), self.env.now());
        self.env.write(&self.subscriber, "cannot store the outcome of a call", move |calls, id| async move {
            calls.log_call(&id, entry, token.as_deref(), now).await
        })
    }

    /// `None` if the caller will put the request right, and try again.
    fn disposition_of_failure(&self, status: u16, is_diverted: bool) -> Option<Disposition> {
        Some(match status {
            401 | 407 | 421 | 422 | 494 => return None,
            _ if self.cancel == Some(Cancel::AnsweredElsewhere) && self.entry.incoming => {
                Disposition::Answered
            }
            _ if is_diverted => Disposition::LeftMessage,
            _ if self.cancel.is_some() => Disposition::HungUp,
            486 | 600 => Disposition::Busy,
            433 | 603 | 607 | 608 => Disposition::Rejected,
            _ if self.entry.incoming => Disposition::LeftMessage,
            _ => Disposition::HungUp,
        })
    }
}

impl Service for CallLog {
    fn on_response(&mut self, call: &mut Call, branch: usize, response: &mut Response) -> Relay {
        if response.status() / 100 == 2 && self.answered.is_none() {
            self.answered = Some(call.now());
            // On any other branch it is not one of the user's devices.
            if self.entry.incoming && branch == OWN_BRANCH {
                self.token = registration_token(response, "Feature-Caps");
            }
        }
        Relay::Now
    }

    /// RFC 3326 3.1
    fn on_cancel(&mut self, _: &mut Call, reasons: &[String]) {
        let is_elsewhere = reasons.iter().any(|reason| parameter(reason, "cause") == Some("200"));
        self.cancel.get_or_insert(if is_elsewhere { Cancel::AnsweredElsewhere } else { Cancel::GaveUp });
    }

    fn on_end(&mut self, call: &mut Call, ending: Ending) {
        let (disposition, seconds) = match (ending, self.answered) {
            (Ending::Failed(status), _) => (self.disposition_of_failure(status, call.is_retargeted()), None),
            _ if call.is_retargeted() => (Some(Disposition::LeftMessage), None),
            (Ending::HungUp(_), Some(since)) => {
                (Some(Disposition::Answered), Some(call.now().saturating_duration_since(since).as_secs()))
            }
            _ => (Some(Disposition::Answered), None),
        };
        if let Some(disposition) = disposition {
            call.spawn(self.store(disposition, seconds));
        }
    }
}
