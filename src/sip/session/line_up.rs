//! The services of one call, and the order in which they see each message.

use super::aliases::Aliases;
use super::barring::Barring;
use super::blocking::Blocking;
use super::call_log::CallLog;
use super::diversion::Diversion;
use super::diversion_elsewhere::DiversionElsewhere;
use super::last_call::LastCall;
use super::mcid::Mcid;
use super::mcid_inquiry::Inquiry;
use super::multi_identity::MultiIdentity;
use super::privacy::{ResumedWithheld, Withheld};
use super::waiting::Waiting;
use crate::services::privacy::Answers;
use crate::sip::proxy::{Service, Services};

#[derive(Default)]
pub struct LineUp {
    pub diversion: Option<Diversion>,
    pub diversion_elsewhere: Option<DiversionElsewhere>,
    pub barring: Option<Barring>,
    pub last_call: Option<LastCall>,
    pub blocking: Option<Blocking>,
    pub mcid: Option<Mcid>,
    pub call_log: Option<CallLog>,
    pub aliases: Option<Aliases>,
    pub multi_identity: Option<MultiIdentity>,
    pub withheld: Option<Withheld>,
    pub resumed_withheld: Option<ResumedWithheld>,
    pub answers: Option<Answers>,
    pub waiting: Option<Waiting>,
    pub inquiry: Option<Inquiry>,
}

impl LineUp {
    pub fn in_order(self) -> Services {
        let services = [
            // First, so that the others know whether a response is still the served user's.
            boxed(self.diversion),
            boxed(self.diversion_elsewhere),
            // Before anything is done about a request that it may refuse.
            boxed(self.barring),
            boxed(self.last_call),
            // Before MCID, which answers a BYE that crosses a held one.
            boxed(self.blocking),
            boxed(self.mcid),
            boxed(self.call_log),
            // After all that need to know who is who.
            boxed(self.aliases),
            boxed(self.multi_identity),
            boxed(self.withheld),
            boxed(self.resumed_withheld),
            // After multi-identity, which has put in the identity that is restricted.
            boxed(self.answers),
            boxed(self.waiting),
            // Last, because it holds responses that must then be ready to leave.
            boxed(self.inquiry),
        ];
        services.into_iter().flatten().collect()
    }
}

fn boxed(service: Option<impl Service + 'static>) -> Option<Box<dyn Service>> {
    Some(Box::new(service?))
}
