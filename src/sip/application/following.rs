//! The application's side of the calls that MCID and the call log follow.

use std::sync::Arc;

use jiff::Timestamp;

use super::{Application, in_time, treatment, write_first};
use crate::calls::Wanted;
use crate::message::{Fields, Request};
use crate::services::call_log::{Disposition, LoggedCall};
use crate::services::mcid::Evidence;
use crate::services::{
    ADDITIONAL_IDENTITY, Action, Case, Decision, Rejection, Service, Session, registration_token,
};
use crate::sip::call::{Report, Trace, Watch};
use crate::sip::proxy::{Answer, Instruction, Treatment};
use crate::subscribers::{Error, Mcid, Subscriber};

impl Application {
    /// Stores what is known at the start of a call, and says what is to be watched of the rest.
    /// `decision` is `None` for a call that no service may stop.
    pub(super) async fn follow(
        &self,
        request: &Request,
        session: &Session,
        subscriber: &Subscriber,
        decision: Option<&Decision>,
        now: Timestamp,
    ) -> Option<Arc<Watch>> {
        let (mode, policy) = (subscriber.mcid(), self.subscribers.policy());
        if (mode == Mcid::Off && !subscriber.has_call_log())
            || request.method() != "INVITE"
            || request.is_in_dialog()
        {
            return None;
        }
        let served = session.served.iter().find(|party| subscriber.owns(party));
        // They may have been found by an IMSI that only the core has told us of.
        let served = served.or(session.served.first())?;
        let rejection = match decision.map(|decision| &decision.action) {
            Some(Action::Dial(_) | Action::Answer) => return None,
            Some(Action::Reject(rejection)) => Some(*rejection),
            Some(Action::Forward(_)) | None => None,
        };
        let is_diverted =
            decision.is_some_and(|decision| decision.is_forwarded || decision.service == Some(Service::Acr));
        let is_traced = match (session.case, mode) {
            (Case::Terminating, Mcid::Permanent) => true,
            (Case::Terminating | Case::Diverted, Mcid::Temporary) => {
                rejection.is_none() || session.case == Case::Diverted
            }
            _ => false,
        };
        let evidence = is_traced.then(|| Evidence::of(request, served, &policy.mcid, now));
        if let Some(evidence) = evidence.clone() {
            let (calls, id, case) = (self.calls.clone(), subscriber.id.clone(), session.case);
            let write = async move {
                match case {
                    Case::Diverted => calls.note_diversion(&id, &evidence).await,
                    _ => calls.open_trace(&id, &evidence, is_diverted).await,
                }
            };
            write_first(&subscriber.id, "cannot store a call for MCID", write).await;
        }
        let trace = evidence.filter(|_| session.case == Case::Terminating).map(|evidence| Trace {
            evidence,
            is_temporary: mode == Mcid::Temporary,
            asks_for_identity: policy.mcid.asks_for_identity(request, &policy.plan),
        });

        // A delegate's call under the user's identity was not made from one of their devices.
        let is_own = session.asserted.is_empty()
            || session.asserted.iter().any(|caller| subscriber.owns(caller) || caller.is(served));
        let incoming = session.case == Case::Terminating;
        let is_logged =
            subscriber.has_call_log() && (incoming || (session.case == Case::Originating && is_own));
        let log = is_logged.then(|| {
            // TS 24.174 4.5.3.2.1, 4.5.3.5: this is how a device learns that an additional identity was used.
            let additional =
                request.address(ADDITIONAL_IDENTITY).map(|address| policy.plan.resolve(&address.uri));
            let additional = additional.filter(|identity| subscriber.may_use(identity, &policy.plan));
            LoggedCall::of(request, additional.as_ref().unwrap_or(served), incoming, now)
        });
        if let Some(rejection) = rejection {
            let barred = log.filter(|_| matches!(rejection, Rejection::Barred | Rejection::Anonymous))?;
            let (calls, id) = (self.calls.clone(), subscriber.id.clone());
            let call = LoggedCall { disposition: Disposition::Blacklisted, ..barred };
            let token = registration_token(request, "Feature-Caps").filter(|_| !incoming);
            write_first(&subscriber.id, CANNOT_STORE, async move {
                calls.log_call(&id, call, token.as_deref(), now).await
            })
            .await;
            return None;
        }
        let trace = trace.filter(|trace| trace.is_temporary || trace.asks_for_identity);
        let is_diverted = is_diverted && incoming;
        (trace.is_some() || log.is_some())
            .then(|| Arc::new(Watch { subscriber: subscriber.id.clone(), trace, log, is_diverted }))
    }

    /// A callback from an emergency centre is traced and logged too, if the store answers at once.
    pub(super) async fn follow_callback(&self, request: &Request, now: Timestamp) -> Option<Treatment> {
        let plan = &self.subscribers.policy().plan;
        let session = Session::of(request, plan).ok().filter(|session| session.case == Case::Terminating);
        let session = session.filter(|_| !plan.is_plain_emergency(request.uri()))?;
        let lookup = tokio::time::timeout(super::STORE_TIMEOUT / 10, self.subscribers.served(&session));
        let subscriber = lookup.await.ok()?.ok()??;
        let mut watch = Arc::into_inner(self.follow(request, &session, &subscriber, None, now).await?)?;
        watch.trace.iter_mut().for_each(|trace| trace.asks_for_identity = false);
        Some(Treatment { watch: Some(watch.into()), is_urgent: true, ..treatment(&session) })
    }

    pub async fn store(&self, watch: &Watch, report: Report) {
        let (id, now) = (&watch.subscriber, Timestamp::now());
        let result = match (report, &watch.trace) {
            (Report::Log(call, token), _) => self.calls.log_call(id, call, token.as_deref(), now).await,
            (Report::Trace(progress), Some(trace)) => {
                self.calls.note_progress(id, &trace.evidence, &progress, now).await
            }
            (Report::Trace(_), None) => Ok(()),
        };
        if let Err(error) = result {
            tracing::error!(subscriber = id.as_str(), %error, "{CANNOT_STORE}");
        }
    }

    /// A re-INVITE that does not say that it invokes MCID may be a mere hold, so it always goes on.
    pub(super) async fn trace(
        &self,
        watch: &Watch,
        is_explicit: bool,
        is_handed_on: bool,
        now: Timestamp,
    ) -> Instruction {
        let Some(Trace { evidence, .. }) = &watch.trace else { return Instruction::Resume };
        let result = match is_handed_on {
            true => Err(Error::handed_on()),
            false => in_time(self.calls.invoke_trace(&watch.subscriber, Wanted::Known(evidence), now)).await,
        };
        let reason = result.as_ref().err().map(Error::to_string);
        tracing::info!(
            subscriber = watch.subscriber.as_str(),
            call_id = evidence.call_id,
            reason,
            "MCID invoked"
        );
        match result {
            Err(error @ Error::Store(_)) if is_explicit => {
                Instruction::Respond(self.failure(Some(&evidence.call_id), &error))
            }
            // TS 24.616 4.6.10
            Err(refusal) if is_explicit => {
                Instruction::Respond(Answer::refusal(403, "Forbidden", "mcid").because(&refusal.to_string()))
            }
            _ => Instruction::Resume,
        }
    }

    /// In a request from the callee, From is what the INVITE had in To.
    pub(super) async fn trace_unknown(&self, request: &Request, now: Timestamp) -> Instruction {
        let invoke = async {
            let (Some(from), Some(call_id)) = (request.address("From"), request.header("Call-ID")) else {
                return Ok(());
            };
            match self.subscribers.find(&self.subscribers.policy().plan.resolve(&from.uri)).await? {
                Some(subscriber) => {
                    self.calls.invoke_trace(&subscriber.id, Wanted::CallId(&call_id), now).await
                }
                None => Ok(()),
            }
        };
        let reason = in_time(invoke).await.err().map(|error| error.to_string());
        tracing::info!(
            call_id = request.header("Call-ID").as_deref(),
            reason,
            "MCID invoked in an unknown dialog"
        );
        Instruction::Resume
    }
}

const CANNOT_STORE: &str = "cannot store the outcome of a call";
