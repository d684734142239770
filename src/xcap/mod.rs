//! XCAP (RFC 4825) for any application usage: URIs, selectors, edits and conflict reports.
//!
//! A document is text, and an edit splices bytes into it. Nothing here does I/O.

pub mod caps;
mod conflict;
pub mod directory;
mod edit;
mod etag;
mod index;
mod insert;
mod read;
pub mod resource_lists;
pub mod schema;
mod selector;
mod uri;

pub use conflict::{Ancestor, Conflict, REPORT_MEDIA_TYPE};
pub use edit::{Edit, Outcome, WriteError};
pub use etag::{ETag, PreconditionFailed, Preconditions};
pub use index::Index;
pub use read::read;
pub use selector::{Bindings, Name, NodeSelector, SelectorError, Step, Terminal};
pub use uri::{Home, UriError, XcapUri};

/// An application usage (RFC 4825 5): one kind of document.
#[derive(Debug, PartialEq, Eq)]
pub struct Usage {
    pub auid: &'static str,
    pub media_type: &'static str,
    /// The namespace of unprefixed element names in a selector.
    pub default_namespace: &'static str,
    /// Further namespaces that the server validates in these documents.
    pub other_namespaces: &'static [&'static str],
}

impl Usage {
    /// Whether the server validates `namespace` in these documents.
    pub fn knows(&self, namespace: &str) -> bool {
        namespace == self.default_namespace || self.other_namespaces.contains(&namespace)
    }

    /// The media type of the document, or of what `node` selects in it.
    pub fn media_type_of(&self, node: Option<&NodeSelector>) -> &'static str {
        match node.map(|node| &node.terminal) {
            None => self.media_type,
            Some(Terminal::Element) => "application/xcap-el+xml",
            Some(Terminal::Attribute(_)) => "application/xcap-att+xml",
            Some(Terminal::Namespaces) => "application/xcap-ns+xml",
        }
    }
}

#[cfg(test)]
mod tests;
