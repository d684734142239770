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
                    if xml::source(element) != xml::trim(body) {
                        return None;
                    }
                    return Some(Self { element: element.into(), borrowed_prefix });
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
