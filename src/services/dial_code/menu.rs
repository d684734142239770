//! The codes of forwarding, waiting and the identity services (TS 22.030 6.5.2, annex B).

use super::{DialCode, DialCodes, MALFORMED};
use crate::services::Policy;
use crate::simservs::forwarding::{Kind, Procedure};
use crate::simservs::identity_services::Switch;

/// `None` if `service` is none of these codes, or this server does not carry its service out.
pub(super) fn recognise(
    procedure: &str,
    service: &str,
    arguments: &[&str],
    policy: &Policy,
) -> Option<DialCode> {
    if policy.executes_diversion
        && let Some(kinds) = forwarding_kinds(&policy.dial_codes, service)
    {
        return Some(forwarding(procedure, kinds, arguments));
    }
    let codes = &policy.dial_codes;
    let switches = [
        (&codes.waiting, Switch::Waiting),
        (&codes.oip, Switch::Oip),
        (&codes.oir, Switch::Oir),
        (&codes.tip, Switch::Tip),
        (&codes.tir, Switch::Tir),
    ];
    let (_, switch) = switches.into_iter().find(|(code, _)| *code == service)?;
    let is_executed =
        if switch == Switch::Waiting { policy.executes_waiting } else { policy.executes_privacy };
    is_executed.then(|| match (procedure, arguments) {
        (_, [class, ..]) if arguments.len() > 1 || !is_telephony(class) => DialCode::Refused(MALFORMED),
        ("*" | "#", _) => DialCode::Set(switch, procedure == "*"),
        ("*#", _) => DialCode::Ask(switch),
        _ => DialCode::Refused(MALFORMED),
    })
}

fn forwarding_kinds(codes: &DialCodes, service: &str) -> Option<&'static [Kind]> {
    const ALL: &[Kind] =
        &[Kind::Unconditional, Kind::Busy, Kind::NoReply, Kind::NotReachable, Kind::NotLoggedIn];
    let table: [(_, &[Kind]); 6] = [
        (&codes.forward_unconditional, &[Kind::Unconditional]),
        (&codes.forward_busy, &[Kind::Busy]),
        (&codes.forward_no_reply, &[Kind::NoReply]),
        // IR.92 2.3.8 has handsets set these two together.
        (&codes.forward_not_reachable, &[Kind::NotReachable, Kind::NotLoggedIn]),
        (&codes.forward_all, ALL),
        (&codes.forward_conditional, &ALL[1..]),
    ];
    table.into_iter().find(|(code, _)| *code == service).map(|(_, kinds)| kinds)
}

/// The arguments are a number, a class of calls and the seconds of the no-reply timer.
fn forwarding(procedure: &str, kinds: &'static [Kind], arguments: &[&str]) -> DialCode {
    let [number, class, seconds] = [0, 1, 2].map(|place| arguments.get(place).copied().unwrap_or_default());
    let digits = number.strip_prefix('+').unwrap_or(number);
    let has_timer = kinds.contains(&Kind::NoReply);
    if arguments.len() > 3
        || !is_telephony(class)
        || !digits.bytes().all(|key| key.is_ascii_digit())
        || !(seconds.is_empty() || has_timer)
    {
        return DialCode::Refused(MALFORMED);
    }
    let seconds = match seconds.parse() {
        _ if seconds.is_empty() => None,
        Ok(seconds @ 5..=180) => Some(seconds),
        _ => return DialCode::Refused("The time before a call is forwarded must be from 5 to 180 seconds."),
    };
    let target = (!number.is_empty()).then(|| number.to_owned());
    let procedure = match (procedure, &target) {
        ("**", None) if seconds.is_none() => return DialCode::Refused("Enter a number to forward calls to."),
        ("*" | "**", _) => Procedure::Activate { target, seconds },
        ("#", None) => Procedure::Deactivate,
        ("##", None) => Procedure::Erase,
        ("*#", None) => return DialCode::AskForwarding(kinds),
        _ => return DialCode::Refused(MALFORMED),
    };
    DialCode::Forward(kinds, procedure)
}

/// 10 is all teleservices, and 11 telephony (annex C).
fn is_telephony(class: &str) -> bool {
    ["", "10", "11"].contains(&class)
}
