//! Data that changes with calls and registrations. Each kind has a key of its own beside the
//! subscriber's, so that it neither grows the record nor changes its ETag.

use std::borrow::Cow;

use jiff::Timestamp;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::chores::due_key;
use super::{Error, Name, Subscriber, Subscribers};
use crate::store::{Key, StoreError, Transaction, Version};

pub(super) trait Sidecar: Serialize + DeserializeOwned + Default + Clone + PartialEq {
    const KEY: fn(&str) -> Key;

    /// When [`Subscribers::do_chore`] is to look at it.
    fn due(&self) -> Option<Timestamp> {
        None
    }
}

impl Subscribers {
    pub(super) async fn sidecar<T: Sidecar>(&self, id: &Name) -> Result<T, Error> {
        Ok(self.versioned_sidecar(id).await?.0)
    }

    /// `change` may add writes of its own to the transaction.
    pub(super) async fn change_sidecar<T: Sidecar, R>(
        &self,
        id: &Name,
        change: impl Fn(&Subscriber, &mut T, &mut Transaction) -> Result<R, Error>,
    ) -> Result<R, Error> {
        self.exclusively(id, || async {
            let (subscriber, mut transaction) = (self.existing(id).await?, Transaction::default());
            let change = |value: &mut T, transaction: &mut _| change(&subscriber, value, transaction);
            let result = self.stage_sidecar(id, &mut transaction, change).await?;
            transaction.expect(Key::subscriber(id.as_str()), subscriber.version);
            Ok(self.commit(transaction).await.map(|()| result)?)
        })
        .await
    }

    pub(super) async fn stage_sidecar<T: Sidecar, R>(
        &self,
        id: &Name,
        transaction: &mut Transaction,
        change: impl FnOnce(&mut T, &mut Transaction) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let key = T::KEY(id.as_str());
        let (old, version) = self.versioned_sidecar::<T>(id).await?;
        let mut new = old.clone();
        let result = change(&mut new, transaction)?;
        transaction.expect(key.clone(), version);
        if let Some(time) = old.due().filter(|time| new.due() != Some(*time)) {
            transaction.delete(due_key(time, &key));
        }
        if let Some(time) = new.due().filter(|time| old.due() != Some(*time)) {
            transaction.put(due_key(time, &key), "");
        }
        if new == T::default() && version.is_some() {
            transaction.delete(key);
        } else if new != old {
            transaction.put(key, pack(&new)?);
        }
        Ok(result)
    }

    /// The value of any key that [`pack`] has written.
    pub(super) async fn unpacked<T: DeserializeOwned>(
        &self,
        key: &Key,
    ) -> Result<Option<(T, Version)>, Error> {
        let Some(entry) = self.store.get(key).await? else { return Ok(None) };
        Ok(Some((unpack(&entry.value).ok_or_else(|| StoreError::Corrupt(key.clone()))?, entry.version)))
    }

    async fn versioned_sidecar<T: Sidecar>(&self, id: &Name) -> Result<(T, Option<Version>), Error> {
        let (value, version) = self.unpacked(&T::KEY(id.as_str())).await?.unzip();
        Ok((value.unwrap_or_default(), version))
    }
}

/// JSON, compressed if it is long.
pub(super) fn pack(value: &impl Serialize) -> Result<Vec<u8>, StoreError> {
    let compress = |json: Vec<u8>| if json.len() > 2000 { zstd::bulk::compress(&json, 1) } else { Ok(json) };
    let packed = serde_json::to_vec(value).map_err(std::io::Error::from).and_then(compress);
    packed.map_err(|error| StoreError::Failed(error.to_string()))
}

pub(super) fn unpack<T: DeserializeOwned>(value: &[u8]) -> Option<T> {
    let json =
        if value.starts_with(ZSTD_MAGIC) { Cow::from(zstd::decode_all(value).ok()?) } else { value.into() };
    serde_json::from_slice(&json).ok()
}

/// RFC 8878 3.1.1
const ZSTD_MAGIC: &[u8] = &[0x28, 0xb5, 0x2f, 0xfd];
