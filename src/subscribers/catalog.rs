//! The operator's named documents: profiles and rule sets.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use super::template::Template;
use super::text::read_stored;
use super::{Error, Name, Subscribers};
use crate::simservs::provision::Draft;
use crate::simservs::{DEFAULT_PROFILE, DEFAULT_PROFILE_0_1, INCOMING, OUTGOING, Simservs};
use crate::store::{Key, Page, StoreError, Transaction, Version};
use crate::xcap::{ETag, Outcome, Preconditions};

/// A kind of named document.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shelf {
    /// What new subscribers start from.
    Profiles,
    /// Barring rules that come before a subscriber's own, and never show on Ut.
    Rulesets,
}

/// Each with the store's stamp, and unless there is no such set, its version. Without a stamp the
/// version is read from the store for every call.
pub(super) type RulesetCache = Mutex<HashMap<Name, (Option<u32>, Option<(Version, Arc<Simservs>)>)>>;

/// What this release, or an earlier one, puts into a new store. A store with no more is empty.
pub fn initial_data() -> Page {
    let mut data = Page::new();
    for text in [DEFAULT_PROFILE, DEFAULT_PROFILE_0_1] {
        data.push((Key::profile(Name::default_profile().as_str()), text.into()));
        data.push((Key::template(&Template::hash(text)), text.into()));
    }
    data
}

impl Shelf {
    fn key(self, name: &str) -> Key {
        match self {
            Self::Profiles => Key::profile(name),
            Self::Rulesets => Key::ruleset(name),
        }
    }

    /// Adds the storing of a document to `transaction`.
    pub(super) fn stage(self, name: &Name, text: &str, transaction: &mut Transaction) {
        transaction.put(self.key(name.as_str()), text);
        if self == Self::Profiles {
            transaction.put(Key::template(&Template::hash(text)), text);
        }
    }

    pub(super) fn missing(self, name: &Name) -> Error {
        let kind = if self == Self::Profiles { "profile" } else { "rule set" };
        Error::NotFound(format!("there is no {kind} \"{name}\""))
    }
}

impl Subscribers {
    pub async fn shelf_names(&self, shelf: Shelf, after: &str, limit: usize) -> Result<Vec<Name>, Error> {
        self.names(&shelf.key(""), after, limit).await
    }

    pub async fn shelf_get(&self, shelf: Shelf, name: &Name) -> Result<String, Error> {
        Ok(self.shelved(shelf, name).await?.ok_or_else(|| shelf.missing(name))?.0)
    }

    pub async fn shelf_put(
        &self,
        shelf: Shelf,
        name: &Name,
        draft: Draft,
        preconditions: &Preconditions,
    ) -> Result<(Outcome, ETag), Error> {
        let text = &match shelf {
            Shelf::Profiles => self.finish_for_subscriber(draft.for_handsets(), false)?,
            Shelf::Rulesets => self.finish_ruleset(&draft)?,
        };
        self.exclusively(name, || async {
            let (mut transaction, exists) = self.claim_shelf(shelf, name, preconditions).await?;
            shelf.stage(name, text, &mut transaction);
            self.commit(transaction).await?;
            Ok((if exists { Outcome::Replaced } else { Outcome::Created }, ETag::of(text.as_bytes())))
        })
        .await
    }

    pub async fn shelf_delete(
        &self,
        shelf: Shelf,
        name: &Name,
        preconditions: &Preconditions,
    ) -> Result<(), Error> {
        let taken = |problem| Err(Error::Taken { field: "name".into(), problem });
        if (shelf, name) == (Shelf::Profiles, &Name::default_profile()) {
            return taken("the default profile can be replaced, but not deleted".into());
        }
        self.exclusively(name, || async {
            let (mut transaction, exists) = self.claim_shelf(shelf, name, preconditions).await?;
            if !exists {
                return Err(shelf.missing(name));
            }
            if shelf == Shelf::Rulesets {
                let guard = Key::ruleset_guard(name.as_str());
                transaction.expect(guard.clone(), self.store.get(&guard).await?.map(|entry| entry.version));
                transaction.delete(guard);
                if let Some(user) = self.names(&Key::ruleset_user(name.as_str(), ""), "", 1).await?.pop() {
                    return taken(format!("the rule set is in use, for one by the subscriber \"{user}\""));
                }
            }
            transaction.delete(shelf.key(name.as_str()));
            Ok(self.commit(transaction).await?)
        })
        .await
    }

    pub(super) async fn ruleset(&self, name: &Name) -> Result<Option<Arc<Simservs>>, Error> {
        let cache = || self.rulesets.lock().unwrap_or_else(PoisonError::into_inner);
        let (stamp, (kept_stamp, kept)) =
            (self.store.stamp(&Key::ruleset(name.as_str())), cache().get(name).cloned().unwrap_or_default());
        if stamp.is_some() && stamp == kept_stamp {
            return Ok(kept.unzip().1);
        }
        let current = match (self.shelved(Shelf::Rulesets, name).await?, kept) {
            (Some((_, version)), Some(kept)) if kept.0 == version => Some(kept),
            (Some((text, version)), _) => Some((version, Arc::new(read_stored(&text)?))),
            (None, _) => None,
        };
        cache().insert(name.clone(), (stamp, current.clone()));
        Ok(current.unzip().1)
    }

    pub(super) async fn shelved(
        &self,
        shelf: Shelf,
        name: &Name,
    ) -> Result<Option<(String, Version)>, Error> {
        let key = shelf.key(name.as_str());
        let Some(entry) = self.store.get(&key).await? else { return Ok(None) };
        let version = entry.version;
        Ok(Some((entry.into_text(&key)?, version)))
    }

    pub(super) async fn install_default_profile(&self) -> Result<(), Error> {
        let (key, mut transaction) = (Key::profile(Name::default_profile().as_str()), Transaction::default());
        // A server must start on a store that takes no writes, or cannot read this one record.
        match self.store.get(&key).await {
            Ok(Some(_)) | Err(StoreError::Corrupt(_)) => return Ok(()),
            Ok(None) => transaction.expect(key, None),
            Err(error) => return Err(error.into()),
        }
        Shelf::Profiles.stage(&Name::default_profile(), DEFAULT_PROFILE, &mut transaction);
        match self.commit(transaction).await {
            Ok(()) | Err(StoreError::Outdated) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }

    /// A transaction that holds while the document stays as it is, and whether there is one.
    async fn claim_shelf(
        &self,
        shelf: Shelf,
        name: &Name,
        preconditions: &Preconditions,
    ) -> Result<(Transaction, bool), Error> {
        let current = self.shelved(shelf, name).await?;
        preconditions.check(current.as_ref().map(|(text, _)| ETag::of(text.as_bytes())))?;
        let mut transaction = Transaction::default();
        transaction.expect(shelf.key(name.as_str()), current.as_ref().map(|(_, version)| *version));
        Ok((transaction, current.is_some()))
    }

    fn finish_ruleset(&self, draft: &Draft) -> Result<String, Error> {
        let (text, rules) = draft.finish(self.quotas.xml)?;
        if let Some(other) = draft.services().find(|name| ![INCOMING, OUTGOING, "extensions"].contains(name))
        {
            return Err(Error::invalid(other, "a rule set holds only the two barring services"));
        }
        let mut conditions = rules.barring_rules().flat_map(|rule| &rule.conditions);
        if conditions.any(|condition| !condition.anchors().is_empty()) {
            let problem = "an operator's rule cannot depend on lists that subscribers edit; use cp:identity";
            return Err(Error::invalid("external-list", problem));
        }
        Ok(text)
    }
}
