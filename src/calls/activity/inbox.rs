//! The notes that wait in memory to be stored, and the users whom this node has not known.

use std::collections::{HashMap, VecDeque};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use jiff::Timestamp;
use serde::Serialize;
use tokio::sync::Notify;

use super::entry::{Activity, Entry};
use crate::calls::limits::ActivityLimits;
use crate::metrics::Listener;
use crate::subscribers::Name;

pub struct Inbox {
    limits: ActivityLimits,
    notes: Mutex<Notes>,
    pub(super) arrival: Notify,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Whom {
    Subscriber(Name),
    /// Whoever has this identity, as a Ut request spelt it. They are looked up later, so that the time of a
    /// refusal does not tell who exists.
    Holder(String),
}

/// Requests for one user who is no subscriber.
#[derive(Debug, Clone, Serialize, utoipa::ToSchema)]
pub struct UnknownUser {
    /// Of the last request.
    #[schema(value_type = String, format = DateTime)]
    time: Timestamp,
    #[schema(pattern = "^(sip|ut)$")]
    listener: &'static str,
    /// As it was read. Null for a caller who withholds it.
    identity: Option<String>,
    count: u32,
}

#[derive(Default)]
struct Notes {
    waiting: HashMap<Whom, Activity>,
    /// By identity, what to note if a client does not come back after its challenge.
    challenged: HashMap<String, Entry>,
    dropped: u64,
    /// The newest first.
    unknown_users: VecDeque<UnknownUser>,
}

impl Inbox {
    pub fn new(limits: ActivityLimits) -> Self {
        Self { limits, notes: Mutex::default(), arrival: Notify::new() }
    }

    /// If not, nobody need make an entry.
    pub fn is_open(&self) -> bool {
        self.limits.enabled
    }

    pub fn note(&self, whom: Whom, entry: Entry) {
        self.notes().add(whom, entry, self.limits.entries);
        self.arrival.notify_one();
    }

    /// Notes `entry` unless [`Self::answered`] is called soon. A first 401 is routine, but not a last one.
    pub fn challenged(&self, identity: &str, entry: Entry) {
        let challenged = &mut self.notes().challenged;
        if challenged.len() < MOST_CHALLENGED {
            challenged.entry(identity.to_owned()).or_insert(entry);
        }
    }

    pub fn answered(&self, identity: &str) {
        self.notes().challenged.remove(identity);
    }

    pub fn unknown_user(&self, listener: Listener, identity: Option<&str>, time: Timestamp) {
        if !self.is_open() {
            return;
        }
        let (listener, identity) = (listener.name(), identity.map(Entry::shortened));
        let users = &mut self.notes().unknown_users;
        let earlier = users.iter().position(|user| (user.listener, &user.identity) == (listener, &identity));
        let count = earlier.and_then(|index| users.remove(index)).map_or(0, |user| user.count);
        users.push_front(UnknownUser { time, listener, identity, count: count.saturating_add(1) });
        users.truncate(MOST_UNKNOWN_USERS);
    }

    pub fn unknown_users(&self, now: Timestamp) -> Vec<UnknownUser> {
        let horizon = now.checked_sub(self.limits.age).unwrap_or_default();
        self.notes().unknown_users.iter().filter(|user| user.time > horizon).cloned().collect()
    }

    /// All that waits, and how many notes have found no room since the last call.
    pub(super) fn take(&self, now: Timestamp) -> (HashMap<Whom, Activity>, u64) {
        let (mut notes, horizon) = (self.notes(), now.checked_sub(PATIENCE).unwrap_or_default());
        let unanswered: Vec<_> = notes.challenged.extract_if(|_, entry| entry.time < horizon).collect();
        for (identity, entry) in unanswered {
            notes.add(Whom::Holder(identity), entry, self.limits.entries);
        }
        (std::mem::take(&mut notes.waiting), std::mem::take(&mut notes.dropped))
    }

    fn notes(&self) -> MutexGuard<'_, Notes> {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Notes {
    /// Strangers can name any number of holders, so those get only half of the room.
    fn add(&mut self, whom: Whom, entry: Entry, most: usize) {
        let room = if let Whom::Holder(_) = whom { MOST_WAITING / 2 } else { MOST_WAITING };
        if self.waiting.len() < room || self.waiting.contains_key(&whom) {
            self.waiting.entry(whom).or_default().add(entry, most);
        } else {
            self.dropped += 1;
        }
    }
}

/// How many subscribers one round of the writer takes on.
const MOST_WAITING: usize = 256;
const MOST_CHALLENGED: usize = 4096;
const MOST_UNKNOWN_USERS: usize = 50;
/// Enough for a bootstrap between the challenge and its answer.
const PATIENCE: Duration = Duration::from_secs(15);
