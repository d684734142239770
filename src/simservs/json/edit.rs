//! Gives a document the barring rules of a JSON list.

use std::collections::{HashMap, HashSet};

use super::{Action, FLAGS, InvalidMember, RuleJson, members};
use crate::identity::Plan;
use crate::simservs::provision::Draft;
use crate::simservs::{CP, Direction, OPERATOR, SS, form, ruleset};
use crate::xml::datatypes;
use crate::xml::tree::Element;

/// The member at fault, and what is wrong with it.
type Fault = (String, String);

/// `draft`, whose rules are `old`, with the `new` ones in their place. Also returns the id of each of those.
pub fn with_rules(
    mut draft: Draft,
    old: &[RuleJson],
    new: &[RuleJson],
    plan: &Plan,
) -> Result<(Draft, Vec<String>), InvalidMember> {
    let root = draft.root_mut();
    let mut taken = ruleset::ids(root);
    taken.extend(new.iter().filter_map(|rule| rule.id.clone()));
    let mut elements = take_rules(root);
    let old: HashMap<_, _> = old.iter().filter_map(|rule| Some((rule.id.as_deref()?, rule))).collect();
    let (mut ids, mut seen) = (Vec::new(), HashSet::new());
    for (index, rule) in new.iter().enumerate() {
        let invalid = |(member, problem): Fault| InvalidMember { index, member, problem };
        let stored = rule.id.as_deref().and_then(|id| elements.remove(id).zip(old.get(id).copied()));
        let (mut element, was) = match stored {
            Some((element, was)) => (element, Some(was)),
            None => (new_element(rule, &mut taken).map_err(invalid)?, None),
        };
        let id = ruleset::id(&element).to_owned();
        if !seen.insert(id.clone()) {
            return Err(invalid(("id".into(), format!("two rules have the id \"{id}\""))));
        }
        change(&mut element, was, rule, plan).map_err(invalid)?;
        let has_live_rule = || new.iter().any(|other| other.direction == rule.direction && other.enabled);
        add(root, rule, element, has_live_rule);
        ids.push(id);
    }
    if new.iter().any(|rule| !rule.prefixes.is_empty() || !rule.periods.is_empty())
        && root.declarations.iter().all(|(prefix, namespace)| prefix != "op" && namespace != OPERATOR)
    {
        root.declarations.push(("op".into(), OPERATOR.into()));
    }
    form::order_children(root);
    Ok((draft, ids))
}

/// Empties both barring services.
fn take_rules(root: &mut Element) -> HashMap<String, Element> {
    let mut elements = HashMap::new();
    for direction in Direction::BOTH {
        let service = root.child_mut(SS, direction.service());
        let Some(rules) = service.and_then(|service| service.child_mut(CP, "ruleset")) else { continue };
        elements.extend(rules.take(|_| true).into_iter().map(|rule| (ruleset::id(&rule).to_owned(), rule)));
        rules.content.clear();
    }
    elements
}

/// A service that is off wakes only if it gets a live rule. Until then its rules keep their own switches.
fn add(root: &mut Element, rule: &RuleJson, mut element: Element, has_live_rule: impl Fn() -> bool) {
    let name = rule.direction.service();
    if root.child(SS, name).is_none() {
        root.push(Element::new(SS, name));
    }
    let Some(service) = root.child_mut(SS, name) else { return };
    if service.attribute("active").and_then(datatypes::boolean) != Some(false) || has_live_rule() {
        service.set_attribute("active", "true");
        let switch = element.child(CP, "conditions").and_then(|all| all.child(SS, "rule-deactivated"));
        if switch.is_none() != rule.enabled {
            ruleset::set_live(&mut element, rule.enabled);
        }
    }
    if let Some(rules) = ruleset::of(service) {
        rules.push(element);
    }
}

fn new_element(rule: &RuleJson, taken: &mut HashSet<String>) -> Result<Element, Fault> {
    let mut element = Element::new(CP, "rule");
    match &rule.id {
        Some(id) if datatypes::is_ncname(id) => element.set_attribute("id", id),
        Some(_) => return Err(("id".into(), "an id starts with a letter, and has no spaces".into())),
        None => ruleset::name(&mut element, "rule", taken),
    }
    ruleset::set_live(&mut element, rule.enabled);
    Ok(element)
}

/// Rewrites the members in which `rule` differs from what it `was`.
fn change(element: &mut Element, was: Option<&RuleJson>, rule: &RuleJson, plan: &Plan) -> Result<(), Fault> {
    let stored = was.map_or(&[][..], |was| &was.xml_conditions);
    if let Some(lost) = rule.xml_conditions.iter().find(|name| !stored.contains(name)) {
        let problem = format!("no stored rule with this id has \"{lost}\", and only XML can add it");
        return Err(("xml_conditions".into(), problem));
    }
    if was.is_none_or(|was| was.action != rule.action) {
        set_action(element, rule.action);
    }
    if element.child(CP, "conditions").is_none() {
        element.prepend(Element::new(CP, "conditions"));
    }
    let Some(all) = element.child_mut(CP, "conditions") else { return Ok(()) };
    if was.is_none_or(|was| was.numbers != rule.numbers || was.prefixes != rule.prefixes)
        && !rule.numbers.is_empty()
        && !rule.prefixes.is_empty()
    {
        return Err(("prefixes".into(), "a rule has numbers or prefixes; write one rule for each".into()));
    }
    if was.is_none_or(|was| was.numbers != rule.numbers) {
        if was.is_some_and(|was| !was.numbers.is_empty()) {
            all.take(|condition| condition.is(CP, "identity"));
        }
        let is_outgoing_bar = (rule.direction, rule.action) == (Direction::Outgoing, Action::Bar);
        let mut list = Element::new(CP, "identity");
        push_each(&mut list, "numbers", &rule.numbers, |typed| {
            members::number(typed, is_outgoing_bar, plan)
        })?;
        if list.has_children() {
            all.push(list);
        }
    }
    if was.is_none_or(|was| was.prefixes != rule.prefixes) {
        all.take(|condition| condition.is(OPERATOR, "number-prefix"));
        push_each(all, "prefixes", &rule.prefixes, |typed| members::prefix(typed, plan))?;
    }
    if was.is_none_or(|was| was.conditions != rule.conditions) {
        for name in FLAGS.map(|flag| flag.name()) {
            all.take(|condition| condition.is(form::proper_namespace(name), name));
        }
        push_each(all, "conditions", &rule.conditions, |name| members::condition(name))?;
    }
    if was.is_none_or(|was| was.media != rule.media) {
        all.take(|condition| condition.is(SS, "media"));
        push_each(all, "media", &rule.media, |name| members::medium(name))?;
    }
    if was.is_none_or(|was| was.periods != rule.periods) {
        all.take(|condition| condition.is(OPERATOR, "weekly"));
        push_each(all, "periods", &rule.periods, members::period)?;
    }
    Ok(())
}

fn set_action(rule: &mut Element, action: Action) {
    if rule.child(CP, "actions").is_none() {
        rule.push(Element::new(CP, "actions"));
        form::order_children(rule);
    }
    if let Some(actions) = rule.child_mut(CP, "actions") {
        actions.take(|old| old.is(SS, "allow"));
        actions.push(Element::with_text(SS, "allow", &(action == Action::Allow).to_string()));
    }
}

fn push_each<T>(
    parent: &mut Element,
    member: &str,
    values: &[T],
    element: impl Fn(&T) -> Result<Element, String>,
) -> Result<(), Fault> {
    for (index, value) in values.iter().enumerate() {
        parent.push(element(value).map_err(|problem| (format!("{member}[{index}]"), problem))?);
    }
    Ok(())
}
