//! The standard barring programs, which a keypad switches on and off.
//!
//! Like a handset, we find a program's rules by their conditions and not by their ids.

use std::collections::HashSet;

use super::document::Barring;
use super::form::STYLE;
use super::{Allow, CP, Condition, Direction, Flag, Rule, SS, Simservs, ruleset};
use crate::xcap::Conflict;
use crate::xml::Document;
use crate::xml::tree::Element;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Program {
    AllOutgoing,
    International,
    InternationalExceptHome,
    AllIncoming,
    IncomingWhenRoaming,
    Anonymous,
}

impl Program {
    pub fn is_on(self, simservs: &Simservs) -> bool {
        let service = simservs.barring(self.parts().0);
        service.is_some_and(|service| {
            !service.is_dormant() && service.live_rules().any(|rule| self.covers(rule))
        })
    }

    /// Whether `rule` is this program, for all media or for some.
    fn covers(self, rule: &Rule<Allow>) -> bool {
        let tests = rule.tests().filter(|condition| !matches!(condition, Condition::Media(_)));
        rule.action == Allow(false) && tests.eq(self.parts().1.map(Condition::Flag).iter())
    }

    fn parts(self) -> (Direction, Option<Flag>) {
        match self {
            Self::AllOutgoing => (Direction::Outgoing, None),
            Self::International => (Direction::Outgoing, Some(Flag::International)),
            Self::InternationalExceptHome => (Direction::Outgoing, Some(Flag::InternationalExHc)),
            Self::AllIncoming => (Direction::Incoming, None),
            Self::IncomingWhenRoaming => (Direction::Incoming, Some(Flag::Roaming)),
            Self::Anonymous => (Direction::Incoming, Some(Flag::Anonymous)),
        }
    }

    /// Returns whether anything changed.
    fn switch_off(self, simservs: &Simservs, root: &mut Element) -> bool {
        let Some((service, element)) = self.service(simservs, root) else { return false };
        let Some(rules) = element.child_mut(CP, "ruleset") else { return false };
        let live = service.rules.iter().filter(|rule| self.covers(rule) && !rule.is_deactivated());
        let ids: HashSet<_> = live.map(|rule| rule.id.as_str()).collect();
        ruleset::switch_off(rules, &ids, simservs.barring_capabilities.can_deactivate());
        !ids.is_empty()
    }

    /// Returns whether anything changed.
    fn switch_on(self, simservs: &Simservs, root: &mut Element) -> Result<bool, Conflict> {
        let missing = || Conflict::Constraint("This barring is not part of your subscription.".into());
        let mut taken = ruleset::ids(root);
        let (service, element) = self.service(simservs, root).ok_or_else(missing)?;
        let is_general = |rule: &&Rule<Allow>| {
            self.covers(rule) && !rule.tests().any(|c| matches!(c, Condition::Media(_)))
        };
        let chosen = service.rules.iter().filter(is_general).min_by_key(|rule| rule.is_deactivated());
        let wakes_service = service.is_dormant();
        if !wakes_service && chosen.is_some_and(|rule| !rule.is_deactivated()) {
            return Ok(false);
        }
        if !service.active {
            element.set_attribute("active", "true");
        }
        let rules = ruleset::of(element).ok_or_else(missing)?;
        for (rule, model) in rules.children_mut().zip(&service.rules) {
            if chosen.is_some_and(|chosen| chosen.id == model.id) {
                ruleset::set_live(rule, true);
            } else if wakes_service && !model.is_deactivated() {
                // Rules that slept with their service must not wake with it.
                ruleset::set_live(rule, false);
            }
        }
        if chosen.is_none() {
            rules.push(self.new_rule(&mut taken));
        }
        Ok(true)
    }

    /// The program's service: its model, and its element in `root`.
    fn service<'s, 'r>(
        self,
        simservs: &'s Simservs,
        root: &'r mut Element,
    ) -> Option<(&'s Barring, &'r mut Element)> {
        let direction = self.parts().0;
        Some((simservs.barring(direction)?, root.child_mut(SS, direction.service())?))
    }

    fn new_rule(self, taken: &mut HashSet<String>) -> Element {
        let (mut conditions, mut actions) = (Element::new(CP, "conditions"), Element::new(CP, "actions"));
        self.parts().1.into_iter().for_each(|flag| conditions.push(Element::new(SS, flag.name())));
        actions.push(Element::with_text(SS, "allow", "false"));
        let mut rule = Element::new(CP, "rule");
        ruleset::name(&mut rule, &format!("dialled-{self:?}"), taken);
        rule.push(conditions);
        rule.push(actions);
        rule
    }
}

/// The text of `document` with each of `programs` switched on or off.
pub fn switch(document: &Document, programs: &[Program], on: bool) -> Result<String, Conflict> {
    let simservs = Simservs::read(document)?;
    let mut root = Element::from(document.root_element());
    let mut changed = false;
    for program in programs {
        changed |= if on {
            program.switch_on(&simservs, &mut root)?
        } else {
            program.switch_off(&simservs, &mut root)
        };
    }
    Ok(if changed { STYLE.document(&root) } else { document.input_text().to_owned() })
}
