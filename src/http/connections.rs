//! A listener's open connections. At the limit, a new one takes the place of the one that has kept
//! us waiting longest, so idle and slow clients cannot lock others out.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use tokio::task::{AbortHandle, Id, JoinSet};

pub(super) struct Connections {
    tasks: JoinSet<()>,
    open: HashMap<Id, (Activity, AbortHandle)>,
    limit: usize,
    started: Instant,
}

/// Since when a connection has been waiting for its client, in microseconds; or that it is our turn.
#[derive(Clone)]
pub(super) struct Activity {
    waiting_since: Arc<AtomicU64>,
    started: Instant,
}

/// Ends a turn when it is dropped.
pub(super) enum Turn {
    Theirs(Activity),
    Ours(Activity),
}

impl Connections {
    pub fn new(limit: usize) -> Self {
        Self { tasks: JoinSet::new(), open: HashMap::new(), limit, started: Instant::now() }
    }

    pub fn count(&self) -> usize {
        self.open.len()
    }

    /// False if we are at the limit, and at work on every connection.
    pub fn make_room(&mut self) -> bool {
        if self.open.len() < self.limit {
            return true;
        }
        let waiting =
            self.open.iter().map(|(id, (activity, _))| (activity.waiting_since.load(Ordering::Relaxed), *id));
        let longest = waiting.filter(|(since, _)| *since != BUSY).min_by_key(|(since, _)| *since);
        longest.and_then(|(_, id)| self.open.remove(&id)).map(|(_, task)| task.abort()).is_some()
    }

    pub fn add<F: Future<Output = ()> + Send + 'static>(&mut self, converse: impl FnOnce(Activity) -> F) {
        let activity = Activity { waiting_since: Arc::default(), started: self.started };
        drop(Turn::Ours(activity.clone()));
        let task = self.tasks.spawn(converse(activity.clone()));
        self.open.insert(task.id(), (activity, task));
    }

    /// Waits for a connection to end. `None` if there is none.
    pub async fn reap(&mut self) -> Option<()> {
        let id = self.tasks.join_next_with_id().await?.map_or_else(|error| error.id(), |(id, ())| id);
        self.open.remove(&id);
        Some(())
    }

    pub async fn close(mut self) {
        self.tasks.shutdown().await;
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        let (activity, since) = match self {
            Self::Theirs(activity) => (activity, BUSY),
            Self::Ours(activity) => {
                let now = activity.started.elapsed().as_micros();
                (activity, u64::try_from(now).unwrap_or_default())
            }
        };
        activity.waiting_since.store(since, Ordering::Relaxed);
    }
}

const BUSY: u64 = u64::MAX;
