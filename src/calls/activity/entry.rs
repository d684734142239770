//! One subscriber's activity as it is stored.

use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::calls::repository::CallData;
use crate::store::Key;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Activity {
    /// The oldest first.
    pub entries: Vec<Entry>,
    /// When the oldest is to be deleted.
    due: Option<Timestamp>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    /// Of the last time that it happened.
    pub time: Timestamp,
    pub count: u32,
    pub status: u16,
    /// A sentence for somebody who does not know SIP or XCAP.
    pub reason: String,
    pub event: Event,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Event {
    Call(CallEvent),
    Ut { user_agent: Option<String> },
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct CallEvent {
    pub direction: Direction,
    pub other_party: Option<String>,
    /// The subscriber must never be told who it was.
    pub withheld: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rule: Option<String>,
    /// The rule in words, as it was at that time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rule_text: Option<String>,
    /// Where the call was forwarded.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = ActivityDirection)]
pub enum Direction {
    Incoming,
    Outgoing,
}

impl Entry {
    pub fn new(time: Timestamp, status: u16, reason: &str, event: Event) -> Self {
        Self { time, count: 1, status, reason: Self::shortened(reason), event }
    }

    /// Every text of an entry passes through this, which bounds the entry's size.
    pub fn shortened(text: &str) -> String {
        text[..text.floor_char_boundary(LONGEST_TEXT)].to_owned()
    }

    fn is_call(&self) -> bool {
        matches!(self.event, Event::Call(_))
    }
}

impl Activity {
    /// Keeps up to `most` calls, and as many Ut requests: a stranger can cause those, and must not push
    /// the calls out. Likewise, what keeps happening is counted and no longer listed.
    pub fn add(&mut self, mut entry: Entry, most: usize) {
        let is_same = |other: &Entry| {
            (other.status, &other.reason, &other.event) == (entry.status, &entry.reason, &entry.event)
        };
        if self.entries.iter().filter(|other| is_same(other)).count() >= MOST_ALIKE
            && let Some(last) = self.entries.iter().rposition(is_same)
        {
            entry.count = entry.count.saturating_add(self.entries.remove(last).count);
        }
        let is_call = entry.is_call();
        // Another node may have stored a later one first.
        self.entries.insert(self.entries.partition_point(|other| other.time <= entry.time), entry);
        let mut surplus =
            self.entries.iter().filter(|other| other.is_call() == is_call).count().saturating_sub(most);
        self.entries.retain(|other| {
            let goes = surplus > 0 && other.is_call() == is_call;
            surplus -= usize::from(goes);
            !goes
        });
    }

    pub fn expire(&mut self, now: Timestamp, max_age: Duration) {
        let end = |entry: &Entry| entry.time.checked_add(max_age).unwrap_or(Timestamp::MAX);
        self.entries.retain(|entry| end(entry) > now);
        // Rounded up, so that neither each new entry nor each expiry rewrites the queue.
        let step = max_age.as_secs().clamp(1, 3600).cast_signed();
        let rounded =
            |time: Timestamp| Timestamp::from_second((time.as_second() / step + 1) * step).unwrap_or(time);
        self.due = self.entries.first().map(end).map(rounded);
    }
}

impl CallData for Activity {
    const KEY: fn(&str) -> Key = Key::activity;

    fn due(&self) -> Option<Timestamp> {
        self.due
    }
}

const MOST_ALIKE: usize = 5;
const LONGEST_TEXT: usize = 240;
