//! The rules of the operator, the block list and the rules of the subscriber, in that order.

use super::housekeeping::Exemption;
use super::{block_list, suspension};
use crate::services::conditions::{Call, Finding, Siblings};
use crate::services::decision::Trace;
use crate::services::{Rejection, Service, Source, Step};
use crate::simservs::{Allow, Condition, Direction, Flag, Simservs, words};

/// A rejection, and the service behind it.
pub(in crate::services) type Bar = (Rejection, Service);

/// What the rules that matched say together.
#[derive(Default)]
struct Tally {
    /// Only a rule that names the request's method can bar it.
    is_exempt: bool,
    matched: bool,
    allowed: bool,
    anonymous: bool,
}

/// What a handset says of where it is may add a bar. It lifts none, but for those that its
/// subscriber could switch off anyway.
pub(in crate::services) fn judge(call: &Call, trace: &mut Trace) -> Result<(), Bar> {
    let exemption = Exemption::of(call);
    // barring.messages spares messages from rules, but not from a suspension.
    if matches!(exemption, None | Some(Exemption::Message)) {
        if call.user.is_suspended {
            return Err(suspension::bar(call.direction, trace));
        }
        if call.user.is_borrower_suspended {
            return Err(suspension::bar_delegate(trace));
        }
    }
    if let Some(exemption) = exemption {
        trace.note(Source::Network, true, exemption.explanation());
    }
    if exemption == Some(Exemption::SmsReport) {
        return Ok(());
    }
    let (start, is_exempt) = (trace.0.len(), exemption.is_some());
    judge_in_order(call, call, is_exempt, trace)?;
    if !call.whereabouts.differ(&call.policy.plan) {
        return Ok(());
    }
    let (vouched, mut steps) = (call.as_vouched(), Trace::default());
    let for_subscriber = if call.user.controls_barring { call } else { &vouched };
    let verdict = judge_in_order(&vouched, for_subscriber, is_exempt, &mut steps);
    if verdict.is_err() {
        trace.0.truncate(start);
        trace.note(Source::Network, false, "only the handset says where it is, and that lifts no bar");
        trace.0.append(&mut steps.0);
    }
    verdict
}

/// The operator's rules decide if any of them matches; then the block list; then the subscriber's.
fn judge_in_order(for_operator: &Call, call: &Call, is_exempt: bool, trace: &mut Trace) -> Result<(), Bar> {
    if let Some(verdict) = judge_by_operator(for_operator, is_exempt, trace) {
        return verdict;
    }
    if call.direction == Direction::Incoming
        && !is_exempt
        && let Some(entry) = block_list::entry_against(call)
    {
        let detail = format!("the caller is blocked until {:.0}", entry.end);
        trace.0.push(Step {
            source: Source::Blocklist,
            ruleset: None,
            rule: Some(entry.id.clone()),
            rule_text: Some("Bar callers who are on the block list".into()),
            matched: true,
            detail,
        });
        return Err((Rejection::Barred, Service::DynamicIcb));
    }
    let mut tally = Tally { is_exempt, ..Tally::default() };
    tally.count(call, &call.user.document, None, trace);
    tally.verdict(call.direction).unwrap_or(Ok(()))
}

/// `None` if no operator rule matches.
pub(in crate::services) fn judge_by_operator(
    call: &Call,
    is_exempt: bool,
    trace: &mut Trace,
) -> Option<Result<(), Bar>> {
    let mut tally = Tally { is_exempt, ..Tally::default() };
    for (name, rules) in &call.user.operator_rules {
        tally.count(call, rules, Some(name), trace);
    }
    tally.verdict(call.direction)
}

impl Tally {
    fn count(&mut self, call: &Call, document: &Simservs, ruleset: Option<&String>, trace: &mut Trace) {
        let Some(service) = document.barring(call.direction) else { return };
        let source = if ruleset.is_some() { Source::Operator } else { Source::Subscriber };
        let siblings = Siblings::new(&service.rules);
        for rule in &service.rules {
            let Allow(allows) = rule.action;
            if self.is_exempt
                && !allows
                && !rule.conditions.iter().any(|c| matches!(c, Condition::RequestName(_)))
            {
                continue;
            }
            let Finding { holds: matched, why: detail } =
                match service.active.then(|| call.test(rule, &siblings, !allows)) {
                    None => call.finding(false, "the service is switched off"),
                    Some(found) if !found.holds => found,
                    Some(Finding { why, .. }) => {
                        call.finding(true, format_args!("{} ({why})", if allows { "allows" } else { "bars" }))
                    }
                };
            self.matched |= matched;
            self.allowed |= matched && allows;
            self.anonymous |= matched && rule.has(Flag::Anonymous);
            if matched || call.explains {
                let rule_text = Some(words::barring(rule, call.direction, &call.policy.plan));
                let (ruleset, rule) = (ruleset.cloned(), Some(rule.id.to_string()));
                trace.0.push(Step { source, ruleset, rule, rule_text, matched, detail });
            }
        }
    }

    fn verdict(&self, direction: Direction) -> Option<Result<(), Bar>> {
        self.matched.then_some(match direction {
            // RFC 4745 10.2: one matching rule that allows outweighs all that bar.
            _ if self.allowed => Ok(()),
            Direction::Outgoing => Err((Rejection::Barred, Service::Ocb)),
            // TS 24.611 4.5.2.6.1
            Direction::Incoming if self.anonymous => Err((Rejection::Anonymous, Service::Acr)),
            Direction::Incoming => Err((Rejection::Barred, Service::Icb)),
        })
    }
}
