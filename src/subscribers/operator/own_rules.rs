//! The operator's rules for one subscriber alone.
//!
//! They are an ordinary rule set, named `subscriber:ID`. It is made with its first rule, and goes with its
//! last rule or with the subscriber.

use super::members::MOST_RULESETS;
use super::rule_list::{EMPTY_RULESET, RuleChange, RuleList};
use super::validation::finish_ruleset;
use crate::simservs::provision::Draft;
use crate::store::{Key, Transaction, Version};
use crate::subscribers::name::list_names;
use crate::subscribers::stored::{Author, CatalogKind, Subscriber, Subscribers};
use crate::subscribers::{Error, Name};
use crate::xcap::{ETag, Preconditions};

pub async fn own_rules(subscribers: &Subscribers, id: &Name) -> Result<RuleList, Error> {
    let (text, _) = load(subscribers, &subscribers.existing(id).await?).await?;
    RuleList::of(subscribers, &text)
}

/// Stores the rule set and makes the subscriber name it, in one commit.
pub async fn change_own_rules(
    subscribers: &Subscribers,
    id: &Name,
    change: &RuleChange,
    preconditions: &Preconditions,
    author: &Author,
) -> Result<RuleList, Error> {
    let name = &ruleset_name(id)?;
    let attempt = || async {
        let before = subscribers.existing(id).await?;
        let (old, version) = load(subscribers, &before).await?;
        preconditions.check(Some(ETag::of(old.as_bytes())))?;
        let text = change.apply(subscribers, &old, |draft| finish_ruleset(subscribers, &draft))?;
        let mut list = RuleList::of(subscribers, &text)?;

        let (mut after, mut transaction) = (before.clone(), Transaction::default());
        let (key, user) = (Key::ruleset(name.as_str()), Key::ruleset_user(name.as_str(), id.as_str()));
        let named = &mut after.record.barring.operator_rules;
        transaction.expect(key.clone(), version);
        if list.rules.rules.is_empty() && delete_if_unshared(subscribers, id, &mut transaction).await? {
            named.retain(|other| other != name);
            transaction.delete(user);
            list.etag = ETag::of(EMPTY_RULESET.as_bytes());
        } else {
            if !named.contains(name) {
                named.push(name.clone());
            }
            if named.len() > MOST_RULESETS {
                let problem = format!("the limit is {MOST_RULESETS} rule sets, with the subscriber's own");
                return Err(Error::invalid("barring.operator_rules", problem));
            }
            transaction.put(key, text);
            transaction.put(Key::ruleset_guard(name.as_str()), "");
            transaction.put(user, "");
        }
        subscribers.save(Some(&before), &mut after, author, transaction).await?;
        Ok(list)
    };
    subscribers.exclusively(id, attempt).await
}

/// Adds the deletion of the subscriber's rule set to `transaction`, unless somebody else names that set.
/// Returns whether it did.
pub(super) async fn delete_if_unshared(
    subscribers: &Subscribers,
    id: &Name,
    transaction: &mut Transaction,
) -> Result<bool, Error> {
    let name = ruleset_name(id)?;
    let guard = Key::ruleset_guard(name.as_str());
    let version = subscribers.store.get(&guard).await?.map(|entry| entry.version);
    let users = list_names(&subscribers.store, &Key::ruleset_user(name.as_str(), ""), "", 2).await?;
    if users.iter().any(|user| user != id) {
        return Ok(false);
    }
    transaction.expect(guard.clone(), version);
    transaction.delete(guard);
    transaction.delete(Key::ruleset(name.as_str()));
    Ok(true)
}

/// The document and its version. If `barring.operator_rules` no longer names it, its rules are switched off.
async fn load(
    subscribers: &Subscribers,
    subscriber: &Subscriber,
) -> Result<(String, Option<Version>), Error> {
    let name = ruleset_name(&subscriber.id)?;
    let Some((text, version)) = subscribers.catalog.find(CatalogKind::Rulesets, &name).await? else {
        return Ok((EMPTY_RULESET.to_owned(), None));
    };
    if subscriber.record.barring.operator_rules.contains(&name) {
        return Ok((text, Some(version)));
    }
    let mut draft = Draft::of(&text).map_err(Error::damaged)?;
    draft.switch_barring_off();
    Ok((finish_ruleset(subscribers, &draft)?, Some(version)))
}

/// An id that would make the name too long is replaced by its hash.
fn ruleset_name(id: &Name) -> Result<Name, Error> {
    let hash = || ETag::of(id.as_str().as_bytes()).to_string().replace('"', "");
    let name =
        format!("subscriber:{id}").parse().or_else(|_| format!("subscriber:{}", hash()).parse::<Name>());
    name.map_err(|error| Error::invalid("id", error.to_string()))
}
