//! Puts back what a handset drops when it rebuilds a service from its own model.
//!
//! These repairs can touch a conforming request. To erase every rule, a client
//! sends an empty `cp:ruleset`; to simplify one rule, it PUTs that rule.

use std::collections::{HashMap, HashSet};

use super::{Dialect, Repair};
use crate::simservs::{self, CP, DIVERSION, INCOMING, OIR, OUTGOING, SS, TIR};
use crate::xml::tree::Element;
use crate::xml::{self, Node};

impl Dialect {
    /// Returns whether `sent`, which is to replace `stored`, was changed.
    pub(super) fn restore_losses(&self, sent: &mut Element, stored: Node, is_handset: bool) -> bool {
        let (namespace, name) = (xml::namespace(stored), xml::local(stored));
        match (namespace, name) {
            _ if !sent.is(namespace, name) => false,
            (SS, INCOMING | OUTGOING | DIVERSION | OIR | TIR) => {
                self.restore_service(sent, stored.into(), is_handset)
            }
            (SS, _) if simservs::is_service(name) && !stored.has_children() => {
                self.restore_attributes(sent, &stored.into())
            }
            (CP, "ruleset") => self.restore_rules(sent, &stored.into(), false),
            (CP, "rule") => self.restore_rule(sent, &stored.into(), false),
            _ => false,
        }
    }

    fn restore_service(&self, sent: &mut Element, stored: Element, is_handset: bool) -> bool {
        let mut changed = self.restore_attributes(sent, &stored);
        if self.repair(
            Repair::KeptChildren,
            !sent.has_children() && xml::trim(&sent.text()).is_empty() && stored.has_children(),
        ) {
            sent.content = stored.content;
            return true;
        }
        if sent.child(SS, "NoReplyTimer").is_none()
            && let Some(timer) = stored.child(SS, "NoReplyTimer")
            && self.repair(Repair::KeptTimer, true)
        {
            sent.prepend(timer.clone());
            changed = true;
        }
        if sent.child(CP, "ruleset").is_none()
            && let Some(rules) = stored.child(CP, "ruleset")
            && self.repair(Repair::KeptChildren, true)
        {
            sent.push(rules.clone());
            return true;
        }
        if let (Some(sent), Some(rules)) = (sent.child_mut(CP, "ruleset"), stored.child(CP, "ruleset")) {
            changed |= is_handset && self.restore_allowances(sent, rules);
            changed |= self.restore_rules(sent, rules, true);
            changed |= stored.is(SS, DIVERSION) && self.restore_hidden_rules(sent, rules, is_handset);
        }
        changed
    }

    /// Handsets write `active` and nothing else, so `password-required` would vanish.
    fn restore_attributes(&self, sent: &mut Element, stored: &Element) -> bool {
        let is_lost = |name: &_| sent.attributes.iter().all(|(given, _)| given != name);
        let kept = stored.attributes.iter().filter(|(name, _)| name.local != "active" && is_lost(name));
        let kept: Vec<_> = kept.cloned().collect();
        let changed = self.repair(Repair::KeptAttributes, !kept.is_empty());
        sent.attributes.extend(kept);
        changed
    }

    fn restore_rules(&self, sent: &mut Element, stored: &Element, whole_service: bool) -> bool {
        let by_id: HashMap<_, _> = stored.children().map(|rule| (rule.attribute("id"), rule)).collect();
        let mut changed = false;
        for rule in sent.children_mut() {
            if let Some(stored) = by_id.get(&rule.attribute("id")).copied() {
                changed |= self.restore_rule(rule, stored, whole_service);
            }
        }
        changed
    }

    /// Samsung empties `cp:identity` and sets `allow` to false, which would turn an allow-list
    /// entry into a bar. MediaTek drops the condition, which would widen the rule to every call.
    fn restore_rule(&self, sent: &mut Element, stored: &Element, whole_service: bool) -> bool {
        let emptied = conditions(sent).any(|c| c.is(CP, "identity") && !c.has_children())
            && conditions(stored).any(|c| c.is(CP, "identity"));
        let dropped =
            whole_service && conditions(sent).all(is_modelled) && !conditions(stored).all(is_modelled);
        let restore = self
            .repair(Repair::KeptRule, (emptied || dropped) && sent.attribute("id") == stored.attribute("id"));
        if restore {
            *sent = stored.clone();
        }
        restore
    }

    /// Samsung writes `allow` false into every rule, even where it keeps the identities. No
    /// handset has a menu that turns an allow-list into a bar, so that is never what the user meant.
    fn restore_allowances(&self, sent: &mut Element, stored: &Element) -> bool {
        let allows = |rule: &Element| {
            let allow = rule.child(CP, "actions").and_then(|actions| actions.child(SS, "allow"));
            allow.and_then(|allow| xml::datatypes::boolean(&allow.text())) == Some(true)
        };
        let lists = stored.children().filter(|rule| allows(rule) && !conditions(rule).all(is_modelled));
        let by_id: HashMap<_, _> = lists.map(|rule| (rule.attribute("id"), rule)).collect();
        let mut changed = false;
        for rule in sent.children_mut().filter(|rule| !allows(rule)) {
            if let Some(list) = by_id.get(&rule.attribute("id")).copied() {
                *rule = list.clone();
                changed = self.repair(Repair::KeptRule, true);
            }
        }
        changed
    }

    /// Samsung skips forwarding rules with certain ids, such as the operator's voicemail rule.
    fn restore_hidden_rules(&self, sent: &mut Element, stored: &Element, is_handset: bool) -> bool {
        // Anybody might call a rule "rule2", so those are kept only for what looks like a handset.
        let marks: &[&str] =
            if is_handset { &["-vm", "-default", "rule2", "rule3"] } else { &["-vm", "-default"] };
        let present: HashSet<_> = sent.children().filter_map(|rule| rule.attribute("id")).collect();
        let is_hidden = |id: &str| !present.contains(id) && marks.iter().any(|mark| id.contains(mark));
        let hidden: Vec<_> =
            stored.children().filter(|rule| rule.attribute("id").is_some_and(is_hidden)).cloned().collect();
        if !self.repair(Repair::KeptHiddenRule, !hidden.is_empty() && !present.is_empty()) {
            return false;
        }
        put_back(sent, hidden, stored);
        true
    }
}

/// Adds `rules` of the ruleset `stored` to the one that was `sent`. The first forwarding rule that
/// matches wins, so each goes back to its old place.
pub(super) fn put_back(sent: &mut Element, rules: Vec<Element>, stored: &Element) {
    for rule in rules {
        sent.push(rule);
    }
    let places: HashMap<_, _> = stored.children().map(|rule| rule.attribute("id")).zip(0..).collect();
    sent.sort_by_rank(|rule| places.get(&rule.attribute("id")).copied().unwrap_or(usize::MAX));
}

fn conditions(rule: &Element) -> impl Iterator<Item = &Element> {
    rule.child(CP, "conditions").into_iter().flat_map(Element::children)
}

/// Whether every handset family has a place for this condition in its model (GSMA IR.92 2.3).
fn is_modelled(condition: &Element) -> bool {
    let names = [
        "rule-deactivated",
        "media",
        "anonymous",
        "roaming",
        "international",
        "international-exHC",
        "busy",
        "no-answer",
        "not-reachable",
        "not-registered",
    ];
    names.iter().any(|name| condition.is(SS, name))
}
