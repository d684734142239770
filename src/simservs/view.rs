//! What a handset is shown of a document that its menu would misread.
//!
//! The stored document stays as it is: another client may rely on a rule that waits in an inactive
//! service, and the order of forwarding rules decides calls.

use std::collections::HashSet;

use super::form::STYLE;
use super::menu::{Item, Menu, Switch};
use super::standard::StandardRule;
use super::{CP, SS, Simservs, ruleset};
use crate::xml::tree::Element;
use crate::xml::{self, XmlError};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Handset {
    /// It shows "bar all" as on if the first rule that it takes for that is live, and edits the last.
    /// No order suits both, so it is not shown personal rules at all.
    Aosp,
    Other,
}

/// The document in `text`, which `simservs` was read from, as a handset is to see it. `None` if a
/// handset reads it rightly as it is.
pub fn for_handset(text: &str, simservs: &Simservs, handset: Handset) -> Result<Option<String>, XmlError> {
    let mut menus: Vec<_> = Menu::all(simservs).collect();
    // Without a video rule AOSP fails, or makes one that it then takes for the rule of voice calls.
    let with_video = handset == Handset::Aosp;
    menus.retain(|menu| misleads(menu, handset) || stand_ins(menu, with_video).next().is_some());
    if menus.is_empty() {
        return Ok(None);
    }
    let mut root = Element::from(xml::parse_stored(text)?.root_element());
    let mut taken = ruleset::ids(&root);
    for menu in &menus {
        let service = root.child_mut(SS, menu.service);
        let Some(rules) = service.and_then(|service| service.child_mut(CP, "ruleset")) else { continue };
        for (rule, item) in rules.children_mut().zip(&menu.items) {
            if only_seems_on(menu, item) {
                ruleset::set_live(rule, false);
            }
        }
        let ids = |wanted: fn(&Item) -> bool| -> HashSet<_> {
            menu.items.iter().filter(|item| wanted(item)).map(|item| item.id).collect()
        };
        if handset == Handset::Aosp {
            let hidden = ids(|item| item.is_personal);
            rules.take(|rule| hidden.contains(ruleset::id(rule)));
        }
        if menu.is_misordered() {
            let standard = ids(|item| item.is_standard());
            rules.sort_by_rank(|rule| standard.contains(ruleset::id(rule)).into());
        }
        for standard in stand_ins(menu, with_video) {
            rules.push(standard.copy(&mut taken));
        }
    }
    Ok(Some(STYLE.document(&root)))
}

fn misleads(menu: &Menu, handset: Handset) -> bool {
    let is_hidden = |item: &Item| item.is_personal && handset == Handset::Aosp;
    menu.is_misordered() || menu.items.iter().any(|item| only_seems_on(menu, item) || is_hidden(item))
}

/// A menu shows a switch as on unless its rule is deactivated. It heeds neither `allow` nor, on
/// AOSP, the service's `active`.
fn only_seems_on(menu: &Menu, item: &Item) -> bool {
    item.is_live && (menu.is_dormant || (item.allows && !item.is_personal))
}

/// The rules to show for switches that have none. The PUT that switches one on creates it.
///
/// A switch needs one if it would edit a personal rule instead. `with_video`, so does the video
/// twin of any switch that has its rule.
fn stand_ins(menu: &Menu, with_video: bool) -> impl Iterator<Item = &'static StandardRule> {
    StandardRule::all(menu.service).filter(move |rule| {
        let switch = rule.switch;
        if menu.has(switch) {
            return false;
        }
        menu.items.iter().any(|item| item.switch == switch)
            || (with_video
                && switch.video
                && menu.offers(switch)
                && menu.has(Switch { video: false, ..switch }))
    })
}
