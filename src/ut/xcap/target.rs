//! What a request's URI names.

use axum::http;

use crate::identity::{Party, split_password};
use crate::services::Policy;
use crate::simservs::{self, password::Offer};
use crate::ut::dialect::Dialect;
use crate::ut::reply::Refusal;
use crate::xcap::{
    Home, NodeSelector, SelectorError, UriError, Usage, XcapUri, caps, directory, resource_lists,
};

/// The application usages that this server has.
pub static USAGES: [(Kind, &Usage); 5] = [
    (Kind::Simservs, &simservs::USAGE),
    (Kind::Lists, &resource_lists::USAGE),
    (Kind::Blocklist, &super::blocklist::USAGE),
    (Kind::Caps, &caps::USAGE),
    (Kind::Directory, &directory::USAGE),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Simservs,
    Lists,
    Blocklist,
    Caps,
    Directory,
}

pub struct Target {
    pub root: String,
    /// Its XUI no longer holds the password.
    pub uri: XcapUri,
    pub kind: Kind,
    pub usage: &'static Usage,
    /// `None` in the global tree.
    pub owner: Option<Party>,
    pub password: Offer,
}

impl Target {
    pub fn parse(uri: &http::Uri, policy: &Policy, dialect: &Dialect) -> Result<Self, Refusal> {
        let path = dialect.path(uri.path());
        let (root, path) = policy
            .xcap
            .split_root(path)
            .ok_or_else(|| Refusal::not_found("the path is under no XCAP root of ut.roots"))?;
        let mut uri = XcapUri::parse(path, uri.query().unwrap_or_default()).map_err(|error| match error {
            UriError::Encoding => Refusal::bad_request(error.to_string()),
            UriError::Shape => Refusal::not_found(format!("{error}, below one of ut.roots")),
        })?;
        let usage = USAGES.iter().find(|(_, usage)| usage.auid == uri.auid);
        let (kind, usage) = *usage.ok_or_else(|| {
            Refusal::not_found(
                "this server has no such application usage; the XCAP root may be missing from ut.roots",
            )
        })?;
        let (mut owner, mut password) = (None, Offer::Missing);
        if let Home::User(xui) = &mut uri.home {
            let (identity, given) = split_password(xui);
            let identity = dialect
                .xui(&identity)
                .map_err(|error| Refusal::not_found(format!("the XUI is no identity: {error}")))?;
            password = match given.filter(|given| !given.is_empty()) {
                _ if identity.host().is_none() => Offer::Impossible,
                Some(given) => Offer::Given(given.to_owned()),
                None => Offer::Missing,
            };
            owner = Some(policy.plan.resolve(&identity));
            *xui = identity.into();
        }
        Ok(Self { root: root.to_owned(), uri, kind, usage, owner, password })
    }

    /// `None` if the URI names a whole document. A bad selector is an error, never `None`.
    pub fn selector(&self, dialect: &Dialect) -> Result<Option<NodeSelector>, Refusal> {
        let parse = |node: &String| dialect.selector(node, &self.uri.query, self.usage);
        self.uri.node.as_ref().map(parse).transpose().map_err(|error| match error {
            // RFC 4825 8
            SelectorError::Extension(_) => Refusal::not_found(error.to_string()),
            SelectorError::EmptyStep | SelectorError::UnboundPrefix(_) => {
                Refusal::bad_request(error.to_string())
            }
        })
    }
}
