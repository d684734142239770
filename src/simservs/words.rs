//! A rule in plain words. They come from its conditions, since an id can say anything.

use super::rule::Forward;
use super::{Allow, Condition, Direction, Flag, IdentityPattern, Rule};
use crate::identity::{Identity, NumberPrefix, Plan};

/// Such as "Bar incoming video calls while roaming".
pub fn barring(rule: &Rule<Allow>, direction: Direction, plan: &Plan) -> String {
    let verb = if rule.action.0 { "Allow" } else { "Bar" };
    match direction {
        Direction::Incoming => sentence(rule, verb, "incoming", "from", plan),
        Direction::Outgoing => sentence(rule, verb, "outgoing", "to", plan),
    }
}

/// Such as "Forward calls when busy". The target is left out.
pub fn forwarding(rule: &Rule<Forward>, plan: &Plan) -> String {
    let verb = if rule.action.to.is_some() { "Forward" } else { "Do not forward" };
    sentence(rule, verb, "", "from", plan)
}

/// `way` is the word before the other party.
fn sentence<A>(rule: &Rule<A>, verb: &str, direction: &str, way: &str, plan: &Plan) -> String {
    let (mut media, mut requests, mut phrases) = (Vec::new(), Vec::new(), Vec::new());
    for test in rule.tests() {
        match test {
            Condition::Media(medium) if medium == "audio" => media.push("voice"),
            Condition::Media(medium) => media.push(medium),
            Condition::RequestName(method) => requests.push(match method.to_ascii_uppercase().as_str() {
                "INVITE" => "calls".to_owned(),
                "MESSAGE" => "messages".to_owned(),
                other => format!("{other} requests"),
            }),
            _ => phrases.push(phrase(test, way, plan)),
        }
    }
    let all = if rule.tests().next().is_none() { "all" } else { "" };
    let requests = if requests.is_empty() { "calls".to_owned() } else { requests.join(" that are also ") };
    let (media, phrases) = (media.join(" and "), phrases.join(" "));
    let words = [verb, all, direction, &media, &requests, &phrases];
    let mut sentence = words.into_iter().filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ");
    if sentence.len() > LONGEST {
        sentence.truncate(sentence.floor_char_boundary(LONGEST));
        sentence.push('…');
    }
    sentence
}

fn phrase(test: &Condition, way: &str, plan: &Plan) -> String {
    match test {
        Condition::Flag(Flag::OtherIdentity) => format!("{way} anyone whom no other rule names"),
        Condition::Flag(flag) => flag_phrase(*flag).to_owned(),
        Condition::Identity(patterns) => format!("{way} {}", either(patterns, |one| party(one, plan))),
        Condition::ExternalList(_) => format!("{way} anyone on a list"),
        Condition::NumberPrefix(prefixes) => {
            format!("{way} numbers that start with {}", either(prefixes, |one| prefix(one, plan)))
        }
        Condition::PresenceStatus(status) => format!("while the status is “{status}”"),
        Condition::Validity(periods) => {
            either(periods, |period| format!("between {:.0} and {:.0}", period.start, period.end))
        }
        Condition::Weekly(periods) => either(periods, ToString::to_string),
        Condition::Unknown(_) => "on a condition that this server does not know, so never".to_owned(),
        Condition::Media(_) | Condition::RequestName(_) => String::new(),
    }
}

fn flag_phrase(flag: Flag) -> &'static str {
    match flag {
        Flag::Anonymous => "from withheld numbers",
        Flag::International => "to other countries (international)",
        Flag::InternationalExHc => "to other countries, except home",
        Flag::Diverted => "if already forwarded",
        Flag::Busy => "when busy",
        Flag::NoAnswer => "when there is no answer",
        Flag::NotReachable => "when the phone is unreachable",
        Flag::NotRegistered => "when no phone is registered",
        Flag::Roaming => "while roaming",
        Flag::OtherIdentity | Flag::Deactivated => "",
    }
}

fn party(pattern: &IdentityPattern, plan: &Plan) -> String {
    match pattern {
        IdentityPattern::One(uri) => match plan.resolve(uri).identity() {
            Identity::Number(number) => number.to_string(),
            other => other.to_string(),
        },
        IdentityPattern::Many { domain, except } => {
            let place = domain.as_ref().map(|domain| format!(" at {domain}")).unwrap_or_default();
            format!("anyone{place}{}", if except.is_empty() { "" } else { " (with exceptions)" })
        }
        IdentityPattern::Nobody => "nobody".to_owned(),
    }
}

/// A national prefix also says how it is read.
fn prefix(prefix: &NumberPrefix, plan: &Plan) -> String {
    match prefix.international(plan) {
        Some(global) => format!("{prefix} ({global})"),
        None => prefix.to_string(),
    }
}

fn either<T>(choices: &[T], name: impl Fn(&T) -> String) -> String {
    let shown = if choices.len() > MOST_NAMED { MOST_NAMED - 1 } else { MOST_NAMED };
    let mut names: Vec<_> = choices.iter().take(shown).map(name).collect();
    if choices.len() > shown {
        names.push(format!("{} others", choices.len() - shown));
    }
    let last = names.pop().unwrap_or_default();
    if names.is_empty() { last } else { format!("{} or {last}", names.join(", ")) }
}

const MOST_NAMED: usize = 5;
/// In bytes. The words are stored with each call that the rule bars.
const LONGEST: usize = 400;
