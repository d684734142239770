//! An owned element tree, for the rare cases where XML is rewritten and not spliced.

use super::Node;

/// An element without its comments and processing instructions.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Element {
    pub name: Name,
    /// The prefixes that the element itself declared.
    pub declarations: Vec<(String, String)>,
    pub attributes: Vec<(Name, String)>,
    pub content: Vec<Content>,
}

/// An expanded name. An empty namespace is none.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Name {
    pub namespace: String,
    pub local: String,
}

/// One child of an element.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Content {
    Element(Element),
    Text(String),
}

impl Name {
    pub fn new(namespace: &str, local: &str) -> Self {
        Self { namespace: namespace.to_owned(), local: local.to_owned() }
    }

    fn is(&self, namespace: &str, local: &str) -> bool {
        self.local == local && self.namespace == namespace
    }
}

impl Element {
    pub fn new(namespace: &str, local: &str) -> Self {
        Self {
            name: Name::new(namespace, local),
            declarations: Vec::new(),
            attributes: Vec::new(),
            content: Vec::new(),
        }
    }

    pub fn with_text(namespace: &str, local: &str, text: &str) -> Self {
        let mut element = Self::new(namespace, local);
        element.set_text(text);
        element
    }

    pub fn is(&self, namespace: &str, local: &str) -> bool {
        self.name.is(namespace, local)
    }

    pub fn attribute(&self, local: &str) -> Option<&str> {
        let (_, value) = self.attributes.iter().find(|(name, _)| name.is("", local))?;
        Some(value)
    }

    pub fn set_attribute(&mut self, local: &str, value: &str) {
        match self.attributes.iter_mut().find(|(name, _)| name.is("", local)) {
            Some((_, old)) => *old = value.to_owned(),
            None => self.attributes.push((Name::new("", local), value.to_owned())),
        }
    }

    pub fn remove_attribute(&mut self, local: &str) {
        self.attributes.retain(|(name, _)| !name.is("", local));
    }

    pub fn text(&self) -> String {
        let pieces = self.content.iter().filter_map(|content| match content {
            Content::Text(text) => Some(text.as_str()),
            Content::Element(_) => None,
        });
        pieces.collect()
    }

    pub fn set_text(&mut self, text: &str) {
        self.content.clear();
        if !text.is_empty() {
            self.content.push(Content::Text(text.to_owned()));
        }
    }

    pub fn children(&self) -> impl Iterator<Item = &Element> {
        self.content.iter().filter_map(|content| match content {
            Content::Element(element) => Some(element),
            Content::Text(_) => None,
        })
    }

    pub fn children_mut(&mut self) -> impl Iterator<Item = &mut Element> {
        self.content.iter_mut().filter_map(|content| match content {
            Content::Element(element) => Some(element),
            Content::Text(_) => None,
        })
    }

    pub fn has_children(&self) -> bool {
        self.children().next().is_some()
    }

    pub fn child(&self, namespace: &str, local: &str) -> Option<&Element> {
        self.children().find(|child| child.is(namespace, local))
    }

    pub fn child_mut(&mut self, namespace: &str, local: &str) -> Option<&mut Element> {
        self.children_mut().find(|child| child.is(namespace, local))
    }

    pub fn push(&mut self, child: Element) {
        self.content.push(Content::Element(child));
    }

    pub fn prepend(&mut self, child: Element) {
        self.content.insert(0, Content::Element(child));
    }

    /// Removes and returns the child elements that `wanted` picks.
    pub fn take(&mut self, mut wanted: impl FnMut(&Element) -> bool) -> Vec<Element> {
        self.content
            .extract_if(.., |content| matches!(content, Content::Element(e) if wanted(e)))
            .filter_map(|content| match content {
                Content::Element(element) => Some(element),
                Content::Text(_) => None,
            })
            .collect()
    }

    /// Sorts the child elements stably, leaving the text between them in place.
    /// Returns whether any moved.
    pub fn sort_by_rank(&mut self, rank: impl Fn(&Element) -> usize) -> bool {
        if self.children().is_sorted_by_key(&rank) {
            return false;
        }
        let mut sorted: Vec<Element> = self.children().cloned().collect();
        sorted.sort_by_key(rank);
        for (slot, element) in self.children_mut().zip(sorted) {
            *slot = element;
        }
        true
    }
}

impl From<Node<'_, '_>> for Element {
    fn from(node: Node) -> Self {
        let inherited = |prefix, uri| {
            let parent = node.parent_element();
            parent.is_some_and(|parent| parent.lookup_namespace_uri(prefix) == Some(uri))
        };
        Self {
            name: Name::new(super::namespace(node), super::local(node)),
            declarations: node
                .namespaces()
                .filter(|ns| !inherited(ns.name(), ns.uri()))
                .filter_map(|ns| Some((ns.name()?.to_owned(), ns.uri().to_owned())))
                .collect(),
            attributes: node
                .attributes()
                .map(|a| (Name::new(a.namespace().unwrap_or_default(), a.name()), a.value().into()))
                .collect(),
            content: node
                .children()
                .filter_map(|child| match child.text() {
                    _ if child.is_element() => Some(Content::Element(child.into())),
                    Some(text) if child.is_text() => Some(Content::Text(text.to_owned())),
                    _ => None,
                })
                .collect(),
        }
    }
}
