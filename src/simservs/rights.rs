//! What the owner of a document may do to it (TS 24.623 6.2).
//!
//! Rights are judged on the document before and after, so no URL can get around them.

use std::collections::HashMap;

use super::capabilities::Capabilities;
use super::document::RuleService;
use super::multi_identity::ACTIVATED;
use super::password::REQUIRED_ATTRIBUTE;
use super::{Condition, DIVERSION, Direction, INCOMING, MULTI_IDENTITY, OUTGOING, Rule, SS, Simservs};
use crate::xcap::Conflict;
use crate::xml::{self, Document, Node, compare, datatypes};

/// What a permitted change still needs.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Change {
    /// Whether barring changes, which takes the barring password if one is required.
    pub touches_barring: bool,
    /// The targets that calls would newly be forwarded to, which the operator may forbid.
    pub new_targets: Vec<Target>,
}

/// Where a rule forwards calls.
#[derive(Debug, PartialEq, Eq)]
pub struct Target {
    /// `None` if the rule has no target.
    pub uri: Option<String>,
    /// The media that the rule is limited to.
    pub media: Vec<String>,
}

/// Validates `after`, and judges the owner's change from `before` to it.
pub fn judge(before: &Document, after: &Document) -> Result<Change, Conflict> {
    let new = Simservs::read(after)?;
    let (mut change, mut touches_rules) = (Change::default(), false);
    if services(after).count() > services(before).count() {
        return Err(refusal("This service is not part of your subscription."));
    }
    for was in services(before) {
        let name = xml::local(was);
        let is = xml::child(after.root_element(), SS, name);
        let is = is.ok_or_else(|| refusal("A service can be switched off, but not removed."))?;
        // The same bytes mean something else if the root now binds their prefixes differently.
        if xml::source(was) == xml::source(is)
            && before.root_element().namespaces().eq(after.root_element().namespaces())
        {
            continue;
        }
        touches_rules |= [INCOMING, OUTGOING, DIVERSION].contains(&name);
        match name {
            INCOMING | OUTGOING if flag(was, REQUIRED_ATTRIBUTE) != flag(is, REQUIRED_ATTRIBUTE) => {
                return Err(refusal("Only your operator decides whether a password is required."));
            }
            INCOMING | OUTGOING => change.touches_barring |= !compare::same(was, is),
            MULTI_IDENTITY if !only_switches(was, is) => {
                return Err(refusal("Identities can only be switched on and off."));
            }
            _ if super::is_kept_only(name) && !compare::same_except(was, is, &|_, name| name == "active") => {
                return Err(refusal("This service can only be switched on and off."));
            }
            _ if name.ends_with("-serv-cap") && !compare::same(was, is) => {
                return Err(refusal("Only your operator can change what your subscription offers."));
            }
            _ => {}
        }
    }
    if !touches_rules {
        return Ok(change);
    }
    let old = Simservs::read(before)?;
    for direction in [Direction::Incoming, Direction::Outgoing] {
        if let (Some(was), Some(is)) = (old.barring(direction), new.barring(direction)) {
            check_capabilities(&old.barring_capabilities, was, is, was.is_dormant())?;
        }
    }
    let capabilities = &old.diversion_capabilities;
    if let (Some(old), Some(new)) = (&old.diversion, &new.diversion) {
        check_capabilities(capabilities, old, new, !old.active)?;
        let switched_on = new.active && !old.active;
        let rules = changes(old, new).filter(|(was, is)| switched_on || *was != Some(*is));
        for (_, rule) in rules.filter(|(_, rule)| !rule.is_deactivated()) {
            if rule.action.to.is_none() && rule.tests().any(Condition::names_callers) {
                // It spares these callers the rules after it.
                continue;
            }
            if rule.action.to.is_none() {
                return Err(refusal("Enter a number to forward calls to."));
            }
            let target = rule.action.target().map(String::from);
            let media = rule.tests().filter_map(|test| {
                if let Condition::Media(medium) = test { Some(medium.clone()) } else { None }
            });
            change.new_targets.push(Target { uri: target, media: media.collect() });
        }
    }
    // Each is held against all of the operator's rules.
    if change.new_targets.len() > MOST_NEW_TARGETS {
        return Err(refusal(&format!("At most {MOST_NEW_TARGETS} forwarding rules can be set at once.")));
    }
    Ok(change)
}

/// The refusal of a DELETE of the whole document.
pub fn cannot_delete() -> Conflict {
    Conflict::CannotDelete("Your settings can be changed, but not removed.")
}

fn services<'a, 'i>(document: &'a Document<'i>) -> impl Iterator<Item = Node<'a, 'i>> {
    xml::elements(document.root_element()).filter(|node| xml::local(*node) != "extensions")
}

fn flag(node: Node, name: &str) -> Option<bool> {
    xml::attribute(node, name).map_or(Some(name == "active"), datatypes::boolean)
}

// TS 24.174 4.5.2
fn only_switches(was: Node, is: Node) -> bool {
    let is_switch = |element: Node, attribute: &str| match xml::local(element) {
        MULTI_IDENTITY => attribute == "active",
        _ => attribute == ACTIVATED,
    };
    flag(was, "active") == flag(is, "active") && compare::same_except(was, is, &is_switch)
}

/// A rule that the operator made may stay as it is, or be switched off, whatever it uses.
/// Switching off needs `rule-deactivated` itself, except in a service that was dormant: its rules
/// were off already, and must be able to stay so when it wakes.
fn check_capabilities<A: PartialEq>(
    capabilities: &Capabilities,
    old: &RuleService<A>,
    new: &RuleService<A>,
    was_dormant: bool,
) -> Result<(), Conflict> {
    for (was, is) in changes(old, new) {
        let Some(lacking) = capabilities.lacking(is) else { continue };
        let tolerated = was.is_some_and(|was| {
            let same = was.action == is.action && was.tests().eq(is.tests());
            let switches_off = is.is_deactivated() && (was_dormant || lacking != "rule-deactivated");
            same && (was.is_deactivated() == is.is_deactivated() || switches_off)
        });
        if !tolerated {
            return Err(refusal(&format!("\"{lacking}\" rules are not part of your subscription.")));
        }
    }
    Ok(())
}

/// Each rule of `new`, after the rule that had its id.
fn changes<'s, A>(
    old: &'s RuleService<A>,
    new: &'s RuleService<A>,
) -> impl Iterator<Item = (Option<&'s Rule<A>>, &'s Rule<A>)> {
    let by_id: HashMap<&str, _> = old.rules.iter().map(|rule| (rule.id.as_str(), rule)).collect();
    new.rules.iter().map(move |rule| (by_id.get(rule.id.as_str()).copied(), rule))
}

fn refusal(phrase: &str) -> Conflict {
    Conflict::Constraint(phrase.to_owned())
}

const MOST_NEW_TARGETS: usize = 64;
