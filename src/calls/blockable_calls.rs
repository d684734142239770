//! The calls whose caller a subscriber could still block (TS 24.611 4.5.2.6.1, 4.5.2.13).

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::blocklist::{Block, not_subscribed};
use super::recent_calls::{CallKey, Progress, RecentCall, RecentCalls};
use super::repository::{CallData, Calls};
use crate::services::{Blocked, Caller};
use crate::simservs::password::Control;
use crate::store::Key;
use crate::subscribers::{Error, Name, Subscriber};
use crate::xcap::Conflict;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Blockable {
    /// `None` for a caller whom we would not know again.
    pub caller: Option<Caller>,
    pub call_id: String,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Stored")]
pub(super) struct BlockableCalls(pub RecentCalls<Blockable>);

#[derive(Deserialize)]
#[serde(untagged)]
enum Stored {
    Calls(RecentCalls<Blockable>),
    Format1 { caller: Option<Caller>, until: Option<Timestamp> },
}

impl From<Stored> for BlockableCalls {
    fn from(stored: Stored) -> Self {
        match stored {
            Stored::Calls(calls) => Self(calls),
            Stored::Format1 { until: None, .. } => Self::default(),
            Stored::Format1 { caller, until: Some(until) } => {
                let details = Blockable { caller, call_id: String::new() };
                Self(RecentCalls(vec![RecentCall::of_format_1(details, until)]))
            }
        }
    }
}

impl CallData for BlockableCalls {
    const KEY: fn(&str) -> Key = Key::last_call;

    fn due(&self) -> Option<Timestamp> {
        self.0.due()
    }
}

impl Calls {
    /// Takes note of what has become of an incoming call.
    pub async fn note_blockable(
        &self,
        id: &Name,
        key: CallKey,
        details: Option<&Blockable>,
        progress: Progress,
        now: Timestamp,
    ) -> Result<(), Error> {
        let note = |_: &_, calls: &mut BlockableCalls, _: &mut _| {
            calls.0.note(key, details, progress, self.limits.block_window, now);
            Ok(())
        };
        self.change_data(id, note).await
    }

    /// The subscriber has diverted the call of which `leg` is the continuation.
    pub async fn note_blockable_diverted(
        &self,
        id: &Name,
        leg: &Blockable,
        now: Timestamp,
    ) -> Result<(), Error> {
        let identities = |call: &Blockable| call.caller.as_ref().map(|caller| caller.identities.clone());
        let fits = |call: &Blockable, has_ended: bool| {
            call.call_id == leg.call_id || (!has_ended && identities(call) == identities(leg))
        };
        let note = |_: &_, calls: &mut BlockableCalls, _: &mut _| {
            calls.0.note_diversion(fits, self.limits.block_window, now);
            Ok(())
        };
        self.change_data(id, note).await
    }

    pub async fn block_last_caller(&self, subscriber: &Subscriber, now: Timestamp) -> Result<Blocked, Error> {
        check_right(subscriber)?;
        let mut calls: BlockableCalls = self.load(&subscriber.id).await?;
        let Some(call) = calls.0.last(self.limits.block_window, now) else {
            return Err(refusal("Nobody has called you lately."));
        };
        self.block_caller(&subscriber.id, call, None, now).await
    }

    /// Blocks the caller whom the called side has refused, or hung up on, with a request to do so.
    /// `details`, if they are at hand, make up for a lost entry.
    pub async fn block_current_caller(
        &self,
        id: &Name,
        key: CallKey,
        details: Option<&Blockable>,
        reason: Option<String>,
        now: Timestamp,
    ) -> Result<Blocked, Error> {
        check_right(&self.subscribers.existing(id).await?)?;
        let mut calls: BlockableCalls = self.load(id).await?;
        match calls.0.find(key, details, now) {
            None => Err(refusal("The call is no longer known.")),
            Some(call) if call.is_diverted => {
                Err(refusal("The call was diverted, so somebody else has ended it."))
            }
            Some(call) => self.block_caller(id, call, reason, now).await,
        }
    }

    async fn block_caller(
        &self,
        id: &Name,
        call: &RecentCall<Blockable>,
        reason: Option<String>,
        now: Timestamp,
    ) -> Result<Blocked, Error> {
        let Some(caller) = call.details.caller.clone() else {
            return Err(refusal("The last caller has no identity that could be blocked."));
        };
        self.block(id, Block { caller, start: None, end: None, reason }, now).await
    }
}

/// Under provider control the subscriber changes no barring (4.5.0), and could not remove the entry.
fn check_right(subscriber: &Subscriber) -> Result<(), Error> {
    if !subscriber.may_block_callers() {
        return Err(not_subscribed());
    }
    if subscriber.barring_control() == Control::Provider {
        return Err(refusal("Only your operator can change your barring."));
    }
    Ok(())
}

fn refusal(phrase: &str) -> Error {
    Conflict::Constraint(phrase.into()).into()
}
