//! What the log and the metrics say of each request that the services see.
//!
//! The Request-URI is left out: it may be a dial code with its password.

use jiff::Timestamp;

use crate::identity::{Party, Uri};
use crate::message::{Fields, Request};
use crate::metrics::{Listener, Metrics};
use crate::services::diversion::Forwarding;
use crate::services::{Action, Case, Decision, Register, Rejection, Service, is_anonymous};
use crate::sip::proxy::Answer;
use crate::subscribers::{Error, Name, Subscriber};

/// What has come of looking for the served user.
#[derive(Clone, Copy)]
pub enum Lookup<'a> {
    /// The request was settled without them.
    Needless,
    Unknown,
    Found(&'a Subscriber),
}

pub fn decision(metrics: &Metrics, request: &Request, decision: &Decision, lookup: Lookup) {
    metrics.last_sip_request.set(Timestamp::now().as_second());
    metrics.decided(decision.service.map_or("none", Service::name), decision.verdict());
    let case = decision.case.map(Case::name);
    let mut cause = decision.cause();
    // A bar is counted as a decision, whose service is its cause.
    let is_barred = matches!(decision.action, Action::Reject(Rejection::Barred | Rejection::Anonymous));
    if let Some(cause) = cause
        && !is_barred
    {
        metrics.refused(Listener::Sip, cause);
    }
    if let Lookup::Unknown = lookup {
        metrics.unknown_user(Listener::Sip, case.unwrap_or_default());
        cause = cause.or(Some(UNKNOWN_USER));
    }
    let served_user = match (cause, &decision.served_user) {
        (Some(_), Some(_)) if is_withheld_caller(request, decision) => Some("withheld".into()),
        (Some(_), Some(party)) => Some(loggable(party)),
        _ => None,
    };
    let matched = decision.trace.iter().filter(|step| step.matched);
    let rules: Vec<_> = matched.filter_map(|step| step.rule.as_deref()).collect();
    tracing::info!(
        call_id = request.header("Call-ID").as_deref(),
        method = request.method(),
        subscriber = if let Lookup::Found(subscriber) = lookup { Some(subscriber.id.as_str()) } else { None },
        served_user,
        case,
        status = decision.status(),
        cause,
        service = decision.service.map(Service::name),
        rules = (!rules.is_empty()).then(|| rules.join(",")),
        "sip request"
    );
}

pub fn registration(metrics: &Metrics, register: &Register, subscribers: &[Name]) {
    metrics.last_sip_request.set(Timestamp::now().as_second());
    let seconds = register.granted;
    for subscriber in subscribers {
        tracing::info!(subscriber = subscriber.as_str(), seconds, "third-party registration");
    }
    if subscribers.is_empty() {
        metrics.unknown_user(Listener::Sip, "register");
        let served_user = register.identities.iter().map(loggable).collect::<Vec<_>>().join(" ");
        tracing::info!(served_user, seconds, cause = UNKNOWN_USER, "third-party registration");
    }
}

/// Notes that the store has failed a request, which may yet go on unjudged, and gives its refusal.
pub fn store_failure(metrics: &Metrics, call_id: Option<&str>, error: &Error) -> Answer {
    metrics.refused(Listener::Sip, "store");
    tracing::error!(call_id, cause = "store", %error, "the store cannot serve a SIP request");
    Answer::new(500, "Server Internal Error")
}

pub fn diverted(metrics: &Metrics, request: &Request, subscriber: &Name, forwarding: &Forwarding) {
    metrics.diverted(forwarding.event.name());
    tracing::info!(
        call_id = request.header("Call-ID").as_deref(),
        subscriber = subscriber.as_str(),
        event = forwarding.event.name(),
        rule = forwarding.rule,
        target = loggable(&forwarding.target),
        "call diverted"
    );
}

pub fn not_diverted(
    metrics: &Metrics,
    request: &Request,
    subscriber: &Name,
    cause: &'static str,
    reason: &str,
) {
    metrics.refused(Listener::Sip, cause);
    let call_id = request.header("Call-ID");
    tracing::info!(
        call_id = call_id.as_deref(),
        subscriber = subscriber.as_str(),
        cause,
        reason,
        "call not diverted"
    );
}

/// `result` is `played`, `cancelled` or `failed`.
pub fn announcement(metrics: &Metrics, request: Option<&Request>, uri: &Uri, result: &'static str) {
    metrics.announced(result);
    if result == "failed" {
        let call_id = request.and_then(|request| request.header("Call-ID"));
        tracing::warn!(call_id = call_id.as_deref(), %uri, "an announcement could not be played");
    }
}

pub fn declined_media(metrics: &Metrics, message: &impl Fields, subscriber: &Name, barred: &[String]) {
    metrics.refused(Listener::Sip, "barred-media");
    tracing::info!(
        call_id = message.header("Call-ID").as_deref(),
        subscriber = subscriber.as_str(),
        cause = "barred-media",
        barred = barred.join(","),
        "media declined"
    );
}

/// Whether the served user is a caller who withholds their identity.
pub fn is_withheld_caller(request: &Request, decision: &Decision) -> bool {
    decision.case == Some(Case::Originating) && is_anonymous(request)
}

/// The dial code of a caller whom we do not know travels on, and can come back as a served user.
pub fn loggable(party: &Party) -> String {
    let mut identity = party.to_string();
    if identity.contains(['*', '#']) {
        return "a service code".into();
    }
    identity.truncate(identity.floor_char_boundary(256));
    identity
}

const UNKNOWN_USER: &str = "unknown-user";
