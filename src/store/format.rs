//! The store's format version, and the secret that it belongs to.

use serde::{Deserialize, Serialize};

use super::{Key, Store, StoreError, Transaction, Version};

/// A release that changes what is stored raises this, and migrates older stores in [`open`].
pub const VERSION: u32 = 1;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum FormatError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("the store has format {0}, and this simservd reads only format {VERSION}; run a newer release")]
    Unknown(u32),
    #[error("the secret is not the one that this store was made with; point secret_file at that one")]
    WrongSecret,
    #[error("a restore into it has not finished; run `simservd restore` again")]
    Restoring,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Stamp {
    pub version: u32,
    /// The secret's fingerprint.
    #[serde(default)]
    pub secret: String,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub restoring: bool,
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
        match (Stamp { version: VERSION, secret: fingerprint.to_owned(), restoring: false })
            .write(store, None)
            .await
        {
            Err(StoreError::Outdated) => {}
            result => return Ok(result?),
        }
    }
}

/// Whether a server has used this store before.
pub async fn is_stamped(store: &dyn Store) -> Result<bool, FormatError> {
    Ok(Stamp::read(store).await?.is_some())
}

impl Stamp {
    pub async fn read(store: &dyn Store) -> Result<Option<(Self, Version)>, FormatError> {
        let Some(entry) = store.get(&Key::format()).await? else { return Ok(None) };
        match serde_json::from_slice(&entry.value).map_err(|_| StoreError::Corrupt(Key::format()))? {
            Self { version, .. } if version != VERSION => Err(FormatError::Unknown(version)),
            stamp => Ok(Some((stamp, entry.version))),
        }
    }

    pub async fn write(&self, store: &dyn Store, replaced: Option<Version>) -> Result<(), StoreError> {
        let mut transaction = Transaction::default();
        transaction.expect(Key::format(), replaced);
        transaction
            .put(Key::format(), serde_json::to_vec(self).map_err(|_| StoreError::Corrupt(Key::format()))?);
        store.commit(transaction).await
    }
}
