//! Which conditions a subscription includes (TS 24.611 4.9.1.6, 4.9.3; TS 24.604 4.9.3).

use super::{Condition, Flag, Rule, SS};
use crate::xcap::Conflict;
use crate::xcap::schema::{self, Sequence};
use crate::xml::{self, Node};

/// A `*-serv-cap` element. What it does not mention is provisioned.
#[derive(Debug, Clone, Default)]
pub(super) struct Capabilities {
    withheld: Vec<String>,
    /// `None` offers every medium.
    media: Option<Vec<String>>,
}

impl Capabilities {
    pub fn read(node: Node) -> Result<Self, Conflict> {
        let mut capabilities = Self::default();
        let mut children = Sequence::of(node)?;
        for (name, element) in entries(children.optional(SS, "serv-cap-conditions"))? {
            if name == "media" {
                capabilities.media = media(element)?;
            } else if !provisioned(element)? {
                capabilities.withheld.push(name.to_owned());
            }
        }
        if xml::local(node) == "communication-diversion-serv-cap" {
            for (name, element) in entries(children.optional(SS, "serv-cap-actions"))? {
                if name != "target" {
                    provisioned(element)?;
                }
            }
        }
        children.end().map(|()| capabilities)
    }

    /// Something that `rule` uses and the subscription lacks.
    pub fn lacking<'r, A>(&self, rule: &'r Rule<A>) -> Option<&'r str> {
        let lacking = rule.conditions.iter().find_map(|condition| match condition {
            Condition::Media(medium) => (!self.offers_medium(medium)).then_some(medium.as_str()),
            Condition::NumberPrefix(_) | Condition::Weekly(_) => Some(condition.name()),
            _ => Some(condition.name()).filter(|name| self.withholds(name)),
        });
        lacking.or(Some("unconditional").filter(|name| rule.tests().next().is_none() && self.withholds(name)))
    }

    pub fn withholds(&self, condition: &str) -> bool {
        self.withheld.iter().any(|withheld| withheld == condition)
    }

    pub fn can_deactivate(&self) -> bool {
        !self.withholds(Flag::Deactivated.name())
    }

    pub fn offers_medium(&self, medium: &str) -> bool {
        self.media
            .as_ref()
            .is_none_or(|offered| offered.iter().any(|other| other.eq_ignore_ascii_case(medium)))
    }
}

/// The `serv-cap-*` children of `list`, by what follows that prefix. Vendors add their own, such
/// as `serv-cap-selective`, so any such name will do.
fn entries<'a, 'i>(list: Option<Node<'a, 'i>>) -> Result<Vec<(&'i str, Node<'a, 'i>)>, Conflict> {
    let Some(list) = list else { return Ok(Vec::new()) };
    let entry = |node| {
        let name = xml::local(node).strip_prefix("serv-cap-").filter(|_| xml::namespace(node) == SS);
        name.map(|name| (name, node)).ok_or_else(|| schema::unexpected(node))
    };
    Sequence::with_attributes(list, &[])?.map(entry).collect()
}

fn provisioned(node: Node) -> Result<bool, Conflict> {
    schema::no_content(node)?;
    schema::flag(node, "provisioned", true)
}

fn media(node: Node) -> Result<Option<Vec<String>>, Conflict> {
    let mut children = Sequence::with_attributes(node, &[])?;
    let offered = if let Some(all) = children.optional(SS, "all-media") {
        schema::empty(all).map(|()| None)?
    } else if let Some(none) = children.optional(SS, "no-media") {
        schema::empty(none).map(|()| Some(Vec::new()))?
    } else if children.foreign().is_some() {
        None
    } else {
        let first = children.required(SS, "media")?;
        let listed = std::iter::successors(Some(first), |_| children.optional(SS, "media"));
        let name = |medium| schema::simple(medium, "text", |text| Some(xml::trim(text).to_owned()));
        Some(listed.map(name).collect::<Result<_, _>>()?)
    };
    children.end().map(|()| offered)
}
