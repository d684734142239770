//! The `multi-identity` element (TS 24.174 4.8.2).

use super::{MULTI_IDENTITY, SS};
use crate::identity::Uri;
use crate::xcap::Conflict;
use crate::xcap::schema::{self, Others, Sequence};
use crate::xml::{self, Node, tree::Element};

pub(super) const ACTIVATED: &str = "Activated";
pub(super) const SHARED: &str = "Shared-identity";
pub(super) const DELEGATED: &str = "Delegated-user";

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct MultiIdentity {
    pub active: bool,
    /// Other people's identities that this user may use.
    pub shared: Vec<SwitchedIdentity>,
    /// The people who may use this user's identities.
    pub delegated: Vec<SwitchedIdentity>,
}

/// An identity that the user can switch on and off.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize, utoipa::ToSchema)]
pub struct SwitchedIdentity {
    pub identity: Uri,
    pub activated: bool,
}

impl MultiIdentity {
    pub(super) fn read(node: Node, active: bool) -> Result<Self, Conflict> {
        let mut children = Sequence::of(node)?;
        let mut all = |name| -> Result<Vec<_>, Conflict> {
            std::iter::from_fn(|| children.optional(SS, name)).map(SwitchedIdentity::read).collect()
        };
        let (shared, delegated) = (all(SHARED)?, all(DELEGATED)?);
        children.end().map(|()| Self { active, shared, delegated })
    }

    /// Makes the document under `root` list these identities.
    pub(super) fn write(&self, root: &mut Element) {
        let old = root.take(|child| child.is(SS, MULTI_IDENTITY)).pop();
        if self.shared.is_empty() && self.delegated.is_empty() {
            return;
        }
        let mut service = old.unwrap_or_else(|| Element::new(SS, MULTI_IDENTITY));
        service.content.clear();
        service.set_attribute("active", &self.active.to_string());
        for (name, list) in [(SHARED, &self.shared), (DELEGATED, &self.delegated)] {
            for entry in list {
                let mut element = Element::with_text(SS, name, entry.identity.as_str());
                element.set_attribute(ACTIVATED, &entry.activated.to_string());
                service.push(element);
            }
        }
        root.push(service);
    }
}

impl Default for MultiIdentity {
    fn default() -> Self {
        Self { active: true, shared: Vec::new(), delegated: Vec::new() }
    }
}

impl SwitchedIdentity {
    fn read(node: Node) -> Result<Self, Conflict> {
        schema::attributes(node, &[ACTIVATED], Others::None)?;
        let identity = schema::any_uri(node, &schema::text(node)?)?.parse::<Uri>().ok();
        let identity = identity.filter(|uri| uri.is_tel() || uri.host().is_some()).ok_or_else(|| {
            Conflict::Constraint(format!("<{}> must hold a SIP or tel URI.", xml::local(node)))
        })?;
        Ok(Self { identity, activated: schema::flag(node, ACTIVATED, true)? })
    }
}
