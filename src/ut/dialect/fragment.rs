//! Reads an element whose prefixes and namespaces a handset got wrong.

use crate::simservs::{CP, OCP, SS};
use crate::xcap::Bindings;
use crate::xml::tree::Element;
use crate::xml::write::Scope;
use crate::xml::{self, Limits, XmlError};

/// The body of an element PUT.
pub struct Fragment {
    pub element: Element,
    /// Whether a prefix was declared neither in the body nor where it is put.
    pub borrowed_prefix: bool,
}

impl Fragment {
    /// A prefix is looked for in the body, then in `scope`, then in the query, then among the
    /// well-known. `None` if the body is still not one element: the core will say why.
    pub fn parse(body: &str, mut scope: Scope, query: &Bindings, limits: Limits) -> Option<Self> {
        let mut borrowed_prefix = false;
        for _ in 0..MOST_BORROWED {
            let wrapped = format!("<w{}>{body}</w>", scope.declarations());
            match xml::parse(&wrapped, Limits { bytes: usize::MAX, ..limits }) {
                Ok(document) => {
                    let element = document.root_element().first_element_child()?;
                    let element = (xml::source(element) == xml::trim(body)).then(|| element.into())?;
                    return Some(Self { element, borrowed_prefix });
                }
                Err(XmlError::UndeclaredPrefix(prefix)) => {
                    scope.bind(&prefix, query.resolve(&prefix).or(well_known(&prefix))?)
                }
                Err(_) => return None,
            }
            borrowed_prefix = true;
        }
        None
    }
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

/// The prefixes that handsets use without declaring them.
pub fn well_known(prefix: &str) -> Option<&'static str> {
    match prefix {
        "ss" => Some(SS),
        "cp" => Some(CP),
        "ocp" => Some(OCP),
        _ => None,
    }
}

/// Each costs a parse of the body.
const MOST_BORROWED: usize = 8;
