//! An operator's changes to a profile or a rule set: as a whole document, or as a list of rules.

use super::rule_list::{EMPTY_RULESET, RuleChange, RuleList};
use super::validation::{finish_for_subscriber, finish_ruleset, refuse_dead_rules};
use crate::simservs::DEFAULT_PROFILE;
use crate::simservs::provision::Draft;
use crate::subscribers::stored::{CatalogKind, Subscribers};
use crate::subscribers::{Error, Name};
use crate::xcap::{ETag, Outcome, Preconditions};

/// Validates a profile or a rule set, and stores it.
pub async fn put_in_catalog(
    subscribers: &Subscribers,
    kind: CatalogKind,
    name: &Name,
    draft: Draft,
    preconditions: &Preconditions,
) -> Result<(Outcome, ETag), Error> {
    let text = finish(subscribers, kind, draft)?;
    let write = |old: Option<&str>| {
        if kind == CatalogKind::Rulesets {
            refuse_dead_rules(subscribers, old, &text, |id| id.to_owned())?;
        }
        Ok(text.clone())
    };
    let (outcome, text) = subscribers.catalog.put(kind, name, preconditions, write).await?;
    Ok((outcome, ETag::of(text.as_bytes())))
}

/// The barring rules of a profile or a rule set.
pub async fn rules_in_catalog(
    subscribers: &Subscribers,
    kind: CatalogKind,
    name: &Name,
) -> Result<RuleList, Error> {
    RuleList::of(subscribers, &subscribers.catalog.get(kind, name).await?)
}

/// Changes those rules. A new profile starts as the built-in one, and a new rule set empty.
pub async fn change_rules_in_catalog(
    subscribers: &Subscribers,
    kind: CatalogKind,
    name: &Name,
    change: &RuleChange,
    preconditions: &Preconditions,
) -> Result<(Outcome, RuleList), Error> {
    let first = if kind == CatalogKind::Profiles { DEFAULT_PROFILE } else { EMPTY_RULESET };
    let write = |old: Option<&str>| {
        change.apply(subscribers, old.unwrap_or(first), |draft| finish(subscribers, kind, draft))
    };
    let (outcome, text) = subscribers.catalog.put(kind, name, preconditions, write).await?;
    Ok((outcome, RuleList::of(subscribers, &text)?))
}

fn finish(subscribers: &Subscribers, kind: CatalogKind, draft: Draft) -> Result<String, Error> {
    match kind {
        CatalogKind::Profiles => finish_for_subscriber(subscribers, draft.for_handsets(), false),
        CatalogKind::Rulesets => finish_ruleset(subscribers, &draft),
    }
}
