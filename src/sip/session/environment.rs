//! What the services of all calls share: the stored data, the settings and the clock.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use jiff::Timestamp;

use super::activity::{self, Notes};
use super::log::{self, Lookup};
use super::order::Order;
use super::passport::Signer;
use super::slots::Slots;
use crate::calls::Calls;
use crate::config::{Announcements, Config, StoreFailure};
use crate::evaluation;
use crate::identity::Uri;
use crate::message::{Fields, Request};
use crate::metrics::Metrics;
use crate::services::{ADDITIONAL_IDENTITY, Case, Circumstances, Decision, Policy, Rejection, Session};
use crate::sip::proxy::{Answer, Task};
use crate::store::StoreError;
use crate::subscribers::{Error, Name, Subscriber, Subscribers};

pub struct Environment {
    pub(super) subscribers: Arc<Subscribers>,
    pub(super) calls: Arc<Calls>,
    pub(super) metrics: Arc<Metrics>,
    pub(super) signer: Option<Signer>,
    pub(super) announcements: Announcements,
    pub(super) slots: Slots,
    /// The time of day. Tests have a virtual one.
    pub clock: fn() -> Timestamp,
    error_info: Option<Uri>,
    on_store_failure: StoreFailure,
    order: Mutex<Order>,
}

impl Environment {
    pub fn new(
        config: &Config,
        subscribers: Arc<Subscribers>,
        calls: Arc<Calls>,
        metrics: Arc<Metrics>,
    ) -> Result<Self, String> {
        Ok(Self {
            subscribers,
            calls,
            metrics,
            signer: config.stir.as_ref().map(Signer::load).transpose()?,
            announcements: config.announcements.clone(),
            slots: Slots::default(),
            clock: Timestamp::now,
            error_info: config.barring.announcement.clone(),
            on_store_failure: config.sip.on_store_failure,
            order: Mutex::default(),
        })
    }

    pub(super) fn policy(&self) -> &Policy {
        self.subscribers.policy()
    }

    pub(super) fn now(&self) -> Timestamp {
        (self.clock)()
    }

    pub(super) fn notes(&self) -> Notes<'_> {
        Notes { inbox: &self.calls.inbox, plan: &self.policy().plan, now: self.now() }
    }

    /// Runs the services on a request, and logs their decision.
    pub(super) async fn decide(
        &self,
        request: &Request,
        session: &Session,
        now: Timestamp,
    ) -> Result<(Decision, Option<Arc<Subscriber>>), Error> {
        let circumstances = Circumstances::live(now);
        let (decision, subscriber) =
            evaluation::decide(&self.subscribers, &self.calls, request, session, circumstances).await?;
        let lookup = subscriber.as_deref().map_or(Lookup::Unknown, Lookup::Found);
        log::decision(&self.metrics, request, &decision, lookup);
        activity::decision(self.notes(), request, &decision, subscriber.as_deref());
        Ok((decision, subscriber))
    }

    pub(super) fn refusal(&self, rejection: Rejection) -> Answer {
        let (status, reason) = rejection.response();
        let mut answer = Answer::new(status, reason);
        answer.headers.extend(rejection.warning().map(|warning| ("Warning", warning)));
        // TS 24.628 4.2.4
        if let Some(uri) = &self.error_info
            && matches!(rejection, Rejection::Barred | Rejection::Anonymous)
        {
            answer.headers.push(("Error-Info", format!("<{uri}>")));
        }
        answer
    }

    /// Whether a request goes on unjudged when the store has failed it.
    pub(super) fn passes_without_store(&self, request: &Request, session: &Session) -> bool {
        // Unchecked, these would let anybody borrow an identity, or send a password abroad.
        let is_unsafe = session.case != Case::Terminating
            && (request.has(ADDITIONAL_IDENTITY) || self.policy().dial_code(request.uri()).is_some());
        matches!(self.on_store_failure, StoreFailure::Forward) && !is_unsafe
    }

    /// `work`, to run after all that has been queued for this subscriber. So a dial code finds the end of
    /// the call before it, and the end of a call never overtakes its start.
    pub(super) fn in_turn<T: 'static>(
        &self,
        subscriber: &Name,
        work: impl Future<Output = T> + Send + 'static,
    ) -> Task<T> {
        let mut order = self.order.lock().unwrap_or_else(PoisonError::into_inner);
        Box::pin(order.queue(subscriber.clone(), work))
    }

    /// A write to a subscriber's call data, in its turn. A failure is logged as `problem`.
    pub(super) fn write<F>(
        &self,
        subscriber: &Name,
        problem: &'static str,
        write: impl FnOnce(Arc<Calls>, Name) -> F,
    ) -> Task<()>
    where
        F: Future<Output = Result<(), Error>> + Send + 'static,
    {
        let (write, id) = (write(self.calls.clone(), subscriber.clone()), subscriber.clone());
        self.in_turn(subscriber, async move {
            if let Err(error) = write.await {
                tracing::error!(subscriber = id.as_str(), %error, "{problem}");
            }
        })
    }
}

pub(super) async fn in_time<T>(work: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
    tokio::time::timeout(STORE_TIMEOUT, work).await.unwrap_or(Err(StoreError::Busy.into()))
}

/// Waits a little for a write that should come before the call goes on. A store that is slow, or
/// cannot write, is no reason to lose the call.
pub(super) async fn write_first(write: Task<()>) {
    let _ = tokio::time::timeout(STORE_TIMEOUT / 4, tokio::spawn(write)).await;
}

/// Well inside the 32 s of a transaction, and about as long as a caller waits in silence.
pub(super) const STORE_TIMEOUT: Duration = Duration::from_secs(5);
