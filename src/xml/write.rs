//! Serialises an [`Element`] with the prefixes that an application prefers.

use super::tree::{Content, Element, Name};
use super::{Node, XML_NAMESPACE, escape, printable};

/// The namespace bindings in force at some point of a document. The empty prefix is the default.
#[derive(Debug, Clone, Default)]
pub struct Scope(Vec<(String, String)>);

/// How an application spells its namespaces.
#[derive(Debug, Clone, Copy)]
pub struct Style {
    /// Prefix and namespace. The empty prefix makes a namespace the default.
    pub preferred: &'static [(&'static str, &'static str)],
    /// Prefixes that readers would misread on any other namespace.
    pub reserved: &'static [&'static str],
}

impl Scope {
    /// The bindings that the children of `node` inherit.
    pub fn inside(node: Node) -> Self {
        let binding =
            |ns: &roxmltree::Namespace| (ns.name().unwrap_or_default().to_owned(), ns.uri().to_owned());
        Self(node.namespaces().map(binding).collect())
    }

    pub fn bind(&mut self, prefix: &str, namespace: &str) {
        self.0.push((prefix.to_owned(), namespace.to_owned()));
    }

    /// Every binding as an `xmlns` attribute, each after a space.
    pub fn declarations(&self) -> String {
        self.declarations_from(0)
    }

    fn declarations_from(&self, start: usize) -> String {
        let declare = |(prefix, namespace): &(String, String)| {
            let colon = if prefix.is_empty() { "" } else { ":" };
            format!(" xmlns{colon}{prefix}=\"{}\"", escape(namespace))
        };
        self.0[start..].iter().map(declare).collect()
    }

    /// The namespace of `prefix`, empty when it is not bound.
    pub fn resolve(&self, prefix: &str) -> &str {
        self.0.iter().rfind(|(bound, _)| bound == prefix).map_or("", |(_, namespace)| namespace)
    }

    /// A prefix other than the empty one that stands for `namespace`.
    pub fn prefix_of(&self, namespace: &str) -> Option<&str> {
        if namespace == XML_NAMESPACE {
            return Some("xml");
        }
        let mut prefixes = self.0.iter().map(|(prefix, _)| prefix.as_str());
        prefixes.rfind(|prefix| !prefix.is_empty() && self.resolve(prefix) == namespace)
    }

    /// A prefix that is not bound yet.
    pub fn unused_prefix(&self) -> String {
        let mut prefixes = (1..=self.0.len() + 1).map(|n| format!("ns{n}"));
        prefixes.find(|prefix| self.resolve(prefix).is_empty()).unwrap_or_default()
    }
}

impl Style {
    /// A whole document, with its declaration.
    pub fn document(&self, root: &Element) -> String {
        let root = self.fragment(root, Scope::default());
        format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{root}\n")
    }

    /// One element, declaring whatever `scope` lacks.
    pub fn fragment(&self, element: &Element, mut scope: Scope) -> String {
        let mut out = String::new();
        self.write(element, &mut scope, &mut out);
        out
    }

    fn write(&self, element: &Element, scope: &mut Scope, out: &mut String) {
        let inherited = scope.0.len();
        let own_prefix = self.preferred_prefix(&element.name.namespace);
        if let Some(prefix) = own_prefix {
            ensure(scope, prefix, &element.name.namespace);
        }
        for (prefix, namespace) in &element.declarations {
            match self.preferred_prefix(namespace) {
                Some("") => {}
                Some(preferred) => ensure(scope, preferred, namespace),
                None if self.reserved.contains(&prefix.as_str()) => {}
                None => ensure(scope, prefix, namespace),
            }
        }
        let name = match own_prefix {
            Some("") => element.name.local.clone(),
            Some(prefix) => format!("{prefix}:{}", element.name.local),
            None => self.prefixed(&element.name, scope),
        };
        let attributes: String = (element.attributes.iter())
            .map(|(name, value)| format!(" {}=\"{}\"", self.prefixed(name, scope), escape(value)))
            .collect();
        out.extend(["<", &name, &scope.declarations_from(inherited), &attributes]);
        if element.content.is_empty() {
            out.push_str("/>");
        } else {
            out.push('>');
            for content in &element.content {
                match content {
                    Content::Element(child) => self.write(child, scope, out),
                    Content::Text(text) => out
                        .push_str(&quick_xml::escape::partial_escape(printable(text)).replace('\r', "&#13;")),
                }
            }
            out.extend(["</", &name, ">"]);
        }
        scope.0.truncate(inherited);
    }

    fn preferred_prefix(&self, namespace: &str) -> Option<&'static str> {
        if namespace.is_empty() {
            return Some("");
        }
        self.preferred.iter().find(|(_, known)| *known == namespace).map(|(prefix, _)| *prefix)
    }

    /// `name` with a prefix, as attributes and foreign elements need it.
    fn prefixed(&self, name: &Name, scope: &mut Scope) -> String {
        if name.namespace.is_empty() {
            return name.local.clone();
        }
        if let Some(prefix) = scope.prefix_of(&name.namespace) {
            return format!("{prefix}:{}", name.local);
        }
        let prefix = scope.unused_prefix();
        scope.bind(&prefix, &name.namespace);
        format!("{prefix}:{}", name.local)
    }
}

fn ensure(scope: &mut Scope, prefix: &str, namespace: &str) {
    if scope.resolve(prefix) != namespace {
        scope.bind(prefix, namespace);
    }
}
