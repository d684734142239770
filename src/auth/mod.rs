//! What authentication keeps in the store, so that it holds on every node.

use std::time::Duration;

use jiff::Timestamp;

use crate::secret::Claims;
use crate::store::{self, Key, StoreError, Transaction, json, time_prefix};

/// The revocation of tokens, and the Digest nonces that have been used.
#[derive(Clone)]
pub struct AuthState {
    store: store::Client,
}

impl AuthState {
    pub fn new(store: store::Client) -> Self {
        Self { store }
    }

    /// Whether other nodes may be serving the same subscribers.
    pub fn is_shared(&self) -> bool {
        self.store.is_shared()
    }

    /// Ends every token that was made from our secret up to `now`.
    pub async fn revoke_tokens(&self, now: Timestamp) -> Result<(), StoreError> {
        loop {
            let (earlier, version) = self.store.get_json::<Timestamp>(&Key::revocation()).await?.unzip();
            let mut transaction = Transaction::default();
            transaction.expect(Key::revocation(), version);
            transaction.put(Key::revocation(), json::encode(&now.max(earlier.unwrap_or(now)))?);
            match self.store.commit(transaction).await {
                Err(StoreError::Outdated) => {}
                result => return result,
            }
        }
    }

    pub async fn is_revoked(&self, claims: &Claims) -> Result<bool, StoreError> {
        let Some(minted) = claims.minted else { return Ok(false) };
        Ok(self
            .store
            .get_json::<Timestamp>(&Key::revocation())
            .await?
            .is_some_and(|(cutoff, _)| minted <= cutoff))
    }

    /// Notes one use of a Digest nonce that ends at `expires`. False if that use has been made before.
    pub async fn spend_nonce(&self, expires: Timestamp, fingerprint: &str) -> Result<bool, StoreError> {
        let (mut transaction, key) =
            (Transaction::default(), Key::nonce_use(&(time_prefix(expires) + fingerprint)));
        transaction.expect(key.clone(), None);
        transaction.put(key, "");
        match self.store.commit(transaction).await {
            Err(StoreError::Outdated) => Ok(false),
            Err(error) => Err(error),
            Ok(()) => Ok(true),
        }
    }

    /// Forgets some uses of nonces that no node accepts any more. Returns whether more are waiting.
    pub async fn purge_nonces(&self, now: Timestamp) -> Result<bool, StoreError> {
        let (mut transaction, horizon) =
            (Transaction::default(), time_prefix(now.checked_sub(CLOCK_SKEW).unwrap_or_default()));
        let mut uses = self.store.list(&Key::nonce_use(""), "", PURGED_AT_ONCE).await?;
        uses.retain(|what| *what < horizon);
        for what in &uses {
            transaction.delete(Key::nonce_use(what));
        }
        if !transaction.is_empty() {
            self.store.commit(transaction).await?;
        }
        Ok(uses.len() == PURGED_AT_ONCE)
    }
}

/// How far the clocks of two nodes may be apart.
const CLOCK_SKEW: Duration = Duration::from_secs(60);
const PURGED_AT_ONCE: usize = 256;
