//! The pieces from which application usages build typed, validating readers (RFC 4825 8.2.5).

use std::borrow::Cow;
use std::collections::HashSet;

use super::{Conflict, NodeSelector};
use crate::xml::{self, Node, datatypes};

/// Reads the children of an element in the order that its content model gives.
pub struct Sequence<'a, 'i> {
    parent: Node<'a, 'i>,
    next: Option<Node<'a, 'i>>,
}

/// Which attributes an element takes beside those that its schema names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Others {
    None,
    /// Those in a namespace other than the element's.
    Foreign,
    /// `xml:lang`.
    Language,
}

impl<'a, 'i> Sequence<'a, 'i> {
    /// Starts on an element that may hold elements but no text.
    pub fn of(parent: Node<'a, 'i>) -> Result<Self, Conflict> {
        let is_text = |node: Node| node.is_text() && !xml::trim(node.text().unwrap_or("")).is_empty();
        if parent.children().any(is_text) {
            return Err(invalid(parent, "cannot hold text"));
        }
        Ok(Self { parent, next: parent.first_element_child() })
    }

    /// Like [`Sequence::of`], for an element that takes only the `named` attributes.
    pub fn with_attributes(parent: Node<'a, 'i>, named: &[&str]) -> Result<Self, Conflict> {
        attributes(parent, named, Others::None)?;
        Self::of(parent)
    }

    pub fn optional(&mut self, namespace: &str, name: &str) -> Option<Node<'a, 'i>> {
        self.next_if(|node| xml::is(node, namespace, name))
    }

    pub fn required(&mut self, namespace: &str, name: &str) -> Result<Node<'a, 'i>, Conflict> {
        self.optional(namespace, name).ok_or_else(|| invalid(self.parent, &format!("needs <{name}> here")))
    }

    /// The next child, if it is in a namespace other than the parent's.
    pub fn foreign(&mut self) -> Option<Node<'a, 'i>> {
        let own = xml::namespace(self.parent);
        self.next_if(|node| is_foreign(node, own))
    }

    /// Checks that no child is left.
    pub fn end(self) -> Result<(), Conflict> {
        self.next.map_or(Ok(()), |node| Err(unexpected(node)))
    }

    fn next_if(&mut self, wanted: impl FnOnce(Node) -> bool) -> Option<Node<'a, 'i>> {
        self.next.filter(|node| wanted(*node)).and_then(|_| self.next())
    }
}

impl<'a, 'i> Iterator for Sequence<'a, 'i> {
    type Item = Node<'a, 'i>;

    fn next(&mut self) -> Option<Self::Item> {
        let node = self.next?;
        self.next = node.next_sibling_element();
        Some(node)
    }
}

/// Whether a `##other` wildcard in the namespace `own` admits `node`.
pub fn is_foreign(node: Node, own: &str) -> bool {
    !["", own].contains(&xml::namespace(node))
}

/// Checks that `node` has no attribute but the `named` ones and the `others`.
pub fn attributes(node: Node, named: &[&str], others: Others) -> Result<(), Conflict> {
    let unknown = node.attributes().find(|attribute| match attribute.namespace() {
        None => !named.contains(&attribute.name()),
        Some(SCHEMA_INSTANCE) if attribute.name().ends_with("chemaLocation") => false,
        Some(xml::XML_NAMESPACE) if attribute.name() == "lang" => {
            others == Others::None || !datatypes::is_language(attribute.value())
        }
        Some(namespace) => others != Others::Foreign || namespace == xml::namespace(node),
    });
    unknown.map_or(Ok(()), |a| Err(invalid(node, &format!("has no attribute \"{}\"", a.name()))))
}

pub fn required<'a>(node: Node<'a, '_>, name: &str) -> Result<&'a str, Conflict> {
    xml::attribute(node, name).ok_or_else(|| invalid(node, &format!("needs the attribute \"{name}\"")))
}

/// An optional `xs:boolean` attribute.
pub fn flag(node: Node, name: &str, default: bool) -> Result<bool, Conflict> {
    let value = xml::attribute(node, name).map_or(Some(default), datatypes::boolean);
    value.ok_or_else(|| invalid(node, &format!("needs true or false in \"{name}\"")))
}

/// The text of an element that may hold no other.
pub fn text<'a>(node: Node<'a, '_>) -> Result<Cow<'a, str>, Conflict> {
    node.first_element_child().map_or_else(|| Ok(xml::text(node)), |child| Err(unexpected(child)))
}

/// The value of an element with no attributes and text of a simple type, described as `what`.
pub fn simple<T>(node: Node, what: &str, parse: impl FnOnce(&str) -> Option<T>) -> Result<T, Conflict> {
    attributes(node, &[], Others::None)?;
    parse(&text(node)?).ok_or_else(|| invalid(node, &format!("must be {what}")))
}

/// `value`, which belongs to `node`, as an `xs:anyURI`.
pub fn any_uri<'v>(node: Node, value: &'v str) -> Result<&'v str, Conflict> {
    let valid = datatypes::is_any_uri(value);
    valid.then(|| xml::trim(value)).ok_or_else(|| invalid(node, "needs a valid URI"))
}

/// Checks that an element has neither attributes nor content.
pub fn empty(node: Node) -> Result<(), Conflict> {
    attributes(node, &[], Others::None)?;
    no_content(node)
}

/// Checks that an element holds nothing, not even white space.
pub fn no_content(node: Node) -> Result<(), Conflict> {
    text(node)?.is_empty().then_some(()).ok_or_else(|| invalid(node, "must be empty"))
}

/// Checks that no two of `nodes` have the same value in the attribute `name`.
pub fn unique<'a, 'i: 'a>(
    nodes: impl Iterator<Item = Node<'a, 'i>>,
    name: &str,
    default_namespace: &str,
) -> Result<(), Conflict> {
    let mut seen = HashSet::new();
    let mut values = nodes.filter_map(|node| Some((node, xml::trim(xml::attribute(node, name)?))));
    values.find(|(_, value)| !seen.insert(*value)).map_or(Ok(()), |(node, value)| {
        let field = NodeSelector::of_attribute(node, name, default_namespace).encoded();
        Err(Conflict::Uniqueness { field, value: value.to_owned() })
    })
}

/// Checks the name of the root element.
pub fn root<'a, 'i>(node: Node<'a, 'i>, namespace: &str, name: &str) -> Result<Node<'a, 'i>, Conflict> {
    let phrase = || format!("The root element must be <{name}> in the namespace {namespace}.");
    xml::is(node, namespace, name).then_some(node).ok_or_else(|| Conflict::Schema(phrase()))
}

pub fn invalid(node: Node, problem: &str) -> Conflict {
    let named = |ancestor: Node| {
        Some(format!(
            " (in the {} \"{}\")",
            xml::local(ancestor),
            xml::attribute(ancestor, "id").or(xml::attribute(ancestor, "name"))?
        ))
    };
    let place = node.ancestors().skip(1).find_map(named).unwrap_or_default();
    Conflict::Schema(format!("<{}> {problem}{place}.", xml::qualified_name(node)))
}

pub fn unexpected(node: Node) -> Conflict {
    let parent = node.parent_element().map_or("", xml::qualified_name);
    let namespace = if xml::namespace(node).is_empty() { "has no namespace and " } else { "" };
    invalid(node, &format!("{namespace}is not allowed at this place in <{parent}>"))
}

const SCHEMA_INSTANCE: &str = "http://www.w3.org/2001/XMLSchema-instance";
