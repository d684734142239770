//! Finds the barring rules that no call can match. An operator who writes one believes in a bar that is not there.

use super::{Allow, Condition, Direction, Flag, IdentityPattern, Rule, Simservs};
use crate::identity::{Identity, Number, Plan};

/// Why `rule`, which is one of `document`, can never match. Some operators give both directions the same
/// rules, so a rule is not faulted if its copy in the other direction can match.
pub fn reason(rule: &Rule<Allow>, direction: Direction, document: &Simservs, plan: &Plan) -> Option<String> {
    let reason = of_rule(rule, direction, plan)?;
    let opposite = if direction == Direction::Incoming { Direction::Outgoing } else { Direction::Incoming };
    let mut others = document.barring(opposite).into_iter().flat_map(|service| service.live_rules());
    let has_copy = others.any(|other| other.action == rule.action && other.conditions == rule.conditions);
    if has_copy && of_rule(rule, opposite, plan).is_none() { None } else { Some(reason) }
}

fn of_rule(rule: &Rule<Allow>, direction: Direction, plan: &Plan) -> Option<String> {
    rule.tests()
        .find_map(|test| of_condition(test, direction, plan))
        .or_else(|| of_methods(rule))
        .or_else(|| of_numbers(rule, plan))
}

fn of_condition(test: &Condition, direction: Direction, plan: &Plan) -> Option<String> {
    let (name, is_incoming) = (test.name(), direction == Direction::Incoming);
    match test {
        Condition::Flag(Flag::Busy | Flag::NoAnswer | Flag::NotReachable | Flag::NotRegistered) => {
            Some(format!("\"{name}\" holds only in forwarding rules"))
        }
        Condition::Flag(Flag::Anonymous) | Condition::PresenceStatus(_) if !is_incoming => {
            Some(format!("\"{name}\" holds only for incoming calls"))
        }
        Condition::Flag(Flag::International | Flag::InternationalExHc) if is_incoming => {
            Some(format!("\"{name}\" holds only for outgoing calls"))
        }
        Condition::Unknown(_) => Some(format!("this server does not know the condition \"{name}\"")),
        Condition::Identity(patterns) if patterns.iter().all(|one| *one == IdentityPattern::Nobody) => {
            Some("its identity is no number or address".into())
        }
        Condition::Validity(periods) if periods.iter().all(|period| period.is_empty()) => {
            Some("its validity does not end after it starts".into())
        }
        Condition::Media(word) | Condition::RequestName(word)
            if word.is_empty() || word.contains([' ', '\t', '\n', ',']) =>
        {
            Some(format!("\"{name}\" takes one word, and has \"{word}\""))
        }
        Condition::RequestName(method)
            if NEVER_BARRED.iter().any(|name| name.eq_ignore_ascii_case(method)) =>
        {
            Some(format!("barring never judges {method}"))
        }
        Condition::NumberPrefix(prefixes) => prefixes.iter().find_map(|prefix| prefix.flaw(plan)),
        Condition::Weekly(periods) => periods.iter().find_map(|period| period.flaw()),
        _ => None,
    }
}

fn of_methods(rule: &Rule<Allow>) -> Option<String> {
    let mut methods = Vec::new();
    for test in rule.tests() {
        if let Condition::RequestName(method) = test {
            methods.push(method.to_ascii_uppercase());
        }
    }
    if rule.tests().any(|test| matches!(test, Condition::Media(_)))
        && let Some(other) = methods.iter().find(|method| *method != "INVITE")
    {
        return Some(format!("only an INVITE offers media, and the rule asks for {other}"));
    }
    // A REFER also counts as the request that it asks for.
    methods.retain(|method| method != "REFER");
    methods.dedup();
    let [one, other, ..] = &methods[..] else { return None };
    Some(format!("no request is both {one} and {other}; {ALL_MUST_HOLD}"))
}

/// Looks for a listed number that the rule's other lists and its prefixes let through.
fn of_numbers(rule: &Rule<Allow>, plan: &Plan) -> Option<String> {
    let mut lists = rule.tests().filter_map(|test| numbers_in(test, plan));
    let mut candidates = lists.next()?;
    for list in lists {
        candidates.retain(|number| list.binary_search(number).is_ok());
    }
    for test in rule.tests() {
        if let Condition::NumberPrefix(prefixes) = test {
            candidates.retain(|number| prefixes.iter().any(|prefix| prefix.matches(number, plan)));
        }
    }
    candidates.is_empty().then(|| format!("no number fits all its numbers and prefixes; {ALL_MUST_HOLD}"))
}

/// Sorted. `None` unless `test` is a list of nothing but telephone numbers.
fn numbers_in(test: &Condition, plan: &Plan) -> Option<Vec<Number>> {
    let Condition::Identity(patterns) = test else { return None };
    let mut numbers = Vec::new();
    for pattern in patterns {
        let IdentityPattern::One(uri) = pattern else { return None };
        let party = plan.resolve(uri);
        let Identity::Number(number) = party.identity() else { return None };
        numbers.push(number.clone());
    }
    numbers.sort();
    Some(numbers)
}

const NEVER_BARRED: [&str; 4] = ["ACK", "BYE", "CANCEL", "REGISTER"];
const ALL_MUST_HOLD: &str = "all the conditions of a rule must hold at once, so write one rule for each";
