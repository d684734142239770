//! The targets to which a subscriber may forward calls. Forwarding is a route for fraud: the
//! subscriber pays for a call that anybody can place.

use super::conditions::Call;
use super::decision::Trace;
use super::{Case, Circumstances, Policy, ServedUser, Session, barring};
use crate::identity::Uri;
use crate::message::Request;
use crate::xcap::Conflict;

/// Refuses a target that is no address, an emergency number, the user, or barred by the operator.
pub fn check_forwarding_target(
    target: &str,
    user: &ServedUser,
    policy: &Policy,
    circumstances: Circumstances,
) -> Result<(), Conflict> {
    let refuse = |phrase: &str| Err(Conflict::Constraint(phrase.to_owned()));
    let uri = Uri::guess(&target.replace(' ', "")).ok();
    if uri.as_ref().is_some_and(|uri| policy.plan.is_emergency(uri)) {
        return refuse("Calls cannot be forwarded to an emergency number.");
    }
    let uri = uri.filter(|uri| uri.is_tel() || uri.host().is_some());
    let (Some(uri), Ok(request)) = (uri, Request::from_file(ANY_CALL.as_bytes())) else {
        return refuse("This is not a number that calls can be forwarded to.");
    };
    let target = policy.plan.resolve(&uri);
    if user.owns(&target) {
        return refuse("Calls cannot be forwarded to your own number.");
    }
    let session = Session { case: Case::Diverted, served: Vec::new(), asserted: Vec::new() };
    let call = Call::new(&request, &session, user, policy, circumstances).towards(target, "INVITE");
    match barring::judge_by_operator(&call, &mut Trace::default()) {
        Some(Err(_)) => refuse("Your operator does not allow calls to be forwarded to this number."),
        _ => Ok(()),
    }
}

/// The voice call that stands for all that would be forwarded.
const ANY_CALL: &str =
    "INVITE sip:target.invalid SIP/2.0\nContent-Type: application/sdp\n\nm=audio 9 RTP/AVP 0\n";
