//! Repairs to the path, the XUI and the node selector.

use axum::http;

use super::fragment::well_known;
use super::{Dialect, Repair};
use crate::identity::{Uri, UriError};
use crate::simservs::form::proper_namespace;
use crate::simservs::{self, CP, SS};
use crate::xcap::{Bindings, Name, NodeSelector, SelectorError, Step, Usage};

impl Dialect {
    pub fn path<'p>(&self, path: &'p str) -> &'p str {
        match path.strip_suffix('/') {
            Some(rest) if self.repair(Repair::TrailingSlash, !rest.is_empty()) => rest,
            _ => path,
        }
    }

    pub fn xui(&self, xui: &str) -> Result<Uri, UriError> {
        let parsed = xui.parse();
        if parsed.is_err()
            && let Ok(guessed) = Uri::guess(xui)
            && self.repair(Repair::BareXui, true)
        {
            return Ok(guessed);
        }
        parsed
    }

    /// Whether the `uri` of Digest credentials is the request's target.
    pub fn digest_uri_matches(&self, uri: &str, target: &http::Uri) -> bool {
        target.path_and_query().is_some_and(|whole| whole.as_str() == uri)
            || self.repair(Repair::DigestUriWithoutQuery, target.path() == uri)
    }

    /// Parses the decoded node selector, with the decoded query.
    pub fn selector(&self, node: &str, query: &str, usage: &Usage) -> Result<NodeSelector, SelectorError> {
        let (node, mut bindings) = match node.split_once("?xmlns(") {
            Some((node, rest))
                if self.repair(Repair::EscapedQuery, query.is_empty() && rest.ends_with(')')) =>
            {
                (node, Bindings::parse(&format!("xmlns({}", rest.replace('"', ""))))
            }
            _ => (node, Bindings::parse(query)),
        };
        let is_simservs = *usage == simservs::USAGE;
        let mut selector = loop {
            match NodeSelector::parse(node, &bindings, usage.default_namespace) {
                Err(SelectorError::UnboundPrefix(prefix)) => match well_known(&prefix) {
                    Some(namespace) if self.repair(Repair::UnboundSelectorPrefix, is_simservs) => {
                        bindings.bind(&prefix, namespace)
                    }
                    _ => return Err(SelectorError::UnboundPrefix(prefix)),
                },
                parsed => break parsed?,
            }
        };
        self.repair_root(&mut selector, usage);
        if is_simservs {
            self.repair_steps(&mut selector);
        }
        Ok(selector)
    }

    /// Doubango takes the AUID for the name of the root element, which it is only in the IETF's usages.
    fn repair_root(&self, selector: &mut NodeSelector, usage: &Usage) {
        let root = match usage.auid.rsplit_once('.') {
            _ if *usage == simservs::USAGE => "simservs",
            Some((_vendor, root)) => root,
            None => return,
        };
        let first = selector.parents.first_mut().unwrap_or(&mut selector.last);
        if let Some(name) = &mut first.name
            && self.repair(Repair::AuidAsRoot, name.local == usage.auid)
        {
            root.clone_into(&mut name.local);
        }
    }

    fn repair_steps(&self, selector: &mut NodeSelector) {
        let first = selector.steps().next().and_then(|step| step.name.as_ref());
        let starts_at_service =
            first.is_some_and(|name| name.namespace == SS && simservs::is_service(&name.local));
        if self.repair(Repair::MissingRootStep, starts_at_service) {
            selector.parents.insert(0, Step::named(Name::new(None, SS, "simservs")));
        }
        let steps = selector.parents.iter_mut().chain([&mut selector.last]);
        // Below a wildcard or an element that we do not read, a name means whatever its author meant.
        let is_read =
            |name: &Name| simservs::USAGE.knows(&name.namespace) && !simservs::is_kept_only(&name.local);
        let names = steps.map_while(|step| step.name.as_mut().filter(|name| is_read(name)));
        for name in names.filter(|name| name.namespace == SS) {
            let namespace = proper_namespace(&name.local);
            if self.repair(Repair::UnprefixedPolicyStep, namespace != SS) {
                *name = Name::new(Some(if namespace == CP { "cp" } else { "ocp" }), namespace, &name.local);
            }
        }
    }
}
