//! An operator's upload of a profile or a rule set.

use super::validation::{finish_for_subscriber, finish_ruleset};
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
    let text = match kind {
        CatalogKind::Profiles => finish_for_subscriber(subscribers, draft.for_handsets(), false)?,
        CatalogKind::Rulesets => finish_ruleset(subscribers, &draft)?,
    };
    subscribers.catalog.put(kind, name, &text, preconditions).await
}
