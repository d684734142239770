//! The prefixes that hide or show the caller's number for one call (TS 22.030 6.5.2).

use super::Values;
use super::oir::is_communication;
use crate::identity::Uri;
use crate::message::{Fields, Request};
use crate::services::{Case, Policy, Session};

/// A request whose number was dialled with such a prefix.
pub(in crate::services) struct Dialled {
    /// As a phone sends it that knows the prefix: without it, and with Privacy.
    pub request: Request,
    pub hides: bool,
}

/// `None` if no such prefix was dialled. Of several, one that hides wins.
pub(in crate::services) fn without_prefix(
    request: &Request,
    session: &Session,
    policy: &Policy,
) -> Option<Dialled> {
    if !policy.executes_privacy || session.case != Case::Originating {
        return None;
    }
    let (mut target, mut hides) = strip_one(request.uri(), policy)?;
    if !is_communication(request) || policy.dial_code(request.uri()).is_some() {
        return None;
    }
    for _ in 1..MOST_IN_A_ROW {
        let Some((shorter, also_hides)) = strip_one(&target, policy) else { break };
        (target, hides) = (shorter, hides || also_hides);
    }
    let mut request = request.clone();
    request.set_uri(&target).ok()?;
    if hides {
        Values::of(&request).add(&["id"], &mut request)
    } else {
        request.set("Privacy", "none")
    }
    Some(Dialled { request, hides })
}

/// `uri` without one prefix, and whether that hides. It may stand behind others, such as a carrier's.
fn strip_one(uri: &Uri, policy: &Policy) -> Option<(Uri, bool)> {
    let plan = &policy.plan;
    plan.digits(uri)?;
    // The plan's digits are without these prefixes already.
    let dialled = uri.user().split(';').next()?.replace(['-', '.', '(', ')'], "");
    // What follows a pause or a wait is sent as tones once the call is up (RFC 4967).
    let pause = dialled.find(['p', 'P', 'x', 'X', 'w', 'W', ',']);
    let (keys, tones) = dialled.split_at(pause.unwrap_or(dialled.len()));
    let home = plan.home_country.calling_code();
    for (_, prefix, hides) in PREFIXES.iter().filter(|(code, ..)| code.is_none_or(|code| code == home)) {
        for (at, _) in keys.match_indices(prefix).take(MOST_IN_A_ROW) {
            let after = [keys[at + prefix.len()..].trim_end_matches('#'), tones].concat();
            let [Some(target), Some(number)] =
                [&keys[..at], ""].map(|before| with_number(uri, &[before, &after].concat(), policy))
            else {
                continue;
            };
            // It is a prefix only if the numbering plan reads the same number with it and without it.
            let (number, whole) = (plan.resolve(&number), plan.resolve(uri));
            let could_be = || at > 0 && plan.lookalikes(&whole).iter().any(|reading| number.is(reading));
            if number.is(&plan.resolve(&target)) && (number.is(&whole) || could_be()) {
                return Some((target, *hides));
            }
        }
    }
    None
}

/// `uri` for another number, in the same form.
fn with_number(uri: &Uri, number: &str, policy: &Policy) -> Option<Uri> {
    let (user, escaped) = (uri.user(), number.replace('#', "%23"));
    let given = user.split(';').find_map(|parameter| parameter.strip_prefix("phone-context="));
    let context = match given.or(uri.is_tel().then_some(policy.domain())) {
        Some(context) if !number.starts_with('+') => format!(";phone-context={}", context.split('@').next()?),
        _ => String::new(),
    };
    let text = match uri.host() {
        None => format!("tel:{number}{context}"),
        Some(host) if uri.is_marked_as_number() => format!("sip:{escaped}{context}@{host};user=phone"),
        Some(host) => format!("sip:{escaped}{context}@{host}"),
    };
    text.parse().ok()
}

const MOST_IN_A_ROW: usize = 8;

/// The calling code of the home country, if only that has the prefix; the prefix; and whether it hides.
const PREFIXES: &[(Option<u16>, &str, bool)] = &[
    (None, "#31#", true),
    (None, "*31#", false),
    (None, "*67", true),
    (None, "*82", false),
    (Some(1), "1167", true),
    (Some(1), "1182", false),
    (Some(31), "131", true),
    (Some(33), "3651", true),
    (Some(34), "067", true),
    (Some(39), "*67#", true),
    (Some(44), "141", true),
    (Some(44), "1470", false),
    (Some(61), "1831", true),
    (Some(61), "1832", false),
    (Some(64), "0197", true),
    (Some(64), "0196", false),
    (Some(81), "184", true),
    (Some(81), "186", false),
    (Some(353), "141", true),
    (Some(353), "142", false),
    (Some(852), "133", true),
    (Some(852), "1357", false),
];
