//! PUT and DELETE (RFC 4825 8.2, 8.4) as splices that leave every other byte alone.

use std::ops::Range;

use super::insert::{self, Place};
use super::read::quoted_value;
use super::selector::attribute_value;
use super::{Ancestor, Conflict, Name, NodeSelector, Terminal};
use crate::xml::{self, Document, Limits, Node, XmlError, write::Scope};

/// The text that a write would leave. It counts only once [`Edit::verify`] has accepted it.
#[derive(Debug)]
pub struct Edit<'s> {
    text: String,
    outcome: Outcome,
    expected: Expected<'s>,
}

/// What a write does to the resource that it names.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Created,
    Replaced,
    Deleted,
}

#[derive(Debug, PartialEq, Eq)]
pub enum WriteError {
    /// There is nothing to delete.
    NotFound,
    /// Namespace bindings cannot be written.
    ReadOnly,
    Conflict(Conflict),
}

/// What must hold afterwards for GET(PUT(x)) to be x, and for a DELETE to be idempotent.
#[derive(Debug)]
enum Expected<'s> {
    Document,
    Element(&'s NodeSelector, Range<usize>),
    Attribute(&'s NodeSelector, usize),
    Nothing(&'s NodeSelector),
}

impl<'s> Edit<'s> {
    /// A PUT of `body` to the `current` document, or to the node that `selector` names in it.
    pub fn put(
        current: Option<&Document>,
        selector: Option<&'s NodeSelector>,
        body: &[u8],
    ) -> Result<Self, WriteError> {
        let body = || str::from_utf8(body).map_err(|_| Conflict::NotUtf8);
        let Some(selector) = selector else {
            let outcome = if current.is_some() { Outcome::Replaced } else { Outcome::Created };
            return Ok(Self { text: body()?.to_owned(), outcome, expected: Expected::Document });
        };
        let document = current.ok_or(Conflict::NoParent(Ancestor::Directory))?;
        let parent = selector.parent(document).map_err(|matched| no_parent(selector, matched))?;
        match &selector.terminal {
            Terminal::Element => Ok(Self::put_element(parent, selector, xml::trim(body()?))?),
            Terminal::Attribute(name) => {
                let element = selector.last.only(parent);
                let element = element.ok_or_else(|| no_parent(selector, selector.parents.len()))?;
                Ok(Self::put_attribute(element, selector, name, body()?)?)
            }
            Terminal::Namespaces => Err(WriteError::ReadOnly),
        }
    }

    /// A PUT of a new element just before `sibling`, and not where RFC 4825 8.2.3 would put it.
    pub fn insert_before(sibling: Node, selector: &'s NodeSelector, body: &str) -> Self {
        let (at, body) = (sibling.range().start, xml::trim(body));
        Self {
            text: splice(sibling.document().input_text(), at..at, &[body]),
            outcome: Outcome::Created,
            expected: Expected::Element(selector, at..at + body.len()),
        }
    }

    /// A DELETE of the node that `selector` names.
    pub fn delete(document: &Document, selector: &'s NodeSelector) -> Result<Self, WriteError> {
        let text = document.input_text();
        let element = selector.element(document).ok_or(WriteError::NotFound)?;
        let range = match &selector.terminal {
            Terminal::Namespaces => return Err(WriteError::ReadOnly),
            Terminal::Element if selector.parents.is_empty() => {
                return Err(Conflict::Schema("A document needs its root element.".into()).into());
            }
            Terminal::Element => element.range(),
            Terminal::Attribute(name) => {
                let range = name.attribute_of(element).ok_or(WriteError::NotFound)?.range();
                // One white space character always precedes an attribute.
                range.start - 1..range.end
            }
        };
        let expected = Expected::Nothing(selector);
        Ok(Self { text: splice(text, range, &[]), outcome: Outcome::Deleted, expected })
    }

    pub fn outcome(&self) -> Outcome {
        self.outcome
    }

    /// Parses the result, and checks that the request's URI now means what it must.
    pub fn verify(&self, limits: Limits) -> Result<Document<'_>, Conflict> {
        let document = xml::parse(&self.text, limits).map_err(|error| self.blame(error))?;
        match &self.expected {
            Expected::Document => {}
            Expected::Element(selector, range) => {
                let is_body = |node: Node| node.is_element() && node.range() == *range;
                if !document.descendants().any(is_body) {
                    return Err(Conflict::NotXmlFrag("The body must be exactly one element.".into()));
                }
                if !selector.element(&document).is_some_and(is_body) {
                    return Err(Conflict::CannotInsert(NOT_SELECTED));
                }
            }
            Expected::Attribute(selector, start) => {
                let element = selector.element(&document);
                let is_same = element.is_some_and(|element| element.range().start == *start);
                if !is_same || super::read(&document, selector).is_none() {
                    return Err(Conflict::CannotInsert(NOT_SELECTED));
                }
            }
            Expected::Nothing(selector) => {
                if super::read(&document, selector).is_some() {
                    return Err(Conflict::CannotDelete(NOT_IDEMPOTENT));
                }
            }
        }
        Ok(document)
    }

    fn put_element(parent: Node, selector: &'s NodeSelector, body: &str) -> Result<Self, Conflict> {
        let text = parent.document().input_text();
        let step = &selector.last;
        let mut matches = step.matches(parent);
        let (range, outcome, open, close) = match (matches.next(), matches.next()) {
            (Some(old), None) => (old.range(), Outcome::Replaced, "", String::new()),
            (Some(_), Some(_)) => return Err(Conflict::CannotInsert(AMBIGUOUS)),
            (None, _) if parent.is_root() => return Err(Conflict::CannotInsert(SECOND_ROOT)),
            (None, _) => {
                let end = parent.range().end;
                match insert::place(parent, step).ok_or(Conflict::CannotInsert(NO_PLACE))? {
                    Place::At(at) => (at..at, Outcome::Created, "", String::new()),
                    Place::End if xml::source(parent).ends_with("/>") => {
                        let close = format!("</{}>", xml::qualified_name(parent));
                        (end - 2..end, Outcome::Created, ">", close)
                    }
                    Place::End => {
                        let at = text[..end].rfind('<').unwrap_or(end);
                        (at..at, Outcome::Created, "", String::new())
                    }
                }
            }
        };
        let start = range.start + open.len();
        let expected = Expected::Element(selector, start..start + body.len());
        Ok(Self { text: splice(text, range, &[open, body, &close]), outcome, expected })
    }

    fn put_attribute(
        element: Node,
        selector: &'s NodeSelector,
        name: &Name,
        body: &str,
    ) -> Result<Self, Conflict> {
        let text = element.document().input_text();
        let body = xml::trim(body);
        attribute_value(body).ok_or(Conflict::NotXmlAttValue)?;
        let expected = Expected::Attribute(selector, element.range().start);
        if let Some(old) = name.attribute_of(element) {
            let text = splice(text, quoted_value(text, old), &[body]);
            return Ok(Self { text, outcome: Outcome::Replaced, expected });
        }
        if name.namespace.is_empty() && name.local == "xmlns" {
            return Err(Conflict::CannotInsert("A namespace declaration is not an attribute."));
        }
        let after_name = element.range().start + 1 + xml::qualified_name(element).len();
        let at = element.attributes().map(|old| old.range().end).max().unwrap_or(after_name);
        let text = splice(text, at..at, &[&new_attribute_name(element, name), "=", body]);
        Ok(Self { text, outcome: Outcome::Created, expected })
    }

    fn blame(&self, error: XmlError) -> Conflict {
        let phrase = format!("This cannot be stored: {error}.");
        match (error, &self.expected) {
            (XmlError::NotUtf8(_), _) => Conflict::NotUtf8,
            (XmlError::TooLarge(_) | XmlError::TooDeep(_) | XmlError::TooManyAttributes, _) => {
                Conflict::Constraint(phrase)
            }
            (_, Expected::Document) => Conflict::NotWellFormed(phrase),
            (_, Expected::Element(..)) => Conflict::NotXmlFrag(phrase),
            (_, Expected::Attribute(..)) => Conflict::CannotInsert(NOT_SELECTED),
            (_, Expected::Nothing(_)) => Conflict::CannotDelete("The rest would not be well-formed."),
        }
    }
}

impl From<Conflict> for WriteError {
    fn from(conflict: Conflict) -> Self {
        Self::Conflict(conflict)
    }
}

fn no_parent(selector: &NodeSelector, matched: usize) -> Conflict {
    let ancestor = selector.truncated(matched).map(|element| element.encoded());
    Conflict::NoParent(ancestor.map_or(Ancestor::Document, Ancestor::Element))
}

/// A space and the attribute's name, after a declaration if no prefix has its namespace yet.
fn new_attribute_name(element: Node, name: &Name) -> String {
    let scope = Scope::inside(element);
    let local = &name.local;
    match scope.prefix_of(&name.namespace) {
        _ if name.namespace.is_empty() => format!(" {local}"),
        Some(prefix) => format!(" {prefix}:{local}"),
        None => {
            let free = name.prefix.clone().filter(|prefix| scope.resolve(prefix).is_empty());
            let prefix = free.unwrap_or_else(|| scope.unused_prefix());
            format!(" xmlns:{prefix}=\"{}\" {prefix}:{local}", xml::escape(&name.namespace))
        }
    }
}

fn splice(text: &str, range: Range<usize>, pieces: &[&str]) -> String {
    [&[&text[..range.start]], pieces, &[&text[range.end..]]].concat().concat()
}

const NOT_SELECTED: &str = "The request URI would not select what was sent.";
const NOT_IDEMPOTENT: &str = "The request URI would select another element afterwards.";
const AMBIGUOUS: &str = "The request URI selects more than one element.";
const SECOND_ROOT: &str = "A document has only one root element.";
const NO_PLACE: &str = "There are too few elements before that position.";
