//! The edits that the server itself makes to the rules of a service.

use std::collections::HashSet;

use super::menu::{Item, Menu, Switch, VIDEO, is_video_id};
use super::{CP, DIVERSION, Flag, SS};
use crate::xml::tree::Element;
use crate::xml::{self, Document, Node};

/// The `cp:ruleset` of `service`, which is added if there is none.
pub fn of(service: &mut Element) -> Option<&mut Element> {
    if service.child(CP, "ruleset").is_none() {
        service.push(Element::new(CP, "ruleset"));
    }
    service.child_mut(CP, "ruleset")
}

/// The `cp:ruleset` of the service with this name.
pub fn find<'a, 'i>(document: &'a Document<'i>, service: &str) -> Option<Node<'a, 'i>> {
    xml::child(xml::child(document.root_element(), SS, service)?, CP, "ruleset")
}

pub fn id(rule: &Element) -> &str {
    xml::trim(rule.attribute("id").unwrap_or_default())
}

/// The ids of all the rules in a document.
pub fn ids(root: &Element) -> HashSet<String> {
    let rulesets = root.children().filter_map(|service| service.child(CP, "ruleset"));
    rulesets.flat_map(Element::children).map(|rule| id(rule).to_owned()).collect()
}

/// Gives `rule` the id `wanted`, with a number after it if that is `taken`.
pub fn name(rule: &mut Element, wanted: &str, taken: &mut HashSet<String>) {
    let (mut id, mut number) = (wanted.to_owned(), 1);
    while taken.contains(&id) {
        number += 1;
        id = format!("{wanted}-{number}");
    }
    rule.set_attribute("id", &id);
    taken.insert(id);
}

/// Removes or adds the rule's `rule-deactivated`.
pub fn set_live(rule: &mut Element, live: bool) {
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

/// Deactivates the rules with these `ids`. Where the subscription has no `rule-deactivated`, they are
/// removed, which is the other way to switch a rule off.
pub fn switch_off(rules: &mut Element, ids: &HashSet<&str>, can_deactivate: bool) {
    if !can_deactivate {
        rules.take(|rule| ids.contains(id(rule)));
    }
    for rule in rules.children_mut().filter(|rule| ids.contains(id(rule))) {
        set_live(rule, false);
    }
}

/// Adds the video medium to a rule's `conditions`, unless they name one. Returns whether it did.
pub fn limit_to_video(conditions: &mut Element) -> bool {
    let lacks = conditions.child(SS, "media").is_none();
    if lacks {
        conditions.push(Element::with_text(SS, "media", VIDEO));
    }
    lacks
}

/// The text of `document` with the standard bars last, in those of its `menus` where a handset
/// would edit the wrong rule. `None` if nothing has to move. Each rule keeps its bytes.
///
/// The order of barring rules decides no call. That of forwarding rules does, so they stay here.
pub fn with_standard_bars_last<'s>(
    document: &Document,
    menus: impl Iterator<Item = Menu<'s>>,
) -> Option<String> {
    let mut result = None;
    for menu in menus.filter(|menu| menu.service != DIVERSION && menu.is_misordered()) {
        let text = result.get_or_insert_with(|| document.input_text().to_owned());
        sort(document, &menu, text, |_, item| item.is_standard())?;
    }
    result
}

/// The text of `document` with each new video rule of the forwarding `menu` before the rule for all
/// media, which would otherwise take the video calls too. `None` if nothing has to move.
pub fn with_new_video_first(
    document: &Document,
    menu: &Menu,
    is_new: impl Fn(&str) -> bool,
) -> Option<String> {
    let place = |index: usize, item: &Item| {
        let general = Switch { video: false, ..item.switch };
        let moves = item.switch.video && item.is_standard() && is_video_id(item.id) && is_new(item.id);
        if !moves {
            return None;
        }
        menu.items[..index].iter().position(|other| other.switch == general && other.is_standard())
    };
    if menu.items.iter().enumerate().all(|(index, item)| place(index, item).is_none()) {
        return None;
    }
    let mut text = document.input_text().to_owned();
    sort(document, menu, &mut text, |index, item| {
        place(index, item).map_or((index, 1), |general| (general, 0))
    })?;
    Some(text)
}

/// Sorts the rules of one service in `text`. The length stays the same, so the positions of the
/// other services in `document` still hold.
fn sort<K: Ord>(
    document: &Document,
    menu: &Menu,
    text: &mut String,
    key: impl Fn(usize, &Item) -> K,
) -> Option<()> {
    let ruleset = find(document, menu.service)?;
    let mut sorted: Vec<_> = xml::elements(ruleset).zip(&menu.items).enumerate().collect();
    sorted.sort_by_cached_key(|(index, (_, item))| key(*index, item));
    let start = ruleset.range().start;
    let (mut end, mut rewritten) = (start, String::new());
    for (place, (_, (rule, _))) in xml::elements(ruleset).zip(sorted) {
        rewritten.extend([&document.input_text()[end..place.range().start], xml::source(rule)]);
        end = place.range().end;
    }
    text.replace_range(start..end, &rewritten);
    Some(())
}
