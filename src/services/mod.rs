//! The decision on a SIP request. Nothing here does I/O or reads a clock.
//!
//! [`screen`] settles what needs no subscriber, or says whose data is needed; [`decide`] does the
//! rest. The order is: emergency, PSAP callback, dial codes, housekeeping, suspension, operator rules,
//! the block list, the subscriber's rules, diversion, multi-identity, privacy.

mod barring;
pub mod call_log;
pub mod concealment;
mod conditions;
mod decision;
mod dial_code;
pub mod diversion;
pub mod emergency;
mod kamailio;
mod lists;
mod location;
pub mod mcid;
mod multi_identity;
mod other_party;
mod policy;
pub mod privacy;
mod registration;
mod related;
mod screening;
mod session;

use std::sync::Arc;

use jiff::Timestamp;

pub use barring::{Blocked, Caller, InCallBars, asks_to_block, hide_block_reason};
pub use concealment::ADDITIONAL_IDENTITY;
pub use conditions::is_anonymous;
pub use decision::{Action, Decision, DecisionJson, Rejection, Role, Service, Source, Step};
pub use dial_code::{DialCode, DialCodes};
pub use diversion::check_forwarding_target;
pub use kamailio::is_next as is_for_kamailio;
pub use lists::{ListDocuments, Lists};
pub use location::Network;
pub use policy::{Policy, XcapNames};
pub use registration::{Register, Registration, registration_token};
pub use screening::{Screening, examine, screen};
pub use session::{BadRequest, Case, Session};

use crate::identity::{Party, Plmn};
use crate::message::{Fields, Request, Sdp};
use crate::simservs::{Condition, Direction, Simservs};
use barring::referral;
use conditions::Call;
use decision::{Outcome, Trace};
use screening::emergency_call;

/// What the services need to know of the user for whom they run.
#[derive(Debug, Clone, Default)]
pub struct ServedUser {
    pub identities: Vec<Party>,
    pub document: Arc<Simservs>,
    /// The operator's rule sets for this user, by name.
    pub operator_rules: Vec<(String, Arc<Simservs>)>,
    pub is_suspended: bool,
    /// The same of a delegate who calls under their identity.
    pub is_borrower_suspended: bool,
    pub lists: ListDocuments,
    pub oip_override: bool,
    pub privacy: privacy::Subscription,
    pub presence: Vec<String>,
    /// Whether they could switch their own rules off without a password.
    pub controls_barring: bool,
    /// Those that have not expired, the latest last.
    pub registrations: Vec<Registration>,
    pub blocked: Vec<Blocked>,
    /// All the identities of the other party, if they are a subscriber too.
    pub other_party: Vec<Party>,
    /// The same for each subscriber to whom they would forward or transfer the call.
    pub third_parties: Vec<Vec<Party>>,
    /// The owner of the shared identity under which they call, if its services run in this pass.
    pub lender: Option<Box<ServedUser>>,
    /// The owner of the shared identity under which they are called, if that is a subscriber.
    pub sharer: Option<Box<ServedUser>>,
    /// Those of their delegates who are subscribers, if the core needs that told.
    pub delegates_here: Vec<Party>,
    /// The same of their forwarding targets.
    pub targets_here: Vec<Party>,
}

/// When and where a request is judged.
#[derive(Debug, Clone, Copy)]
pub struct Circumstances {
    pub now: Timestamp,
    /// Puts the served user in this network, whatever else is known.
    pub visited: Option<Plmn>,
    /// Whether the trace is to give every rule with its reason, or only the rules that match.
    pub explains: bool,
}

impl Circumstances {
    /// For a decision that is carried out, and not shown.
    pub fn live(now: Timestamp) -> Self {
        Self { now, visited: None, explains: false }
    }
}

impl ServedUser {
    /// Whether a rule that is in force has such a condition. What none asks about need not be loaded.
    pub fn asks(&self, about: impl Fn(&Condition) -> bool) -> bool {
        let documents = self.operator_rules.iter().map(|(_, rules)| rules).chain([&self.document]);
        documents.into_iter().any(|document| document.live_conditions().any(&about))
    }

    /// OIR
    pub fn restricts_by_default_as_caller(&self) -> bool {
        self.privacy.oir == privacy::Mode::Permanent || self.document.switches.oir == Some(true)
    }

    /// TIR
    pub fn restricts_by_default_as_callee(&self) -> bool {
        self.privacy.tir == privacy::Mode::Permanent || self.document.switches.tir == Some(true)
    }

    pub fn owns(&self, party: &Party) -> bool {
        self.identities.iter().any(|own| own.is(party))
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
    // Only now do we know where they are registered, and whether the digits are somebody's extension.
    let is_extension = || {
        user.is_some_and(|user| !user.other_party.is_empty()) && policy.plan.could_be_extension(request.uri())
    };
    let registrations = user.map_or(&[][..], |user| &user.registrations);
    if session.case != Case::Terminating
        && emergency::is_called(request, registrations, circumstances.visited, policy)
        && !is_extension()
    {
        return emergency_call(Some(session), emergency::onward(request, policy));
    }
    let mut trace = Trace::default();
    let outcome = match user {
        Some(user) => {
            let dialled = privacy::without_prefix(request, session, policy);
            let request = dialled.as_ref().map_or(request, |dialled| &dialled.request);
            if dialled.is_some() {
                trace.note(Source::Privacy, true, "the prefix that hides or shows the number is taken off");
            }
            let mut call = Call::new(request, session, user, policy, circumstances);
            call.is_dialled_hidden = dialled.as_ref().is_some_and(|dialled| dialled.hides);
            run(&call, request, &mut trace)
        }
        None => {
            trace.note(Source::Network, false, "the served user is not a subscriber here");
            match session.case == Case::Originating && request.has(ADDITIONAL_IDENTITY) {
                true => multi_identity::refuse("an unknown user has no other identity", &mut trace),
                false => Outcome::forward(policy.onward(request)),
            }
        }
    };
    Decision::new(Some(session), outcome, trace)
}

fn run(call: &Call, request: &Request, trace: &mut Trace) -> Outcome {
    // Before barring, which would otherwise stop the very call that lifts it.
    if let Some(code) = dial_code(call) {
        // It is refused as a code, and not barred as a call, since it may hold a password.
        if call.user.is_suspended {
            barring::suspension::bar(call.direction, trace);
            let refusal = Action::Dial(DialCode::Refused("Your subscription is suspended."));
            return Outcome { service: Some(Service::Ocb), ..Outcome::of(refusal) };
        }
        trace.note(Source::Network, true, format!("a dial code: {code:?}"));
        return Outcome::of(Action::Dial(code));
    }
    // TS 24.611 4.6.12: barring takes precedence over multi-identity.
    let (onward, barring) = match apply_barring(call, trace) {
        Ok(passed) => passed,
        Err((rejection, service)) => return barred(call, rejection, service, trace),
    };
    // TS 24.174 4.6.11: forwarding without ringing takes precedence over the delegates.
    let forwardings = diversion::choose(call, trace);
    let mut outcome = match forwardings.as_ref().and_then(|chosen| chosen.immediate.as_ref()) {
        Some(forwarding) => diverted(call, forwarding),
        None => {
            let mut outcome = multi_identity::apply(call, onward, trace);
            outcome.service = outcome.service.or(barring);
            privacy::apply(call, &mut outcome, trace);
            outcome
        }
    };
    if matches!(outcome.action, Action::Forward(_)) && !is_transfer(request) {
        outcome.in_call.merge(InCallBars::of(call));
        outcome.forwardings = forwardings;
    }
    outcome
}

fn diverted(call: &Call, forwarding: &diversion::Forwarding) -> Outcome {
    match forwarding.leg(call.request, None, call.policy, call.now) {
        Some(leg) if !forwarding.is_over_limit => {
            Outcome { service: Some(Service::Diversion), ..Outcome::forward(leg.request) }
        }
        _ => Outcome::reject(Rejection::TooManyDiversions, Service::Diversion),
    }
}

/// Returns the request as it goes on, and the service if that has changed it.
fn apply_barring(call: &Call, trace: &mut Trace) -> Result<(Request, Option<Service>), barring::Bar> {
    let is_outgoing = call.direction == Direction::Outgoing;
    // Of the user's own transfer, only the target is judged.
    if !(is_outgoing && is_transfer(call.request)) {
        barring::judge(call, trace)?;
    }
    let mut onward = call.policy.onward(call.request);
    if !is_outgoing {
        return Ok((onward, None));
    }
    let service = referral::apply(call, &mut onward, trace)?;
    // In a call under a shared identity, a REFER must pass that identity's barring too.
    if let Some(lender) = &call.user.lender
        && call.request.is_in_dialog()
    {
        referral::apply(&call.served_as(lender, call.session), &mut onward, trace)?;
    }
    Ok((onward, service))
}

fn is_transfer(request: &Request) -> bool {
    request.method() == "REFER" && request.is_in_dialog()
}

fn barred(call: &Call, rejection: Rejection, service: Service, trace: &mut Trace) -> Outcome {
    if service == Service::Acr
        && let Some(request) = to_voicemail(call)
    {
        trace.note(Source::Network, true, "the anonymous call goes to voicemail");
        return Outcome { service: Some(service), ..Outcome::forward(request) };
    }
    let hides_caller = service == Service::DynamicIcb && barring::is_blocked_while_withheld(call);
    Outcome { hides_caller, ..Outcome::reject(rejection, service) }
}

/// Only the user's own call may change their barring: not a delegate's, nor one that they forward.
fn dial_code(call: &Call) -> Option<DialCode> {
    let (request, session) = (call.request, call.session);
    if call.direction != Direction::Outgoing || is_transfer(request) {
        return None;
    }
    let code = call.policy.dial_code(request.uri())?;
    let owns = |address: &crate::message::Address| call.user.owns(&call.policy.plan.resolve(&address.uri));
    let is_own_call = session.case == Case::Originating
        && request.method() == "INVITE"
        && !request.is_in_dialog()
        && request.addresses(ADDITIONAL_IDENTITY).iter().all(owns)
        && match session.asserted.as_slice() {
            [] => !request.has(ADDITIONAL_IDENTITY) && !request.has("P-Asserted-Identity"),
            callers => callers.iter().any(|caller| call.user.owns(caller)),
        };
    Some(if is_own_call {
        code
    } else {
        DialCode::Refused("Codes work only in a call from your own identity.")
    })
}

/// A voice or video call as it goes to the voicemail for anonymous callers, if there is one
/// (TS 24.611 4.5.2.6.2, RFC 4458).
fn to_voicemail(call: &Call) -> Option<Request> {
    let voicemail = call.policy.anonymous_voicemail.as_ref()?;
    let media = call.request.media();
    let is_voice = media.is_empty() || media.iter().any(|medium| medium == "audio" || medium == "video");
    // On a delegate's copy, the voicemail's answer would take the call from the owner and all other delegates.
    let is_own_call = !call.request.has(ADDITIONAL_IDENTITY) && !call.request.is_in_dialog();
    if call.request.method() != "INVITE" || !is_voice || !is_own_call {
        return None;
    }
    let mut request = call.policy.onward(call.request);
    let target = percent_encoding::utf8_percent_encode(request.uri().as_str(), diversion::TARGET_PARAMETER);
    let uri = voicemail.with_parameter(&format!("target={target};cause=302")).ok()?;
    call.policy.retarget(&mut request, &uri, call.now).then_some(request)
}
