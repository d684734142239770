//! The store's format version, and the secret that it belongs to.

use serde::{Deserialize, Serialize};

use super::{Key, Store, StoreError, Transaction};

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
}

#[derive(Serialize, Deserialize)]
struct Stamp {
    version: u32,
    #[serde(default)]
    secret: String,
}

/// Stamps a new store, or checks that an old one can be used with the secret of this fingerprint.
pub async fn open(store: &dyn Store, fingerprint: &str) -> Result<(), FormatError> {
    let corrupt = |_| StoreError::Corrupt(Key::format());
    loop {
        if let Some(entry) = store.get(&Key::format()).await? {
            return match serde_json::from_slice(&entry.value).map_err(corrupt)? {
                Stamp { version, .. } if version != VERSION => Err(FormatError::Unknown(version)),
                Stamp { secret, .. } if secret != fingerprint => Err(FormatError::WrongSecret),
                Stamp { .. } => Ok(()),
            };
        }
        let stamp = Stamp { version: VERSION, secret: fingerprint.to_owned() };
        let mut transaction = Transaction::default();
        transaction.expect(Key::format(), None);
        transaction.put(Key::format(), serde_json::to_vec(&stamp).map_err(corrupt)?);
        match store.commit(transaction).await {
            Err(StoreError::Outdated) => {}
            result => return Ok(result?),
        }
    }
}
