//! What a subscriber's activity says of the calls that are refused or forwarded.

use jiff::Timestamp;

use super::log::{is_withheld_caller, loggable};
use crate::calls::activity::{CallEvent, Direction, Entry, Event, Inbox, Whom};
use crate::identity::Plan;
use crate::message::Request;
use crate::metrics::Listener;
use crate::services::diversion::{self, Forwarding};
use crate::services::{Action, Caller, Case, Decision, Register, Rejection, Service, Source, Step};
use crate::subscribers::Subscriber;

/// Where the notes go, and what they need beside the request.
#[derive(Clone, Copy)]
pub struct Notes<'a> {
    pub inbox: &'a Inbox,
    pub plan: &'a Plan,
    pub now: Timestamp,
}

/// `subscriber` is `None` if the served user is unknown.
pub fn decision(notes: Notes, request: &Request, decision: &Decision, subscriber: Option<&Subscriber>) {
    if !notes.inbox.is_open() {
        return;
    }
    let Some(subscriber) = subscriber else {
        let shown = decision.served_user.as_ref().filter(|_| !is_withheld_caller(request, decision));
        return notes.inbox.unknown_user(Listener::Sip, shown.map(loggable).as_deref(), notes.now);
    };
    let Action::Reject(rejection) = decision.action else { return };
    let direction =
        if decision.case == Some(Case::Terminating) { Direction::Incoming } else { Direction::Outgoing };
    let step = decision.trace.iter().rfind(|step| step.matched && step.rule.is_some());
    let step = step.filter(|_| matches!(rejection, Rejection::Barred | Rejection::Anonymous));
    let mut call = call_event(notes, request, subscriber, direction);
    call.withheld |= decision.hides_caller;
    call.rule = step.and_then(|step| step.rule.as_deref()).map(Entry::shortened);
    call.rule_text = step.and_then(|step| step.rule_text.as_deref()).map(Entry::shortened);
    let reason = format!(
        "{} {}.",
        subject(request, direction),
        refusal(rejection, decision.service, step, subscriber)
    );
    note(notes, subscriber, rejection.response().0, &reason, call);
}

pub fn diverted(notes: Notes, request: &Request, subscriber: &Subscriber, forwarding: &Forwarding) {
    if !notes.inbox.is_open() {
        return;
    }
    let why = match forwarding.event {
        diversion::Event::Unconditional => "without ringing",
        diversion::Event::NotRegistered => "because the phone was not registered",
        diversion::Event::Busy => "because the subscriber was busy",
        diversion::Event::NoAnswer => "because nobody answered",
        diversion::Event::NotReachable => "because the phone could not be reached",
        diversion::Event::Deflection | diversion::Event::DeflectionWhileRinging => {
            "because the phone asked for that"
        }
    };
    let call = CallEvent {
        rule: forwarding.rule.as_deref().map(Entry::shortened),
        rule_text: forwarding.rule_text.as_deref().map(Entry::shortened),
        target: Some(loggable(&forwarding.target)),
        ..call_event(notes, request, subscriber, Direction::Incoming)
    };
    note(notes, subscriber, CALL_IS_BEING_FORWARDED, &format!("An incoming call was forwarded {why}."), call);
}

pub fn not_diverted(notes: Notes, request: &Request, subscriber: &Subscriber, why: &str) {
    if notes.inbox.is_open() {
        let call = call_event(notes, request, subscriber, Direction::Incoming);
        note(
            notes,
            subscriber,
            TEMPORARILY_UNAVAILABLE,
            &format!("An incoming call could not be forwarded: {why}."),
            call,
        );
    }
}

pub fn unknown_registration(notes: Notes, register: &Register) {
    notes.inbox.unknown_user(Listener::Sip, register.identities.first().map(loggable).as_deref(), notes.now);
}

fn note(notes: Notes, subscriber: &Subscriber, status: u16, reason: &str, call: CallEvent) {
    notes.inbox.note(
        Whom::Subscriber(subscriber.id.clone()),
        Entry::new(notes.now, status, reason, Event::Call(call)),
    );
}

fn call_event(notes: Notes, request: &Request, subscriber: &Subscriber, direction: Direction) -> CallEvent {
    let (uris, withheld) = match direction {
        Direction::Outgoing => (vec![request.uri().clone()], false),
        Direction::Incoming => Caller::of(request, subscriber.has_oip_override())
            .map_or((Vec::new(), true), |caller| (caller.identities, caller.withheld)),
    };
    let parties: Vec<_> = uris.iter().map(|uri| notes.plan.resolve(uri)).collect();
    let party = parties.iter().find(|party| party.identity().e164().is_some()).or(parties.first());
    CallEvent {
        direction,
        other_party: party.map(loggable),
        withheld,
        rule: None,
        rule_text: None,
        target: None,
    }
}

fn subject(request: &Request, direction: Direction) -> String {
    let side = if direction == Direction::Incoming { "incoming" } else { "outgoing" };
    match request.method() {
        "INVITE" => format!("An {side} call"),
        "MESSAGE" => format!("An {side} message"),
        "REFER" => "The transfer of a call".into(),
        _ => format!("An {side} request"),
    }
}

fn refusal(
    rejection: Rejection,
    service: Option<Service>,
    step: Option<&Step>,
    subscriber: &Subscriber,
) -> String {
    let why = match rejection {
        Rejection::Barred if service == Some(Service::DynamicIcb) => {
            "the caller is on the subscriber's block list"
        }
        Rejection::Barred if subscriber.is_suspended() => "the subscriber was suspended",
        Rejection::Barred => {
            return match step {
                Some(Step { ruleset: Some(name), .. }) => {
                    format!("was barred by the operator's rule set \"{name}\"")
                }
                Some(Step { source: Source::Subscriber, .. }) => {
                    "was barred by the subscriber's own settings".into()
                }
                _ => "was barred".into(),
            };
        }
        Rejection::Anonymous => "the caller withheld their number, and such calls are barred",
        Rejection::IdentityNotAllowed => "it used a number that is not shared with the subscriber",
        Rejection::IdentitySwitchedOff => "the shared number was switched off",
        Rejection::UnreadableRecipients | Rejection::TooManyRecipients => {
            "its list of recipients could not be checked"
        }
        Rejection::TooManyDiversions => "it had been forwarded too often",
        Rejection::PrivacyUnavailable => "the caller asked for more privacy than the network gives",
        Rejection::Invalid(_) => "it was malformed",
    };
    format!("was refused because {why}")
}

const CALL_IS_BEING_FORWARDED: u16 = 181;
const TEMPORARILY_UNAVAILABLE: u16 = 480;
