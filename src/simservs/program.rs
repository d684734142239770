//! The standard barring programs, which a keypad switches on and off.
//!
//! Like a handset, we find a program's rules by their conditions and not by their ids.

use super::form::STYLE;
use super::{Allow, CP, Condition, Direction, Flag, INCOMING, OUTGOING, Rule, SS, Simservs};
use crate::xcap::Conflict;
use crate::xml::tree::Element;
use crate::xml::{self, Document};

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
        service.is_some_and(|service| service.live_rules().any(|rule| self.covers(rule)))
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
    fn switch(self, on: bool, simservs: &Simservs, root: &mut Element) -> Result<bool, Conflict> {
        let direction = self.parts().0;
        let name = if direction == Direction::Incoming { INCOMING } else { OUTGOING };
        let missing = || Conflict::Constraint("This barring is not part of your subscription.".into());
        let Some((service, element)) = simservs.barring(direction).zip(root.child_mut(SS, name)) else {
            return if on { Err(missing()) } else { Ok(false) };
        };
        let wakes_service = on && !service.active;
        if wakes_service {
            element.set_attribute("active", "true");
        }
        let is_general = |rule: &&Rule<Allow>| {
            self.covers(rule) && !rule.tests().any(|c| matches!(c, Condition::Media(_)))
        };
        let chosen = service.rules.iter().filter(is_general).min_by_key(|rule| rule.is_deactivated());
        let mut changed = wakes_service;
        for rule in element.child_mut(CP, "ruleset").into_iter().flat_map(Element::children_mut) {
            let id = rule.attribute("id").map(xml::trim);
            let Some(model) = service.rules.iter().find(|model| Some(model.id.as_str()) == id) else {
                continue;
            };
            // Rules that slept with their service must not wake with it.
            let live = match on {
                true => {
                    chosen.is_some_and(|chosen| chosen.id == model.id)
                        || !(model.is_deactivated() || wakes_service)
                }
                false => !(model.is_deactivated() || self.covers(model)),
            };
            if live == model.is_deactivated() {
                set_live(rule, live);
                changed = true;
            }
        }
        if on && chosen.is_none() {
            if element.child(CP, "ruleset").is_none() {
                element.push(Element::new(CP, "ruleset"));
            }
            element.child_mut(CP, "ruleset").ok_or_else(missing)?.push(self.new_rule());
            changed = true;
        }
        Ok(changed)
    }

    fn new_rule(self) -> Element {
        let (mut conditions, mut actions) = (Element::new(CP, "conditions"), Element::new(CP, "actions"));
        self.parts().1.into_iter().for_each(|flag| conditions.push(Element::new(SS, flag.name())));
        actions.push(Element::with_text(SS, "allow", "false"));
        let mut rule = Element::new(CP, "rule");
        rule.set_attribute("id", &format!("dialled-{self:?}"));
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
        changed |= program.switch(on, &simservs, &mut root)?;
    }
    Ok(if changed { STYLE.document(&root) } else { document.input_text().to_owned() })
}

fn set_live(rule: &mut Element, live: bool) {
    if rule.child(CP, "conditions").is_none() {
        rule.prepend(Element::new(CP, "conditions"));
    }
    if let Some(conditions) = rule.child_mut(CP, "conditions") {
        conditions.take(|condition| condition.is(SS, Flag::Deactivated.name()));
        if !live {
            conditions.push(Element::new(SS, Flag::Deactivated.name()));
        }
    }
}
