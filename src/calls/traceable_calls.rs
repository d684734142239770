//! The calls that a subscriber could still have traced, and the invocation of MCID (TS 24.616 4.5.2.5).

use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::mcid_records::Trigger;
use super::repository::{CallData, Calls};
use crate::services::mcid::{Evidence, IdentityResponse};
use crate::store::{Key, Transaction, json};
use crate::subscribers::{Error, Mcid, Name, Subscriber};
use crate::xcap::Conflict;

/// The latest last.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct TraceableCalls(Vec<TraceableCall>);

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct TraceableCall {
    evidence: Evidence,
    until: Timestamp,
    has_ended: bool,
    /// The user has diverted or transferred the call (4.6.7, 4.6.10).
    handed_on: bool,
    record: Option<String>,
}

/// What has become of a call.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Progress {
    Identified(IdentityResponse),
    /// False when a transfer has failed after all.
    HandedOn(bool),
    Ended {
        answered: bool,
        cancelled: bool,
        handed_on: bool,
    },
}

/// The call that a user wants traced.
pub enum Wanted<'a> {
    Last,
    /// One that we are following.
    Known(&'a Evidence),
    /// One whose dialog has been lost in a restart.
    CallId(&'a str),
}

impl CallData for TraceableCalls {
    const KEY: fn(&str) -> Key = Key::traceable_calls;

    fn due(&self) -> Option<Timestamp> {
        self.0.iter().map(|trace| trace.until).min()
    }
}

impl TraceableCalls {
    /// Drops the calls whose time is up. An ended call that is older than one of those goes too, since it
    /// would otherwise be taken for the last call.
    pub fn expire(&mut self, now: Timestamp) {
        let newest_gone = self.0.iter().filter(|t| t.until <= now).map(|t| t.evidence.received).max();
        self.0.retain(|t| t.until > now && !(t.has_ended && Some(t.evidence.received) < newest_gone));
    }

    fn find(&mut self, evidence: &Evidence) -> Option<&mut TraceableCall> {
        self.0.iter_mut().rfind(|trace| trace.evidence.is_same_call(evidence))
    }

    fn add(&mut self, evidence: &Evidence, lifetime: Duration) -> &mut TraceableCall {
        let until = evidence.received.checked_add(lifetime).unwrap_or(Timestamp::MAX);
        self.0.drain(..self.0.len().saturating_sub(MOST_CALLS - 1));
        self.0.push_mut(TraceableCall {
            evidence: evidence.clone(),
            until,
            has_ended: false,
            handed_on: false,
            record: None,
        })
    }
}

impl Calls {
    /// Takes note of an incoming call, and in permanent mode records it.
    pub async fn open_trace(&self, id: &Name, evidence: &Evidence, handed_on: bool) -> Result<(), Error> {
        let open = |subscriber: &Subscriber, traces: &mut TraceableCalls, transaction: &mut Transaction| {
            if traces.find(evidence).is_some() {
                return Ok(());
            }
            if subscriber.mcid() == Mcid::Permanent {
                // It is kept only to know the call again, and for an answer about its caller.
                let trace =
                    traces.add(evidence, self.subscribers.policy().mcid.window.max(Duration::from_secs(60)));
                trace.record = Some(self.mcid_records.stage(
                    subscriber,
                    evidence,
                    Trigger::Permanent,
                    evidence.received,
                    transaction,
                )?);
            } else {
                traces.add(evidence, LONGEST_CALL).handed_on = handed_on;
            }
            Ok(())
        };
        self.change_data(id, open).await
    }

    pub async fn note_progress(
        &self,
        id: &Name,
        call: &Evidence,
        progress: &Progress,
        now: Timestamp,
    ) -> Result<(), Error> {
        let options = &self.subscribers.policy().mcid;
        let note = |subscriber: &Subscriber, traces: &mut TraceableCalls, transaction: &mut Transaction| {
            let mut crowded_out = TraceableCalls::default();
            let trace = traces.find(call).unwrap_or_else(|| crowded_out.add(call, Duration::ZERO));
            match progress {
                Progress::Identified(response) if trace.evidence.identity_response.is_none() => {
                    trace.evidence.identity_response = Some(response.clone());
                    if let Some(record) = &trace.record {
                        transaction.put(Key::mcid_record_supplement(record), json::encode(response)?);
                    }
                }
                Progress::Identified(_) => {}
                Progress::HandedOn(handed_on) => trace.handed_on = *handed_on,
                Progress::Ended { .. } if subscriber.mcid() != Mcid::Temporary => {}
                Progress::Ended { answered, cancelled, handed_on } => {
                    // 4.8
                    let grace = match (answered, cancelled) {
                        (true, _) => options.window.max(options.bye_hold),
                        (false, true) => options.bye_hold,
                        (false, false) => options.window,
                    };
                    (trace.has_ended, trace.until) = (true, now.checked_add(grace).unwrap_or(now));
                    trace.handed_on |= handed_on;
                    // 4.1, 4.6.7.3
                    if options.record_unanswered && !answered && !trace.handed_on && trace.record.is_none() {
                        trace.record = Some(self.mcid_records.stage(
                            subscriber,
                            &trace.evidence,
                            Trigger::Unanswered,
                            now,
                            transaction,
                        )?);
                    }
                }
            }
            Ok(())
        };
        self.change_data(id, note).await
    }

    /// The subscriber has diverted the call of which `leg` is the continuation. A back-to-back
    /// user agent gives that a new Call-ID, and then the caller tells which it is.
    pub async fn note_diversion(&self, id: &Name, leg: &Evidence) -> Result<(), Error> {
        let note = |_: &Subscriber, traces: &mut TraceableCalls, _: &mut _| {
            let is_origin = |trace: &&mut TraceableCall| {
                let call = &trace.evidence;
                call.call_id == leg.call_id
                    || (!trace.has_ended && call.asserted_identities == leg.asserted_identities)
            };
            if let Some(trace) = traces.0.iter_mut().rfind(is_origin) {
                trace.handed_on = true;
            }
            Ok(())
        };
        self.change_data(id, note).await
    }

    /// Records a call at the subscriber's request, unless it has been recorded already.
    pub async fn invoke_trace(&self, id: &Name, wanted: Wanted<'_>, now: Timestamp) -> Result<(), Error> {
        let refusal = |phrase: &str| Error::from(Conflict::Constraint(phrase.into()));
        let invoke = |subscriber: &Subscriber, traces: &mut TraceableCalls, transaction: &mut Transaction| {
            traces.expire(now);
            let (trace, trigger) = match wanted {
                _ if subscriber.mcid() == Mcid::Off => {
                    return Err(refusal("Call tracing is not part of the subscription."));
                }
                Wanted::Last => (traces.0.last_mut(), Trigger::ServiceUri),
                Wanted::CallId(call_id) => {
                    (traces.0.iter_mut().rfind(|trace| trace.evidence.call_id == call_id), Trigger::Reinvite)
                }
                Wanted::Known(evidence) if traces.find(evidence).is_some() => {
                    (traces.find(evidence), Trigger::Reinvite)
                }
                // A flood of later calls must not make this one untraceable.
                Wanted::Known(evidence) => (Some(traces.add(evidence, LONGEST_CALL)), Trigger::Reinvite),
            };
            match trace {
                None => Err(refusal("There is no recent call to trace.")),
                Some(TraceableCall { handed_on: true, .. }) => Err(Error::handed_on()),
                Some(TraceableCall { record: Some(_), .. }) => Ok(()),
                Some(TraceableCall { record, evidence, .. }) => {
                    *record =
                        Some(self.mcid_records.stage(subscriber, evidence, trigger, now, transaction)?);
                    Ok(())
                }
            }
        };
        self.change_data(id, invoke).await
    }
}

const MOST_CALLS: usize = 16;
/// How long a call is kept whose end we never see.
const LONGEST_CALL: Duration = Duration::from_secs(12 * 3600);
