//! The store's format version, and the secret that it belongs to.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::{Key, Store, StoreError, Transaction, Version};

/// A release that changes what is stored raises this, and migrates older stores after [`begin_migration`].
pub const VERSION: u32 = 2;

/// Every format that has been released.
pub const READABLE: RangeInclusive<u32> = 1..=VERSION;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum FormatError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(
        "the store has format {0}, and this simservd reads only formats up to {VERSION}; run a newer release"
    )]
    Unknown(u32),
    #[error("the secret is not the one that this store was made with; point secret_file at that one")]
    WrongSecret,
    #[error(
        "a restore into it has not finished; run `simservd restore` again. After `simservd salvage`, delete it first"
    )]
    Restoring,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Stamp {
    pub version: u32,
    /// The secret's fingerprint.
    #[serde(default)]
    pub secret: String,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub restoring: bool,
    /// Some of the data may still have the format before `version`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub migrating: bool,
}

/// Stamps a new store, or checks that an old one can be used with the secret of this fingerprint.
pub async fn open(store: &dyn Store, fingerprint: &str) -> Result<(), FormatError> {
    loop {
        match Stamp::read(store).await? {
            Some((Stamp { restoring: true, .. }, _)) => return Err(FormatError::Restoring),
            Some((Stamp { secret, .. }, _)) if secret != fingerprint => return Err(FormatError::WrongSecret),
            Some(_) => return Ok(()),
            None => {}
        }
        match (Stamp { version: VERSION, secret: fingerprint.to_owned(), restoring: false, migrating: false })
            .write(store, None)
            .await
        {
            Err(StoreError::Outdated) => {}
            result => return Ok(result?),
        }
    }
}

/// Whether the store is to be migrated. From now on the older release refuses it, since that would
/// misread what has been migrated so far.
pub async fn begin_migration(store: &dyn Store) -> Result<bool, StoreError> {
    let stamp = change_stamp(store, |stamp| {
        stamp.migrating |= stamp.version < VERSION;
        stamp.version = VERSION;
    });
    Ok(stamp.await?.is_some_and(|stamp| stamp.migrating))
}

pub async fn finish_migration(store: &dyn Store) -> Result<(), StoreError> {
    change_stamp(store, |stamp| stamp.migrating = false).await.map(drop)
}

/// Other nodes may be making the same change.
async fn change_stamp(store: &dyn Store, change: impl Fn(&mut Stamp)) -> Result<Option<Stamp>, StoreError> {
    loop {
        let read = Stamp::read(store).await.map_err(|error| StoreError::Failed(error.to_string()))?;
        let Some((old, version)) = read else { return Ok(None) };
        let mut new = old.clone();
        change(&mut new);
        if new == old {
            return Ok(Some(new));
        }
        let mut transaction = new.replacing(Some(version))?;
        if old.version == 1 {
            transaction.put(Key::from_format_1(), "");
        }
        match store.commit(transaction).await {
            Err(StoreError::Outdated) => {}
            result => return result.map(|()| Some(new)),
        }
    }
}

/// Whether `stamp`, as it is stored, is that of format 1.
pub(super) fn is_first(stamp: &[u8]) -> bool {
    serde_json::from_slice(stamp).is_ok_and(|stamp: Stamp| stamp.version == 1)
}

/// Whether release 0.1.0 has made the store, or the backup from which it comes.
pub async fn began_as_first(store: &dyn Store) -> Result<bool, FormatError> {
    let is_first = Stamp::read(store).await?.is_some_and(|(stamp, _)| stamp.version == 1);
    Ok(is_first || store.get(&Key::from_format_1()).await?.is_some())
}

/// Whether a server has used this store before.
pub async fn is_stamped(store: &dyn Store) -> Result<bool, FormatError> {
    Ok(Stamp::read(store).await?.is_some())
}

/// A new store that a salvage is filling. No server opens it until that has finished.
pub struct Filling<'a>(&'a dyn Store);

impl<'a> Filling<'a> {
    pub async fn begin(store: &'a dyn Store) -> Result<Self, StoreError> {
        let stamp = Stamp { version: VERSION, secret: String::new(), restoring: true, migrating: false };
        stamp.write(store, None).await?;
        Ok(Self(store))
    }

    /// With the stamp of the store that the data comes from.
    pub async fn finish(self, stamp: Vec<u8>) -> Result<(), StoreError> {
        let mut transaction = Transaction::default();
        transaction.put(Key::format(), stamp);
        self.0.commit(transaction).await
    }

    /// If that stamp is lost. A migration may have been under way, and repeating one does no harm.
    pub async fn finish_anew(self, fingerprint: &str, has_format_1: bool) -> Result<(), StoreError> {
        let version = if has_format_1 { 1 } else { VERSION };
        let stamp = Stamp { version, secret: fingerprint.into(), restoring: false, migrating: !has_format_1 };
        self.finish(stamp.to_bytes()?).await
    }
}

impl Stamp {
    pub async fn read(store: &dyn Store) -> Result<Option<(Self, Version)>, FormatError> {
        let Some(entry) = store.get(&Key::format()).await? else { return Ok(None) };
        match serde_json::from_slice(&entry.value).map_err(|_| StoreError::Corrupt(Key::format()))? {
            Self { version, .. } if !READABLE.contains(&version) => Err(FormatError::Unknown(version)),
            stamp => Ok(Some((stamp, entry.version))),
        }
    }

    pub async fn write(&self, store: &dyn Store, replaced: Option<Version>) -> Result<(), StoreError> {
        store.commit(self.replacing(replaced)?).await
    }

    fn replacing(&self, replaced: Option<Version>) -> Result<Transaction, StoreError> {
        let mut transaction = Transaction::default();
        transaction.expect(Key::format(), replaced);
        transaction.put(Key::format(), self.to_bytes()?);
        Ok(transaction)
    }

    fn to_bytes(&self) -> Result<Vec<u8>, StoreError> {
        serde_json::to_vec(self).map_err(|_| StoreError::Corrupt(Key::format()))
    }
}
