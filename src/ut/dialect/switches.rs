//! Makes a write do what the switch in a handset's menu promises.
//!
//! These repairs need the document that a request would leave, so they come after the edit. The
//! owner's rights are judged on their result.

use std::collections::{HashMap, HashSet};

use axum::http::HeaderMap;

use super::lossy::put_back;
use super::{Dialect, Repair, handset};
use crate::simservs::form::STYLE;
use crate::simservs::menu::{self, Item, Menu};
use crate::simservs::view::Handset;
use crate::simservs::{CP, DIVERSION, SS, Simservs, ruleset};
use crate::xcap::{NodeSelector, Terminal};
use crate::xml::tree::Element;
use crate::xml::write::Scope;
use crate::xml::{self, Document, Node, compare};

/// A PUT or DELETE in a simservs document.
pub struct Write<'a> {
    pub selector: Option<&'a NodeSelector>,
    pub is_put: bool,
    pub handset: Option<Handset>,
}

/// A write to one service with rules.
struct Change<'a> {
    write: &'a Write<'a>,
    selector: &'a NodeSelector,
    old: &'a Menu<'a>,
    new: &'a Menu<'a>,
    old_items: HashMap<&'a str, &'a Item<'a>>,
}

impl Dialect {
    /// The handset for whose menu a read is to be prepared. No menu is built from a single rule.
    pub fn reader(&self, headers: &HeaderMap, selector: Option<&NodeSelector>) -> Option<Handset> {
        if self.strict || selector.is_some_and(|selector| depth(selector) > RULESET) {
            return None;
        }
        handset(headers)
    }

    /// The text to store in place of `after`, if that needs a repair. An invalid document gets none:
    /// the core will say what is wrong with it.
    pub fn amend(&self, before: &Document, after: &Document, write: &Write) -> Option<String> {
        let addressed = write.selector.and_then(|selector| selector.steps().nth(1)?.name.as_ref());
        if self.strict || addressed.is_some_and(|name| !menu::SERVICES.contains(&name.local.as_str())) {
            return None;
        }
        let new = Simservs::read(after).ok()?;
        let switched = addressed.and_then(|name| self.switch(before, after, &new, &name.local, write));
        let Some(switched) = switched else { return self.order(before, after, &new, write) };
        let ordered = xml::parse_stored(&switched)
            .ok()
            .and_then(|after| self.order(before, &after, &Simservs::read(&after).ok()?, write));
        Some(ordered.unwrap_or(switched))
    }

    fn order(&self, before: &Document, after: &Document, new: &Simservs, write: &Write) -> Option<String> {
        // Its URI must go on selecting the same rule (RFC 4825 8.2.3).
        if write.selector.is_some_and(|selector| selector.steps().any(|step| step.position.is_some())) {
            return None;
        }
        // Moving rules in a service that was left alone would call for the barring password.
        let needs_order = |menu: &Menu| match (service(before, menu), service(after, menu)) {
            (Some(was), Some(is)) => menu.is_misordered() && !compare::same(was, is),
            _ => false,
        };
        let mut ordered = ruleset::with_standard_bars_last(after, Menu::all(new).filter(needs_order));
        if ordered.is_none()
            && write.handset.is_some()
            && let Some(menu) = Menu::of(new, DIVERSION)
        {
            let stored: HashSet<_> = ruleset::find(before, DIVERSION)
                .into_iter()
                .flat_map(xml::elements)
                .filter_map(|rule| xml::attribute(rule, "id"))
                .collect();
            ordered = ruleset::with_new_video_first(after, &menu, |id| !stored.contains(id));
        }
        self.repair(Repair::RuleOrder, ordered.is_some());
        ordered
    }

    fn switch(
        &self,
        before: &Document,
        after: &Document,
        new: &Simservs,
        name: &str,
        write: &Write,
    ) -> Option<String> {
        let selector = write.selector.filter(|selector| selector.terminal == Terminal::Element)?;
        let new = Menu::of(new, name)?;
        if new.is_active && write.handset.is_none() {
            return None;
        }
        let old = Simservs::read(before).ok()?;
        let old = Menu::of(&old, name)?;
        let old_items = old.items.iter().map(|item| (item.id, item)).collect();
        let change = Change { write, selector, old: &old, new: &new, old_items };

        let (was, is) = (service(before, &old)?, service(after, &new)?);
        let mut element = Element::from(is);
        let mut changed = self.repair(Repair::InactiveService, change.wake(&mut element));
        if write.handset.is_some() {
            let rules = element.child_mut(CP, "ruleset")?;
            changed |= self.repair(Repair::RepeatedRule, change.switch_off_repeats(rules));
            changed |= self.repair(Repair::RemovedRule, change.remove_what_cannot_be_deactivated(rules));
            if write.handset == Some(Handset::Aosp) && write.is_put && depth(selector) <= RULESET {
                changed |= self.repair(Repair::KeptPersonalRule, change.restore_personal(rules, was));
            }
        }
        if !changed {
            return None;
        }
        let mut text = after.input_text().to_owned();
        text.replace_range(is.range(), &STYLE.fragment(&element, Scope::inside(after.root_element())));
        Some(text)
    }
}

impl Change<'_> {
    /// Activates a dormant service if the write switches one of its rules on, since AOSP never does.
    /// Its other rules have had no effect, and must not gain one.
    fn wake(&self, service: &mut Element) -> bool {
        let says_inactive = !self.new.is_active && depth(self.selector) < RULESET;
        if !self.new.is_dormant || says_inactive || !self.new.items.iter().any(|item| self.switches_on(item))
        {
            return false;
        }
        service.set_attribute("active", "true");
        let Some(rules) = service.child_mut(CP, "ruleset") else { return false };
        for (rule, item) in rules.children_mut().zip(&self.new.items) {
            if item.is_live && self.was_live(item) && !self.switches_on(item) {
                ruleset::set_live(rule, false);
            }
        }
        true
    }

    fn was_live(&self, item: &Item) -> bool {
        self.old_items.get(item.id).is_some_and(|old| old.is_live)
    }

    fn switches_on(&self, item: &Item) -> bool {
        item.is_live && !item.allows && (!self.was_live(item) || self.is_set_by_handset(item))
    }

    /// A handset is shown the rules of a dormant service as off, so it switches on what it sends live.
    fn is_set_by_handset(&self, item: &Item) -> bool {
        if self.write.handset.is_none() || !self.write.is_put {
            return false;
        }
        if depth(self.selector) <= RULESET { !item.is_personal } else { self.addresses(item) }
    }

    /// Whether the request is a PUT of this one rule, or of its conditions.
    fn addresses(&self, item: &Item) -> bool {
        let (Some(step), Some(last)) = (self.selector.steps().nth(RULESET), &self.selector.last.name) else {
            return false;
        };
        self.write.is_put
            && ["rule", "conditions"].contains(&last.local.as_str())
            && step.attribute.as_ref().is_some_and(|(_, id)| id == item.id)
    }

    /// A switch edits only one of the rules that say the same, and could never lift the others.
    fn switch_off_repeats(&self, rules: &mut Element) -> bool {
        let standard = || self.new.items.iter().filter(|item| item.is_standard());
        let Some(off) = standard().find(|item| !item.is_live && self.addresses(item)) else { return false };
        let repeats = standard().filter(|item| item.is_live && item.switch == off.switch);
        let ids: HashSet<_> = repeats.map(|item| item.id).collect();
        ruleset::switch_off(rules, &ids, self.new.can_deactivate());
        !ids.is_empty()
    }

    /// A handset has only `rule-deactivated` to switch off with, even if the subscription lacks it.
    /// It also sends back the deactivated rules that it was merely shown.
    fn remove_what_cannot_be_deactivated(&self, rules: &mut Element) -> bool {
        let is_refused = |item: &&Item| match self.old_items.get(item.id) {
            _ if item.is_live || item.is_personal => false,
            Some(old) => old.is_live && !self.old.is_dormant && !self.old.can_deactivate(),
            None => !self.old.offers(item.switch),
        };
        let refused: HashSet<_> = self.new.items.iter().filter(is_refused).map(|item| item.id).collect();
        !rules.take(|rule| refused.contains(ruleset::id(rule))).is_empty()
    }

    /// Puts back the personal rules that were hidden from the handset.
    fn restore_personal(&self, rules: &mut Element, was: Node) -> bool {
        let Some(stored) = xml::child(was, CP, "ruleset").map(Element::from) else { return false };
        let sent: HashSet<_> = self.new.items.iter().map(|item| item.id).collect();
        let wakes = self.old.is_dormant && self.new.is_active;
        let mut hidden = Vec::new();
        for (rule, item) in stored.children().zip(&self.old.items) {
            if item.is_personal && !sent.contains(item.id) {
                let mut rule = rule.clone();
                if item.is_live && wakes {
                    ruleset::set_live(&mut rule, false);
                }
                hidden.push(rule);
            }
        }
        if hidden.is_empty() {
            return false;
        }
        put_back(rules, hidden, &stored);
        true
    }
}

fn service<'a, 'i>(document: &'a Document<'i>, menu: &Menu) -> Option<Node<'a, 'i>> {
    xml::child(document.root_element(), SS, menu.service)
}

fn depth(selector: &NodeSelector) -> usize {
    selector.parents.len() + 1
}

/// The number of steps to a `cp:ruleset`.
const RULESET: usize = 3;
