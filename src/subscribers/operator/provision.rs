//! What an operator does to a subscriber.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use super::index::index_changes;
use super::members::apply_spec;
use super::own_rules;
use super::reindex::{offer_freed_identities, tolerate_collision};
use super::spec::{Field, Spec};
use super::validation::{finish_for_subscriber, set_draft};
use crate::simservs::password::{Control, Misses};
use crate::simservs::provision::Draft;
use crate::store::Key;
use crate::subscribers::history::as_of;
use crate::subscribers::stored::template::Template;
use crate::subscribers::stored::text::Text;
use crate::subscribers::stored::{Author, CatalogKind, Subscriber, Subscribers};
use crate::subscribers::{Error, Name};
use crate::xcap::{ETag, Outcome, Preconditions};

/// The profiles that one operation has read: the name of each one's template, and its text.
pub(super) type Profiles = Mutex<HashMap<Name, (String, Arc<Text>)>>;

/// Makes or changes a subscriber. What `spec` does not mention stays as it is.
pub async fn provision(
    subscribers: &Subscribers,
    id: &Name,
    spec: &Spec,
    preconditions: &Preconditions,
    may_create: bool,
    author: &Author,
) -> Result<(Outcome, Subscriber), Error> {
    if spec.id.as_ref().is_some_and(|given| given != id) {
        return Err(Error::invalid("id", "it differs from the id in the URL"));
    }
    let additions = spec
        .additions(&subscribers.policy.plan)
        .map_err(|(field, problem)| Error::invalid(field, problem))?;
    let provision = subscribers.exclusively(id, || async {
        let before =
            if may_create { subscribers.get(id).await? } else { Some(subscribers.existing(id).await?) };
        preconditions.check(before.as_ref().map(Subscriber::view).transpose()?.map(|view| view.etag))?;
        let mut after =
            with_profile(subscribers, id, before.as_ref(), &spec.profile, &Profiles::default()).await?;
        apply_spec(subscribers, spec, &additions, &mut after)?;
        tolerate_collision(subscribers, before.as_ref(), &mut after).await?;
        let transaction =
            index_changes(subscribers, id, before.as_ref().map(|b| &b.record), Some(&after.record)).await?;
        subscribers.save(before.as_ref(), &mut after, author, transaction).await?;
        Ok((if before.is_some() { Outcome::Replaced } else { Outcome::Created }, after))
    });
    let (outcome, subscriber) = provision.await?;
    if outcome == Outcome::Replaced && spec.has_identities() {
        offer_freed_identities(subscribers).await;
    }
    Ok((outcome, subscriber))
}

/// Removes a subscriber with all their documents and call data, and frees their identities.
pub async fn delete(
    subscribers: &Subscribers,
    id: &Name,
    preconditions: &Preconditions,
) -> Result<(), Error> {
    subscribers
        .exclusively(id, || async {
            let before = subscribers.existing(id).await?;
            preconditions.check(Some(before.view()?.etag))?;
            let mut transaction = index_changes(subscribers, id, Some(&before.record), None).await?;
            transaction.expect(Key::subscriber(id.as_str()), before.version);
            for key in [
                Key::subscriber,
                Key::registrations,
                Key::blocklist,
                Key::last_call,
                Key::traceable_calls,
                Key::call_log,
                Key::activity,
                Key::collision,
                Key::sim_state,
            ] {
                transaction.delete(key(id.as_str()));
            }
            for name in before.lists().keys() {
                transaction.delete(Key::list(id.as_str(), name.as_str()));
            }
            own_rules::delete_if_unshared(subscribers, id, &mut transaction).await?;
            subscribers.forget_imsis(id, &mut transaction).await?;
            for key in subscribers.history_slots.keys(id).await? {
                transaction.delete(key);
            }
            Ok(subscribers.store.commit(transaction).await?)
        })
        .await?;
    offer_freed_identities(subscribers).await;
    Ok(())
}

/// Replaces a subscriber's document, with the operator's rights.
pub async fn replace_document(
    subscribers: &Subscribers,
    id: &Name,
    draft: Draft,
    preconditions: &Preconditions,
    author: &Author,
) -> Result<ETag, Error> {
    let draft = draft.for_handsets();
    let replace = |subscriber: &mut Subscriber| {
        preconditions.check(Some(subscriber.etag()))?;
        set_draft(subscribers, subscriber, draft.clone())
    };
    Ok(subscribers.change(id, author, replace).await?.etag())
}

/// Gives a subscriber the document that they had at `version`, with the operator's rights.
pub async fn restore_document(
    subscribers: &Subscribers,
    id: &Name,
    version: u64,
    preconditions: &Preconditions,
    author: &Author,
) -> Result<ETag, Error> {
    let old = as_of(subscribers, id, version).await?;
    let needs_password = |subscriber: &Subscriber| subscriber.record.barring.control == Control::Password;
    let restore = |subscriber: &mut Subscriber| {
        preconditions.check(Some(subscriber.etag()))?;
        let required = needs_password(subscriber);
        let text =
            finish_for_subscriber(subscribers, Draft::of(old.document()).map_err(Error::damaged)?, required)?;
        subscriber.set_document(if required == needs_password(&old) { old.document() } else { &text });
        Ok(())
    };
    Ok(subscribers.change(id, author, restore).await?.etag())
}

/// Forgets the wrong barring passwords, and so lifts a lockout. The password stays.
pub async fn unlock(subscribers: &Subscribers, id: &Name, author: &Author) -> Result<Subscriber, Error> {
    let unlock = |subscriber: &mut Subscriber| {
        subscriber.record.barring.misses = Misses::default();
        Ok(())
    };
    subscribers.change(id, author, unlock).await
}

/// Sets the activities that the `presence-status` condition asks about, if `allowed` agrees.
pub async fn set_presence(
    subscribers: &Subscribers,
    id: &Name,
    activities: &[String],
    author: &Author,
    allowed: impl Fn(&Subscriber) -> Result<(), Error>,
) -> Result<Subscriber, Error> {
    let is_word = |text: &String| (1..=64).contains(&text.len()) && !text.contains(char::is_control);
    if activities.len() > 16 || !activities.iter().all(is_word) {
        return Err(Error::invalid("activities", "there are at most 16, each of 1 to 64 bytes of text"));
    }
    subscribers
        .change(id, author, |subscriber| {
            allowed(subscriber)?;
            subscriber.record.presence = activities.to_vec();
            Ok(())
        })
        .await
}

pub(super) async fn with_profile(
    subscribers: &Subscribers,
    id: &Name,
    before: Option<&Subscriber>,
    wanted: &Field<Name>,
    profiles: &Profiles,
) -> Result<Subscriber, Error> {
    let current = before.map(|before| &before.record.profile);
    let name = wanted.change().unwrap_or(current).cloned().unwrap_or_else(Name::default_profile);
    if let Some(before) = before
        && current == Some(&name)
    {
        return Ok(before.clone());
    }
    let profiles = || profiles.lock().unwrap_or_else(PoisonError::into_inner);
    let known = profiles().get(&name).cloned();
    let (template, text) = match known {
        Some(known) => known,
        None => {
            let missing = || Error::invalid("profile", format!("there is no profile \"{name}\""));
            let (text, _) =
                subscribers.catalog.find(CatalogKind::Profiles, &name).await?.ok_or_else(missing)?;
            profiles().entry(name.clone()).or_insert((Template::hash(&text), Text::new(text))).clone()
        }
    };
    let Some(before) = before else {
        return Ok(Subscriber::new(id.clone(), name, template, text));
    };
    let mut draft = Draft::of(before.document()).map_err(Error::damaged)?;
    draft.adopt(&Draft::of(text.as_str()).map_err(Error::damaged)?);
    let mut after = before.clone();
    after.set_profile(name, template);
    set_draft(subscribers, &mut after, draft)?;
    Ok(after)
}
