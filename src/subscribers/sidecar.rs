//! Data that changes with calls and registrations. Each kind has a key of its own beside the
//! subscriber's, so that it neither grows the record nor changes its ETag.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Error, Name, Subscriber, Subscribers};
use crate::store::{Key, StoreError, Transaction, Version};

pub(super) trait Sidecar: Serialize + DeserializeOwned + Default + Clone + PartialEq {
    const KEY: fn(&str) -> Key;
}

impl Subscribers {
    pub(super) async fn sidecar<T: Sidecar>(&self, id: &Name) -> Result<T, Error> {
        Ok(self.versioned_sidecar(id).await?.0)
    }

    pub(super) async fn change_sidecar<T: Sidecar, R>(
        &self,
        id: &Name,
        change: impl Fn(&Subscriber, &mut T) -> Result<R, Error>,
    ) -> Result<R, Error> {
        self.exclusively(id, || async {
            let subscriber = self.existing(id).await?;
            let (result, transaction) =
                self.stage_sidecar(&subscriber, |value| change(&subscriber, value)).await?;
            self.save(Some(&subscriber), &subscriber, transaction).await.map(|()| result)
        })
        .await
    }

    pub(super) async fn stage_sidecar<T: Sidecar, R>(
        &self,
        subscriber: &Subscriber,
        change: impl FnOnce(&mut T) -> Result<R, Error>,
    ) -> Result<(R, Transaction), Error> {
        let key = T::KEY(subscriber.id.as_str());
        let (old, version) = self.versioned_sidecar::<T>(&subscriber.id).await?;
        let mut new = old.clone();
        let result = change(&mut new)?;
        let mut transaction = Transaction::default();
        transaction.expect(key.clone(), version);
        if new == T::default() && version.is_some() {
            transaction.delete(key);
        } else if new != old {
            transaction
                .put(key, serde_json::to_vec(&new).map_err(|error| StoreError::Failed(error.to_string()))?);
        }
        Ok((result, transaction))
    }

    async fn versioned_sidecar<T: Sidecar>(&self, id: &Name) -> Result<(T, Option<Version>), Error> {
        let key = T::KEY(id.as_str());
        let Some(entry) = self.store.get(&key).await? else { return Ok((T::default(), None)) };
        Ok((serde_json::from_slice(&entry.value).map_err(|_| StoreError::Corrupt(key))?, Some(entry.version)))
    }
}
