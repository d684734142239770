//! The targets to which a subscriber may forward calls. Forwarding is a route for fraud: the
//! subscriber pays for a call that anybody can place.

use crate::identity::{Identity, Number, Party, Uri};
use crate::message::Request;
use crate::services::conditions::Call;
use crate::services::decision::Trace;
use crate::services::{Case, Circumstances, Policy, ServedUser, Session, barring};
use crate::simservs::rights::Target;
use crate::xcap::Conflict;

/// Refuses a target that is no address, an emergency number, the user, or barred by the rules that `user` has.
pub fn check_forwarding_target(
    target: &Target,
    user: &ServedUser,
    policy: &Policy,
    circumstances: Circumstances,
) -> Result<(), Conflict> {
    let refuse = |phrase: &str| Err(Conflict::Constraint(phrase.to_owned()));
    let uri = Uri::guess(&target.uri.replace(' ', "")).ok();
    if uri.as_ref().is_some_and(|uri| policy.plan.is_emergency(uri)) {
        return refuse("Calls cannot be forwarded to an emergency number.");
    }
    // One offer stands for all the calls that would be forwarded.
    let media: String = target
        .media
        .iter()
        .map(|medium| format!("m={} 9 RTP/AVP 0\n", medium.replace(char::is_whitespace, "")))
        .collect();
    let request = Request::from_file(format!("{VOICE_CALL}{media}").as_bytes());
    let (Some(target), Ok(request)) = (uri.map(|uri| policy.plan.resolve(&uri)).filter(is_plain), request)
    else {
        return refuse("This is not a number that calls can be forwarded to.");
    };
    if user.owns(&target) {
        return refuse("Calls cannot be forwarded to your own number.");
    }
    let session = Session::new(Case::Diverted, Vec::new(), Vec::new());
    let call = Call::new(&request, &session, user, policy, circumstances).towards(target, "INVITE");
    if let Some(Err(_)) = barring::judge_by_operator(&call, false, &mut Trace::default()) {
        return refuse("Your operator does not allow calls to be forwarded to this number.");
    }
    if barring::judge(&call, &mut Trace::default()).is_err() {
        return refuse("Calls to this number are barred, so calls cannot be forwarded to it.");
    }
    Ok(())
}

/// Whether we can tell whom a target reaches. A switch may make a number of what we cannot.
fn is_plain(target: &Party) -> bool {
    match target.identity() {
        Identity::Number(Number::Global(_)) => target.identity().is_valid_number(),
        Identity::Number(Number::Private(keys)) if keys.bytes().all(|key| key.is_ascii_digit()) => true,
        Identity::Number(Number::Private(keys)) => keys.len() < 8 && !keys.contains(char::is_alphabetic),
        Identity::Number(Number::Unreadable(_)) => false,
        Identity::Sip { user, .. } => !target.uri().is_marked_as_number() && !user.contains(char::is_control),
        Identity::Other(_) => false,
    }
}

const VOICE_CALL: &str =
    "INVITE sip:target.invalid SIP/2.0\nContent-Type: application/sdp\n\nm=audio 9 RTP/AVP 0\n";
