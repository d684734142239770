//! The sessions of the built-in BSF.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::holder::{Binding, Claimant};
use super::identifiers::Btid;
use super::records::{Record, Records};
use super::sim_state::SimState;
use crate::aka::{NafId, NafKey};
use crate::store::{Key, StoreError, Transaction};
use crate::subscribers::{Error, Subscribers};

/// It has the keys for our own names and not Ks, so it opens no other NAF.
#[derive(Serialize, Deserialize)]
pub struct Session {
    pub claimant: Claimant,
    pub binding: Binding,
    pub expires: Timestamp,
    /// By host name, and then by protocol.
    keys: BTreeMap<String, BTreeMap<String, NafKey>>,
}

impl Session {
    pub fn new(claimant: Claimant, binding: Binding, expires: Timestamp) -> Self {
        Self { claimant, binding, expires, keys: BTreeMap::new() }
    }

    pub fn add_key(&mut self, naf: &NafId, key: NafKey) {
        self.keys.entry(naf.name.to_string()).or_default().insert(naf.protocol.to_string(), key);
    }

    pub fn key(&self, naf: &NafId) -> Option<NafKey> {
        self.keys.get(naf.name.as_str())?.get(&naf.protocol.to_string()).copied()
    }

    pub async fn find(records: &Records, btid: &Btid) -> Result<Option<Self>, StoreError> {
        let found = records.get::<Self>(&Key::gba_session(btid.as_str())).await?;
        Ok(found.map(|(session, _)| session).filter(|session| session.expires > Timestamp::now()))
    }

    /// Stores it, in place of the subscriber's oldest if they have too many. False if the B-TID is
    /// somebody else's, as happens when an HSS is set to use a fixed RAND.
    pub async fn save(
        &self,
        btid: &Btid,
        records: &Records,
        subscribers: &Subscribers,
    ) -> Result<bool, Error> {
        let (id, key) = (&self.binding.subscriber, Key::gba_session(btid.as_str()));
        let save = || async {
            let (mut transaction, now) = (Transaction::default(), Timestamp::now());
            let (earlier, version) = records.get::<Self>(&key).await?.unzip();
            if earlier.is_some_and(|earlier| earlier.binding.subscriber != *id && earlier.expires > now) {
                return Ok(false);
            }
            transaction.expect(key.clone(), version);
            let mut state = SimState::read(&records.store, subscribers, id, &mut transaction).await?;
            state.sessions.retain(|(other, expires)| *expires > now && other != btid.as_str());
            state.sessions.push((btid.as_str().to_owned(), self.expires));
            let surplus = state.sessions.len().saturating_sub(MOST_SESSIONS);
            for (oldest, expires) in state.sessions.drain(..surplus) {
                Records::delete(Key::gba_session(&oldest), expires, &mut transaction);
            }
            state.write(id, &mut transaction)?;
            records.put(key.clone(), self, &mut transaction)?;
            records.store.commit(transaction).await?;
            Ok(true)
        };
        subscribers.exclusively(id, save).await
    }
}

impl Record for Session {
    fn expires(&self) -> Timestamp {
        self.expires
    }
}

/// For each subscriber, whose handsets each use only their newest.
const MOST_SESSIONS: usize = 8;
