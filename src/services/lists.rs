//! The members of the resource lists that a rule refers to (RFC 4826 3.4.5).
//!
//! Only the served user's own lists on this server count. Nothing is ever fetched.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::rc::Rc;

use super::Policy;
use crate::identity::{Identity, Party, Uri, split_password};
use crate::xcap::resource_lists::{self, Member, split_http_uri};
use crate::xcap::{Bindings, Home, Index, NodeSelector, Terminal, XcapUri};
use crate::xml::{self, Document, Node};

/// A user's `resource-lists` documents, by name.
pub type ListDocuments = BTreeMap<String, String>;

/// A user's lists, ready to be looked into.
pub struct Lists<'a> {
    documents: HashMap<&'a str, ListDocument<'a>>,
    /// What has been asked before, as it is for each recipient of a conference.
    known: RefCell<HashMap<Vec<String>, Rc<Members>>>,
    owner: &'a [Party],
    policy: &'a Policy,
}

/// It is parsed when a reference first leads to it, and indexed if many do.
struct ListDocument<'a> {
    text: &'a str,
    parsed: OnceCell<Option<Document<'a>>>,
    references: Cell<usize>,
    index: RefCell<Index>,
}

/// Everybody on a list and on those that it includes.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Members {
    pub identities: BTreeSet<Identity>,
    /// The numbers that those could be taken for.
    pub lookalikes: BTreeSet<Identity>,
    /// Whether some reference led to no list of this user on this server.
    pub incomplete: bool,
}

impl<'a> Lists<'a> {
    pub fn new(documents: &'a ListDocuments, owner: &'a [Party], policy: &'a Policy) -> Self {
        let unread = |(name, text): (&'a String, &'a String)| {
            (
                &**name,
                ListDocument {
                    text,
                    parsed: OnceCell::new(),
                    references: Cell::new(0),
                    index: RefCell::default(),
                },
            )
        };
        Self { documents: documents.iter().map(unread).collect(), known: RefCell::default(), owner, policy }
    }

    pub fn members(&self, anchors: &[String]) -> Rc<Members> {
        self.known.borrow_mut().entry(anchors.to_vec()).or_insert_with(|| self.gather(anchors).into()).clone()
    }

    fn gather(&self, anchors: &[String]) -> Members {
        let mut members = Members::default();
        let mut pending: Vec<&str> = anchors.iter().map(String::as_str).collect();
        // Each element is read once, however the lists refer to one another.
        let mut seen = HashSet::new();
        while let Some(reference) = pending.pop() {
            let Some(list) = self.find(reference) else {
                members.incomplete = true;
                continue;
            };
            if seen.contains(&list) {
                continue;
            }
            for (_, member) in resource_lists::members(list).filter(|(node, _)| seen.insert(*node)) {
                match member {
                    Member::Entry(uri) => {
                        let Ok(uri) = Uri::guess(&uri.replace(' ', "")) else { continue };
                        let party = self.policy.plan.resolve(&uri);
                        members.identities.extend(party.identities().cloned());
                        let lookalikes = self.policy.plan.lookalikes(&party);
                        members.lookalikes.extend(lookalikes.iter().map(|number| number.identity().clone()));
                    }
                    Member::EntryRef(reference) | Member::External(reference) => pending.push(reference),
                }
            }
            seen.insert(list);
        }
        members
    }

    fn find(&self, reference: &str) -> Option<Node<'_, 'a>> {
        let names = &self.policy.xcap;
        let path = match split_http_uri(reference) {
            Some((authority, path)) => names.is_ours(authority).then_some(path)?,
            None => reference,
        };
        let path = if path.starts_with('/') { names.split_root(path)?.1 } else { path };
        let (path, query) = path.split_once('?').unwrap_or((path, ""));
        let uri = XcapUri::parse(path, query).ok()?;
        let Home::User(xui) = &uri.home else { return None };
        let user = self.policy.plan.resolve(&Uri::guess(&split_password(xui).0).ok()?);
        let readable = uri.auid == resource_lists::USAGE.auid
            && uri.directories.is_empty()
            && self.owner.iter().any(|own| own.is(&user));
        let ListDocument { text, parsed, references, index } =
            self.documents.get(uri.document.as_str()).filter(|_| readable)?;
        let document = parsed.get_or_init(|| xml::parse_stored(text).ok()).as_ref()?;
        let Some(node) = &uri.node else { return Some(document.root_element()) };
        let selector =
            NodeSelector::parse(node, &Bindings::parse(&uri.query), resource_lists::NAMESPACE).ok()?;
        let element = match references.replace(references.get() + 1) {
            ..MOST_SCANS => selector.element(document),
            _ => index.borrow_mut().element(document, &selector),
        };
        element.filter(|_| selector.terminal == Terminal::Element)
    }
}

const MOST_SCANS: usize = 64;
