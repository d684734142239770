//! The form of a document that every known handset parser survives.
//!
//! Each function changes how something is written, never what it does to a call.

use super::multi_identity::{ACTIVATED, DELEGATED, SHARED};
use super::password::REQUIRED_ATTRIBUTE;
use super::rule::FORWARD_TO;
use super::{CP, DIVERSION, INCOMING, MULTI_IDENTITY, OCP, OIR, OUTGOING, SS, TIR, other_servers};
use crate::xml::tree::Element;
use crate::xml::write::Style;
use crate::xml::{self, datatypes};

/// Handsets parse without namespaces, and know only these prefixes.
pub const STYLE: Style =
    Style { preferred: &[("", SS), ("cp", CP), ("ocp", OCP)], reserved: &["ss", "cp", "ocp", "xe"] };

/// Brings a whole document into the form.
pub fn tidy(root: &mut Element) {
    if !root.declarations.iter().any(|(_, namespace)| namespace == CP) {
        root.declarations.push(("cp".into(), CP.into()));
    }
    settle_namespaces(root);
    gather_extensions(root);
    other_servers::rename_repeated_ids(root);
    other_servers::lift_timers(root);
    visit(root, &mut spell_out);
    visit(root, &mut add_target);
    visit(root, &mut order_children);
}

/// Applies `change` to `element` and all of ours below it. Returns whether it ever returned true.
pub fn visit(element: &mut Element, change: &mut impl FnMut(&mut Element) -> bool) -> bool {
    if !super::USAGE.knows(&element.name.namespace) {
        return false;
    }
    let changed = change(element);
    if super::is_kept_only(&element.name.local) {
        return changed;
    }
    element.children_mut().fold(changed, |changed, child| visit(child, change) | changed)
}

/// Moves each of our elements into the namespace that its name belongs to. Returns whether any
/// was elsewhere. Foreign elements and what they hold are left alone.
pub fn settle_namespaces(element: &mut Element) -> bool {
    let name = &mut element.name;
    if !["", SS, CP, OCP].contains(&name.namespace.as_str()) {
        return false;
    }
    let proper = proper_namespace(&name.local);
    let moved = name.namespace != proper && name.namespace != OCP;
    if moved {
        name.namespace = proper.to_owned();
    }
    // Flexible alerting has an `identity` of its own.
    if super::is_kept_only(&name.local) {
        return moved;
    }
    element.children_mut().fold(moved, |moved, child| settle_namespaces(child) | moved)
}

/// No name is used in two of our namespaces, so the name alone tells.
pub fn proper_namespace(local: &str) -> &'static str {
    match local {
        "ruleset" | "rule" | "conditions" | "actions" | "transformations" => CP,
        "identity" | "one" | "many" | "except" | "validity" | "from" | "until" | "sphere" => CP,
        "external-list" | "entry" | "other-identity" => OCP,
        _ => SS,
    }
}

/// Gives a `forward-to` the `target` that the schema requires, empty.
pub fn add_target(element: &mut Element) -> bool {
    let lacks = element.is(SS, "forward-to") && element.child(SS, "target").is_none();
    if lacks {
        element.prepend(Element::new(SS, "target"));
    }
    lacks
}

/// Writes a service's attributes as `true` or `false`, and `active` even if it is the default.
pub fn spell_switch(element: &mut Element) {
    if element.name.namespace == SS && super::is_service(&element.name.local) {
        spell_attribute(element, "active", Some("true"));
        spell_attribute(element, REQUIRED_ATTRIBUTE, None);
    }
}

/// Puts the children of `element` in the order of its schema.
pub fn order_children(element: &mut Element) -> bool {
    match element.name.local.clone().as_str() {
        "simservs" => element.sort_by_rank(|child| child.is(SS, "extensions").into()),
        "communication-barring-serv-cap" => order_capabilities(element, BARRING_CAPABILITIES),
        "communication-diversion-serv-cap" => order_capabilities(element, DIVERSION_CAPABILITIES),
        parent => element.sort_by_rank(|child| place_in(parent, &child.name.local)),
    }
}

/// Where the schema of `parent` puts `child`; the same for all children if it has no order.
pub fn place_in(parent: &str, child: &str) -> usize {
    let order: &[&str] = match parent {
        DIVERSION => &["NoReplyTimer", "ruleset"],
        MULTI_IDENTITY => &[SHARED, DELEGATED],
        "rule" => &["conditions", "actions", "transformations"],
        "forward-to" => &FORWARD_TO,
        _ => &[],
    };
    rank(order.iter().copied(), child)
}

/// Turns a service whose only rule allows everything into one whose only rule is a bar that is
/// switched off. Some handsets show any rule that is switched on as "all calls barred".
pub fn express_off_by_deactivation(root: &mut Element) {
    let services = root.children_mut().filter(|s| s.is(SS, INCOMING) || s.is(SS, OUTGOING));
    for ruleset in services.filter_map(|service| service.child_mut(CP, "ruleset")) {
        let alone = ruleset.children().count() == 1;
        let Some(rule) = ruleset.child_mut(CP, "rule").filter(|_| alone) else { continue };
        let unconditional = rule.child(CP, "conditions").is_some_and(|c| !c.has_children());
        let allow = rule.child_mut(CP, "actions").and_then(|actions| actions.child_mut(SS, "allow"));
        let Some(allow) = allow.filter(|allow| unconditional && allow.text() == "true") else { continue };
        allow.set_text("false");
        if let Some(conditions) = rule.child_mut(CP, "conditions") {
            conditions.push(Element::new(SS, "rule-deactivated"));
        }
    }
}

/// Some vendors put their elements beside the services or in them, where the schema has no room.
fn gather_extensions(root: &mut Element) {
    let mut strays = Vec::new();
    visit(root, &mut |element| {
        let name = element.name.local.as_str();
        let is_read = super::is_service(name) && !super::is_kept_only(name);
        if is_read || ["simservs", "ruleset", "rule", "forward-to"].contains(&name) {
            strays.extend(element.take(|child| !super::USAGE.knows(&child.name.namespace)));
        }
        false
    });
    if !strays.is_empty() {
        let old = root.take(|child| child.is(SS, "extensions"));
        let mut extensions = Element::new(SS, "extensions");
        extensions.content.extend(old.into_iter().flat_map(|old| old.content));
        strays.into_iter().for_each(|stray| extensions.push(stray));
        root.push(extensions);
    }
}

/// Writes defaults out, and values in their one plain spelling: handsets disagree on the first,
/// and compare the second as strings.
fn spell_out(element: &mut Element) -> bool {
    if !element.has_children() {
        let text = element.text();
        element.set_text(xml::trim(&text));
    }
    let name = element.name.local.clone();
    spell_switch(element);
    match name.as_str() {
        SHARED | DELEGATED => spell_attribute(element, ACTIVATED, Some("true")),
        OIR | TIR => default_child(element, SS, "default-behaviour", "presentation-restricted"),
        DIVERSION => default_child(element, SS, "NoReplyTimer", DEFAULT_TIMER),
        "rule" => default_child(element, CP, "conditions", ""),
        "NoReplyTimer" => match element.text().parse::<u8>() {
            Ok(seconds) => element.set_text(&seconds.to_string()),
            Err(_) if element.content.is_empty() => element.set_text(DEFAULT_TIMER),
            Err(_) => {}
        },
        _ if name == "allow" || name.starts_with("notify-") => {
            if let Some(value) = datatypes::boolean(&element.text()).filter(|_| !element.has_children()) {
                element.set_text(&value.to_string());
            }
        }
        _ if name.starts_with("serv-cap-") => spell_attribute(element, "provisioned", None),
        _ => {}
    }
    true
}

fn spell_attribute(element: &mut Element, name: &str, default: Option<&str>) {
    if let Some(value) = element.attribute(name).or(default).and_then(datatypes::boolean) {
        element.set_attribute(name, &value.to_string());
    }
}

fn default_child(element: &mut Element, namespace: &str, name: &str, text: &str) {
    match element.child_mut(namespace, name) {
        Some(child) if !child.has_children() && xml::trim(&child.text()).is_empty() => child.set_text(text),
        Some(_) => {}
        None => element.prepend(Element::with_text(namespace, name, text)),
    }
}

fn order_capabilities(service: &mut Element, order: &str) -> bool {
    let by_order =
        |child: &Element| rank(order.split_whitespace(), child.name.local.trim_start_matches("serv-cap-"));
    let moved = service.sort_by_rank(by_order);
    service.children_mut().fold(moved, |moved, list| list.sort_by_rank(by_order) | moved)
}

fn rank<'a>(mut order: impl Iterator<Item = &'a str>, name: &str) -> usize {
    order.position(|known| known == name).unwrap_or(usize::MAX)
}

/// Seconds; what handsets assume when there is no timer.
const DEFAULT_TIMER: &str = "20";

const BARRING_CAPABILITIES: &str = "anonymous request-name communication-diverted external-list
    identity international international-exHC media other-identity presence-status roaming
    rule-deactivated validity unconditional";

const DIVERSION_CAPABILITIES: &str = "conditions actions anonymous busy external-list identity media
    not-registered no-answer not-reachable presence-status rule-deactivated validity unconditional
    target notify-caller notify-served-user notify-served-user-on-outbound-call
    reveal-identity-to-caller reveal-served-user-identity-to-caller reveal-identity-to-target";
