//! Slows the guessing of passwords, per user name and source, in a table of fixed size.
//!
//! Failures from one source never count against another, so nobody can lock a user out from afar.

use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::http::Source;

pub struct Throttle {
    attempts: u8,
    pause: Duration,
    /// Keyed at random, so that nobody can aim at a set to push an entry out of it.
    hasher: RandomState,
    sets: Vec<Mutex<[Option<Failures>; WAYS]>>,
}

#[derive(Clone, Copy)]
struct Failures {
    key: u64,
    count: u8,
    until: Instant,
}

impl Throttle {
    pub fn new(attempts: u8, pause: Duration) -> Self {
        Self {
            attempts,
            pause,
            hasher: RandomState::new(),
            sets: (0..SETS).map(|_| Mutex::default()).collect(),
        }
    }

    /// Runs `login`, unless it has failed too often: then says how long to wait. The count is
    /// exact under parallel attempts.
    pub fn attempt<T>(
        &self,
        name: &str,
        source: IpAddr,
        now: Instant,
        login: impl FnOnce() -> Option<T>,
    ) -> Result<Option<T>, Duration> {
        let key = self.hasher.hash_one((name, Source::of(source)));
        let mut set = self.sets[key as usize % SETS].lock().unwrap_or_else(PoisonError::into_inner);
        for slot in set.iter_mut() {
            slot.take_if(|failures| failures.until <= now);
        }
        // Without an entry of its own a name takes a free one, or that with the fewest failures.
        let rank = |slot: &&mut Option<Failures>| slot.map_or((true, 0), |f| (f.key != key, f.count));
        let Some(slot) = set.iter_mut().min_by_key(rank) else { return Ok(login()) };
        let known = slot.filter(|failures| failures.key == key);
        if let Some(failures) = known.filter(|failures| failures.count >= self.attempts) {
            return Err(failures.until - now);
        }
        let result = login();
        // A success clears nothing: behind one NAT, the real user would keep clearing a guesser's count.
        if result.is_none() {
            *slot = Some(Failures { key, count: known.map_or(0, |f| f.count) + 1, until: now + self.pause });
        }
        Ok(result)
    }
}

const SETS: usize = 8192;
const WAYS: usize = 8;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_is_per_name_and_site_outlasts_a_flood_and_ends() {
        let throttle = Throttle::new(3, Duration::from_secs(60));
        let start = Instant::now();
        let login = |name: &str, source: &str, seconds, right: bool| {
            throttle.attempt(name, source.parse().unwrap(), start + Duration::from_secs(seconds), || {
                right.then_some(())
            })
        };
        for host in 1..=3 {
            assert_eq!(login("alice", &format!("2001:db8::{host}"), 0, false), Ok(None));
        }
        for n in 0..100_000 {
            assert_eq!(login(&n.to_string(), "2001:db8::1", 1, false), Ok(None));
        }
        assert_eq!(login("alice", "2001:db8::9", 10, true), Err(Duration::from_secs(50)));
        assert_eq!(login("alice", "2001:db8:0:1::1", 10, true), Ok(Some(())));
        assert_eq!(login("bob", "2001:db8::1", 10, true), Ok(Some(())));
        assert_eq!(login("alice", "2001:db8::1", 60, true), Ok(Some(())));
    }
}
