//! Multi-identity (TS 24.174 4.5.3), in each of the four roles that one server plays.
//!
//! User A calls under identity C; a call to identity D also rings user B.

use super::barring::{self, referral};
use super::concealment::{ADDITIONAL_IDENTITY as HEADER, Concealment, Presentation, hide_from, set_from};
use super::conditions::Call;
use super::decision::{Outcome, Trace};
use super::{Action, Case, InCallBars, Rejection, Role, ServedUser, Service, Session, Source, kamailio};
use crate::identity::Party;
use crate::message::{Address, Fields, Request, Sms};
use crate::simservs::{MultiIdentity, SwitchedIdentity};

pub(super) fn apply(call: &Call, mut request: Request, trace: &mut Trace) -> Outcome {
    // What acknowledges an SMS is for the one device that sent it.
    let is_call = ["INVITE", "MESSAGE"].contains(&request.method())
        && !(call.session.case == Case::Terminating
            && matches!(Sms::of(&request), Some(Sms::Acknowledgement | Sms::StatusReport)));
    match (call.session.case, request.has(HEADER)) {
        (Case::Terminating, false) if is_call && !request.is_in_dialog() => {
            serve_identity_d(call, request, trace)
        }
        (Case::Terminating, true) => serve_user_b(call, request, trace),
        (Case::Originating, true) if is_call && request.is_in_dialog() => {
            refuse("a call cannot change its identity, and no dialog of ours has this To tag", trace)
        }
        (Case::Originating, true) if is_call || request.method() == "REFER" => {
            originate(call, request, trace)
        }
        // On a diverted leg the header tells how the diverting user was reached. It is no
        // request to call under that identity, and means nothing to the new target.
        (_, true) => {
            request.remove(HEADER);
            changed(request, "Additional-Identity has no meaning here, and is removed", trace)
        }
        (_, false) => Outcome::forward(request),
    }
}

pub(super) fn refuse(reason: &str, trace: &mut Trace) -> Outcome {
    trace.note(Source::MultiIdentity, true, format!("Identity not allowed: {reason}"));
    Outcome::reject(Rejection::IdentityNotAllowed, Service::MultiIdentity)
}

/// The servers of A and of C can both see a served user equal to Additional-Identity. Only the
/// asserted identity tells a user who names their own identity from one who wants to borrow it.
fn originate(call: &Call, mut request: Request, trace: &mut Trace) -> Outcome {
    let Some(wanted) = additional_identity(call, &request) else {
        return refuse("Additional-Identity must hold exactly one address", trace);
    };
    let caller_is_served = call.session.asserted.iter().any(|caller| call.user.owns(caller));
    match (caller_is_served, call.user.owns(&wanted)) {
        // 4.5.3.2.1
        (true, true) => {
            request.remove(HEADER);
            changed(request, &format!("{wanted} is the user's own identity"), trace)
        }
        (true, false) => serve_user_a(call, request, &wanted, trace),
        (false, true) => serve_identity_c(call, request, &wanted, &presentation(call, &wanted), trace),
        (false, false) => refuse("the served user is neither the asserted caller nor that identity", trace),
    }
}

// 4.5.3.2
fn serve_user_a(call: &Call, mut request: Request, wanted: &Party, trace: &mut Trace) -> Outcome {
    let shared = match entry(call, call.user, |lists| &lists.shared, std::slice::from_ref(wanted)) {
        Some((shared, true)) => &shared.identity,
        Some((_, false)) => return refuse(&format!("the user has switched {wanted} off"), trace),
        None => return refuse(&format!("{wanted} is not shared with the user"), trace),
    };
    // 4.6.7.2.2.2
    if request.is_in_dialog() {
        return changed(request, &format!("the user may transfer calls as {wanted}"), trace);
    }
    let policy = call.policy;
    let home = shared.host().map_or(policy.domain(), |host| host.as_str());
    // 4.6.8.2.2
    if request.method() == "INVITE"
        && policy.is_conference_factory(request.uri())
        && let Ok(factory) = format!("sip:mmtel@conf-factory.{home}").parse()
        && request.set_uri(&factory).is_ok()
    {
        trace.note(Source::MultiIdentity, true, format!("the conference is created at {factory}"));
    }
    if kamailio::is_next(&request) {
        return serve_lender_too(call, request, wanted, trace);
    }
    // The provisioned spelling, so that the caller has no say in where the request goes.
    request.set("P-Served-User", &format!("<{shared}>"));
    let core = policy.core_for(&request).or_else(|| format!("sip:{home};lr").parse().ok());
    if let Some(route) = core.and_then(|core| core.with_flag("orig").ok()) {
        request.set("Route", &format!("<{route}>"));
    }
    changed(request, &format!("{wanted} is shared with the user; its own services come next"), trace)
        .with_role(Role::MayRefer)
}

/// Kamailio would give identity C no pass of its own, and deliver the call under A's identity. So
/// C's barring and 4.5.3.3 follow at once.
fn serve_lender_too(call: &Call, mut request: Request, wanted: &Party, trace: &mut Trace) -> Outcome {
    let Some(lender) = &call.user.lender else {
        return refuse(
            &format!("{wanted} is no subscriber here, and this core can send the call to no other server"),
            trace,
        );
    };
    trace.note(
        Source::MultiIdentity,
        true,
        format!("{wanted} is shared with the user; its own services follow"),
    );
    let session = Session::new(Case::Originating, vec![wanted.clone()], call.user.identities.clone());
    let lent = call.served_as(lender, &session);
    if let Err((rejection, service)) =
        barring::judge(&lent, trace).and_then(|()| referral::apply(&lent, &mut request, trace))
    {
        return Outcome::reject(rejection, service);
    }
    let mut shown = presentation(&lent, wanted);
    // In the S-CSCF's spelling it runs C's other criteria, and the callee can ring back.
    if let Some(uri) = kamailio::registered_uri(wanted, call.session, call.policy) {
        shown = Presentation { asserted: format!("<{uri}>, <{}>", wanted.identity()), uri: uri.to_string() };
    }
    let mut outcome = serve_identity_c(&lent, request, wanted, &shown, trace);
    if let Action::Forward(requests) = &mut outcome.action
        && let Some(Role::IdentityC(concealment)) = outcome.role.take()
    {
        for request in requests {
            kamailio::seal(request, call.policy, call.now);
        }
        outcome.role = Some(Role::UserAAsC(concealment, wanted.clone().into()));
        outcome.in_call = InCallBars::of(&lent);
    }
    outcome
}

// 4.5.3.3
fn serve_identity_c(
    call: &Call,
    mut request: Request,
    wanted: &Party,
    presentation: &Presentation,
    trace: &mut Trace,
) -> Outcome {
    let caller = match entry(call, call.user, |lists| &lists.delegated, &call.session.asserted) {
        Some((delegate, true)) => &delegate.identity,
        Some((delegate, false)) => {
            return refuse(&format!("the owner has switched {} off", delegate.identity), trace);
        }
        None => return refuse(&format!("the asserted caller is no delegate of {wanted}"), trace),
    };
    show_in_from(&mut request, &presentation.uri);
    let mut native = call.session.asserted.clone();
    native.extend(call.request.address("From").map(|from| call.policy.plan.resolve(&from.uri)));
    let concealment =
        Concealment::new(Some(presentation.clone()), &native, !call.policy.rewrite_asserted_identity);
    // 4.6.7.2.2.3: a Referred-By that names the identity already may have a token, which must stay.
    let referrer = match &request.addresses("Referred-By")[..] {
        [Address { uri, parameters }] if call.policy.plan.resolve(uri).is(wanted) => {
            Some(format!("<{uri}>{parameters}"))
        }
        _ => None,
    };
    concealment.apply(&mut request, true, 1);
    if let Some(referrer) = referrer
        && request.has("Referred-By")
    {
        request.set("Referred-By", &referrer);
    }
    changed(request, &format!("{caller} is a delegate, and calls as {wanted}"), trace)
        .with_role(Role::IdentityC(concealment))
}

/// A caller who hides behind an anonymous From (RFC 3323 4.1.1.3) stays hidden, but cannot write a name
/// or a number of their choice there.
fn show_in_from(request: &mut Request, shown: &str) {
    let from = request.address("From");
    if from.as_ref().and_then(|from| from.uri.host()).is_some_and(|host| host.as_str() == "anonymous.invalid")
    {
        hide_from(request);
    } else {
        set_from(request, &format!("<{shown}>"));
    }
}

// 4.5.3.4
fn serve_identity_d(call: &Call, request: Request, trace: &mut Trace) -> Outcome {
    let lists = call.user.document.multi_identity.as_ref();
    let Some(lists) = lists.filter(|lists| !lists.delegated.is_empty()) else {
        return Outcome::forward(request);
    };
    let mut template = request.clone();
    template.set(HEADER, &format!("<{}>", request.uri()));
    let called = call.policy.plan.resolve(request.uri());
    let own = if call.user.owns(&called) { &called } else { call.session.served.first().unwrap_or(&called) };
    let role = Role::IdentityD(presentation(call, own));
    let mut branches = vec![request];
    for SwitchedIdentity { identity, activated } in &lists.delegated {
        let mut branch = template.clone();
        let delegate = call.user.delegates_here.iter().find(|delegate| delegate.uri() == identity);
        let registered =
            delegate.and_then(|delegate| kamailio::registered_uri(delegate, call.session, call.policy));
        let target = registered.as_ref().unwrap_or(identity);
        let obstacle = match () {
            () if !(lists.active && *activated) => Some("is switched off"),
            () if branches.len() >= call.policy.max_branches => Some("is beyond the limit of branches"),
            () if !call.policy.retarget(&mut branch, target, call.now) => Some("is not a valid Request-URI"),
            () => None,
        };
        let detail = format!("the delegate {identity} {}", obstacle.unwrap_or("is called too"));
        trace.note(Source::MultiIdentity, obstacle.is_none(), detail);
        branches.extend(obstacle.is_none().then_some(branch));
    }
    let service = (branches.len() > 1).then_some(Service::MultiIdentity);
    Outcome { service, role: service.is_some().then_some(role), ..Outcome::of(Action::Forward(branches)) }
}

// 4.5.3.5. Not forking again also keeps two users who delegate to each other from looping.
fn serve_user_b(call: &Call, request: Request, trace: &mut Trace) -> Outcome {
    if let Some(obstacle) = obstacle_to_user_b(call, &request) {
        trace.note(Source::MultiIdentity, true, obstacle);
        return Outcome::reject(Rejection::IdentitySwitchedOff, Service::MultiIdentity);
    }
    trace.note(
        Source::MultiIdentity,
        false,
        "the request already has Additional-Identity, so it is not forked",
    );
    Outcome::forward(request).with_role(Role::MayRefer)
}

/// Why the user is not to get a request for a shared identity. The switches govern incoming calls too
/// (4.5.2). If the identity is a subscriber's, both sides must hold the entry (4.3.1): the user's number may
/// have had another holder when the owner named it.
fn obstacle_to_user_b(call: &Call, request: &Request) -> Option<String> {
    let called = call.policy.plan.resolve(&request.first_address(HEADER)?.uri);
    let mut shared = entry(call, call.user, |lists| &lists.shared, std::slice::from_ref(&called));
    if let Some(owner) = &call.user.sharer {
        // The owner delegates all their identities at once.
        shared = shared.or_else(|| entry(call, call.user, |lists| &lists.shared, &owner.identities));
    }
    if let Some((shared, false)) = shared {
        return Some(format!("the user has switched {} off", shared.identity));
    }
    let owner = call.user.sharer.as_ref()?;
    if shared.is_none() {
        return Some(format!("{called} is not shared with the user"));
    }
    match entry(call, owner, |lists| &lists.delegated, &call.user.identities) {
        Some((_, true)) => None,
        Some((delegate, false)) => Some(format!("the owner has switched {} off", delegate.identity)),
        None => Some(format!("the user is no delegate of {called}")),
    }
}

fn changed(request: Request, detail: &str, trace: &mut Trace) -> Outcome {
    trace.note(Source::MultiIdentity, true, detail);
    Outcome { service: Some(Service::MultiIdentity), ..Outcome::forward(request) }
}

fn additional_identity(call: &Call, request: &Request) -> Option<Party> {
    match request.values(HEADER).as_slice() {
        [value] => Some(call.policy.plan.resolve(&Address::parse(value)?.uri)),
        _ => None,
    }
}

/// The entry that names one of `parties`, and whether it is in force. Of several, one that is
/// switched off counts.
fn entry<'a>(
    call: &Call,
    user: &'a ServedUser,
    list: fn(&MultiIdentity) -> &Vec<SwitchedIdentity>,
    parties: &[Party],
) -> Option<(&'a SwitchedIdentity, bool)> {
    let lists = user.document.multi_identity.as_ref()?;
    let naming = list(lists).iter().filter(|entry| {
        let named = call.policy.plan.resolve(&entry.identity);
        parties.iter().any(|party| party.is(&named))
    });
    naming.min_by_key(|entry| entry.activated).map(|entry| (entry, lists.active && entry.activated))
}

/// The URI for From and the value of P-Asserted-Identity that present one of the served user's
/// identities. They come from what the operator provisioned, never from the caller's spelling.
fn presentation(call: &Call, identity: &Party) -> Presentation {
    let own = || call.user.identities.iter().filter(|own| own.is(identity));
    let Some(number) = own().find_map(|own| own.identity().e164()) else {
        let uri = own().next().unwrap_or(identity).uri();
        return Presentation { uri: uri.to_string(), asserted: format!("<{uri}>") };
    };
    let host = own().find_map(|own| own.uri().host()).map_or(call.policy.domain(), |host| host.as_str());
    let (sip, tel) =
        (format!("sip:{}@{host};user=phone", number.as_str()), format!("tel:{}", number.as_str()));
    let asserted = format!("<{sip}>, <{tel}>");
    Presentation { uri: if identity.uri().is_tel() { tel } else { sip }, asserted }
}
