//! What can be settled from a request alone, before anybody is looked up.

use jiff::Timestamp;

use super::decision::{Outcome, Trace};
use super::{
    ADDITIONAL_IDENTITY, Action, BadRequest, Case, Decision, Policy, Rejection, Session, Source, emergency,
    kamailio,
};
use crate::message::{Fields, Reception, Request};

/// The result of looking at a request alone.
#[derive(Debug)]
pub enum Screening {
    Decided(Box<Decision>),
    /// Look up the served user and call [`super::decide`].
    Open(Session),
}

/// [`screen`] for a request that has not come through the proxy, after the checks that the proxy makes.
pub fn examine(request: &Request, policy: &Policy, now: Timestamp) -> Result<Screening, BadRequest> {
    let reception = match request.fault_in_sketch() {
        Some(fault) => Some(Reception::Refused(fault)),
        None => Reception::of(request, &policy.sip, policy.sip.listen, &policy.plan, policy.extensions()),
    };
    let (action, detail) = match reception {
        None if is_in_a_call(request, policy, now) => (
            Action::Forward(vec![policy.onward(request)]),
            "not an initial request, so no service applies".to_owned(),
        ),
        None => return screen(request, policy, now),
        Some(Reception::Register) => (Action::Answer, "a third-party REGISTER, which ends here".to_owned()),
        Some(Reception::Ping) => (Action::Answer, "an OPTIONS for this server".to_owned()),
        Some(Reception::Refused(fault)) => (Action::Reject(Rejection::Invalid(fault)), fault.to_string()),
    };
    let session = Session::of(request, &policy.plan).ok();
    Ok(Screening::Decided(by_network(session.as_ref(), action, &detail).into()))
}

/// Only the proxy can tell a dialog from a made-up To tag. Here the tag is believed, and of the requests in
/// a dialog only the served user's own REFER is judged.
fn is_in_a_call(request: &Request, policy: &Policy, now: Timestamp) -> bool {
    if !request.is_in_dialog() {
        return false;
    }
    match screen(request, policy, now) {
        Ok(Screening::Decided(_)) => false,
        Ok(Screening::Open(session)) if session.case == Case::Terminating => true,
        _ => request.method() != "REFER",
    }
}

/// Settles the requests that pass whatever the store holds, and whether or not it answers.
pub fn screen(request: &Request, policy: &Policy, now: Timestamp) -> Result<Screening, BadRequest> {
    let session = Session::of(request, &policy.plan);
    let send = |onward: Request, detail: &str| {
        Ok(Screening::Decided(
            by_network(session.as_ref().ok(), Action::Forward(vec![onward]), detail).into(),
        ))
    };
    let pass = |detail: &str| send(policy.onward(request), detail);
    let is_terminating = session.as_ref().is_ok_and(|session| session.case == Case::Terminating);
    if is_terminating && policy.plan.is_plain_emergency(request.uri()) {
        // It is on its way to the centre that the network has chosen, and keeps that address.
        let mut onward = policy.onward(request);
        onward.remove(ADDITIONAL_IDENTITY);
        return Ok(Screening::Decided(emergency_call(session.as_ref().ok(), onward).into()));
    }
    if !is_terminating
        && emergency::is_called(request, &[], None, policy)
        && !policy.plan.could_be_extension(request.uri())
    {
        return Ok(Screening::Decided(
            emergency_call(session.as_ref().ok(), emergency::onward(request, policy)).into(),
        ));
    }
    if !is_terminating && kamailio::is_sealed(request, policy, now) {
        let mut onward = policy.onward(request);
        onward.append(kamailio::SEAL, &request.header(kamailio::SEAL).unwrap_or_default());
        return send(
            onward,
            "the services have sent this request on already, and the core has handed it back",
        );
    }
    let method = request.method();
    // A To tag alone proves nothing: a phone may take such a request for the start of a new dialog.
    if ["ACK", "CANCEL", "REGISTER"].contains(&method) || (request.is_in_dialog() && request.needs_a_dialog())
    {
        return pass("not an initial request, so no service applies");
    }
    match &session {
        // TS 24.611 4.5.2.6.1; TS 24.174 4.5.3.4
        Ok(session) if policy.is_psap_callback(request, session) => {
            pass("a callback from an emergency centre: no barring and no multi-identity")
        }
        _ => session.map(Screening::Open),
    }
}

fn by_network(session: Option<&Session>, action: Action, detail: &str) -> Decision {
    let mut trace = Trace::default();
    trace.note(Source::Network, true, detail);
    Decision::new(session, Outcome::of(action), trace)
}

pub(super) fn emergency_call(session: Option<&Session>, onward: Request) -> Decision {
    let detail = "an emergency call: never barred, and made under the native identity";
    Decision { is_emergency: true, ..by_network(session, Action::Forward(vec![onward]), detail) }
}
