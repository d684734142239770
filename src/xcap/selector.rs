//! Node selectors (RFC 4825 6.3) and their namespace bindings (6.4).

use std::fmt;

use super::uri::encode;
use crate::xml::{self, Document, Node, datatypes::is_ncname};

/// A path to one element, one attribute, or the namespace bindings at one element.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct NodeSelector {
    /// The steps to the parent of the element. Empty for the root element.
    pub parents: Vec<Step>,
    pub last: Step,
    pub terminal: Terminal,
}

/// What is wanted of the element that the steps reach.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Terminal {
    Element,
    Attribute(Name),
    Namespaces,
}

/// Picks among the children of an element: by name, then position, then attribute.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Step {
    /// `None` is `*`.
    pub name: Option<Name>,
    pub position: Option<usize>,
    pub attribute: Option<(Name, String)>,
}

/// An expanded name, and the prefix that the selector gave it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Name {
    pub prefix: Option<String>,
    pub namespace: String,
    pub local: String,
}

/// The prefixes that a query binds.
#[derive(Debug, Clone, Default)]
pub struct Bindings(Vec<(String, String)>);

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum SelectorError {
    #[error("the node selector has an empty step")]
    EmptyStep,
    /// RFC 4825 reads whatever is outside its grammar as an extension.
    #[error("the step {0:?} is not a selector that this server knows")]
    Extension(String),
    #[error("the prefix {0:?} is not bound by xmlns() in the query")]
    UnboundPrefix(String),
}

impl NodeSelector {
    /// Parses a decoded selector.
    pub fn parse(text: &str, bindings: &Bindings, default: &str) -> Result<Self, SelectorError> {
        let mut steps = split_steps(text);
        if steps.contains(&"") {
            return Err(SelectorError::EmptyStep);
        }
        let terminal = match steps.last().filter(|_| steps.len() > 1) {
            Some(&"namespace::*") => Terminal::Namespaces,
            Some(step) if step.starts_with('@') => {
                Terminal::Attribute(bindings.expand(&step[1..], "", step)?)
            }
            _ => Terminal::Element,
        };
        if terminal != Terminal::Element {
            steps.pop();
        }
        let steps = steps.into_iter().map(|step| Step::parse(step, bindings, default));
        let mut parents = steps.collect::<Result<Vec<_>, _>>()?;
        let last = parents.pop().ok_or(SelectorError::EmptyStep)?;
        Ok(Self { parents, last, terminal })
    }

    /// A selector for an attribute of `element`, as conflict reports give it.
    pub fn of_attribute(element: Node, attribute: &str, default: &str) -> Self {
        let step = |node: Node| {
            let namespace = xml::namespace(node);
            let twins = node.prev_siblings().filter(|other| other.tag_name() == node.tag_name());
            let prefix = (namespace != default).then(|| node.lookup_prefix(namespace).unwrap_or("ns"));
            let position = twins.count();
            let has_twin =
                position > 1 || node.next_siblings().skip(1).any(|other| other.tag_name() == node.tag_name());
            Step {
                name: Some(Name::new(prefix, namespace, xml::local(node))),
                position: has_twin.then_some(position),
                attribute: None,
            }
        };
        let mut parents: Vec<_> = element.ancestors().skip(1).filter(Node::is_element).map(step).collect();
        parents.reverse();
        let terminal = Terminal::Attribute(Name::new(None, "", attribute));
        Self { parents, last: step(element), terminal }
    }

    pub fn steps(&self) -> impl Iterator<Item = &Step> {
        self.parents.iter().chain([&self.last])
    }

    /// The element that the steps reach, if each leaves exactly one.
    pub fn element<'a, 'i>(&self, document: &'a Document<'i>) -> Option<Node<'a, 'i>> {
        self.last.only(self.parent(document).ok()?)
    }

    /// The node that the last step looks into, or else how many steps did match.
    pub fn parent<'a, 'i>(&self, document: &'a Document<'i>) -> Result<Node<'a, 'i>, usize> {
        let mut steps = self.parents.iter().enumerate();
        steps.try_fold(document.root(), |node, (matched, step)| step.only(node).ok_or(matched))
    }

    /// The element selector made of the first `count` steps.
    pub(super) fn truncated(&self, count: usize) -> Option<Self> {
        let mut parents: Vec<_> = self.steps().take(count).cloned().collect();
        let last = parents.pop()?;
        Some(Self { parents, last, terminal: Terminal::Element })
    }

    /// The selector as it stands in a URI: percent-encoded, with the query that it needs.
    pub fn encoded(&self) -> String {
        let mut steps: Vec<_> = self.steps().map(|step| encode(&step.to_string())).collect();
        let mut names: Vec<&Name> = self.steps().flat_map(Step::names).collect();
        match &self.terminal {
            Terminal::Element => {}
            Terminal::Namespaces => steps.push("namespace::*".into()),
            Terminal::Attribute(name) => {
                steps.push(encode(&format!("@{name}")));
                names.push(name);
            }
        }
        let mut bindings: Vec<_> = names.into_iter().filter_map(Name::binding).collect();
        bindings.sort();
        bindings.dedup();
        let separator = if bindings.is_empty() { "" } else { "?" };
        format!("{}{separator}{}", steps.join("/"), bindings.concat())
    }
}

impl Step {
    pub fn named(name: Name) -> Self {
        Self { name: Some(name), position: None, attribute: None }
    }

    /// The children of `parent` that pass the name test.
    pub(super) fn namesakes<'a, 'i>(&self, parent: Node<'a, 'i>) -> impl Iterator<Item = Node<'a, 'i>> {
        xml::elements(parent).filter(|child| {
            self.name.as_ref().is_none_or(|name| xml::is(*child, &name.namespace, &name.local))
        })
    }

    /// The children of `parent` that pass every test.
    pub(super) fn matches<'a, 'i>(&self, parent: Node<'a, 'i>) -> impl Iterator<Item = Node<'a, 'i>> {
        (1..).zip(self.namesakes(parent)).filter_map(|(position, child)| {
            let has_value = self.attribute.as_ref().is_none_or(|(name, value)| {
                name.attribute_of(child).is_some_and(|found| found.value() == value)
            });
            (self.position.is_none_or(|wanted| wanted == position) && has_value).then_some(child)
        })
    }

    /// The one child of `parent` that passes every test.
    pub fn only<'a, 'i>(&self, parent: Node<'a, 'i>) -> Option<Node<'a, 'i>> {
        let mut matches = self.matches(parent);
        matches.next().filter(|_| matches.next().is_none())
    }

    fn names(&self) -> impl Iterator<Item = &Name> {
        self.name.iter().chain(self.attribute.iter().map(|(name, _)| name))
    }

    fn parse(text: &str, bindings: &Bindings, default: &str) -> Result<Self, SelectorError> {
        let extension = || SelectorError::Extension(text.to_owned());
        let (name, mut rest) = text.split_at(text.find('[').unwrap_or(text.len()));
        let mut position = None;
        if let Some((digits, after)) = rest.strip_prefix('[').and_then(|rest| rest.split_once(']'))
            && !digits.is_empty()
            && digits.bytes().all(|b| b.is_ascii_digit())
        {
            position = Some(digits.parse().unwrap_or(usize::MAX));
            rest = after;
        }
        let mut attribute = None;
        if !rest.is_empty() {
            let test = rest.strip_prefix("[@").and_then(|test| test.strip_suffix(']'));
            let (name, value) = test.and_then(|test| test.split_once('=')).ok_or_else(extension)?;
            let value = attribute_value(value).ok_or_else(extension)?;
            attribute = Some((bindings.expand(name, "", text)?, value));
        }
        let name = (name != "*").then(|| bindings.expand(name, default, text)).transpose()?;
        Ok(Self { name, position, attribute })
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.name {
            Some(name) => name.fmt(f)?,
            None => f.write_str("*")?,
        }
        if let Some(position) = self.position {
            write!(f, "[{position}]")?;
        }
        match &self.attribute {
            Some((name, value)) => write!(f, "[@{name}=\"{}\"]", xml::escape(value)),
            None => Ok(()),
        }
    }
}

impl Name {
    pub fn new(prefix: Option<&str>, namespace: &str, local: &str) -> Self {
        Self { prefix: prefix.map(String::from), namespace: namespace.into(), local: local.into() }
    }

    /// The attribute of `element` that has this name.
    pub fn attribute_of<'a, 'i>(&self, element: Node<'a, 'i>) -> Option<roxmltree::Attribute<'a, 'i>> {
        element.attributes().find(|attribute| {
            attribute.name() == self.local && attribute.namespace().unwrap_or_default() == self.namespace
        })
    }

    fn binding(&self) -> Option<String> {
        let data = self.namespace.replace('^', "^^").replace('(', "^(").replace(')', "^)");
        Some(encode(&format!("xmlns({}={data})", self.prefix.as_ref()?)))
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.prefix {
            Some(prefix) => write!(f, "{prefix}:{}", self.local),
            None => f.write_str(&self.local),
        }
    }
}

impl Bindings {
    /// Reads the `xmlns()` parts of a decoded XPointer and ignores everything else in it.
    pub fn parse(query: &str) -> Self {
        let mut bindings = Self::default();
        let mut rest = query;
        while let Some((scheme, after)) = rest.split_once('(') {
            let Some((data, after)) = scheme_data(after) else { break };
            if let ("xmlns", Some((prefix, namespace))) = (scheme.trim(), data.split_once('=')) {
                bindings.bind(prefix.trim(), namespace.trim());
            }
            rest = after;
        }
        bindings
    }

    /// A later binding replaces an earlier one; the reserved prefixes keep their meaning.
    pub fn bind(&mut self, prefix: &str, namespace: &str) {
        if !matches!(prefix, "xml" | "xmlns") && !namespace.is_empty() {
            self.0.push((prefix.to_owned(), namespace.to_owned()));
        }
    }

    pub fn resolve(&self, prefix: &str) -> Option<&str> {
        let bound = self.0.iter().rfind(|(bound, _)| bound == prefix);
        bound.map(|(_, ns)| ns.as_str()).or((prefix == "xml").then_some(xml::XML_NAMESPACE))
    }

    fn expand(&self, name: &str, default: &str, step: &str) -> Result<Name, SelectorError> {
        let (prefix, local) = name.split_once(':').map_or((None, name), |(p, l)| (Some(p), l));
        if !is_ncname(local) || prefix.is_some_and(|prefix| !is_ncname(prefix)) {
            return Err(SelectorError::Extension(step.to_owned()));
        }
        let namespace = match prefix {
            Some(p) => self.resolve(p).ok_or_else(|| SelectorError::UnboundPrefix(p.to_owned()))?,
            None => default,
        };
        Ok(Name::new(prefix, namespace, local))
    }
}

/// The value of an `AttValue` (XML 1.0 2.3), or `None` if `quoted` is not one.
pub(super) fn attribute_value(quoted: &str) -> Option<String> {
    let quote = quoted.chars().next().filter(|c| matches!(c, '"' | '\''))?;
    let inner = quoted[1..].strip_suffix(quote).filter(|inner| !inner.contains(quote))?;
    if !inner.contains(|c| matches!(c, '&' | '<' | ..' ' | '\u{fffe}' | '\u{ffff}')) {
        return Some(inner.to_owned());
    }
    let probe = format!("<a b={quoted}/>");
    let document = xml::parse_stored(&probe).ok()?;
    xml::attribute(document.root_element(), "b").map(String::from)
}

/// Splits at the slashes that are not inside an attribute value.
fn split_steps(text: &str) -> Vec<&str> {
    let mut quote = None;
    let is_separator = |c: char| {
        match quote {
            None if c == '"' || c == '\'' => quote = Some(c),
            Some(open) if c == open => quote = None,
            _ => {}
        }
        quote.is_none() && c == '/'
    };
    text.split(is_separator).collect()
}

/// Reads an XPointer part's data up to its closing parenthesis; returns it and what follows.
fn scheme_data(text: &str) -> Option<(String, &str)> {
    let (mut data, mut depth) = (String::new(), 0_usize);
    let mut chars = text.chars();
    loop {
        match chars.next()? {
            '^' => data.push(chars.next()?),
            ')' if depth == 0 => return Some((data, chars.as_str())),
            c => {
                depth = depth + usize::from(c == '(') - usize::from(c == ')');
                data.push(c);
            }
        }
    }
}
