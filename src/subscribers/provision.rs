//! What an operator does to a subscriber.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, PoisonError};

use super::spec::Field;
use super::template::Template;
use super::text::Text;
use super::{Author, Error, Name, Shelf, Spec, Subscriber, Subscribers};
use crate::simservs::MultiIdentity;
use crate::simservs::password::{Control, Misses};
use crate::simservs::provision::Draft;
use crate::store::{Key, Transaction};
use crate::xcap::{ETag, Outcome, Preconditions};

/// The profiles that one operation has read: the name of each one's template, and its text.
pub(super) type Profiles = Mutex<HashMap<Name, (String, Arc<Text>)>>;

impl Subscribers {
    /// Makes or changes a subscriber. What `spec` does not mention stays as it is.
    pub async fn provision(
        &self,
        id: &Name,
        spec: &Spec,
        preconditions: &Preconditions,
        may_create: bool,
        author: &Author,
    ) -> Result<(Outcome, Subscriber), Error> {
        if spec.id.as_ref().is_some_and(|given| given != id) {
            return Err(Error::invalid("id", "it differs from the id in the URL"));
        }
        let provision = self.exclusively(id, || async {
            let before = if may_create { self.get(id).await? } else { Some(self.existing(id).await?) };
            preconditions.check(before.as_ref().map(Subscriber::view).transpose()?.map(|view| view.etag))?;
            let mut after =
                self.with_profile(id, before.as_ref(), &spec.profile, &Profiles::default()).await?;
            self.apply(spec, &[], &mut after)?;
            self.tolerate_collision(before.as_ref(), &mut after).await?;
            let transaction =
                self.reindex(id, before.as_ref().map(|b| &b.record), Some(&after.record)).await?;
            self.save(before.as_ref(), &mut after, author, transaction).await?;
            Ok((if before.is_some() { Outcome::Replaced } else { Outcome::Created }, after))
        });
        let (outcome, subscriber) = provision.await?;
        if outcome == Outcome::Replaced && spec.has_identities() {
            self.offer_freed_identities().await;
        }
        Ok((outcome, subscriber))
    }

    /// Removes a subscriber with all their documents, and frees their identities.
    pub async fn delete(&self, id: &Name, preconditions: &Preconditions) -> Result<(), Error> {
        self.exclusively(id, || async {
            let before = self.existing(id).await?;
            preconditions.check(Some(before.view()?.etag))?;
            let mut transaction = self.reindex(id, Some(&before.record), None).await?;
            transaction.expect(Key::subscriber(id.as_str()), before.version);
            for key in [
                Key::subscriber,
                Key::registrations,
                Key::blocklist,
                Key::last_call,
                Key::traces,
                Key::call_log,
                Key::collision,
            ] {
                transaction.delete(key(id.as_str()));
            }
            before.lists().keys().for_each(|name| transaction.delete(Key::list(id.as_str(), name.as_str())));
            self.forget_imsis(id, &mut transaction).await?;
            self.history_keys(id).await?.into_iter().for_each(|key| transaction.delete(key));
            Ok(self.commit(transaction).await?)
        })
        .await?;
        self.offer_freed_identities().await;
        Ok(())
    }

    /// Replaces a subscriber's document, with the operator's rights.
    pub async fn replace_document(
        &self,
        id: &Name,
        draft: Draft,
        preconditions: &Preconditions,
        author: &Author,
    ) -> Result<ETag, Error> {
        let draft = draft.for_handsets();
        let replace = |subscriber: &mut Subscriber| {
            preconditions.check(Some(subscriber.etag()))?;
            let required = subscriber.record.barring.control == Control::Password;
            subscriber.set_document(&self.finish_for_subscriber(draft.clone(), required)?);
            Ok(())
        };
        Ok(self.change(id, author, replace).await?.etag())
    }

    /// Forgets the wrong barring passwords, and so lifts a lockout. The password stays.
    pub async fn unlock(&self, id: &Name, author: &Author) -> Result<Subscriber, Error> {
        let unlock = |subscriber: &mut Subscriber| {
            subscriber.record.barring.misses = Misses::default();
            Ok(())
        };
        self.change(id, author, unlock).await
    }

    /// Sets the activities that the `presence-status` condition asks about, if `allowed` agrees.
    pub async fn set_presence(
        &self,
        id: &Name,
        activities: &[String],
        author: &Author,
        allowed: impl Fn(&Subscriber) -> Result<(), Error>,
    ) -> Result<Subscriber, Error> {
        let is_word = |text: &String| (1..=64).contains(&text.len()) && !text.contains(char::is_control);
        if activities.len() > 16 || !activities.iter().all(is_word) {
            return Err(Error::invalid("activities", "there are at most 16, each of 1 to 64 bytes of text"));
        }
        self.change(id, author, |subscriber| {
            allowed(subscriber).map(|()| subscriber.record.presence = activities.to_vec())
        })
        .await
    }

    /// Changes a subscriber in a way that touches no other key.
    pub(super) async fn change(
        &self,
        id: &Name,
        author: &Author,
        change: impl Fn(&mut Subscriber) -> Result<(), Error>,
    ) -> Result<Subscriber, Error> {
        self.exclusively(id, || async {
            let before = self.existing(id).await?;
            let mut after = before.clone();
            change(&mut after)?;
            self.save(Some(&before), &mut after, author, Transaction::default()).await.map(|()| after)
        })
        .await
    }

    /// Validates a document that a subscriber is to have.
    pub(super) fn finish_for_subscriber(
        &self,
        mut draft: Draft,
        password_required: bool,
    ) -> Result<String, Error> {
        draft.set_password_required(password_required);
        let (text, simservs) = draft.finish_for_handsets(self.quotas.xml)?;
        let MultiIdentity { shared, delegated, .. } = simservs.multi_identity.unwrap_or_default();
        // The owner's own phone takes one branch of the fork.
        for (name, list, most) in [
            ("shared", shared, self.quotas.identities),
            ("delegated", delegated, self.policy.max_branches - 1),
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
                self.check_identity(&entry.identity).map_err(|problem| Error::invalid(&field, problem))?;
                if !seen.insert(self.policy.plan.resolve(&entry.identity).to_string()) {
                    return Err(Error::invalid(field, format!("{} is listed twice", entry.identity)));
                }
            }
        }
        Ok(text)
    }

    pub(super) async fn with_profile(
        &self,
        id: &Name,
        before: Option<&Subscriber>,
        wanted: &Field<Name>,
        profiles: &Profiles,
    ) -> Result<Subscriber, Error> {
        let current = before.map(|before| &before.record.profile);
        let name = wanted.change().unwrap_or(current).cloned().unwrap_or_else(Name::default_profile);
        if let Some(before) = before.filter(|_| current == Some(&name)) {
            return Ok(before.clone());
        }
        let profiles = || profiles.lock().unwrap_or_else(PoisonError::into_inner);
        let known = profiles().get(&name).cloned();
        let (template, text) = match known {
            Some(known) => known,
            None => {
                let missing = || Error::invalid("profile", format!("there is no profile \"{name}\""));
                let (text, _) = self.shelved(Shelf::Profiles, &name).await?.ok_or_else(missing)?;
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
        after.set_document(
            &self.finish_for_subscriber(draft, before.record.barring.control == Control::Password)?,
        );
        Ok(after)
    }
}
