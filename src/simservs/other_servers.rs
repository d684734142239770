//! Mends what other servers write into their documents, and the schema refuses.

use std::collections::HashSet;

use super::{CP, DIVERSION, SS, ruleset};
use crate::xml::tree::Element;
use crate::xml::{self, Node};

/// The `simservs` element of an upload. An HSS such as PyHSS keeps it inside the user's Sh data
/// (TS 29.328 annex D).
pub(super) fn unwrapped<'a, 'i>(root: Node<'a, 'i>) -> Node<'a, 'i> {
    let mut inside = root.descendants().filter(|node| xml::is(*node, SS, "simservs"));
    match (xml::local(root), inside.next(), inside.next()) {
        ("Sh-Data", Some(simservs), None) => simservs,
        _ => root,
    }
}

/// Clearwater and PyHSS number the rules of each service from `rule0`. An id is an `xs:ID`, and AOSP
/// looks a rule up by it in the whole document, so the later ones get a number after theirs.
pub(super) fn rename_repeated_ids(root: &mut Element) {
    let (mut taken, mut earlier) = (ruleset::ids(root), HashSet::new());
    for rules in root.children_mut().filter_map(|service| service.child_mut(CP, "ruleset")) {
        let mut own = HashSet::new();
        for rule in rules.children_mut() {
            let id = ruleset::id(rule).to_owned();
            if !id.is_empty() && earlier.contains(&id) {
                ruleset::name(rule, &id, &mut taken);
            }
            own.insert(id);
        }
        earlier.extend(own);
    }
}

/// Takes each `NoReplyTimer` out of its `forward-to`. The first becomes the service's if that has
/// none, and one that differs from the service's stays with its rule, in `cp:actions`.
pub(super) fn lift_timers(root: &mut Element) {
    let Some(service) = root.child_mut(SS, DIVERSION) else { return };
    let seconds = |timer: &Element| xml::trim(&timer.text()).to_owned();
    let own = service.child(SS, TIMER).map(seconds).filter(|seconds| !seconds.is_empty());
    let mut common = own.clone();
    let Some(rules) = service.child_mut(CP, "ruleset") else { return };
    for actions in rules.children_mut().filter_map(|rule| rule.child_mut(CP, "actions")) {
        let Some(forward) = actions.child_mut(SS, "forward-to") else { continue };
        for timer in forward.take(|child| child.is(SS, TIMER)) {
            let given = seconds(&timer);
            if !given.is_empty() && *common.get_or_insert_with(|| given.clone()) != given {
                actions.push(timer);
            }
        }
    }
    if let (None, Some(common)) = (own, common) {
        service.take(|child| child.is(SS, TIMER));
        service.prepend(Element::with_text(SS, TIMER, &common));
    }
}

const TIMER: &str = "NoReplyTimer";
