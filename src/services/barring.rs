//! Incoming and outgoing barring, and anonymous call rejection (TS 24.611 4.5.2, 4.9.1.3).

use super::conditions::{Call, Finding, Siblings};
use super::decision::Trace;
use super::{Rejection, Service, Source, Step, blocking};
use crate::simservs::{Allow, Direction, Flag, Simservs};

/// A rejection, and the service behind it.
pub(super) type Bar = (Rejection, Service);

/// What the rules that matched say together.
#[derive(Default)]
struct Tally {
    matched: bool,
    allowed: bool,
    anonymous: bool,
}

/// The operator's rules decide if any of them matches; then the block list; then the subscriber's.
pub(super) fn judge(call: &Call, trace: &mut Trace) -> Result<(), Bar> {
    if let Some(verdict) = judge_by_operator(call, trace) {
        return verdict;
    }
    if call.direction == Direction::Incoming
        && let Some(entry) =
            blocking::entry_against(&call.user.blocked, call.request, &call.policy.plan, call.now)
    {
        let detail = format!("the caller is blocked until {:.0}", entry.end);
        trace.0.push(Step {
            source: Source::Blocklist,
            ruleset: None,
            rule: Some(entry.id.clone()),
            matched: true,
            detail,
        });
        return Err((Rejection::Barred, Service::DynamicIcb));
    }
    let mut tally = Tally::default();
    tally.count(call, &call.user.document, None, trace);
    tally.verdict(call.direction).unwrap_or(Ok(()))
}

/// `None` if no operator rule matches.
pub(super) fn judge_by_operator(call: &Call, trace: &mut Trace) -> Option<Result<(), Bar>> {
    let mut tally = Tally::default();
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
                let (ruleset, rule) = (ruleset.cloned(), Some(rule.id.to_string()));
                trace.0.push(Step { source, ruleset, rule, matched, detail });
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
