//! A circuit breaker: during an outage, one request at a time looks for the database, and the others
//! fail at once.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::fault::Fault;
use crate::store::StoreError;

pub(super) struct Breaker {
    name: &'static str,
    health: Mutex<Health>,
}

#[derive(Default)]
struct Health {
    /// Its cause, and when the next request may look.
    outage: Option<(Fault, Instant)>,
    /// The start of the latest request that the database has answered.
    answered: Option<Instant>,
}

impl Breaker {
    pub fn new(name: &'static str) -> Self {
        Self { name, health: Mutex::default() }
    }

    /// Returns the start of the request, which may take up to `timeout`.
    pub fn admit(&self, timeout: Duration) -> Result<Instant, Fault> {
        let now = Instant::now();
        match &mut self.health.lock().unwrap_or_else(PoisonError::into_inner).outage {
            Some((fault, next)) if now < *next => return Err(fault.clone()),
            Some((_, next)) => *next = now + timeout,
            None => {}
        }
        Ok(now)
    }

    /// Takes note of how a request has gone. Returns whether that ends an outage.
    pub fn note(&self, start: Instant, fault: Option<&Fault>) -> bool {
        let Health { outage, answered } = &mut *self.health.lock().unwrap_or_else(PoisonError::into_inner);
        match fault {
            Some(error @ (Fault::Outage(_) | Fault::Unconfirmed | Fault::ConnectionLimit(_))) => {
                // One that still waited for the old primary says nothing of the new one.
                if Some(start) < *answered {
                    return false;
                }
                if outage.replace((error.clone(), Instant::now() + PAUSE)).is_none() {
                    tracing::error!(%error, work = self.name, "the database is unavailable");
                }
                false
            }
            Some(Fault::Store(StoreError::Busy)) => false,
            None | Some(Fault::Damage(_) | Fault::Store(_)) => {
                *answered = Some(start).max(*answered);
                let was_out = outage.take().is_some();
                if was_out {
                    tracing::info!(work = self.name, "the database is available again");
                }
                was_out
            }
        }
    }
}

const PAUSE: Duration = Duration::from_millis(200);
