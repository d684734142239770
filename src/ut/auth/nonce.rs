//! Digest nonces. Issuing one stores nothing; only a request with the right password is remembered.
//!
//! A server that is alone remembers it here. The nodes of a cluster remember it in the store.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use aws_lc_rs::hmac;
use jiff::Timestamp;

use crate::secret;

pub struct Nonces {
    key: hmac::Key,
    started: Instant,
    lifetime: Duration,
    is_shared: bool,
    hasher: RandomState,
    ledger: Mutex<Ledger>,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Unusable {
    #[error("the nonce has expired, or is not from this run of the server")]
    Stale,
    #[error("the request is a replay")]
    Replayed,
}

#[derive(Default)]
struct Ledger {
    /// When each nonce was issued, and a hash of it with the `nc` and `cnonce` of one use.
    uses: BTreeSet<(u64, u64)>,
    /// Uses of nonces issued before this have been forgotten, so those nonces are stale.
    horizon: u64,
}

impl Nonces {
    pub fn new(key: [u8; 32], lifetime: Duration, is_shared: bool) -> Self {
        // The ledger does not survive a restart, so the nonces must not either.
        let key = [key, if is_shared { [0; 32] } else { secret::random() }].concat();
        Self {
            key: hmac::Key::new(hmac::HMAC_SHA256, &key),
            started: Instant::now(),
            lifetime,
            is_shared,
            hasher: RandomState::new(),
            ledger: Mutex::default(),
        }
    }

    /// A time and random bytes, then their MAC, in hex. In a cluster, the time is the expiry by the
    /// wall clock.
    pub fn issue(&self, now: Instant) -> String {
        let expiry = || {
            Timestamp::now().checked_add(self.lifetime).unwrap_or_default().as_microsecond().cast_unsigned()
        };
        let time = if self.is_shared { expiry() } else { self.clock(now) };
        let stamp = [time.to_be_bytes(), secret::random()].concat();
        hex::encode([&stamp[..], &hmac::sign(&self.key, &stamp).as_ref()[..16]].concat())
    }

    /// Records one use of a nonce. `nc` and `cnonce` count as a pair, in any order: handsets
    /// repeat the first with a new second, and do not restart it for a new nonce.
    pub fn spend(&self, nonce: &str, nc: &str, cnonce: &str, now: Instant) -> Result<(), Unusable> {
        let issued = self.issued(nonce).ok_or(Unusable::Stale)?;
        let mut ledger = self.ledger.lock().unwrap_or_else(PoisonError::into_inner);
        let expiry = now.checked_sub(self.lifetime).map_or(0, |oldest| self.clock(oldest));
        ledger.horizon = ledger.horizon.max(expiry);
        while let Some(&(oldest, _)) = ledger.uses.first()
            && (oldest < ledger.horizon || ledger.uses.len() >= CAPACITY)
        {
            ledger.uses.pop_first();
            ledger.horizon = ledger.horizon.max(oldest + 1);
        }
        if issued < ledger.horizon {
            return Err(Unusable::Stale);
        }
        let is_new = ledger.uses.insert((issued, self.hasher.hash_one((nonce, nc, cnonce))));
        if is_new { Ok(()) } else { Err(Unusable::Replayed) }
    }

    /// When a cluster's nonce ends, if it has not yet.
    pub fn expiry(&self, nonce: &str, now: Timestamp) -> Result<Timestamp, Unusable> {
        let expiry = self.issued(nonce).and_then(|time| Timestamp::from_microsecond(time.cast_signed()).ok());
        expiry.filter(|expiry| *expiry > now).ok_or(Unusable::Stale)
    }

    fn issued(&self, nonce: &str) -> Option<u64> {
        let bytes: [u8; 32] = hex::decode(nonce).ok()?.try_into().ok()?;
        let (stamp, mac) = bytes.split_at(16);
        let expected = hmac::sign(&self.key, stamp);
        aws_lc_rs::constant_time::verify_slices_are_equal(mac, &expected.as_ref()[..16]).ok()?;
        Some(u64::from_be_bytes(*stamp.first_chunk()?))
    }

    /// Microseconds since the start.
    fn clock(&self, now: Instant) -> u64 {
        u64::try_from(now.saturating_duration_since(self.started).as_micros()).unwrap_or(u64::MAX)
    }
}

/// About 16 MB. Under more load than this per lifetime, nonces go stale sooner.
const CAPACITY: usize = if cfg!(test) { 4 } else { 500_000 };

#[cfg(test)]
mod tests {
    use super::*;

    const MINUTE: Duration = Duration::from_secs(60);

    #[test]
    fn a_nonce_lasts_its_lifetime_and_each_pair_counts_once() {
        let nonces = Nonces::new([7; 32], 5 * MINUTE, false);
        let start = Instant::now();
        let nonce = nonces.issue(start);
        assert_eq!(nonces.spend(&nonce, "09", "a", start), Ok(()));
        assert_eq!(nonces.spend(&nonce, "09", "b", start + 4 * MINUTE), Ok(()));
        assert_eq!(nonces.spend(&nonce, "09", "a", start + 4 * MINUTE), Err(Unusable::Replayed));
        assert_eq!(nonces.spend(&nonce, "10", "c", start + 6 * MINUTE), Err(Unusable::Stale));
    }

    #[test]
    fn a_full_ledger_never_lets_a_replay_through() {
        let nonces = Nonces::new([7; 32], 60 * MINUTE, false);
        let start = Instant::now();
        let issued: Vec<_> = (0..10).map(|n| nonces.issue(start + n * MINUTE)).collect();
        let spend = |nonce: &String| nonces.spend(nonce, "1", "a", start + 10 * MINUTE).is_ok();
        assert_eq!(issued.iter().filter(|nonce| spend(nonce)).count(), 10);
        assert_eq!(issued.iter().filter(|nonce| spend(nonce)).count(), 0);
    }
}
