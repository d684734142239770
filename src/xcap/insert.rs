//! Where a new element goes (RFC 4825 8.2.3). The schema plays no part in it.

use super::Step;
use crate::xml::Node;

/// A place among the children of an element.
pub enum Place {
    /// At this byte of the document.
    At(usize),
    /// After everything that the parent holds.
    End,
}

/// The place at which `step` would select a new child of `parent`, if there is one.
pub fn place(parent: Node, step: &Step) -> Option<Place> {
    let mut namesakes = step.namesakes(parent);
    let after = |sibling: Node| Place::At(sibling.range().end);
    match step.position {
        None if step.name.is_none() => Some(Place::End),
        // "Earliest last"
        None => Some(namesakes.last().map_or(Place::End, after)),
        Some(1) => Some(namesakes.next().map_or(Place::End, |first| Place::At(first.range().start))),
        // "Earliest nth"
        Some(position) => namesakes.nth(position.checked_sub(2)?).map(after),
    }
}
