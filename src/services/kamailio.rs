//! What Kamailio's S-CSCF (`ims_isc`) needs done otherwise than TS 24.229 has it.
//!
//! It ignores `orig` on a Route, so a request cannot be sent into another user's services. The one
//! way back is its own return Route. If a request comes back on that with another target or another
//! caller, it starts on the caller's services once more. It finds a user only by the very spelling
//! that the HSS gave it.

use aws_lc_rs::hmac;
use jiff::Timestamp;

use super::barring::is_somebody;
use super::{ADDITIONAL_IDENTITY, Case, Policy, Session};
use crate::identity::{Identity, Party, Plan, Uri};
use crate::message::{Address, Fields, Request};

/// Marks a request that the services have dealt with already. A handset can write any header, so
/// its value is a time and a signature.
pub(super) const SEAL: &str = "Simservd-Served";

/// Whether a request that is on its way onward goes back to Kamailio's S-CSCF.
pub fn is_next(onward: &Request) -> bool {
    onward.first_address("Route").is_some_and(|route| is_return_route(&route))
}

/// The session case and the served user, as the return Route after our own gives them. The S-CSCF
/// removes no P-Served-User and puts its own wherever it last changed the message, so one that the
/// handset has written can be the topmost.
pub(super) fn served_user(
    request: &Request,
    routes: &[Address],
    asserted: &[Party],
    plan: &Plan,
) -> Option<(Case, Party)> {
    let route = &routes.iter().take(2).find(|route| is_return_route(route))?.uri;
    let served = String::from_utf8(hex::decode(&*route.parameter("a")?).ok()?).ok()?;
    let served = plan.resolve(&served.parse().ok()?);
    let (case, sescase) = match &*route.parameter("d")? {
        "0" => (Case::Originating, "orig"),
        _ => (Case::Terminating, "term"),
    };
    // A Route that nothing else in the request bears out is left over from an earlier pass.
    let is_in_place = match case {
        Case::Terminating => served.is(&plan.resolve(request.uri())),
        _ => asserted.first().is_some_and(|caller| served.is(caller)),
    };
    let is_stated =
        |header: &Address| header.uri == *served.uri() && header.parameter("sescase") == Some(sescase);
    (is_in_place || request.addresses("P-Served-User").iter().any(is_stated)).then_some((case, served))
}

/// Its P-Served-User says `regstate=reg` on every terminating request, but its return Route tells.
pub(super) fn is_unregistered(routes: &[Address]) -> bool {
    let route = routes.iter().take(2).find(|route| is_return_route(route));
    route.is_some_and(|route| route.uri.parameter("d").as_deref() == Some("2"))
}

/// Sends a request back to the S-CSCF with another target. False if that is no Request-URI.
pub(super) fn retarget(request: &mut Request, target: &Uri, policy: &Policy, now: Timestamp) -> bool {
    if request.set_uri(routable(target, policy).as_ref().unwrap_or(target)).is_err() {
        return false;
    }
    keep_asserted_identity(request, policy);
    seal(request, policy, now);
    true
}

/// The open VoLTE stack makes a SIP URI of a dialled tel URI with the host in From, and so fails a call whose
/// From is anonymous. We do that step for it.
pub(super) fn route_without_from(request: &mut Request, policy: &Policy) {
    let uri = request.uri();
    if !uri.is_tel() || !is_next(request) {
        return;
    }
    let has_area = uri.parameter("phone-context").is_some_and(|context| context.starts_with('+'));
    let number = if has_area {
        Some(uri.clone())
    } else {
        uri.as_str().split(';').next().and_then(|bare| bare.parse().ok())
    };
    if let Some(uri) = number.and_then(|number| routable(&number, policy)) {
        // It is a number at a home domain, which is always a valid target.
        let _ = request.set_uri(&uri);
    }
}

pub(super) fn seal(request: &mut Request, policy: &Policy, now: Timestamp) {
    let time = now.as_second();
    let signature = hmac::sign(&policy.seal_key, sealed_text(request, policy, time).as_bytes());
    request.set(SEAL, &format!("{time}.{}", hex::encode(signature)));
}

/// Whether we have just sent this very request on, and it has only been handed back to us.
pub(super) fn is_sealed(request: &Request, policy: &Policy, now: Timestamp) -> bool {
    let Some(seal) = request.header(SEAL) else { return false };
    let Some((time, signature)) = seal.split_once('.') else { return false };
    let (Ok(time), Ok(signature)) = (time.parse::<i64>(), hex::decode(signature)) else { return false };
    now.as_second().abs_diff(time) <= SEAL_SECONDS
        && hmac::verify(&policy.seal_key, sealed_text(request, policy, time).as_bytes(), &signature).is_ok()
}

/// The URI by which the S-CSCF knows a subscriber's number. It has just spelt the served user's
/// number for us, with or without a plus, and the HSS spells all numbers alike.
pub(super) fn registered_uri(party: &Party, session: &Session, policy: &Policy) -> Option<Uri> {
    let Identity::Number(number) = party.identity() else { return None };
    let plan = &policy.plan;
    let spell = |model| plan.spell_like(model, number);
    // If the served user is named by no number, any number without a plus shows the habit.
    let by_others = || {
        [party].into_iter().chain(&session.asserted).filter_map(spell).find(|digits| !digits.starts_with('+'))
    };
    let digits = session.served.iter().find_map(spell).or_else(by_others).unwrap_or(number.to_string());
    let host = session
        .served
        .iter()
        .filter_map(|served| served.uri().host())
        .find(|host| plan.is_number_domain(host));
    let host = host.map_or(policy.domain(), |host| host.as_str());
    format!("sip:{}@{host}", digits.replace('#', "%23")).parse().ok()
}

fn is_return_route(route: &Address) -> bool {
    route.uri.user() == "iscmark"
}

/// `target` as a SIP URI. Kamailio 5.6 overruns a buffer when it looks a tel URI up.
fn routable(target: &Uri, policy: &Policy) -> Option<Uri> {
    let (_, number) = target.as_str().split_once(':').filter(|_| target.is_tel())?;
    format!("sip:{}@{};user=phone", number.replace('#', "%23"), policy.domain()).parse().ok()
}

/// The open VoLTE stack gives a retargeted incoming request a new asserted identity, made from From.
/// That would vouch for a name that the caller has made up, and hide a withheld caller from a
/// delegate's block list. It spares a request that has come to the end of its originating criteria, so
/// where From would mislead, the return Route is made to say that.
fn keep_asserted_identity(request: &mut Request, policy: &Policy) {
    let (Some(route), Some(from)) = (request.first_address("Route"), request.address("From")) else { return };
    let sender = policy.plan.resolve(&from.uri);
    let is_true =
        request.addresses("P-Asserted-Identity").iter().any(|a| policy.plan.resolve(&a.uri).is(&sender));
    // The voicemail for anonymous callers is not to tell who they are anyway. A delegate and the target of
    // a diversion have services that need to know.
    let stays_anonymous =
        !is_somebody(&from.uri) && !request.has(ADDITIONAL_IDENTITY) && !request.has("History-Info");
    if is_true || stays_anonymous || route.uri.parameter("d").is_none_or(|case| case == "0") {
        return;
    }
    // s is the next criterion, h the DefaultHandling, d the session case and a the served user.
    let is_kept = |piece: &&str| !["s=", "h=", "d=", "a="].iter().any(|name| piece.starts_with(name));
    let rest: Vec<_> = route.uri.as_str().split(';').filter(is_kept).collect();
    request.replace_first("Route", &format!("<{};s=999;h=0;d=0>", rest.join(";")));
}

/// All that tells who calls whom. The S-CSCF may spell the target anew, so it counts by its identity.
fn sealed_text(request: &Request, policy: &Policy, time: i64) -> String {
    let mut text = format!("{time}\n{}\n", policy.plan.resolve(request.uri()));
    for name in ["Call-ID", "CSeq", "From", "P-Asserted-Identity", ADDITIONAL_IDENTITY] {
        for row in request.rows(name) {
            text += &format!("{name}: {row}\n");
        }
    }
    text
}

/// Long enough for a transaction, and for the clocks of two nodes to differ.
const SEAL_SECONDS: u64 = 120;
