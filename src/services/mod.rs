//! The decision on a SIP request. Nothing here does I/O or reads a clock.
//!
//! [`screen`] settles what needs no subscriber, or says whose data is needed; [`decide`] does the
//! rest. The order is: emergency, PSAP callback, operator rules, the subscriber's rules,
//! multi-identity.

mod barring;
mod conditions;
mod conference;
mod decision;
mod forwarding;
mod lists;
mod location;
mod multi_identity;
mod policy;
mod session;

use std::sync::Arc;

use jiff::Timestamp;

pub use decision::{Action, Decision, Rejection, Service, Source, Step};
pub use forwarding::check_forwarding_target;
pub use lists::{ListDocuments, Lists};
pub use policy::{Policy, XcapNames};
pub use session::{BadRequest, Case, Session};

use crate::identity::{Party, Plmn};
use crate::message::{Fields, Request};
use crate::simservs::{Direction, Simservs};
use conditions::Call;
use decision::Trace;

/// What the services need to know of the user for whom they run.
#[derive(Debug, Clone, Default)]
pub struct ServedUser {
    pub identities: Vec<Party>,
    pub document: Simservs,
    /// The operator's rule sets for this user, by name.
    pub operator_rules: Vec<(String, Arc<Simservs>)>,
    pub lists: ListDocuments,
    pub oip_override: bool,
    pub presence: Vec<String>,
    /// The network of the user's latest registration.
    pub registered_in: Option<Plmn>,
}

/// When and where a request is judged.
#[derive(Debug, Clone, Copy)]
pub struct Circumstances {
    pub now: Timestamp,
    /// Puts the served user in this network, whatever else is known.
    pub visited: Option<Plmn>,
}

/// The result of looking at a request alone.
#[derive(Debug)]
pub enum Screening {
    Decided(Decision),
    /// Look up the served user and call [`decide`].
    Open(Session),
}

impl ServedUser {
    pub fn owns(&self, party: &Party) -> bool {
        self.identities.iter().any(|own| own.is(party))
    }
}

/// Settles the requests that pass whatever the store holds, and whether or not it answers.
pub fn screen(request: &Request, policy: &Policy) -> Result<Screening, BadRequest> {
    let session = Session::of(request, &policy.plan);
    let pass = |detail: &str, strip_identity: bool| {
        let mut trace = Trace::default();
        trace.note(Source::Network, true, detail);
        let mut request = policy.onward(request);
        if strip_identity {
            request.remove(multi_identity::HEADER);
        }
        let action = Action::Forward(vec![request]);
        Ok(Screening::Decided(Decision::new(session.as_ref().ok(), action, None, trace)))
    };
    // TS 24.611 4.5.2.4.1; TS 24.174 4.5.3.1
    if policy.plan.is_emergency(request.uri()) {
        return pass("an emergency call: never barred, and made under the native identity", true);
    }
    let method = request.method();
    if ["ACK", "CANCEL", "REGISTER"].contains(&method) || (request.is_in_dialog() && method != "REFER") {
        return pass("not an initial request, so no service applies", false);
    }
    match session.clone()? {
        session if session.case == Case::Terminating && request.is_in_dialog() => {
            pass("not an initial request, so no service applies", false)
        }
        // TS 24.611 4.5.2.6.1; TS 24.174 4.5.3.4
        session if policy.is_psap_callback(request, &session) => {
            pass("a callback from an emergency centre: no barring and no multi-identity", false)
        }
        session => Ok(Screening::Open(session)),
    }
}

/// Runs the services of `user`, who is `None` if we do not know the served user.
pub fn decide(
    request: &Request,
    session: &Session,
    user: Option<&ServedUser>,
    policy: &Policy,
    circumstances: Circumstances,
) -> Decision {
    let mut trace = Trace::default();
    let (action, service) = match user {
        Some(user) => run(&Call::new(request, session, user, policy, circumstances), request, &mut trace),
        None => {
            trace.note(Source::Network, false, "the served user is not a subscriber here");
            match session.case == Case::Originating && request.has(multi_identity::HEADER) {
                true => multi_identity::refuse("an unknown user has no other identity", &mut trace),
                false => (Action::Forward(vec![policy.onward(request)]), None),
            }
        }
    };
    Decision::new(Some(session), action, service, trace)
}

fn run(call: &Call, request: &Request, trace: &mut Trace) -> (Action, Option<Service>) {
    let mut onward = call.policy.onward(request);
    let mut barring = Ok(None);
    if !request.is_in_dialog() {
        barring = barring::judge(call, trace).map(|()| None);
    }
    if barring.is_ok() && call.direction == Direction::Outgoing {
        barring = conference::apply(call, &mut onward, trace);
    }
    // TS 24.611 4.6.12: barring takes precedence over multi-identity.
    match barring {
        Err((rejection, service)) => (Action::Reject(rejection), Some(service)),
        Ok(barring) => {
            let (action, service) = multi_identity::apply(call, onward, trace);
            (action, service.or(barring))
        }
    }
}
