//! How fast one subscriber may write: a minute's allowance at once, and then at its pace.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::subscribers::Name;

pub struct WriteRate {
    cost: Duration,
    debts: Mutex<Debts>,
}

#[derive(Default)]
struct Debts {
    /// When each subscriber will have their whole allowance again.
    paid_at: HashMap<Name, Instant>,
    /// The size at which those who have it are next cleared out.
    sweep_at: usize,
}

impl WriteRate {
    pub fn new(per_minute: u32) -> Self {
        Self { cost: MINUTE / per_minute.max(1), debts: Mutex::default() }
    }

    /// Counts a write, or says how long it must wait.
    pub fn spend(&self, subscriber: &Name, now: Instant) -> Result<(), Duration> {
        let Debts { paid_at, sweep_at } = &mut *self.debts.lock().unwrap_or_else(PoisonError::into_inner);
        if paid_at.len() >= *sweep_at {
            paid_at.retain(|_, paid| *paid > now);
            *sweep_at = 256 + 2 * paid_at.len();
        }
        let paid = paid_at.entry(subscriber.clone()).or_insert(now);
        let debt = paid.saturating_duration_since(now) + self.cost;
        if debt > MINUTE {
            return Err(debt - MINUTE);
        }
        *paid = now + debt;
        Ok(())
    }
}

const MINUTE: Duration = Duration::from_secs(60);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_allowance_is_each_subscribers_own_and_comes_back_with_time() {
        let (rate, start) = (WriteRate::new(6), Instant::now());
        let spend =
            |name: &str, second| rate.spend(&name.parse().unwrap(), start + Duration::from_secs(second));
        assert_eq!((0..10).filter(|_| spend("a", 0).is_ok()).count(), 6);
        assert_eq!((spend("a", 4), spend("b", 4)), (Err(Duration::from_secs(6)), Ok(())));
        assert_eq!((0..10).filter(|_| spend("a", 20).is_ok()).count(), 2);
    }
}
