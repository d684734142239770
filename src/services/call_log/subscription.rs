//! Devices that want to hear of changes, and what each is to be sent next (TS 24.174 A.4.2).
//!
//! A device has one notification under way at most, and its place moves only when that is
//! acknowledged. So notifications arrive in order and without a gap, whichever node sends them.

use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{CallLog, Entry, Filter, Removal};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Subscription {
    pub id: String,
    pub callback: Callback,
    pub correlator: Option<String>,
    pub filter: Filter,
    pub max_events: usize,
    pub expires: Timestamp,
    /// Of the next notification.
    pub index: u64,
    /// What the device has acknowledged. `None` if we cannot tell what it has missed.
    position: Option<u64>,
    /// Where the notification under way ends. Sent again under the same index, it must not grow.
    sending: Option<u64>,
    /// Counts the attempts ever made, so that the result of an abandoned one is ignored.
    serial: u64,
    failures: u32,
    not_before: Timestamp,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Callback {
    pub url: String,
    pub data: Option<String>,
    /// The URL of the log, as this device reaches it.
    pub base: String,
}

/// One attempt to tell a device of changes.
#[derive(Debug, Clone)]
pub struct Notification {
    pub subscription: Subscription,
    pub events: Vec<Event>,
    /// Where the device is once it has these.
    pub token: String,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Event {
    New(Entry),
    Changed(Entry),
    Removed(Removal),
    /// The device must read the log afresh.
    Reset,
}

impl Subscription {
    /// How long an attempt may take before another node, or the next run, makes it again.
    pub const LEASE: Duration = Duration::from_secs(10);

    pub fn new(
        id: String,
        callback: Callback,
        filter: Filter,
        max_events: usize,
        expires: Timestamp,
    ) -> Self {
        Self {
            id,
            callback,
            correlator: None,
            filter,
            max_events,
            expires,
            index: 1,
            position: None,
            sending: None,
            serial: 0,
            failures: 0,
            not_before: Timestamp::UNIX_EPOCH,
        }
    }

    /// A device that we had given up on gets new attempts.
    pub(super) fn wake(&mut self) {
        if self.failures >= ATTEMPTS {
            self.failures = 0;
        }
    }

    pub(super) fn next_due(&self, sequence: u64) -> Timestamp {
        if self.is_behind(sequence) { self.not_before.min(self.expires) } else { self.expires }
    }

    fn is_behind(&self, sequence: u64) -> bool {
        self.position != Some(sequence) && self.failures < ATTEMPTS
    }
}

impl CallLog {
    pub fn subscriptions(&self) -> &[Subscription] {
        &self.subscriptions
    }

    pub fn subscription(&self, id: &str) -> Option<&Subscription> {
        self.subscriptions.iter().find(|subscription| subscription.id == id)
    }

    /// The token of the point from which `subscription` goes on.
    pub fn token_of(&self, subscription: &Subscription) -> String {
        subscription.position.map_or_else(|| self.token(), |position| self.token_at(position))
    }

    /// Adds a subscription that starts at `token`, or else now. It takes the place of one with the
    /// same callback, whose device has evidently lost it. Returns false if there is no room.
    pub fn subscribe(&mut self, mut subscription: Subscription, token: Option<&str>, most: usize) -> bool {
        let callback = &subscription.callback;
        self.subscriptions
            .retain(|old| (&old.callback.url, &old.callback.data) != (&callback.url, &callback.data));
        subscription.position = token.map_or(Some(self.sequence), |token| self.position_of(token));
        let has_room = self.subscriptions.len() < most;
        self.subscriptions.extend(has_room.then_some(subscription));
        has_room
    }

    /// Prolongs a subscription, and with a token moves it. Returns false if there is none.
    pub fn renew(&mut self, id: &str, expires: Option<Timestamp>, token: Option<&str>) -> bool {
        let position = token.map(|token| self.position_of(token));
        let Some(subscription) = self.subscriptions.iter_mut().find(|known| known.id == id) else {
            return false;
        };
        subscription.expires = expires.unwrap_or(subscription.expires);
        if let Some(position) = position {
            // What was under way may have arrived, so its index is not used again.
            subscription.index += u64::from(subscription.sending.take().is_some());
            (subscription.position, subscription.serial) = (position, subscription.serial + 1);
        }
        if position.is_some() || subscription.failures > 0 {
            (subscription.failures, subscription.not_before) = (0, Timestamp::UNIX_EPOCH);
        }
        true
    }

    /// Returns false if there is no such subscription.
    pub fn unsubscribe(&mut self, id: &str) -> bool {
        self.subscriptions.extract_if(.., |subscription| subscription.id == id).count() > 0
    }

    /// The notifications to send now. Each must be [settled](Self::settle) within the lease.
    pub fn claim(&mut self, now: Timestamp) -> Vec<Notification> {
        let mut claimed = Vec::new();
        for index in 0..self.subscriptions.len() {
            let subscription = &self.subscriptions[index];
            if !subscription.is_behind(self.sequence) || subscription.not_before > now {
                continue;
            }
            let (events, end) = self.events_for(subscription);
            let (token, subscription) = (self.token_at(end), &mut self.subscriptions[index]);
            if events.is_empty() {
                subscription.index += u64::from(subscription.sending.take().is_some());
                subscription.position = Some(end);
                continue;
            }
            (subscription.sending, subscription.serial) = (Some(end), subscription.serial + 1);
            subscription.not_before = now.checked_add(Subscription::LEASE).unwrap_or(now);
            claimed.push(Notification { subscription: subscription.clone(), events, token });
        }
        claimed
    }

    /// Notes how an attempt went. After a few failures we wait for the next change or renewal.
    pub fn settle(&mut self, sent: &Subscription, delivered: bool, now: Timestamp) {
        let is_sent = |known: &&mut Subscription| (&known.id, known.serial) == (&sent.id, sent.serial);
        let Some(subscription) = self.subscriptions.iter_mut().find(is_sent) else { return };
        if delivered {
            (subscription.position, subscription.index) =
                (subscription.sending.take(), subscription.index + 1);
            (subscription.failures, subscription.not_before) = (0, Timestamp::UNIX_EPOCH);
        } else {
            let pause = Duration::from_secs(1 << subscription.failures.min(ATTEMPTS));
            subscription.not_before = now.checked_add(pause).unwrap_or(now);
            subscription.failures += 1;
        }
    }

    fn position_of(&self, token: &str) -> Option<u64> {
        let position = token.rsplit_once('-')?.1.parse().ok()?;
        (position <= self.sequence && self.token_at(position) == token).then_some(position)
    }

    /// The next events, and the position after them.
    fn events_for(&self, subscription: &Subscription) -> (Vec<Event>, u64) {
        let end = subscription.sending.unwrap_or(self.sequence);
        let Some(start) = subscription.position.filter(|position| *position >= self.horizon) else {
            return (vec![Event::Reset], end);
        };
        let (filter, span) = (&subscription.filter, start + 1..=end);
        let mut events = Vec::new();
        for entry in &self.entries {
            // The device may hold an earlier outcome that matched, such as a missed call.
            let is_rewritten = entry.written > entry.id;
            if span.contains(&entry.written) && (is_rewritten || filter.matches(entry)) {
                events.push((entry.written, Event::New(entry.clone())));
            }
            if span.contains(&entry.modified) && entry.modified > entry.written && filter.could_match(entry) {
                events.push((entry.modified, Event::Changed(entry.clone())));
            }
        }
        let removed = self.removed.iter().filter(|removal| span.contains(&removal.sequence));
        events.extend(removed.map(|removal| (removal.sequence, Event::Removed(*removal))));
        events.sort_by_key(|(sequence, _)| *sequence);
        let end = events.get(subscription.max_events).map_or(end, |(left_out, _)| left_out - 1);
        (events.into_iter().take(subscription.max_events).map(|(_, event)| event).collect(), end)
    }
}

const ATTEMPTS: u32 = 5;
