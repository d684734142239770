//! XML as every other module needs it: safe parsing, exact names, and a tree to rewrite.

pub mod compare;
pub mod datatypes;
pub mod encoding;
mod parse;
pub mod tree;
pub mod write;

use std::borrow::Cow;

pub use parse::{Limits, XmlError, parse, parse_stored};
pub use roxmltree::{Document, Node};

/// The namespace that the prefix `xml` always has.
pub const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";

/// The namespace of an element, empty when it has none.
pub fn namespace<'a>(node: Node<'a, '_>) -> &'a str {
    node.tag_name().namespace().unwrap_or_default()
}

/// The local name of an element.
pub fn local<'a>(node: Node<'_, 'a>) -> &'a str {
    node.tag_name().name()
}

/// Whether `node` is the element with this expanded name.
pub fn is(node: Node, ns: &str, name: &str) -> bool {
    node.is_element() && local(node) == name && namespace(node) == ns
}

/// The child elements of `node`.
pub fn elements<'a, 'i>(node: Node<'a, 'i>) -> impl Iterator<Item = Node<'a, 'i>> {
    node.children().filter(Node::is_element)
}

/// The first child element with this expanded name.
pub fn child<'a, 'i>(node: Node<'a, 'i>, ns: &str, name: &str) -> Option<Node<'a, 'i>> {
    node.children().find(|child| is(*child, ns, name))
}

/// The value of the attribute that has this name and no namespace.
pub fn attribute<'a>(node: Node<'a, '_>, name: &str) -> Option<&'a str> {
    node.attributes()
        .find(|attribute| attribute.namespace().is_none() && attribute.name() == name)
        .map(|attribute| attribute.value())
}

/// The text directly inside `node`, joined across any comments.
pub fn text<'a>(node: Node<'a, '_>) -> Cow<'a, str> {
    let mut pieces = node.children().filter(Node::is_text).filter_map(|n| n.text());
    let mut text = Cow::Borrowed(pieces.next().unwrap_or_default());
    for piece in pieces {
        text.to_mut().push_str(piece);
    }
    text
}

/// The bytes of `node` in its document.
pub fn source<'i>(node: Node<'_, 'i>) -> &'i str {
    &node.document().input_text()[node.range()]
}

/// The name of an element as it is written, prefix included.
pub fn qualified_name<'i>(node: Node<'_, 'i>) -> &'i str {
    source(node)
        .trim_start_matches('<')
        .split(|c| is_space(c) || c == '/' || c == '>')
        .next()
        .unwrap_or_default()
}

/// `text` without the white space of XML 1.0 2.3 around it.
pub fn trim(text: &str) -> &str {
    text.trim_matches(is_space)
}

/// Whether `c` is white space to XML.
pub fn is_space(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\r' | '\n')
}

/// `text` without the characters that no XML document may hold.
pub fn printable(text: &str) -> String {
    let forbidden = |c: char| (c < ' ' && !is_space(c)) || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.replace(forbidden, "\u{fffd}")
}

/// `text` as character data, or as an attribute value between quotes.
pub fn escape(text: &str) -> String {
    quick_xml::escape::escape(printable(text))
        .replace('\r', "&#13;")
        .replace('\n', "&#10;")
        .replace('\t', "&#9;")
}
