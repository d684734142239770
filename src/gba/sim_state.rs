//! What GBA keeps for each subscriber. It is apart from their settings, so that it makes no history.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::aka::Sqn;
use crate::store::{self, Key, Transaction, json};
use crate::subscribers::{Error, Name, Subscribers};

#[derive(Default, Serialize, Deserialize)]
pub struct SimState {
    /// The last sequence number that we have used with the subscriber's own keys.
    pub sqn: Sqn,
    /// The B-TID and the end of each of their sessions, the oldest first.
    pub sessions: Vec<(String, Timestamp)>,
}

impl SimState {
    /// Reads it, and makes `transaction` fail if it changes, or if the subscriber does or is deleted.
    pub async fn read(
        store: &store::Client,
        subscribers: &Subscribers,
        id: &Name,
        transaction: &mut Transaction,
    ) -> Result<Self, Error> {
        subscribers.existing(id).await?.expect_unchanged(transaction);
        let (state, version) = store.get_json(&Key::sim_state(id.as_str())).await?.unzip();
        transaction.expect(Key::sim_state(id.as_str()), version);
        Ok(state.unwrap_or_default())
    }

    pub fn write(&self, id: &Name, transaction: &mut Transaction) -> Result<(), Error> {
        transaction.put(Key::sim_state(id.as_str()), json::encode(self)?);
        Ok(())
    }
}
