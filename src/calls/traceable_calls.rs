//! The calls that a subscriber could still have traced, and the invocation of MCID (TS 24.616 4.5.2.5).

use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::mcid_records::Trigger;
use super::recent_calls::{CallKey, Progress, RecentCalls};
use super::repository::{CallData, Calls};
use crate::services::mcid::{Evidence, IdentityResponse};
use crate::store::{Key, Transaction, json};
use crate::subscribers::{Error, Mcid, Name, Subscriber};
use crate::xcap::Conflict;

pub(super) type TraceableCalls = RecentCalls<Traceable>;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Traceable {
    pub evidence: Evidence,
    /// The number in the CSeq of its INVITE.
    #[serde(default)]
    sequence: u32,
    /// The id of its record.
    record: Option<String>,
}

/// The call that a user wants traced.
#[derive(Clone, Copy)]
pub enum Wanted<'a> {
    Last,
    /// The one that they are in. Its details, if they are at hand, make up for a lost entry.
    Current(CallKey, Option<&'a Traceable>),
}

impl CallData for TraceableCalls {
    const KEY: fn(&str) -> Key = Key::traceable_calls;

    fn due(&self) -> Option<Timestamp> {
        self.due()
    }
}

impl Traceable {
    pub fn new(evidence: Evidence, sequence: u32) -> Self {
        Self { evidence, sequence, record: None }
    }

    /// Whether both are of one INVITE that has reached us on two paths.
    fn is_copy_of(&self, other: &Self) -> bool {
        self.sequence == other.sequence && self.evidence.is_same_call(&other.evidence)
    }
}

impl Calls {
    /// Takes note of what has become of an incoming call, and records it if the mode says so.
    pub async fn note_traceable(
        &self,
        id: &Name,
        key: CallKey,
        details: Option<&Traceable>,
        progress: Progress,
        now: Timestamp,
    ) -> Result<(), Error> {
        let records_unanswered = self.subscribers.policy().mcid.record_unanswered;
        let note = |subscriber: &Subscriber, calls: &mut TraceableCalls, transaction: &mut Transaction| {
            let Some(call) = calls.note(key, details, progress, self.trace_window(), now) else {
                return Ok(());
            };
            let trigger = match (subscriber.mcid(), progress) {
                (Mcid::Permanent, Progress::Offered) => Trigger::Permanent,
                // 4.1, 4.6.7.3
                (Mcid::Temporary, Progress::Ended { was_answered: false })
                    if records_unanswered && !call.is_diverted =>
                {
                    Trigger::Unanswered
                }
                _ => return Ok(()),
            };
            let call = call.details.clone();
            self.record_once(subscriber, calls, &call, trigger, now, transaction)
        };
        self.change_data(id, note).await
    }

    /// Adds what the originating network has said about the caller. Only its first answer counts.
    pub async fn note_identity(
        &self,
        id: &Name,
        key: CallKey,
        response: &IdentityResponse,
    ) -> Result<(), Error> {
        let note = |_: &Subscriber, calls: &mut TraceableCalls, transaction: &mut Transaction| {
            let Some(call) = calls.find(key, None, Timestamp::MIN) else { return Ok(()) };
            let Traceable { evidence, record, .. } = &mut call.details;
            if evidence.identity_response.is_none() {
                evidence.identity_response = Some(response.clone());
                if let Some(record) = record {
                    transaction.put(Key::mcid_record_supplement(record), json::encode(response)?);
                }
            }
            Ok(())
        };
        self.change_data(id, note).await
    }

    /// The subscriber has diverted the call of which `leg` is the continuation. A back-to-back
    /// user agent gives that a new Call-ID, and then the caller tells which it is.
    pub async fn note_traceable_diverted(&self, id: &Name, leg: &Evidence) -> Result<(), Error> {
        let fits = |Traceable { evidence, .. }: &Traceable, has_ended: bool| {
            evidence.call_id == leg.call_id
                || (!has_ended && evidence.asserted_identities == leg.asserted_identities)
        };
        let note = |_: &Subscriber, calls: &mut TraceableCalls, _: &mut _| {
            calls.note_diversion(fits, self.trace_window(), leg.received);
            Ok(())
        };
        self.change_data(id, note).await
    }

    /// Records a call at the subscriber's request, unless it has been recorded already.
    pub async fn invoke_trace(&self, id: &Name, wanted: Wanted<'_>, now: Timestamp) -> Result<(), Error> {
        let refusal = |phrase: &str| Error::from(Conflict::Constraint(phrase.into()));
        let invoke = |subscriber: &Subscriber, calls: &mut TraceableCalls, transaction: &mut Transaction| {
            if subscriber.mcid() == Mcid::Off {
                return Err(refusal("Call tracing is not part of the subscription."));
            }
            calls.expire(now);
            let (call, trigger) = match wanted {
                Wanted::Last => (calls.last(self.trace_window(), now), Trigger::ServiceUri),
                Wanted::Current(key, details) => (calls.find(key, details, now), Trigger::Reinvite),
            };
            let Some(call) = call else { return Err(refusal("There is no recent call to trace.")) };
            // 4.6.7, 4.6.10
            if call.is_diverted || call.is_transferred {
                return Err(Error::handed_on());
            }
            let call = call.details.clone();
            self.record_once(subscriber, calls, &call, trigger, now, transaction)
        };
        self.change_data(id, invoke).await
    }

    fn record_once(
        &self,
        subscriber: &Subscriber,
        calls: &mut TraceableCalls,
        call: &Traceable,
        trigger: Trigger,
        now: Timestamp,
        transaction: &mut Transaction,
    ) -> Result<(), Error> {
        let mut copies: Vec<_> = calls
            .0
            .iter_mut()
            .map(|other| &mut other.details)
            .filter(|other| other.is_copy_of(call))
            .collect();
        let record = match copies.iter().find_map(|copy| copy.record.clone()) {
            Some(record) => record,
            None => self.mcid_records.stage(subscriber, &call.evidence, trigger, now, transaction)?,
        };
        for copy in &mut copies {
            copy.record = Some(record.clone());
        }
        Ok(())
    }

    /// For how long after its end a call can be traced (4.8).
    fn trace_window(&self) -> Duration {
        let options = &self.subscribers.policy().mcid;
        options.window.max(options.bye_hold)
    }
}
