//! The barring rules of a stored document, as the operator API lists and changes them.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::validation::refuse_dead_rules;
use crate::simservs::json::{self, InvalidMember, RuleJson};
use crate::simservs::provision::Draft;
use crate::subscribers::Error;
use crate::subscribers::stored::Subscribers;
use crate::subscribers::stored::text::read_stored;
use crate::xcap::ETag;

/// The barring rules of one document. Their order decides no call.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = BarringRules)]
pub struct Rules {
    pub rules: Vec<RuleJson>,
}

/// The rules, with the tag of their document.
pub struct RuleList {
    pub rules: Rules,
    pub etag: ETag,
}

pub enum RuleChange {
    Replace(Vec<RuleJson>),
    Add(Box<RuleJson>),
}

pub(super) const EMPTY_RULESET: &str = r#"<simservs xmlns="http://uri.etsi.org/ngn/params/xml/simservs/xcap" xmlns:cp="urn:ietf:params:xml:ns:common-policy"/>"#;

impl RuleList {
    pub(super) fn of(subscribers: &Subscribers, text: &str) -> Result<Self, Error> {
        let rules = json::rules_of(&read_stored(text)?, &subscribers.policy.plan);
        Ok(Self { rules: Rules { rules }, etag: ETag::of(text.as_bytes()) })
    }
}

impl RuleChange {
    /// The text of the document `text` after this change. `finish` validates and writes it.
    pub(super) fn apply(
        &self,
        subscribers: &Subscribers,
        text: &str,
        finish: impl FnOnce(Draft) -> Result<String, Error>,
    ) -> Result<String, Error> {
        let old = RuleList::of(subscribers, text)?.rules.rules;
        let new = match self {
            Self::Replace(rules) => rules.clone(),
            Self::Add(rule) if old.iter().any(|other| other.id == rule.id) => {
                return Err(Error::Taken { field: "id".into(), problem: "another rule has this id".into() });
            }
            Self::Add(rule) => old.iter().chain([&**rule]).cloned().collect(),
        };
        let draft = Draft::of(text).map_err(Error::damaged)?;
        let (draft, ids) = json::with_rules(draft, &old, &new, &subscribers.policy.plan).map_err(
            |InvalidMember { index, member, problem }| match self {
                Self::Replace(_) => Error::invalid(format!("rules[{index}].{member}"), problem),
                Self::Add(_) => Error::invalid(member, problem),
            },
        )?;
        let changed = finish(draft)?;
        let field = |id: &str| match (self, ids.iter().position(|own| own == id)) {
            (Self::Replace(_), Some(index)) => format!("rules[{index}]"),
            _ => "conditions".to_owned(),
        };
        refuse_dead_rules(subscribers, Some(text), &changed, field)?;
        Ok(changed)
    }
}
