//! How often each client may do something: a whole allowance at once, and then at its pace.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

pub struct RateLimit<K> {
    cost: Duration,
    period: Duration,
    debts: Mutex<Debts<K>>,
}

struct Debts<K> {
    /// When each client will have their whole allowance again.
    paid_at: HashMap<K, Instant>,
    /// The size at which those who have it are next cleared out.
    sweep_at: usize,
}

impl<K: Eq + Hash> RateLimit<K> {
    pub fn new(allowance: u32, period: Duration) -> Self {
        let debts = Mutex::new(Debts { paid_at: HashMap::new(), sweep_at: 0 });
        Self { cost: period / allowance.max(1), period, debts }
    }

    pub fn per_minute(allowance: u32) -> Self {
        Self::new(allowance, Duration::from_secs(60))
    }

    /// What [`Self::spend`] would say, without counting anything.
    pub fn check(&self, client: &K, now: Instant) -> Result<(), Duration> {
        let debts = self.debts.lock().unwrap_or_else(PoisonError::into_inner);
        self.debt_after_use(debts.paid_at.get(client).copied().unwrap_or(now), now).map(drop)
    }

    /// Counts one use, or says how long it must wait.
    pub fn spend(&self, client: K, now: Instant) -> Result<(), Duration> {
        let Debts { paid_at, sweep_at } = &mut *self.debts.lock().unwrap_or_else(PoisonError::into_inner);
        if paid_at.len() >= *sweep_at {
            paid_at.retain(|_, paid| *paid > now);
            *sweep_at = 256 + 2 * paid_at.len();
        }
        let paid = paid_at.entry(client).or_insert(now);
        *paid = now + self.debt_after_use(*paid, now)?;
        Ok(())
    }

    fn debt_after_use(&self, paid: Instant, now: Instant) -> Result<Duration, Duration> {
        let debt = paid.saturating_duration_since(now) + self.cost;
        if debt > self.period { Err(debt - self.period) } else { Ok(debt) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_allowance_is_each_clients_own_and_comes_back_with_time() {
        let (rate, start) = (RateLimit::per_minute(6), Instant::now());
        let spend = |name, second| rate.spend(name, start + Duration::from_secs(second));
        assert_eq!((0..10).filter(|_| spend("a", 0).is_ok()).count(), 6);
        assert_eq!((spend("a", 4), spend("b", 4)), (Err(Duration::from_secs(6)), Ok(())));
        assert_eq!((0..10).filter(|_| spend("a", 20).is_ok()).count(), 2);
    }
}
