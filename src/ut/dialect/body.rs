//! Repairs to the body of a PUT. A body that needs none goes to the core byte for byte.

use std::borrow::Cow;

use axum::http::request::Parts;

use super::fragment::Fragment;
use super::{Dialect, Repair, handset};
use crate::simservs::form::{self, STYLE};
use crate::simservs::{CP, INCOMING, OCP, OIR, OUTGOING, SS, TIR};
use crate::xcap::{Bindings, Edit, NodeSelector, Terminal, WriteError};
use crate::xml::encoding::without_declaration;
use crate::xml::tree::{Element, Name};
use crate::xml::write::Scope;
use crate::xml::{self, Document, Limits, Node};

/// A PUT as it arrived.
pub struct Put<'a> {
    pub head: &'a Parts,
    pub body: &'a [u8],
    pub query: &'a str,
    pub limits: Limits,
}

impl Dialect {
    /// The edit that the conforming form of `put` makes.
    pub fn put<'s>(
        &self,
        current: Option<&Document>,
        selector: Option<&'s NodeSelector>,
        put: &Put,
    ) -> Result<Edit<'s>, WriteError> {
        let (Some(document), Some(selector), Ok(body), false) =
            (current, selector, str::from_utf8(put.body), self.strict)
        else {
            return Edit::put(current, selector, put.body);
        };
        let body = match (&selector.terminal, selector.parent(document)) {
            (Terminal::Attribute(name), _) => self.attribute(&name.local, body),
            (Terminal::Element, Ok(parent)) if xml::is(document.root_element(), SS, "simservs") => {
                let body = self.element(self.undeclared(body), parent, selector, put);
                if let Some(sibling) = self.later_sibling(parent, selector) {
                    return Ok(Edit::insert_before(sibling, selector, &body));
                }
                body
            }
            _ => self.undeclared(body).into(),
        };
        Edit::put(current, Some(selector), body.as_bytes())
    }

    /// The body of a password POST, with the namespace that it may have left out.
    pub fn password_request<'b>(&self, body: &'b [u8]) -> Cow<'b, [u8]> {
        if self.strict {
            return body.into();
        }
        let Ok(text) = str::from_utf8(body) else { return body.into() };
        let fragment = Fragment::parse(
            without_declaration(text),
            Scope::default(),
            &Bindings::default(),
            Limits::default(),
        );
        let Some(mut fragment) = fragment else { return body.into() };
        self.settle(&mut fragment);
        STYLE.fragment(&fragment.element, Scope::default()).into_bytes().into()
    }

    fn attribute<'b>(&self, name: &str, body: &'b str) -> Cow<'b, str> {
        // Other handsets read 1 as off, and 0 as on.
        let value = match (name, xml::trim(body)) {
            ("active" | "Activated", "1") => "true",
            ("active" | "Activated", "0") => "false",
            (_, value) => value,
        };
        let is_bare = !value.is_empty() && !value.contains(['"', '\'', '<', '&']);
        if self.repair(Repair::BareAttributeValue, is_bare) {
            format!("\"{value}\"").into()
        } else {
            body.into()
        }
    }

    fn undeclared<'b>(&self, body: &'b str) -> &'b str {
        let rest = without_declaration(body);
        if self.repair(Repair::XmlDeclaration, xml::trim(rest) != xml::trim(body)) { rest } else { body }
    }

    fn element<'b>(&self, body: &'b str, parent: Node, selector: &NodeSelector, put: &Put) -> Cow<'b, str> {
        let is_ours = |node: Node| {
            let name = xml::local(node);
            crate::simservs::USAGE.knows(xml::namespace(node))
                && name != "extensions"
                && !crate::simservs::is_kept_only(name)
        };
        if !parent.ancestors().filter(Node::is_element).all(is_ours) {
            return body.into();
        }
        let scope = Scope::inside(parent);
        let fragment = Fragment::parse(body, scope.clone(), &Bindings::parse(put.query), put.limits);
        let Some(mut fragment) = fragment else { return body.into() };
        let mut changed = self.settle(&mut fragment);
        let mut element = fragment.element;
        changed |= self.repair(Repair::MangledPrefix, form::visit(&mut element, &mut restore_oma_name));

        // A whole document that holds just what the URL names.
        if let Some(inner) = unwrapped(&element, selector)
            && self.repair(Repair::DocumentAtElement, true)
        {
            (element, changed) = (inner, true);
        }
        let in_barring = parent
            .ancestors()
            .map(xml::local)
            .chain([element.name.local.as_str()])
            .any(|name| [INCOMING, OUTGOING].contains(&name));
        changed |= self.repair(
            Repair::ForwardInBarring,
            in_barring && form::visit(&mut element, &mut bar_instead_of_forward),
        );
        changed |= self.repair(Repair::MissingTarget, form::visit(&mut element, &mut form::add_target));
        changed |= self.restore_video(&mut element, parent);
        if let Some(stored) = selector.last.only(parent)
            && !asks_for_network_default(&element, body, stored)
        {
            changed |= self.restore_losses(&mut element, stored, handset(&put.head.headers).is_some());
        }
        changed |= self.repair(Repair::ChildOrder, form::visit(&mut element, &mut order_unless_free));
        if !changed {
            return body.into();
        }
        if !element.name.local.ends_with("-serv-cap") {
            form::spell_switch(&mut element);
        }
        STYLE.fragment(&element, scope).into()
    }

    fn settle(&self, fragment: &mut Fragment) -> bool {
        self.repair(Repair::UndeclaredPrefix, fragment.borrowed_prefix)
            | self.repair(Repair::WrongNamespace, form::settle_namespaces(&mut fragment.element))
    }

    /// The sibling before which a new element belongs, where RFC 4825 would append it and the
    /// schema would then refuse it: a timer after the rules, say.
    fn later_sibling<'a, 'i>(&self, parent: Node<'a, 'i>, selector: &NodeSelector) -> Option<Node<'a, 'i>> {
        let name = selector.last.name.as_ref()?;
        if xml::child(parent, &name.namespace, &name.local).is_some() {
            return None;
        }
        let place = |child| form::place_in(xml::local(parent), child);
        let later = xml::elements(parent).find(|sibling| place(xml::local(*sibling)) > place(&name.local))?;
        let is_ours = crate::simservs::USAGE.knows(xml::namespace(parent));
        if self.repair(Repair::ChildOrder, is_ours) { Some(later) } else { None }
    }
}

fn unwrapped(element: &Element, selector: &NodeSelector) -> Option<Element> {
    if selector.parents.len() != 1 || !element.is(SS, "simservs") {
        return None;
    }
    let service = selector.last.name.as_ref()?;
    element.child(&service.namespace, &service.local).cloned()
}

/// AOSP asks for the network's default by taking everything out of the OIR element that it fetched.
/// MediaTek's empty element only switches the service, and it has a prefix of MediaTek's choosing.
fn asks_for_network_default(element: &Element, body: &str, stored: Node) -> bool {
    (element.is(SS, OIR) || element.is(SS, TIR))
        && element.content.is_empty()
        && xml::trim(body).starts_with(&format!("<{}", xml::qualified_name(stored)))
}

/// With one carrier, AOSP deletes the text `cp:` from all that it fetches, and so from `ocp:` too.
fn restore_oma_name(element: &mut Element) -> bool {
    let names = ["other-identity", "external-list", "entry", "anonymous-request"];
    let Some(name) = names.iter().find(|name| element.name.local.strip_prefix('o') == Some(name)) else {
        return false;
    };
    element.name = Name::new(OCP, name);
    true
}

/// The owner cannot write capabilities, so they must come back in the order in which they went.
fn order_unless_free(element: &mut Element) -> bool {
    !element.name.local.ends_with("-serv-cap") && form::order_children(element)
}

/// MediaTek builds a new barring rule from its model of a forwarding rule.
fn bar_instead_of_forward(element: &mut Element) -> bool {
    let is_blank = |child: &Element| {
        child.is(SS, "forward-to")
            && child.child(SS, "target").is_none_or(|target| xml::trim(&target.text()).is_empty())
    };
    let found = element.is(CP, "actions") && !element.take(is_blank).is_empty();
    if found && element.child(SS, "allow").is_none() {
        element.push(Element::with_text(SS, "allow", "false"));
    }
    found
}
