//! The standard kinds of forwarding, as a keypad sets them (TS 22.030).
//!
//! Like a handset, we find a kind's rules by their conditions and not by their ids.

use std::collections::HashSet;

use super::document::Diversion;
use super::form::STYLE;
use super::rule::Forward;
use super::{CP, Condition, DIVERSION, Flag, Rule, SS, Simservs, ruleset};
use crate::xcap::Conflict;
use crate::xml::Document;
use crate::xml::tree::Element;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Unconditional,
    Busy,
    NoReply,
    NotReachable,
    NotLoggedIn,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Procedure {
    /// With a target it is a registration. `seconds` sets the no-reply timer.
    Activate {
        target: Option<String>,
        seconds: Option<u8>,
    },
    /// The target stays.
    Deactivate,
    Erase,
}

impl Kind {
    /// Where the first live rule of this kind forwards to; empty for the voicemail.
    pub fn target(self, simservs: &Simservs) -> Option<&str> {
        let rules = simservs.diversion.as_ref()?.live_rules().filter(|rule| self.covers(rule));
        let rule = rules.min_by_key(|rule| is_for_some_media(rule))?;
        Some(rule.action.to.as_ref()?.target.as_str())
    }

    /// Whether `rule` is of this kind, for all media or for some.
    fn covers(self, rule: &Rule<Forward>) -> bool {
        let tests = rule.tests().filter(|condition| !matches!(condition, Condition::Media(_)));
        tests.eq(self.flag().map(Condition::Flag).iter())
    }

    fn flag(self) -> Option<Flag> {
        match self {
            Self::Unconditional => None,
            Self::Busy => Some(Flag::Busy),
            Self::NoReply => Some(Flag::NoAnswer),
            Self::NotReachable => Some(Flag::NotReachable),
            Self::NotLoggedIn => Some(Flag::NotRegistered),
        }
    }

    /// Returns the id of the rule.
    fn activate(self, service: &Diversion, rules: &mut Element, taken: &mut HashSet<String>) -> String {
        let general = service.rules.iter().filter(|rule| self.covers(rule) && !is_for_some_media(rule));
        if let Some(rule) = general.min_by_key(|rule| rule.is_deactivated()) {
            return rule.id.clone();
        }
        let (mut rule, mut conditions) = (Element::new(CP, "rule"), Element::new(CP, "conditions"));
        if let Some(flag) = self.flag() {
            conditions.push(Element::new(SS, flag.name()));
        }
        ruleset::name(&mut rule, &format!("dialled-{self:?}"), taken);
        rule.push(conditions);
        let id = ruleset::id(&rule).to_owned();
        rules.push(rule);
        id
    }
}

/// The text of `document` after `procedure` for each of `kinds`.
pub fn set(document: &Document, kinds: &[Kind], procedure: &Procedure) -> Result<String, Conflict> {
    let missing = || Conflict::Constraint("Call forwarding is not part of your subscription.".into());
    let (simservs, mut root) = (Simservs::read(document)?, Element::from(document.root_element()));
    let service = simservs.diversion.as_ref().ok_or_else(missing)?;
    let mut taken = ruleset::ids(&root);
    let element = root.child_mut(SS, DIVERSION).ok_or_else(missing)?;
    let Procedure::Activate { target, seconds } = procedure else {
        let rules = ruleset::of(element).ok_or_else(missing)?;
        let covered = service.rules.iter().filter(|rule| kinds.iter().any(|kind| kind.covers(rule)));
        let ids: HashSet<_> = covered.map(|rule| rule.id.as_str()).collect();
        ruleset::switch_off(rules, &ids, simservs.diversion_capabilities.can_deactivate());
        if *procedure == Procedure::Erase {
            for rule in rules.children_mut().filter(|rule| ids.contains(ruleset::id(rule))) {
                set_target(rule, Some(""));
            }
        }
        return Ok(STYLE.document(&root));
    };
    element.set_attribute("active", "true");
    if let Some(seconds) = seconds {
        element.take(|child| child.is(SS, TIMER));
        element.prepend(Element::with_text(SS, TIMER, &seconds.to_string()));
    }
    let rules = ruleset::of(element).ok_or_else(missing)?;
    let ids: Vec<_> = kinds.iter().map(|kind| kind.activate(service, rules, &mut taken)).collect();
    for rule in rules.children_mut() {
        if ids.iter().any(|id| id == ruleset::id(rule)) {
            ruleset::set_live(rule, true);
            set_target(rule, target.as_deref());
            if let (Some(_), Some(actions)) = (seconds, rule.child_mut(CP, "actions")) {
                actions.take(|child| child.is(SS, TIMER));
            }
        } else if !service.active {
            // Rules that slept with their service must not wake with it.
            ruleset::set_live(rule, false);
        }
    }
    Ok(STYLE.document(&root))
}

fn is_for_some_media(rule: &Rule<Forward>) -> bool {
    rule.tests().any(|condition| matches!(condition, Condition::Media(_)))
}

/// Gives `rule` a `forward-to` if it has none. `None` keeps its target.
fn set_target(rule: &mut Element, target: Option<&str>) {
    if rule.child(CP, "actions").is_none() {
        rule.push(Element::new(CP, "actions"));
        rule.sort_by_rank(|child| usize::from(child.is(CP, "transformations")));
    }
    let Some(actions) = rule.child_mut(CP, "actions") else { return };
    if actions.child(SS, "forward-to").is_none() {
        let mut forward = Element::new(SS, "forward-to");
        forward.push(Element::new(SS, "target"));
        actions.prepend(forward);
    }
    let element = actions.child_mut(SS, "forward-to").and_then(|forward| forward.child_mut(SS, "target"));
    if let (Some(element), Some(target)) = (element, target) {
        element.set_text(target);
    }
}

const TIMER: &str = "NoReplyTimer";
