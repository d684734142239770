//! The call log that a user's devices share (TS 24.174 4.2.1, A.4).
//!
//! Every change takes the next number of one sequence, so a device's place in that sequence says
//! exactly what it has yet to hear.

mod call;
mod filter;
mod subscription;

use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

pub use call::{Disposition, LoggedCall};
pub use filter::{Criterion, Filter, Operator};
pub use subscription::{Callback, Event, Notification, Subscription};

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct CallLog {
    /// Random, so that a token of another log is never taken for one of this.
    epoch: u32,
    sequence: u64,
    /// Removals up to here are forgotten. A device that is further behind must start over.
    horizon: u64,
    /// In the order in which they were made.
    entries: Vec<Entry>,
    removed: Vec<Removal>,
    subscriptions: Vec<Subscription>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub id: u64,
    pub call: LoggedCall,
    pub flags: Vec<String>,
    /// The sequence numbers of the last change to the call, and of the last change of any kind.
    written: u64,
    pub modified: u64,
    expires: Timestamp,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Removal {
    pub id: u64,
    pub sequence: u64,
    /// By the log's bounds, and not by the user.
    pub expired: bool,
}

/// How much a log holds.
#[derive(Debug, Clone, Copy)]
pub struct Bounds {
    pub entries: usize,
    pub age: Duration,
    pub subscriptions: usize,
}

/// On every entry: it is what devices filter by (A.4.2).
pub const CALL_FLAG: &str = "$CPM_CallLog_EnCall";
pub const SEEN: &str = "\\Seen";

impl CallLog {
    /// Gives a new log its epoch.
    pub fn begin(&mut self, random: u32) {
        if self.epoch == 0 {
            self.epoch = random.max(1);
        }
    }

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub fn entry(&self, id: u64) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.id == id)
    }

    /// Logs a call. If it forked or spiralled and is here already, the more telling outcome stays.
    pub fn add(&mut self, call: LoggedCall, bounds: Bounds, now: Timestamp) {
        let call = LoggedCall { ended: now, ..call };
        let known = self.entries.iter().rposition(|entry| entry.call.is_same_call(&call));
        if known.is_some_and(|index| !call.supersedes(&self.entries[index].call)) {
            return;
        }
        let sequence = self.advance();
        let (id, mut flags) = match known.map(|index| self.entries.remove(index)) {
            Some(entry) => (entry.id, entry.flags),
            None => (sequence, vec![CALL_FLAG.to_owned()]),
        };
        if !call.is_missed() && !flags.iter().any(|flag| flag == SEEN) {
            flags.push(SEEN.into());
        }
        let expires = now.checked_add(bounds.age).unwrap_or(Timestamp::MAX);
        let place = known.unwrap_or(self.entries.len());
        self.entries.insert(place, Entry { id, call, flags, written: sequence, modified: sequence, expires });
        let excess = self.entries.len().saturating_sub(bounds.entries);
        let oldest: Vec<_> = self.entries[..excess].iter().map(|entry| entry.id).collect();
        self.remove_where(|entry| oldest.contains(&entry.id), true);
    }

    /// Returns false if there is no such entry.
    pub fn set_flags(&mut self, id: u64, flags: Vec<String>) -> bool {
        let Some(index) = self.entries.iter().position(|entry| entry.id == id) else { return false };
        if self.entries[index].flags != flags {
            (self.entries[index].modified, self.entries[index].flags) = (self.advance(), flags);
        }
        true
    }

    /// Returns false if there is no such entry.
    pub fn delete(&mut self, id: u64) -> bool {
        self.remove_where(|entry| entry.id == id, false) > 0
    }

    /// Drops the entries and subscriptions whose time is up.
    pub fn expire(&mut self, now: Timestamp) {
        self.subscriptions.retain(|subscription| subscription.expires > now);
        self.remove_where(|entry| entry.expires <= now, true);
    }

    /// When something next expires or is to be sent.
    pub fn next_due(&self) -> Option<Timestamp> {
        let subscriptions =
            self.subscriptions.iter().map(|subscription| subscription.next_due(self.sequence));
        subscriptions.chain(self.entries.iter().map(|entry| entry.expires)).min()
    }

    /// Names the present state, for a device to carry on from.
    pub fn token(&self) -> String {
        self.token_at(self.sequence)
    }

    fn token_at(&self, position: u64) -> String {
        format!("{:08x}-{position}", self.epoch)
    }

    fn advance(&mut self) -> u64 {
        self.subscriptions.iter_mut().for_each(Subscription::wake);
        self.sequence += 1;
        self.sequence
    }

    fn remove_where(&mut self, is_gone: impl Fn(&Entry) -> bool, expired: bool) -> usize {
        let gone: Vec<_> = self.entries.extract_if(.., |entry| is_gone(entry)).collect();
        for Entry { id, .. } in &gone {
            let sequence = self.advance();
            self.removed.push(Removal { id: *id, sequence, expired });
        }
        let excess = self.removed.len().saturating_sub(REMEMBERED_REMOVALS);
        if let Some(last) = self.removed.drain(..excess).next_back() {
            self.horizon = last.sequence;
        }
        gone.len()
    }
}

const REMEMBERED_REMOVALS: usize = 200;

#[cfg(test)]
mod tests;
