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
    let called = match target.uri.as_deref().map(|uri| read(uri, policy)) {
        None if policy.executes_diversion && policy.diversion.voicemail.is_some() => return Ok(()),
        None => return refuse("Enter a number to forward calls to."),
        Some(Err(phrase)) => return refuse(phrase),
        Some(Ok(called)) if user.owns(&called) => {
            return refuse("Calls cannot be forwarded to your own number.");
        }
        Some(Ok(called)) => called,
    };
    // One offer stands for all the calls that would be forwarded.
    let media: String = target
        .media
        .iter()
        .map(|medium| format!("m={} 9 RTP/AVP 0\n", medium.replace(char::is_whitespace, "")))
        .collect();
    let Ok(request) = Request::from_file(format!("{VOICE_CALL}{media}").as_bytes()) else {
        return refuse(NO_ADDRESS);
    };
    let session = Session::new(Case::Diverted, Vec::new(), Vec::new());
    judge(&Call::new(&request, &session, user, policy, circumstances).towards(called, "INVITE"))
        .or_else(refuse)
}

/// Whom a target reaches. The error is a sentence for the subscriber.
pub(in crate::services) fn read(target: &str, policy: &Policy) -> Result<Party, &'static str> {
    let Ok(uri) = Uri::guess(&target.replace(' ', "")) else { return Err(NO_ADDRESS) };
    if policy.plan.is_emergency(&uri) {
        return Err("Calls cannot be forwarded to an emergency number.");
    }
    let party = policy.plan.resolve(&uri);
    if is_plain(&party) && policy.dial_code(&uri).is_none() { Ok(party) } else { Err(NO_ADDRESS) }
}

/// Holds the diverted leg against the user's outgoing barring (TS 24.611 4.6.7).
pub(super) fn judge(leg: &Call) -> Result<(), &'static str> {
    if leg.user.is_suspended {
        return Err("Your subscription is suspended, so calls cannot be forwarded.");
    }
    if let Some(Err(_)) = barring::judge_by_operator(leg, false, &mut Trace::default()) {
        return Err("Your operator does not allow calls to be forwarded to this number.");
    }
    match barring::judge(leg, &mut Trace::default()) {
        Ok(()) => Ok(()),
        Err(_) => Err("Calls to this number are barred, so calls cannot be forwarded to it."),
    }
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

const NO_ADDRESS: &str = "This is not a number that calls can be forwarded to.";
const VOICE_CALL: &str =
    "INVITE sip:target.invalid SIP/2.0\nContent-Type: application/sdp\n\nm=audio 9 RTP/AVP 0\n";
