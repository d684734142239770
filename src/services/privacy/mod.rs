//! Presentation and restriction of identities: OIP and OIR (TS 24.607), TIP and TIR (TS 24.608).
//!
//! These run last. Barring, MCID and the call log see the request as it has arrived, and a diverted leg or
//! a delegate's copy keeps the caller's asserted identity for the services of its own user.

mod answers;
mod oip;
mod oir;
mod prefix;
mod subscription;
mod values;

pub use answers::Answers;
pub(super) use prefix::without_prefix;
pub use subscription::{Mode, Restriction, Subscription};
pub(super) use values::Values;

use super::conditions::Call;
use super::decision::{Outcome, Trace};
use super::{Action, Case, Rejection, Service, Source};

/// Changes the request of the served user's own branch, and says what is to be done in the rest of the call.
pub(super) fn apply(call: &Call, outcome: &mut Outcome, trace: &mut Trace) {
    if !call.policy.executes_privacy
        || call.session.case == Case::Diverted
        || !matches!(outcome.action, Action::Forward(_))
    {
        return;
    }
    // RFC 3323 4.2: no proxy can hide the addresses of media.
    let asked = Values::of(call.request);
    if asked.has("session") && asked.has("critical") {
        trace.note(
            Source::Privacy,
            true,
            "the caller insists on privacy for the session, which needs a media relay",
        );
        *outcome = Outcome::reject(Rejection::PrivacyUnavailable, Service::Privacy);
        return;
    }
    let change = match call.session.case {
        Case::Terminating => oip::apply(call, outcome),
        _ => oir::apply(call, outcome),
    };
    if let Some(detail) = change {
        trace.note(Source::Privacy, true, detail);
        outcome.service.get_or_insert(Service::Privacy);
    }
}
