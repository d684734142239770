//! The rule behind each switch of a handset's menu, as the default profile has it.

use std::collections::HashSet;
use std::sync::LazyLock;

use super::menu::{Menu, Switch};
use super::{DEFAULT_PROFILE, Simservs, ruleset};
use crate::xml;
use crate::xml::tree::Element;

pub struct StandardRule {
    service: &'static str,
    pub switch: Switch,
    element: Element,
}

impl StandardRule {
    pub fn all(service: &str) -> impl Iterator<Item = &'static Self> {
        RULES.iter().filter(move |rule| rule.service == service)
    }

    /// The rule, deactivated, under an id that is not `taken`.
    pub fn copy(&self, taken: &mut HashSet<String>) -> Element {
        let mut rule = self.element.clone();
        ruleset::name(&mut rule, ruleset::id(&self.element), taken);
        rule
    }
}

static RULES: LazyLock<Vec<StandardRule>> = LazyLock::new(|| read().unwrap_or_default());

fn read() -> Option<Vec<StandardRule>> {
    let document = xml::parse_stored(DEFAULT_PROFILE).ok()?;
    let simservs = Simservs::read(&document).ok()?;
    let mut rules = Vec::new();
    for menu in Menu::all(&simservs) {
        let ruleset = ruleset::find(&document, menu.service)?;
        for (rule, item) in xml::elements(ruleset).zip(&menu.items) {
            rules.push(StandardRule { service: menu.service, switch: item.switch, element: rule.into() });
        }
    }
    Some(rules)
}
