//! The prefixes that hide or show the caller's number for one call (TS 22.030 6.5.2).

use super::Values;
use super::oir::is_communication;
use crate::identity::Uri;
use crate::message::{Fields, Request};
use crate::services::{Case, Policy, Session};

/// The request as a phone sends it that knows the prefix: for the number alone, with Privacy. `None` if
/// no such prefix was dialled.
pub(in crate::services) fn without_prefix(
    request: &Request,
    session: &Session,
    policy: &Policy,
) -> Option<Request> {
    if !policy.executes_privacy || session.case != Case::Originating {
        return None;
    }
    let (plan, uri) = (&policy.plan, request.uri());
    let (dialled, home) = (plan.digits(uri)?, plan.home_country.calling_code());
    let (target, hides) = PREFIXES.iter().find_map(|(code, prefix, hides)| {
        let number = dialled.strip_prefix(prefix)?;
        let digits = number.strip_prefix('+').unwrap_or(number);
        if code.is_some_and(|code| code != home)
            || digits.is_empty()
            || !digits.bytes().all(|b| b.is_ascii_digit())
        {
            return None;
        }
        let target = with_number(uri, number, policy)?;
        // Digits are a prefix only if the numbering plan reads them as one.
        let is_prefix = prefix.starts_with(['*', '#']) || plan.resolve(&target).is(&plan.resolve(uri));
        is_prefix.then_some((target, *hides))
    })?;
    if !is_communication(request) {
        return None;
    }
    let mut request = request.clone();
    request.set_uri(&target).ok()?;
    if hides {
        Values::of(&request).add(&["id"], &mut request)
    } else {
        request.set("Privacy", "none")
    }
    Some(request)
}

/// `uri` for another number, in the same form.
fn with_number(uri: &Uri, number: &str, policy: &Policy) -> Option<Uri> {
    let user = uri.user();
    let given = user.split(';').find_map(|parameter| parameter.strip_prefix("phone-context="));
    let context = match given.or(uri.is_tel().then_some(policy.domain())) {
        Some(context) if !number.starts_with('+') => format!(";phone-context={}", context.split('@').next()?),
        _ => String::new(),
    };
    let text = match uri.host() {
        None => format!("tel:{number}{context}"),
        Some(host) if uri.is_marked_as_number() => format!("sip:{number}{context}@{host};user=phone"),
        Some(host) => format!("sip:{number}{context}@{host}"),
    };
    text.parse().ok()
}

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
