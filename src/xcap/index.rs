//! Answers many selectors on one document without looking at every sibling for each.

use std::collections::HashMap;

use roxmltree::NodeId;

use super::{NodeSelector, Step};
use crate::xml::{self, Document, Node};

/// For each parent that has been looked into, its children by every test that they pass.
#[derive(Default)]
pub struct Index(HashMap<NodeId, HashMap<Test, Vec<NodeId>>>);

/// The namespace and name of an element, and those of an attribute with its value.
type Test = (Option<[String; 2]>, Option<[String; 3]>);

impl Index {
    /// As [`NodeSelector::element`]. `document` is the same each time.
    pub fn element<'a, 'i>(
        &mut self,
        document: &'a Document<'i>,
        selector: &NodeSelector,
    ) -> Option<Node<'a, 'i>> {
        selector.steps().try_fold(document.root(), |parent, step| self.only(parent, step))
    }

    fn only<'a, 'i>(&mut self, parent: Node<'a, 'i>, step: &Step) -> Option<Node<'a, 'i>> {
        let children = self.0.entry(parent.id()).or_insert_with(|| children(parent));
        let name = step.name.as_ref().map(|name| [name.namespace.clone(), name.local.clone()]);
        let attribute = step
            .attribute
            .as_ref()
            .map(|(name, value)| [&name.namespace, &name.local, value].map(String::clone));
        let passing = children.get(&(name.clone(), attribute))?;
        let found = match (step.position, &passing[..]) {
            (None, [only]) => only,
            (None, _) => return None,
            (Some(position), _) => children.get(&(name, None))?.get(position.checked_sub(1)?)?,
        };
        passing.binary_search_by_key(&found.get(), |id| id.get()).ok().and(parent.document().get_node(*found))
    }
}

fn children(parent: Node) -> HashMap<Test, Vec<NodeId>> {
    let mut children: HashMap<_, Vec<_>> = HashMap::new();
    for child in xml::elements(parent) {
        let attributes = child
            .attributes()
            .map(|a| Some([a.namespace().unwrap_or_default(), a.name(), a.value()].map(String::from)));
        for attribute in attributes.chain([None]) {
            let name = [xml::namespace(child), xml::local(child)].map(String::from);
            children.entry((Some(name), attribute.clone())).or_default().push(child.id());
            children.entry((None, attribute)).or_default().push(child.id());
        }
    }
    children
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::xcap::Bindings;

    #[test]
    fn it_selects_what_the_selector_does() {
        let document =
            xml::parse_stored("<r xmlns='n'><a k='1'/><b k='1'/><a k='2'/><a k='2'/></r>").unwrap();
        let mut index = Index::default();
        for name in ["a", "b", "c", "*"] {
            for test in ["", "[0]", "[1]", "[3]", "[9]", "[@k='1']", "[@k='2']", "[2][@k='2']", "[2][@k='1']"]
            {
                let selector =
                    NodeSelector::parse(&format!("r/{name}{test}"), &Bindings::parse(""), "n").unwrap();
                assert_eq!(index.element(&document, &selector), selector.element(&document), "{name}{test}");
            }
        }
    }
}
