//! Keeps a video rule from applying to voice calls.
//!
//! AOSP leaves the medium out of a video rule that it creates, unless the capabilities list `video`
//! by name. Handsets that know no media drop it when they rebuild a service.

use std::collections::{HashMap, HashSet};

use super::{Dialect, Repair};
use crate::simservs::menu::is_video_id;
use crate::simservs::{CP, SS, form, ruleset};
use crate::xml::tree::Element;
use crate::xml::{self, Node};

impl Dialect {
    /// Returns whether `sent`, which is to be put into `parent`, was changed.
    pub(super) fn restore_video(&self, sent: &mut Element, parent: Node) -> bool {
        let services = xml::elements(parent.document().root_element());
        let rules = services.filter_map(|service| xml::child(service, CP, "ruleset")).flat_map(xml::elements);
        let stored: HashMap<_, _> =
            rules.filter_map(|rule| Some((xml::attribute(rule, "id")?, rule))).collect();
        // A handset's voice switch may have adopted a rule that is stored without a medium.
        let is_video = |id: &str| is_video_id(id) && stored.get(id).copied().is_none_or(names_media);
        let changed = if sent.is(CP, "conditions") {
            xml::attribute(parent, "id").is_some_and(is_video) && ruleset::limit_to_video(sent)
        } else {
            form::visit(sent, &mut |element| {
                if element.is(CP, "ruleset") {
                    return merge_copies(element);
                }
                element.is(CP, "rule")
                    && is_video(ruleset::id(element))
                    && element.child_mut(CP, "conditions").is_some_and(ruleset::limit_to_video)
            })
        };
        self.repair(Repair::MissingVideo, changed)
    }
}

fn names_media(rule: Node) -> bool {
    xml::child(rule, CP, "conditions").is_some_and(|conditions| xml::child(conditions, SS, "media").is_some())
}

/// AOSP does not know its own video rule again, and adds it once more to switch it. It then fills in
/// whichever copy it finds, and leaves the other without actions.
fn merge_copies(rules: &mut Element) -> bool {
    let mut copies: HashMap<&str, Vec<(bool, usize)>> = HashMap::new();
    for (index, rule) in rules.children().enumerate().filter(|(_, rule)| is_video_id(ruleset::id(rule))) {
        copies.entry(ruleset::id(rule)).or_default().push((rule.child(CP, "actions").is_some(), index));
    }
    let (mut kept, mut dropped) = (HashSet::new(), HashSet::new());
    for mut copies in copies.into_values().filter(|copies| copies.len() > 1) {
        copies.sort_unstable();
        kept.extend(copies.pop().map(|(_, index)| index));
        dropped.extend(copies.into_iter().map(|(_, index)| index));
    }
    for (index, rule) in rules.children_mut().enumerate() {
        // Only the video switch adds a copy, whatever the stored rule has become.
        if kept.contains(&index)
            && let Some(conditions) = rule.child_mut(CP, "conditions")
        {
            ruleset::limit_to_video(conditions);
        }
    }
    let mut indices = 0..;
    !rules.take(|_| indices.next().is_some_and(|index| dropped.contains(&index))).is_empty()
}
