//! Chooses the rule for each event (TS 24.604 4.9.1), and judges its target at the time of the call.

use std::time::Duration;

use super::history::{self, Earlier, Entry};
use super::{Event, Forwarding, targets};
use crate::identity::{Identity, Party, Uri};
use crate::message::{Address, Fields, Request, Response};
use crate::services::conditions::{Call, Siblings};
use crate::services::decision::Trace;
use crate::services::{
    ADDITIONAL_IDENTITY, Case, Circumstances, InCallBars, Policy, ServedUser, Session, Source, Step, kamailio,
};
use crate::simservs::{Forward, ForwardOptions, Rule, words};

/// What the served user's rules do with one call.
#[derive(Debug, Clone, Default)]
pub struct Forwardings {
    /// Without ringing.
    pub immediate: Option<Forwarding>,
    /// At most one for each event.
    pub later: Vec<Forwarding>,
    pub no_reply_timer: Duration,
    pub may_deflect: bool,
}

/// What becomes of the served user's redirection: a 300, 301 or 302.
#[derive(Debug)]
pub enum Deflection {
    Follow(Box<Forwarding>),
    /// Whoever followed it would make the call that the user may not.
    Refuse(String),
    /// It is no 302, or names a device and no user, so it goes to the caller as it is.
    PassOn,
}

pub(in crate::services) fn choose(call: &Call, trace: &mut Trace) -> Option<Forwardings> {
    let Call { request, user, policy, .. } = *call;
    let service = user.document.diversion.as_ref().filter(|service| service.active)?;
    if call.session.case != Case::Terminating || request.method() != "INVITE" || request.is_in_dialog() {
        return None;
    }
    let has_rules = service.live_rules().next().is_some();
    if !policy.executes_diversion || is_delegates_copy(call) {
        if has_rules {
            let why = match policy.executes_diversion {
                true => "the call is for a shared identity, so the user's forwarding does not apply",
                false => "diversion.execute is off, so no forwarding rule applies",
            };
            trace.note(Source::Diversion, false, why);
        }
        return None;
    }
    let mut chosen = Forwardings { may_deflect: policy.diversion.deflection, ..Forwardings::default() };
    if !has_rules {
        return Some(chosen);
    }
    let arrival = if call.session.is_unregistered { Event::NotRegistered } else { Event::Unconditional };
    chosen.immediate = first_match(call, arrival, true, trace);
    if chosen.immediate.is_some() {
        return Some(chosen);
    }
    for event in [Event::Busy, Event::NoAnswer, Event::NotReachable, Event::NotRegistered] {
        chosen.later.extend(first_match(call, event, false, trace));
    }
    let on_no_answer = chosen.later.iter().find(|forwarding| forwarding.event == Event::NoAnswer);
    let rule =
        service.rules.iter().find(|rule| on_no_answer.is_some_and(|f| f.rule.as_ref() == Some(&rule.id)));
    let seconds = rule.and_then(|rule| rule.action.no_reply_timer).or(user.document.no_reply_timer);
    chosen.no_reply_timer = Duration::from_secs(seconds.unwrap_or(NO_REPLY_SECONDS).into());
    Some(chosen)
}

/// Judges each Contact of a redirection like a target, and chooses the one with the highest `q`.
pub fn deflect(
    request: &Request,
    session: &Session,
    user: &ServedUser,
    policy: &Policy,
    circumstances: Circumstances,
    (response, event): (&Response, Event),
) -> Deflection {
    let mut contacts = response.addresses("Contact");
    if contacts.is_empty() || contacts.len() > MOST_CONTACTS || response.has_unreadable_address("Contact") {
        return Deflection::Refuse(
            "the redirection has no Contact, too many, or one that cannot be read".into(),
        );
    }
    let preference = |contact: &Address| contact.parameter("q").and_then(|q| q.parse().ok()).unwrap_or(1_f32);
    contacts.sort_by(|one, other| preference(other).total_cmp(&preference(one)));
    let call = Call::new(request, session, user, policy, circumstances);
    let mut best = None;
    for contact in &contacts {
        match forwarding(&call, event, None, contact.uri.as_str(), ForwardOptions::default()) {
            Ok(forwarding) => best = best.or(Some(forwarding)),
            Err(why) => return Deflection::Refuse(why),
        }
    }
    let is_device = |target: &Party| matches!(target.identity(), Identity::Sip { domain, .. } if domain.ip().is_some() && !policy.plan.is_home_domain(domain));
    match best {
        Some(best) if response.status() == 302 && !is_device(&best.target) => Deflection::Follow(best.into()),
        _ => Deflection::PassOn,
    }
}

/// For a document with no timer.
const NO_REPLY_SECONDS: u8 = 20;
/// Each is looked up, and held against every rule.
pub(in crate::services) const MOST_CONTACTS: usize = 16;

/// A delegate's own forwarding would take a shared identity's calls from its owner.
fn is_delegates_copy(call: &Call) -> bool {
    let Some(called) = call.request.first_address(ADDITIONAL_IDENTITY) else { return false };
    let (plan, lists) = (&call.policy.plan, call.user.document.multi_identity.as_ref());
    let called = plan.resolve(&called.uri);
    call.user.sharer.is_some()
        || lists
            .is_some_and(|lists| lists.shared.iter().any(|entry| plan.resolve(&entry.identity).is(&called)))
}

/// The first rule that holds once `event` has happened. One whose target cannot be called is passed over,
/// and one with no action ends the search.
fn first_match(call: &Call, event: Event, is_arrival: bool, trace: &mut Trace) -> Option<Forwarding> {
    let service = call.user.document.diversion.as_ref()?;
    let (call, siblings) = (call.after(event.flag()), Siblings::new(&service.rules));
    for rule in service.live_rules() {
        // A rule for another event has been explained on arrival.
        let is_new = is_arrival || event.flag().is_some_and(|flag| rule.has(flag));
        let mut note = |matched: bool, detail: String| {
            if is_new && (matched || call.explains) {
                let rule_text = Some(words::forwarding(rule, &call.policy.plan));
                let rule = Some(rule.id.clone());
                trace.0.push(Step {
                    source: Source::Diversion,
                    ruleset: None,
                    rule,
                    rule_text,
                    matched,
                    detail,
                });
            }
        };
        let found = call.test(rule, &siblings, false);
        if !found.holds {
            note(false, found.why);
            continue;
        }
        let Some(to) = &rule.action.to else {
            note(is_arrival, format!("keeps the call from being forwarded ({})", found.why));
            return None;
        };
        let event =
            if event.flag().is_some_and(|flag| rule.has(flag)) { event } else { Event::Unconditional };
        match forwarding(&call, event, Some(rule), &to.target, to.options) {
            Ok(forwarding) => {
                let verb = match (forwarding.is_over_limit, is_arrival) {
                    (true, _) => "is over the limit of diversions, or in a loop, with",
                    (false, true) => "forwards to",
                    (false, false) => "would forward to",
                };
                note(is_arrival, format!("{verb} {} ({})", forwarding.target, found.why));
                return Some(forwarding);
            }
            Err(why) => note(false, format!("is passed over: {why}")),
        }
    }
    None
}

/// The error says why the call cannot go to `target`.
fn forwarding(
    call: &Call,
    event: Event,
    rule: Option<&Rule<Forward>>,
    target: &str,
    mut options: ForwardOptions,
) -> Result<Forwarding, String> {
    let Call { request, user, policy, .. } = *call;
    let is_voicemail = target.is_empty();
    let (target, barred_media) = match &policy.diversion.voicemail {
        Some(voicemail) if is_voicemail => (policy.plan.resolve(voicemail), Vec::new()),
        None if is_voicemail => return Err("it has no target, and diversion.voicemail is not set".into()),
        _ => {
            let target = targets::read(target, policy)?;
            let leg = Session::new(Case::Diverted, Vec::new(), Vec::new());
            let leg = call.diverted_to(target.clone(), &leg);
            targets::judge(&leg)?;
            (target, InCallBars::of(&leg).media)
        }
    };
    let routable = routable(&target, call).ok_or("its target is no Request-URI")?;
    // TS 24.604 4.6.2 to 4.6.5
    if policy.executes_privacy {
        options.reveals_served_to_target &= !user.restricts_by_default_as_caller();
        options.reveals_served_to_caller &= !user.restricts_by_default_as_callee();
    }
    let is_served = |uri: &Uri| user.owns(&policy.plan.resolve(uri));
    let called = [request.uri()].into_iter().find(|uri| is_served(uri));
    let called = called.or(call.session.served.first().map(Party::uri)).unwrap_or(request.uri());
    let (earlier, served) = Entry::of_served_user(request, &as_sip(called, policy), is_served);
    let earlier = earlier.into_iter().map(|text| Earlier::new(text, is_served)).collect();
    Ok(Forwarding {
        event,
        rule: rule.map(|rule| rule.id.clone()),
        rule_text: rule.map(|rule| words::forwarding(rule, &policy.plan)),
        is_over_limit: is_over_limit(call, &target),
        target,
        is_voicemail,
        options,
        barred_media,
        routable,
        earlier,
        served,
    })
}

/// TS 24.604 4.5.2.6.1. A user who has diverted this call already, under any of their identities, is in a loop.
fn is_over_limit(call: &Call, target: &Party) -> bool {
    let mut diverters =
        history::diversions(call.request).into_iter().filter_map(|diversion| diversion.by?.parse().ok());
    let is_in_loop = |diverter: Uri| {
        let diverter = call.policy.plan.resolve(&diverter);
        diverter.is(target) || call.user.owns(&diverter)
    };
    history::count(call.request) >= call.policy.diversion.limit
        || call.user.owns(target)
        || diverters.any(is_in_loop)
}

/// A SIP URI, without headers or the marks of an earlier diversion.
fn routable(target: &Party, call: &Call) -> Option<Uri> {
    if call.user.targets_here.iter().any(|subscriber| subscriber.is(target))
        && let Some(uri) = kamailio::registered_uri(target, call.session, call.policy)
    {
        return Some(uri);
    }
    // A number goes where barring has judged it to go, whatever host or prefix was written with it.
    let text = match target.identity().e164() {
        Some(number) => format!("sip:{}@{};user=phone", number.as_str(), call.policy.domain()),
        None => as_sip(target.uri(), call.policy),
    };
    history::bare(&text).parse().ok()
}

/// A tel URI can carry no headers, which History-Info needs (RFC 7044 5).
fn as_sip(uri: &Uri, policy: &Policy) -> String {
    match uri.as_str().split_once(':') {
        Some((_, number)) if uri.is_tel() => {
            format!("sip:{}@{};user=phone", number.replace('#', "%23"), policy.domain())
        }
        _ => uri.to_string(),
    }
}
