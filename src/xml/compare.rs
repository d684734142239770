//! Whether two elements say the same, whatever their prefixes, quotes, comments and indentation.

use super::{Node, elements, text, trim};

/// Compares two elements and all that they hold.
pub fn same(a: Node, b: Node) -> bool {
    same_except(a, b, &|_, _| false)
}

/// Like [`same`], but skips each plain attribute for which `ignored(element, name)` holds.
pub fn same_except(a: Node, b: Node, ignored: &dyn Fn(Node, &str) -> bool) -> bool {
    a.tag_name() == b.tag_name()
        && attributes(a, ignored) == attributes(b, ignored)
        && trim(&text(a)) == trim(&text(b))
        && elements(a).count() == elements(b).count()
        && elements(a).zip(elements(b)).all(|(a, b)| same_except(a, b, ignored))
}

fn attributes<'a>(
    node: Node<'a, '_>,
    ignored: &dyn Fn(Node, &str) -> bool,
) -> Vec<(Option<&'a str>, &'a str, &'a str)> {
    let mut attributes: Vec<_> = node
        .attributes()
        .filter(|a| a.namespace().is_some() || !ignored(node, a.name()))
        .map(|a| (a.namespace(), a.name(), a.value()))
        .collect();
    attributes.sort_unstable();
    attributes
}
