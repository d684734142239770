//! Look-ups that run side by side, so that one which gets no answer holds up no other.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use futures_util::future::BoxFuture;
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use tokio::time::{Instant, timeout_at};

use super::Failure;

type Outcome<T> = Result<Vec<T>, Failure>;

/// A look-up's rank is its place in the order in which they were entered. The first is the most preferred.
pub struct Race<T> {
    entered: usize,
    running: FuturesUnordered<BoxFuture<'static, (usize, Option<Outcome<T>>)>>,
    /// The ranks of the running look-ups that are worth a short wait.
    awaited: BTreeSet<usize>,
    /// By rank.
    found: BTreeMap<usize, Vec<T>>,
    pub failures: Vec<Failure>,
}

impl<T: Send + 'static> Race<T> {
    pub fn new() -> Self {
        Self {
            entered: 0,
            running: FuturesUnordered::new(),
            awaited: BTreeSet::new(),
            found: BTreeMap::new(),
            failures: Vec::new(),
        }
    }

    /// A look-up that `is_lame` is waited for only as long as no other has found anything.
    pub fn enter(&mut self, lookup: impl Future<Output = Outcome<T>> + Send + 'static, is_lame: bool) {
        let (rank, mut lookup) = (self.entered, lookup.boxed());
        self.entered += 1;
        if let Some(cached) = lookup.as_mut().now_or_never() {
            return self.finish(rank, cached);
        }
        if !is_lame {
            self.awaited.insert(rank);
        }
        // As a task it outlives the race, so that even a late answer reaches the cache.
        self.running.push(tokio::spawn(lookup).map(move |outcome| (rank, outcome.ok())).boxed());
    }

    pub fn has_found(&self) -> bool {
        !self.found.is_empty()
    }

    pub fn is_over(&self) -> bool {
        self.running.is_empty()
    }

    /// What the look-ups have found since the last call, best first. It is empty only if the race is over.
    pub async fn next(&mut self) -> Vec<Vec<T>> {
        let mut first_find = None;
        loop {
            let ended = match (self.found.keys().next(), self.awaited.first()) {
                (None, _) => self.running.next().await,
                (Some(_), None) => self.running.next().now_or_never().flatten(),
                (Some(best), Some(awaited)) => {
                    let wait = if awaited < best { WAIT_FOR_BETTER } else { WAIT_FOR_WORSE };
                    let deadline = *first_find.get_or_insert_with(Instant::now) + wait;
                    timeout_at(deadline, self.running.next()).await.unwrap_or(None)
                }
            };
            let Some((rank, outcome)) = ended else {
                return std::mem::take(&mut self.found).into_values().collect();
            };
            self.awaited.remove(&rank);
            if let Some(outcome) = outcome {
                self.finish(rank, outcome);
            }
        }
    }

    fn finish(&mut self, rank: usize, outcome: Outcome<T>) {
        match outcome {
            Ok(found) => self.found.entry(rank).or_default().extend(found),
            Err(failure) => self.failures.push(failure),
        }
    }
}

/// A backup that is in the cache must not win merely because the first choice has to be asked for.
const WAIT_FOR_BETTER: Duration = Duration::from_millis(500);
/// The first choice may have to go last, and the proxy then needs the backups at once.
const WAIT_FOR_WORSE: Duration = Duration::from_millis(50);
