//! Multi-identity (TS 24.174 4.5.3), in each of the four roles that one server plays.
//!
//! User A calls under identity C; a call to identity D also rings user B.

use super::conditions::{Call, Siblings};
use super::decision::{Outcome, Trace};
use super::{Action, Case, Rejection, Role, Service, Session, Source, barring, conference, kamailio};
use crate::identity::Party;
use crate::message::{Address, Fields, Request, Sms};
use crate::simservs::{MultiIdentity, SwitchedIdentity};

pub const HEADER: &str = "Additional-Identity";

/// How one of the served user's identities is shown to the other side of a call.
#[derive(Debug, Clone)]
pub struct Presentation {
    /// For From and Referred-By.
    pub uri: String,
    /// The value of P-Asserted-Identity.
    pub asserted: String,
}

pub(super) fn apply(call: &Call, mut request: Request, trace: &mut Trace) -> Outcome {
    // What acknowledges an SMS is for the one device that sent it.
    let is_call = ["INVITE", "MESSAGE"].contains(&request.method())
        && !(call.session.case == Case::Terminating
            && matches!(Sms::of(&request), Some(Sms::Acknowledgement | Sms::StatusReport)));
    match (call.session.case, request.has(HEADER)) {
        (Case::Terminating, false) if is_call => serve_identity_d(call, request, trace),
        (Case::Terminating, true) => serve_user_b(call, request, trace),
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
    let shared = match entry(call, |lists| &lists.shared, std::slice::from_ref(wanted)) {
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
        barring::judge(&lent, trace).and_then(|()| conference::apply(&lent, &mut request, trace))
    {
        return Outcome::reject(rejection, service);
    }
    let mut shown = presentation(&lent, wanted);
    // In the S-CSCF's spelling it runs C's other criteria, and the callee can ring back.
    if let Some(uri) = kamailio::registered_uri(wanted, call.session, call.policy) {
        shown = Presentation { asserted: format!("<{uri}>, <{}>", wanted.identity()), uri: uri.to_string() };
    }
    let mut outcome = serve_identity_c(&lent, request, wanted, &shown, trace);
    if let Action::Forward(requests) = &mut outcome.action {
        requests.iter_mut().for_each(|request| kamailio::seal(request, call.policy, call.now));
        outcome.role = Some(Role::UserAAsC(shown, wanted.clone().into()));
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
    let caller = match entry(call, |lists| &lists.delegated, &call.session.asserted) {
        Some((delegate, true)) => &delegate.identity,
        Some((delegate, false)) => {
            return refuse(&format!("the owner has switched {} off", delegate.identity), trace);
        }
        None => return refuse(&format!("the asserted caller is no delegate of {wanted}"), trace),
    };
    let Presentation { uri: shown, asserted } = presentation;
    let from = request.address("From");
    // A caller who hides behind an anonymous From (RFC 3323 4.1.1.3) stays hidden.
    if from.as_ref().and_then(|from| from.uri.host()).is_none_or(|h| h.as_str() != "anonymous.invalid") {
        let tag = from.as_ref().and_then(|from| from.parameter("tag"));
        request
            .set("From", &format!("<{shown}>{}", tag.map(|tag| format!(";tag={tag}")).unwrap_or_default()));
    }
    if call.policy.rewrite_asserted_identity {
        request.set("P-Asserted-Identity", asserted);
        // A signature of the native identity would no longer verify, and would reveal it.
        request.remove("Identity");
    } else {
        add_privacy(&mut request);
    }
    // 4.6.7.2.2.3, 4.6.8.2.3
    let referrers = request.addresses("Referred-By");
    let consistent = matches!(&referrers[..], [one] if call.policy.plan.resolve(&one.uri).is(wanted));
    if request.method() == "REFER" && request.has("Referred-By") && !consistent {
        request.set("Referred-By", &format!("<{shown}>"));
    }
    for name in [HEADER, "P-Served-User", "P-Preferred-Identity"] {
        request.remove(name);
    }
    changed(request, &format!("{caller} is a delegate, and calls as {wanted}"), trace)
        .with_role(Role::IdentityC(presentation.clone()))
}

// 4.5.3.4
fn serve_identity_d(call: &Call, request: Request, trace: &mut Trace) -> Outcome {
    let lists = call.user.document.multi_identity.as_ref();
    let Some(lists) = lists.filter(|lists| !lists.delegated.is_empty()) else {
        return Outcome::forward(request);
    };
    // 4.6.11
    if let Some(rule) = forwarding_rule(call) {
        trace.note(
            Source::MultiIdentity,
            false,
            format!("rule {rule} forwards the call, so no delegate rings"),
        );
        return Outcome::forward(request);
    }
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
    Outcome { action: Action::Forward(branches), service, role: service.map(|_| role) }
}

// 4.5.3.5. Not forking again also keeps two users who delegate to each other from looping.
fn serve_user_b(call: &Call, request: Request, trace: &mut Trace) -> Outcome {
    let called = additional_identity(call, &request);
    // 4.5.2: the switch governs incoming calls too.
    if let Some((shared, false)) = entry(call, |lists| &lists.shared, called.as_slice()) {
        trace.note(Source::MultiIdentity, true, format!("the user has switched {} off", shared.identity));
        return Outcome::reject(Rejection::IdentitySwitchedOff, Service::MultiIdentity);
    }
    trace.note(
        Source::MultiIdentity,
        false,
        "the request already has Additional-Identity, so it is not forked",
    );
    Outcome::forward(request).with_role(Role::MayRefer)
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
    call: &Call<'a>,
    list: fn(&MultiIdentity) -> &Vec<SwitchedIdentity>,
    parties: &[Party],
) -> Option<(&'a SwitchedIdentity, bool)> {
    let lists = call.user.document.multi_identity.as_ref()?;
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

/// The rule by which the served user forwards this call without ringing.
pub(super) fn forwarding_rule<'a>(call: &Call<'a>) -> Option<&'a str> {
    let diversion = call.user.document.diversion.as_ref()?;
    let siblings = Siblings::new(&diversion.rules);
    let rule = diversion.live_rules().find(|rule| call.test(rule, &siblings, false).holds)?;
    rule.action.0.as_ref().map(|_| rule.id.as_str())
}

/// Asks the network to withhold the asserted identity (RFC 3325 7).
pub fn add_privacy(message: &mut impl Fields) {
    let privacy = message.rows("Privacy").collect::<Vec<_>>().join(";").to_ascii_lowercase();
    let others = privacy.split([';', ',']).map(str::trim).filter(|v| !["", "none", "id"].contains(v));
    message.set("Privacy", &["id"].into_iter().chain(others).collect::<Vec<_>>().join(";"));
}
