//! A listener's open connections. At a limit, a new one takes the place of one that is keeping us
//! waiting, so idle and slow clients cannot lock others out, and no source can crowd out the rest.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use rustix::process::{Resource, getrlimit};
use tokio::task::{AbortHandle, Id, JoinSet};

use super::Source;

pub(super) struct Connections {
    tasks: JoinSet<()>,
    sources: HashMap<Id, Option<Source>>,
    /// Under `None` are the connections that count against no source, such as a trusted proxy's.
    by_source: HashMap<Option<Source>, Group>,
    limits: Limits,
    started: Instant,
}

type Group = HashMap<Id, (Activity, AbortHandle)>;

#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub total: usize,
    pub per_source: usize,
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

impl Limits {
    /// These limits, lowered if they would leave the store and the other listeners less
    /// than a quarter of the files that the process may open. `prlimit` can change that at any time.
    pub fn within_open_files(self) -> Self {
        let files = getrlimit(Resource::Nofile).current.and_then(|files| usize::try_from(files).ok());
        let total = files.unwrap_or(usize::MAX) / 4 * 3;
        if total >= self.total {
            return self;
        }
        Self { total, per_source: self.per_source.min(total / 2).max(1) }
    }
}

impl Connections {
    pub fn new(limits: Limits) -> Self {
        let (sources, by_source) = Default::default();
        Self { tasks: JoinSet::new(), sources, by_source, limits, started: Instant::now() }
    }

    pub fn count(&self) -> usize {
        self.sources.len()
    }

    /// Closes a connection if one more from `source` would be over a limit. False if we are at work on
    /// each one that could make way.
    pub fn make_room(&mut self, source: Option<Source>) -> bool {
        let limits = self.limits.within_open_files();
        let own = self.by_source.get(&source);
        let held = if source.is_some() { own.map_or(0, Group::len) } else { 0 };
        let is_within_share = held < limits.per_source;
        if is_within_share && self.count() < limits.total {
            return true;
        }
        // A source takes from another only if that has more than twice as many. So a newcomer always
        // gets in, and a source that opens ever more connections soon replaces only its own.
        let of_another = if is_within_share { self.waiting_of_largest(2 * held) } else { None };
        let Some((_, id)) = of_another.or_else(|| longest_waiting(own?)) else { return false };
        if let Some(task) = self.remove(id) {
            task.abort();
        }
        true
    }

    pub fn add<F>(&mut self, source: Option<Source>, serve: impl FnOnce(Activity) -> F)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let activity = Activity { waiting_since: Arc::default(), started: self.started };
        activity.set_waiting();
        let task = self.tasks.spawn(serve(activity.clone()));
        self.sources.insert(task.id(), source);
        self.by_source.entry(source).or_default().insert(task.id(), (activity, task));
    }

    /// Waits for a connection to end. `None` if there is none.
    pub async fn reap(&mut self) -> Option<()> {
        let id = match self.tasks.join_next_with_id().await? {
            Ok((id, ())) => id,
            Err(error) => error.id(),
        };
        self.remove(id);
        Some(())
    }

    pub async fn close(mut self) {
        self.tasks.shutdown().await;
    }

    /// The connection that has waited longest, of the largest source that has more than `floor`.
    fn waiting_of_largest(&self, floor: usize) -> Option<(u64, Id)> {
        let candidates = self.by_source.iter().filter_map(|(source, group)| {
            // Each connection of a proxy stands for a client of its own.
            let size = if source.is_some() { group.len() } else { 1 };
            if size > floor { Some((size, longest_waiting(group)?)) } else { None }
        });
        candidates.max_by_key(|(size, (since, _))| (*size, Reverse(*since))).map(|(_, waiting)| waiting)
    }

    fn remove(&mut self, id: Id) -> Option<AbortHandle> {
        let source = self.sources.remove(&id)?;
        let group = self.by_source.get_mut(&source)?;
        let (_, task) = group.remove(&id)?;
        if group.is_empty() {
            self.by_source.remove(&source);
        } else if group.capacity() > 8 * group.len() {
            // Otherwise each source that once had thousands would keep the room for them.
            group.shrink_to_fit();
        }
        Some(task)
    }
}

/// Since when one of the group has been waiting for its client, and which.
fn longest_waiting(group: &Group) -> Option<(u64, Id)> {
    let all = group.iter().map(|(id, (activity, _))| (activity.waiting_since.load(Ordering::Relaxed), *id));
    all.filter(|(since, _)| *since != BUSY).min_by_key(|(since, _)| *since)
}

impl Activity {
    fn set_waiting(&self) {
        let now = u64::try_from(self.started.elapsed().as_micros()).unwrap_or_default();
        self.waiting_since.store(now, Ordering::Relaxed);
    }

    fn set_busy(&self) {
        self.waiting_since.store(BUSY, Ordering::Relaxed);
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        match self {
            Self::Theirs(activity) => activity.set_busy(),
            Self::Ours(activity) => activity.set_waiting(),
        }
    }
}

const BUSY: u64 = u64::MAX;
