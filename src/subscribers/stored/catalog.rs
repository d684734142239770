//! The operator's named documents: profiles and rule sets.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use super::locks::Locks;
use super::template::Template;
use super::text::read_stored;
use crate::simservs::{DEFAULT_PROFILE, DEFAULT_PROFILE_0_1, Simservs};
use crate::store::{self, Key, Page, StoreError, Transaction, Version};
use crate::subscribers::name::list_names;
use crate::subscribers::{Error, Name};
use crate::xcap::{ETag, Outcome, Preconditions};

pub struct Catalog {
    store: store::Client,
    locks: Locks,
    rulesets: Mutex<HashMap<Name, CachedRuleset>>,
}

/// The store's stamp for a rule set, and the set with its version unless there is no such set. Without
/// a stamp, the version is read from the store for every call.
type CachedRuleset = (Option<u32>, Option<(Version, Arc<Simservs>)>);

/// A kind of named document.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CatalogKind {
    /// What new subscribers start from.
    Profiles,
    /// Barring rules that come before a subscriber's own, and never show on Ut.
    Rulesets,
}

/// What this release, or an earlier one, puts into a new store. A store with no more is empty.
pub fn initial_data() -> Page {
    let mut data = Page::new();
    for text in [DEFAULT_PROFILE, DEFAULT_PROFILE_0_1] {
        data.push((Key::profile(Name::default_profile().as_str()), text.into()));
        data.push((Key::template(&Template::hash(text)), text.into()));
    }
    data
}

impl CatalogKind {
    fn key(self, name: &str) -> Key {
        match self {
            Self::Profiles => Key::profile(name),
            Self::Rulesets => Key::ruleset(name),
        }
    }

    /// Adds the storing of a document to `transaction`.
    fn stage(self, name: &Name, text: &str, transaction: &mut Transaction) {
        transaction.put(self.key(name.as_str()), text);
        if self == Self::Profiles {
            transaction.put(Key::template(&Template::hash(text)), text);
        }
    }

    fn missing(self, name: &Name) -> Error {
        let kind = if self == Self::Profiles { "profile" } else { "rule set" };
        Error::NotFound(format!("there is no {kind} \"{name}\""))
    }
}

impl Catalog {
    /// Stores the default profile if there is none.
    pub(super) async fn open(store: store::Client) -> Result<Self, Error> {
        let catalog = Self { store, locks: Locks::new(), rulesets: Mutex::default() };
        catalog.install_default_profile().await?;
        Ok(catalog)
    }

    pub async fn names(&self, kind: CatalogKind, after: &str, limit: usize) -> Result<Vec<Name>, Error> {
        Ok(list_names(&self.store, &kind.key(""), after, limit).await?)
    }

    pub async fn get(&self, kind: CatalogKind, name: &Name) -> Result<String, Error> {
        Ok(self.find(kind, name).await?.ok_or_else(|| kind.missing(name))?.0)
    }

    /// Stores and returns the validated text that `write` makes of the present one.
    pub(in crate::subscribers) async fn put(
        &self,
        kind: CatalogKind,
        name: &Name,
        preconditions: &Preconditions,
        write: impl Fn(Option<&str>) -> Result<String, Error>,
    ) -> Result<(Outcome, String), Error> {
        self.locks
            .exclusively(name, || async {
                let (mut transaction, old) = self.begin_change(kind, name, preconditions).await?;
                let text = write(old.as_deref())?;
                kind.stage(name, &text, &mut transaction);
                self.store.commit(transaction).await?;
                Ok((if old.is_some() { Outcome::Replaced } else { Outcome::Created }, text))
            })
            .await
    }

    pub async fn delete(
        &self,
        kind: CatalogKind,
        name: &Name,
        preconditions: &Preconditions,
    ) -> Result<(), Error> {
        let taken = |problem| Err(Error::Taken { field: "name".into(), problem });
        if (kind, name) == (CatalogKind::Profiles, &Name::default_profile()) {
            return taken("the default profile can be replaced, but not deleted".into());
        }
        self.locks
            .exclusively(name, || async {
                let (mut transaction, old) = self.begin_change(kind, name, preconditions).await?;
                if old.is_none() {
                    return Err(kind.missing(name));
                }
                if kind == CatalogKind::Rulesets {
                    let guard = Key::ruleset_guard(name.as_str());
                    transaction
                        .expect(guard.clone(), self.store.get(&guard).await?.map(|entry| entry.version));
                    transaction.delete(guard);
                    if let Some(user) =
                        list_names(&self.store, &Key::ruleset_user(name.as_str(), ""), "", 1).await?.pop()
                    {
                        return taken(format!(
                            "the rule set is in use, for one by the subscriber \"{user}\""
                        ));
                    }
                }
                transaction.delete(kind.key(name.as_str()));
                Ok(self.store.commit(transaction).await?)
            })
            .await
    }

    pub(super) async fn ruleset(&self, name: &Name) -> Result<Option<Arc<Simservs>>, Error> {
        let cache = || self.rulesets.lock().unwrap_or_else(PoisonError::into_inner);
        let (stamp, (kept_stamp, kept)) =
            (self.store.stamp(&Key::ruleset(name.as_str())), cache().get(name).cloned().unwrap_or_default());
        if stamp.is_some() && stamp == kept_stamp {
            return Ok(kept.map(|(_, rules)| rules));
        }
        let current = match (self.find(CatalogKind::Rulesets, name).await?, kept) {
            (Some((_, version)), Some(kept)) if kept.0 == version => Some(kept),
            (Some((text, version)), _) => Some((version, Arc::new(read_stored(&text)?))),
            (None, _) => None,
        };
        cache().insert(name.clone(), (stamp, current.clone()));
        Ok(current.map(|(_, rules)| rules))
    }

    /// Replaces the text of a profile with what `rewrite` makes of it, unless that is `None` or this is a
    /// dry run. Returns whether the text changes, and the name of its template afterwards.
    pub(in crate::subscribers) async fn rewrite_profile(
        &self,
        name: &Name,
        dry_run: bool,
        rewrite: impl Fn(&str) -> Result<Option<String>, Error>,
    ) -> Result<(bool, String), Error> {
        self.locks
            .exclusively(name, || async {
                let (old, version) = self
                    .find(CatalogKind::Profiles, name)
                    .await?
                    .ok_or_else(|| CatalogKind::Profiles.missing(name))?;
                let Some(new) = rewrite(&old)? else { return Ok((false, Template::hash(&old))) };
                if !dry_run {
                    let mut transaction = Transaction::default();
                    transaction.expect(Key::profile(name.as_str()), Some(version));
                    CatalogKind::Profiles.stage(name, &new, &mut transaction);
                    self.store.commit(transaction).await?;
                }
                Ok((true, Template::hash(&new)))
            })
            .await
    }

    /// The text of a document and its version.
    pub(in crate::subscribers) async fn find(
        &self,
        kind: CatalogKind,
        name: &Name,
    ) -> Result<Option<(String, Version)>, Error> {
        let key = kind.key(name.as_str());
        let Some(entry) = self.store.get(&key).await? else { return Ok(None) };
        let version = entry.version;
        Ok(Some((entry.into_text(&key)?, version)))
    }

    async fn install_default_profile(&self) -> Result<(), Error> {
        let (key, mut transaction) = (Key::profile(Name::default_profile().as_str()), Transaction::default());
        // A server must start on a store that takes no writes, or cannot read this one record.
        match self.store.get(&key).await {
            Ok(Some(_)) | Err(StoreError::Corrupt(_)) => return Ok(()),
            Ok(None) => transaction.expect(key, None),
            Err(error) => return Err(error.into()),
        }
        CatalogKind::Profiles.stage(&Name::default_profile(), DEFAULT_PROFILE, &mut transaction);
        match self.store.commit(transaction).await {
            Ok(()) | Err(StoreError::Outdated) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }

    /// A transaction that holds while the document stays as it is, and its text if there is one.
    async fn begin_change(
        &self,
        kind: CatalogKind,
        name: &Name,
        preconditions: &Preconditions,
    ) -> Result<(Transaction, Option<String>), Error> {
        let current = self.find(kind, name).await?;
        preconditions.check(current.as_ref().map(|(text, _)| ETag::of(text.as_bytes())))?;
        let mut transaction = Transaction::default();
        transaction.expect(kind.key(name.as_str()), current.as_ref().map(|(_, version)| *version));
        Ok((transaction, current.map(|(text, _)| text)))
    }
}
