//! Challenges and sessions in the store, where every node finds them: sealed, and each with an end.

use jiff::Timestamp;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::secret::{Sealed, Vault};
use crate::store::{self, Key, StoreError, Transaction, Version, json, time_prefix};

pub struct Records {
    pub store: store::Client,
    vault: Vault,
}

pub trait Record: Serialize + DeserializeOwned {
    fn expires(&self) -> Timestamp;
}

impl Records {
    pub fn new(store: store::Client, vault: Vault) -> Self {
        Self { store, vault }
    }

    /// The record, even if it has expired.
    pub async fn get<R: Record>(&self, key: &Key) -> Result<Option<(R, Version)>, StoreError> {
        let Some((sealed, version)) = self.store.get_json::<Sealed>(key).await? else { return Ok(None) };
        let record =
            self.vault.open(key.as_str(), &sealed).and_then(|text| serde_json::from_slice(&text).ok());
        Ok(Some((record.ok_or_else(|| StoreError::Corrupt(key.clone()))?, version)))
    }

    pub fn put(
        &self,
        key: Key,
        record: &impl Record,
        transaction: &mut Transaction,
    ) -> Result<(), StoreError> {
        let text = serde_json::to_string(record).map_err(|error| StoreError::Failed(error.to_string()))?;
        transaction.put(due(&key, record.expires()), "");
        transaction.put(key.clone(), json::encode(&self.vault.seal(key.as_str(), &text))?);
        Ok(())
    }

    pub fn delete(key: Key, expires: Timestamp, transaction: &mut Transaction) {
        transaction.delete(due(&key, expires));
        transaction.delete(key);
    }
}

fn due(key: &Key, expires: Timestamp) -> Key {
    Key::gba_due(&format!("{}{key}", time_prefix(expires)))
}
