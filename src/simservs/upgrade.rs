//! Gives an existing document the rules of today's default profile.

use std::collections::HashSet;

use super::menu::{Item, Menu, Switch, is_video_id};
use super::standard::StandardRule;
use super::{CP, DIVERSION, SS, Simservs, ruleset};
use crate::xml::tree::{Content, Element};

/// Adds, deactivated, each standard rule that a service of `root` lacks and its subscription offers.
/// `simservs` is what `root` says.
pub(super) fn add_standard_rules(root: &mut Element, simservs: &Simservs) {
    let mut taken = ruleset::ids(root);
    for menu in Menu::all(simservs) {
        let offered = || StandardRule::all(menu.service).filter(|rule| menu.offers(rule.switch));
        for general in offered().filter(|rule| !rule.switch.video) {
            let Some(rules) = root.child_mut(SS, menu.service).and_then(ruleset::of) else { continue };
            let video = Switch { video: true, ..general.switch };
            let twin = offered().find(|rule| rule.switch == video && !menu.has(video));
            complete(rules, &menu, general, twin, &mut taken);
        }
    }
}

/// Sees to it that `rules` has the `general` rule of one condition, and its `twin` for video.
fn complete(
    rules: &mut Element,
    menu: &Menu,
    general: &StandardRule,
    twin: Option<&StandardRule>,
    taken: &mut HashSet<String>,
) {
    let mut present: Vec<_> =
        menu.items.iter().filter(|item| item.switch == general.switch && !item.is_personal).collect();
    // No bar beside such a rule would have any effect.
    if present.iter().any(|item| item.allows) {
        return;
    }
    // Where it found no video rule, AOSP made one and left out the medium.
    let is_stray = |item: &&Item| twin.is_some() && is_video_id(item.id) && !item.names_media;
    let stray = present.iter().position(is_stray).map(|index| present.remove(index));
    let general_id = match present.first() {
        Some(item) => item.id.to_owned(),
        None => {
            let rule = general.copy(taken);
            let id = ruleset::id(&rule).to_owned();
            // "Forward all" must come before the rules that it is to override.
            let overrides = menu.service == DIVERSION && general.switch.condition.is_none();
            match menu.items.iter().find(|item| overrides && item.switch.condition.is_some()) {
                Some(conditional) => insert(rules, rule, conditional.id, true),
                None => {
                    let last = rules.children().last().map(|last| ruleset::id(last).to_owned());
                    insert(rules, rule, &last.unwrap_or_default(), false);
                }
            }
            id
        }
    };
    let Some(twin) = twin else { return };
    let twin = match stray.and_then(|stray| rules.take(|rule| ruleset::id(rule) == stray.id).pop()) {
        Some(mut rule) => {
            // It has applied to voice calls too, and the handset has shown that. So they stay as they are.
            if stray.is_some_and(|stray| stray.is_live)
                && !present.iter().any(|item| item.is_live)
                && let Some(general) = rules.children_mut().find(|rule| ruleset::id(rule) == general_id)
            {
                general.content.clone_from(&rule.content);
            }
            if rule.child(CP, "conditions").is_none() {
                ruleset::set_live(&mut rule, true);
            }
            if let Some(conditions) = rule.child_mut(CP, "conditions") {
                ruleset::limit_to_video(conditions);
            }
            rule
        }
        None => twin.copy(taken),
    };
    // The first forwarding rule that matches wins, and the general one matches video calls too.
    insert(rules, twin, &general_id, menu.service == DIVERSION);
}

/// Puts `rule` before or after the rule `neighbour`, with the same indentation; last if there is none.
fn insert(rules: &mut Element, rule: Element, neighbour: &str, before: bool) {
    let is_neighbour = |item: &Content| matches!(item, Content::Element(e) if ruleset::id(e) == neighbour);
    let Some(at) = rules.content.iter().position(is_neighbour) else { return rules.push(rule) };
    let mut added = vec![Content::Element(rule)];
    if let Some(indentation @ Content::Text(_)) = rules.content[..at].last() {
        added.insert(usize::from(before), indentation.clone());
    }
    let at = if before { at } else { at + 1 };
    rules.content.splice(at..at, added);
}
