//! A subscriber's latest incoming calls, and which of them is "the last call".
//!
//! That is the one that has ended last, of those that rang or were answered. A call that never rang
//! counts only if there is no other: the subscriber may not even know of it.

use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::secret;

/// Names one pass of one INVITE. It is random, since a caller can repeat anything that they have written.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct CallKey(pub u64);

/// What has become of a call.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Progress {
    Offered,
    Rang,
    Answered,
    /// For the subscriber, that is its end.
    Diverted,
    /// The subscriber has answered after all, before the new target could.
    TakenBack,
    /// False when the transfer has failed after all.
    Transferred(bool),
    Ended {
        was_answered: bool,
    },
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct RecentCalls<T>(pub Vec<RecentCall<T>>);

/// Format 1 lacks the members that have a default.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct RecentCall<T> {
    #[serde(flatten)]
    pub details: T,
    /// When it is deleted.
    until: Timestamp,
    #[serde(default)]
    key: CallKey,
    #[serde(default)]
    stage: Stage,
    /// When it ended, or else reached its stage.
    #[serde(default)]
    since: Option<Timestamp>,
    #[serde(default)]
    has_ended: bool,
    /// Another call has rung since. This keeps a call whose end we have missed from staying the last.
    #[serde(default)]
    is_superseded: bool,
    #[serde(default, rename = "handed_on")]
    pub is_diverted: bool,
    #[serde(default)]
    pub is_transferred: bool,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Stage {
    #[default]
    Offered,
    Rang,
    Answered,
}

impl CallKey {
    pub fn random() -> Self {
        Self(u64::from_be_bytes(secret::random()))
    }
}

impl<T> Default for RecentCalls<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Clone> RecentCalls<T> {
    pub fn due(&self) -> Option<Timestamp> {
        self.0.iter().map(|call| call.until).min()
    }

    pub fn expire(&mut self, now: Timestamp) {
        self.0.retain(|call| call.until > now);
    }

    /// `window` is for how long after its end a call can be the last.
    pub fn last(&mut self, window: Duration, now: Timestamp) -> Option<&mut RecentCall<T>> {
        let is_recent = |call: &&mut RecentCall<T>| match call.since {
            _ if call.is_up() && !call.is_superseded => call.until > now,
            Some(since) => after(since, window) > now,
            None => call.until > now,
        };
        self.0.iter_mut().filter(is_recent).max_by_key(|call| (call.stage > Stage::Offered, call.since))
    }

    /// Finds a call. If it has expired or been crowded out, it is made again from `details`.
    pub fn find(&mut self, key: CallKey, details: Option<&T>, now: Timestamp) -> Option<&mut RecentCall<T>> {
        if let Some(place) = self.0.iter().position(|call| call.key == key) {
            return self.0.get_mut(place);
        }
        let details = details?.clone();
        let worth = |call: &RecentCall<T>| (call.stage > Stage::Offered, call.is_up(), call.since);
        if self.0.len() >= MOST_CALLS
            && let Some(least) = (0..self.0.len()).min_by_key(|place| worth(&self.0[*place]))
        {
            self.0.remove(least);
        }
        Some(self.0.push_mut(RecentCall {
            details,
            until: after(now, WHILE_RINGING),
            key,
            stage: Stage::Offered,
            since: Some(now),
            has_ended: false,
            is_superseded: false,
            is_diverted: false,
            is_transferred: false,
        }))
    }

    pub fn note(
        &mut self,
        key: CallKey,
        details: Option<&T>,
        progress: Progress,
        window: Duration,
        now: Timestamp,
    ) -> Option<&mut RecentCall<T>> {
        let call = self.find(key, details, now)?;
        let earlier_stage = call.stage;
        call.advance(progress, window, now);
        if call.stage > earlier_stage && !call.has_ended {
            for other in &mut self.0 {
                other.is_superseded = other.key != key;
            }
        }
        self.find(key, None, now)
    }

    /// Notes the diversion of the latest unanswered call whose details fit.
    pub fn note_diversion(&mut self, fits: impl Fn(&T, bool) -> bool, window: Duration, now: Timestamp) {
        let is_origin =
            |call: &&mut RecentCall<T>| call.stage < Stage::Answered && fits(&call.details, call.has_ended);
        if let Some(call) = self.0.iter_mut().rfind(is_origin) {
            call.advance(Progress::Diverted, window, now);
        }
    }
}

impl<T> RecentCall<T> {
    /// The one call that format 1 kept for blocking.
    pub fn of_format_1(details: T, until: Timestamp) -> Self {
        Self {
            details,
            until,
            key: CallKey::default(),
            stage: Stage::Offered,
            since: None,
            has_ended: true,
            is_superseded: false,
            is_diverted: false,
            is_transferred: false,
        }
    }

    fn is_up(&self) -> bool {
        self.stage == Stage::Answered && !self.has_ended
    }

    fn advance(&mut self, progress: Progress, window: Duration, now: Timestamp) {
        match progress {
            Progress::Transferred(is_transferred) => self.is_transferred = is_transferred,
            Progress::TakenBack => (self.is_diverted, self.has_ended) = (false, false),
            // What the new target does says nothing about the subscriber, but while it talks the
            // diversion must be remembered.
            Progress::Answered if self.is_diverted => self.until = after(now, LONGEST_CALL),
            Progress::Ended { .. } if self.is_diverted => {
                self.until = after(self.since.unwrap_or(now), window).max(now);
            }
            _ if self.is_diverted => {}
            Progress::Offered => self.until = after(now, window.max(WHILE_RINGING)),
            Progress::Rang if self.stage < Stage::Rang => {
                (self.stage, self.since) = (Stage::Rang, Some(now));
                self.until = after(now, window.max(WHILE_RINGING));
            }
            Progress::Answered if self.stage < Stage::Answered && !self.has_ended => {
                (self.stage, self.since, self.until) = (Stage::Answered, Some(now), after(now, LONGEST_CALL));
            }
            Progress::Rang | Progress::Answered => {}
            Progress::Diverted => {
                (self.is_diverted, self.has_ended, self.since) = (true, true, Some(now));
                self.until = after(now, window.max(WHILE_RINGING));
            }
            // After a restart, a caller could repeat their BYE to stay the last.
            Progress::Ended { .. } if self.has_ended => {}
            Progress::Ended { was_answered } => {
                if was_answered {
                    self.stage = Stage::Answered;
                }
                (self.has_ended, self.since, self.until) = (true, Some(now), after(now, window));
            }
        }
    }
}

fn after(time: Timestamp, duration: Duration) -> Timestamp {
    time.checked_add(duration).unwrap_or(Timestamp::MAX)
}

const MOST_CALLS: usize = 16;
/// How long a call is kept at least that has not been answered or ended yet.
const WHILE_RINGING: Duration = Duration::from_secs(300);
/// How long a call is kept whose end we never see.
const LONGEST_CALL: Duration = Duration::from_secs(12 * 3600);
