//! Checks the documents and identities that an operator gives.

use std::collections::HashSet;

use crate::identity::{Uri, split_password};
use crate::simservs::provision::Draft;
use crate::simservs::{INCOMING, MultiIdentity, OUTGOING};
use crate::subscribers::Error;
use crate::subscribers::stored::Subscribers;

/// Validates a document that a subscriber is to have.
pub(super) fn finish_for_subscriber(
    subscribers: &Subscribers,
    mut draft: Draft,
    password_required: bool,
) -> Result<String, Error> {
    draft.set_password_required(password_required);
    let (text, simservs) = draft.finish_for_handsets(subscribers.quotas.xml)?;
    let MultiIdentity { shared, delegated, .. } = simservs.multi_identity.unwrap_or_default();
    // The owner's own phone takes one branch of the fork.
    for (name, list, most) in [
        ("shared", shared, subscribers.quotas.identities),
        ("delegated", delegated, subscribers.policy.max_branches - 1),
    ] {
        if list.len() > most {
            return Err(Error::invalid(
                format!("multi_identity.{name}"),
                format!("the limit is {most} entries"),
            ));
        }
        let mut seen = HashSet::new();
        for (index, entry) in list.iter().enumerate() {
            let field = format!("multi_identity.{name}[{index}].identity");
            check_identity(subscribers, &entry.identity)
                .map_err(|problem| Error::invalid(&field, problem))?;
            if !seen.insert(subscribers.policy.plan.resolve(&entry.identity).to_string()) {
                return Err(Error::invalid(field, format!("{} is listed twice", entry.identity)));
            }
        }
    }
    Ok(text)
}

pub(super) fn finish_ruleset(subscribers: &Subscribers, draft: &Draft) -> Result<String, Error> {
    let (text, rules) = draft.finish(subscribers.quotas.xml)?;
    if let Some(other) = draft.services().find(|name| ![INCOMING, OUTGOING, "extensions"].contains(name)) {
        return Err(Error::invalid(other, "a rule set holds only the two barring services"));
    }
    let mut conditions = rules.barring_rules().flat_map(|rule| &rule.conditions);
    if conditions.any(|condition| !condition.anchors().is_empty()) {
        let problem = "an operator's rule cannot depend on lists that subscribers edit; use cp:identity";
        return Err(Error::invalid("external-list", problem));
    }
    Ok(text)
}

pub(super) fn check_identity(subscribers: &Subscribers, uri: &Uri) -> Result<(), &'static str> {
    match uri.as_str() {
        _ if uri.user().is_empty() => Err("an identity is a tel URI, or a SIP URI with a user part"),
        text if text.len() > 256 => Err("an identity has at most 256 bytes"),
        text if split_password(text).1.is_some() => Err("an identity holds no password"),
        _ if uri.user().contains(char::is_control) => Err("an identity holds no control character"),
        _ if uri.is_marked_as_number()
            && !subscribers.policy.plan.resolve(uri).identity().is_valid_number() =>
        {
            Err("a number has 1 to 15 digits")
        }
        _ if subscribers.policy.plan.is_plain_emergency(uri) => {
            Err("an emergency number is nobody's identity")
        }
        _ => Ok(()),
    }
}
