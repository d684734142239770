//! The operator's suspension of a subscriber. It comes before every rule, so no rule that allows can lift it.

use super::rules::Bar;
use crate::services::decision::Trace;
use crate::services::{Rejection, Service, Source, Step};
use crate::simservs::Direction;

/// Notes the suspension of the served user, and gives the bar.
pub(in crate::services) fn bar(direction: Direction, trace: &mut Trace) -> Bar {
    note("the subscriber is suspended, so only emergency calls and their callbacks pass", trace);
    (Rejection::Barred, if direction == Direction::Outgoing { Service::Ocb } else { Service::Icb })
}

/// The same for a delegate who calls under the served user's identity.
pub(super) fn bar_delegate(trace: &mut Trace) -> Bar {
    note("the delegate who calls under this identity is suspended", trace);
    (Rejection::Barred, Service::Ocb)
}

fn note(detail: &str, trace: &mut Trace) {
    trace.0.push(Step {
        source: Source::Operator,
        ruleset: None,
        rule: Some("suspended".into()),
        rule_text: Some("Suspended: bar all calls and messages but emergency calls".into()),
        matched: true,
        detail: detail.into(),
    });
}
