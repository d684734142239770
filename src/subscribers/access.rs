//! What authentication keeps in the store, so that it holds on every node.

use std::time::Duration;

use jiff::Timestamp;

use super::chores::time_prefix;
use super::sidecar::pack;
use super::{Error, Subscribers};
use crate::secret::Claims;
use crate::store::{Key, StoreError, Transaction};

impl Subscribers {
    /// Whether other nodes may be serving the same subscribers.
    pub fn is_shared(&self) -> bool {
        self.store.is_shared()
    }

    /// Ends every token that was made from our secret up to `now`.
    pub async fn revoke_tokens(&self, now: Timestamp) -> Result<(), Error> {
        loop {
            let (earlier, version) = self.unpacked::<Timestamp>(&Key::revocation()).await?.unzip();
            let mut transaction = Transaction::default();
            transaction.expect(Key::revocation(), version);
            transaction.put(Key::revocation(), pack(&now.max(earlier.unwrap_or(now)))?);
            match self.commit(transaction).await {
                Err(StoreError::Outdated) => {}
                result => return Ok(result?),
            }
        }
    }

    pub async fn is_revoked(&self, claims: &Claims) -> Result<bool, Error> {
        let Some(minted) = claims.minted else { return Ok(false) };
        Ok(self.unpacked::<Timestamp>(&Key::revocation()).await?.is_some_and(|(cutoff, _)| minted <= cutoff))
    }

    /// Notes one use of a Digest nonce that ends at `expires`. False if that use has been made before.
    pub async fn spend_nonce(&self, expires: Timestamp, fingerprint: &str) -> Result<bool, Error> {
        let (mut transaction, key) =
            (Transaction::default(), Key::nonce_use(&(time_prefix(expires) + fingerprint)));
        transaction.expect(key.clone(), None);
        transaction.put(key, "");
        match self.commit(transaction).await {
            Err(StoreError::Outdated) => Ok(false),
            result => Ok(result.map(|()| true)?),
        }
    }

    /// Forgets some uses of nonces that no node accepts any more. Returns whether more are waiting.
    pub async fn purge_nonces(&self, now: Timestamp) -> Result<bool, Error> {
        let (mut transaction, horizon) =
            (Transaction::default(), time_prefix(now.checked_sub(CLOCK_SKEW).unwrap_or_default()));
        let mut uses = self.store.list(&Key::nonce_use(""), "", PURGED_AT_ONCE).await?;
        uses.retain(|what| *what < horizon);
        uses.iter().for_each(|what| transaction.delete(Key::nonce_use(what)));
        if !transaction.is_empty() {
            self.commit(transaction).await?;
        }
        Ok(uses.len() == PURGED_AT_ONCE)
    }
}

/// How far the clocks of two nodes may be apart.
const CLOCK_SKEW: Duration = Duration::from_secs(60);
const PURGED_AT_ONCE: usize = 256;
