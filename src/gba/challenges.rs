//! The challenges on Ub that await their answer.

use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::holder::{Binding, Claimant};
use super::identifiers::Impi;
use super::records::{Record, Records};
use crate::aka::{Card, Ks, Nonce, Res};
use crate::config::DigestAlgorithm;
use crate::http::digest::hash;
use crate::store::{Key, StoreError, Transaction};

#[derive(Serialize, Deserialize)]
pub struct Challenge {
    pub claimant: Claimant,
    pub binding: Binding,
    pub card: Card,
    pub xres: Res,
    pub ks: Ks,
    pub key_lifetime: Duration,
    pub expires: Timestamp,
}

impl Challenge {
    /// A handset answers within seconds, and an operator is waiting to hear of one that does not.
    pub const LIFETIME: Duration = Duration::from_secs(30);

    /// A challenge is found only under the IMPI and the realm that it was made for.
    pub fn key(nonce: Nonce, impi: &Impi, realm: &str) -> Key {
        let nonce = nonce.to_string();
        let pieces = [&nonce, realm, impi.as_str()].map(str::as_bytes);
        Key::gba_challenge(&hash(DigestAlgorithm::Sha256, &pieces))
    }

    /// Removes a challenge. Of several who try at once, on any nodes, only one gets it.
    pub async fn take(records: &Records, key: Key) -> Result<Option<Self>, StoreError> {
        let Some((challenge, version)) = records.get::<Self>(&key).await? else { return Ok(None) };
        let mut transaction = Transaction::default();
        transaction.expect(key.clone(), Some(version));
        Records::delete(key, challenge.expires, &mut transaction);
        match records.store.commit(transaction).await {
            Ok(()) => Ok(Some(challenge).filter(|challenge| challenge.expires > Timestamp::now())),
            Err(StoreError::Outdated) => Ok(None),
            Err(error) => Err(error),
        }
    }
}

impl Record for Challenge {
    fn expires(&self) -> Timestamp {
        self.expires
    }
}
