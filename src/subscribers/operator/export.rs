//! All subscribers as they are at one moment, for an export.

use std::collections::HashMap;

use crate::store::{Key, Snapshot, StoreError};
use crate::subscribers::stored::{CatalogKind, Subscriber, Subscribers};
use crate::subscribers::{Error, Name};

/// All subscribers, in the order of their ids.
pub struct SubscriberSnapshot {
    snapshot: Box<dyn Snapshot>,
    /// The text of the profiles met so far; `None` for one that has been deleted.
    profiles: HashMap<Name, Option<String>>,
}

impl SubscriberSnapshot {
    pub async fn take(subscribers: &Subscribers) -> Result<Self, Error> {
        Ok(Self {
            snapshot: subscribers.store.snapshot(Key::subscriber("")).await?,
            profiles: HashMap::new(),
        })
    }

    /// The next subscribers, each with whether their document differs from their profile.
    pub async fn next_page(
        &mut self,
        subscribers: &Subscribers,
    ) -> Result<Option<Vec<(Subscriber, bool)>>, Error> {
        let Some(page) = self.snapshot.next_page().await? else { return Ok(None) };
        let (mut found, prefix) = (Vec::new(), Key::subscriber("").as_str().len());
        for (key, value) in page {
            let id = key.as_str()[prefix..].parse().map_err(|_| StoreError::Corrupt(key.clone()))?;
            let subscriber = subscribers.codec.decode(&id, value, None).await?;
            let profile = &subscriber.record.profile;
            if !self.profiles.contains_key(profile) {
                self.profiles.insert(
                    profile.clone(),
                    subscribers.catalog.find(CatalogKind::Profiles, profile).await?.map(|(text, _)| text),
                );
            }
            let differs =
                self.profiles.get(profile).and_then(Option::as_deref) != Some(subscriber.document());
            found.push((subscriber, differs));
        }
        Ok(Some(found))
    }
}
