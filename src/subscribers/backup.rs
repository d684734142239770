//! Everything at once, as it is at one moment: for a backup or an export.

use std::collections::HashMap;

use jiff::Timestamp;

use super::{Error, Name, Shelf, Subscriber, Subscribers};
use crate::store::backup::Backup;
use crate::store::{Key, Snapshot, StoreError};

/// All subscribers, in the order of their ids.
pub struct Roll {
    snapshot: Box<dyn Snapshot>,
    /// The text of the profiles met so far; `None` for one that has been deleted.
    profiles: HashMap<Name, Option<String>>,
}

impl Subscribers {
    /// A backup holds the records of MCID, so taking one is audited as reading them is.
    pub async fn backup(&self, subject: &str, request: &str, now: Timestamp) -> Result<Backup, Error> {
        match self.audit(subject, request, Vec::new(), now).await {
            // A failing disk is when a backup matters most. The log still has it.
            Ok(()) | Err(Error::Store(StoreError::Full | StoreError::Failed(_))) => {}
            Err(error) => return Err(error),
        }
        Ok(Backup::start(&*self.store, now).await?)
    }

    pub async fn roll(&self) -> Result<Roll, Error> {
        Ok(Roll { snapshot: self.store.snapshot(Key::subscriber("")).await?, profiles: HashMap::new() })
    }
}

impl Roll {
    /// The next subscribers, each with whether their document differs from their profile.
    pub async fn next_page(
        &mut self,
        subscribers: &Subscribers,
    ) -> Result<Option<Vec<(Subscriber, bool)>>, Error> {
        let Some(page) = self.snapshot.next_page().await? else { return Ok(None) };
        let (mut found, prefix) = (Vec::new(), Key::subscriber("").as_str().len());
        for (key, value) in page {
            let id = key.as_str()[prefix..].parse().map_err(|_| StoreError::Corrupt(key.clone()))?;
            let subscriber = subscribers.decode(&id, value, None).await?;
            let profile = &subscriber.record.profile;
            if !self.profiles.contains_key(profile) {
                self.profiles
                    .insert(profile.clone(), subscribers.shelved(Shelf::Profiles, profile).await?.unzip().0);
            }
            let differs =
                self.profiles.get(profile).and_then(Option::as_deref) != Some(subscriber.document());
            found.push((subscriber, differs));
        }
        Ok(Some(found))
    }
}
