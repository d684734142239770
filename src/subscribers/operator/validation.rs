//! Checks the documents and identities that an operator gives.

use std::collections::HashSet;

use crate::identity::{Uri, split_password};
use crate::simservs::password::Control;
use crate::simservs::provision::Draft;
use crate::simservs::{Condition, Direction, INCOMING, MultiIdentity, OUTGOING, dead_rule};
use crate::subscribers::Error;
use crate::subscribers::stored::text::read_stored;
use crate::subscribers::stored::{Subscriber, Subscribers};

/// Validates a document that a subscriber is to have.
pub(super) fn finish_for_subscriber(
    subscribers: &Subscribers,
    mut draft: Draft,
    password_required: bool,
) -> Result<String, Error> {
    draft.set_password_required(password_required);
    let (text, simservs) = draft.finish_for_handsets(subscribers.quotas.xml)?;
    if simservs.conditions().any(|condition| matches!(condition, Condition::Weekly(_))) {
        let problem = "a handset would show this rule as a bar on all calls; put it in a rule set";
        return Err(Error::invalid("weekly", problem));
    }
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

/// Validates `draft`, and makes it the subscriber's document.
pub(super) fn set_draft(
    subscribers: &Subscribers,
    subscriber: &mut Subscriber,
    draft: Draft,
) -> Result<(), Error> {
    let password_required = subscriber.barring_control() == Control::Password;
    subscriber.set_document(&finish_for_subscriber(subscribers, draft, password_required)?);
    Ok(())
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

/// Refuses a rule of `new` that is switched on and can never match. One that was so in `old` may stay, or
/// no other rule beside it could be changed. `field` names the rule with an id.
pub(super) fn refuse_dead_rules(
    subscribers: &Subscribers,
    old: Option<&str>,
    new: &str,
    field: impl Fn(&str) -> String,
) -> Result<(), Error> {
    // A damaged document can be replaced.
    let old = old.and_then(|text| read_stored(text).ok()).unwrap_or_default();
    let new = read_stored(new)?;
    for direction in Direction::BOTH {
        for rule in new.barring(direction).into_iter().flat_map(|service| service.live_rules()) {
            if let Some(reason) = dead_rule::reason(rule, direction, &new, &subscribers.policy.plan)
                && !old.barring(direction).is_some_and(|service| service.live_rules().any(|was| was == rule))
            {
                return Err(Error::invalid(field(&rule.id), format!("this rule can never match: {reason}")));
            }
        }
    }
    Ok(())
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
