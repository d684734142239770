//! GET of a node (RFC 4825 8.3).

use std::borrow::Cow;
use std::ops::Range;

use super::{NodeSelector, Terminal};
use crate::xml::{self, Document, write::Scope};

/// The body that answers a GET, or `None` if the selector does not select exactly one node.
pub fn read<'i>(document: &Document<'i>, selector: &NodeSelector) -> Option<Cow<'i, str>> {
    let element = selector.element(document)?;
    let text = document.input_text();
    Some(match &selector.terminal {
        Terminal::Element => xml::source(element).into(),
        Terminal::Attribute(name) => text[quoted_value(text, name.attribute_of(element)?)].into(),
        // RFC 4825 10
        Terminal::Namespaces => {
            let bindings = Scope::inside(element).declarations();
            format!("<{}{bindings}/>", xml::qualified_name(element)).into()
        }
    })
}

/// Where an attribute's value stands in `text`, with its quotes.
pub(super) fn quoted_value(text: &str, attribute: roxmltree::Attribute) -> Range<usize> {
    let range = attribute.range();
    range.start + text[range.clone()].find(['"', '\'']).unwrap_or_default()..range.end
}
