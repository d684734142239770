//! The connections of one node, and how reads, writes and snapshots share them.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use deadpool::managed::{self, Metrics, Object, PoolError, RecycleError, RecycleResult};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};
use tokio::time::{Instant, sleep, timeout, timeout_at};
use tokio_postgres::Row;
use tokio_postgres::types::ToSql;

use super::Address;
use super::breaker::Breaker;
use super::connect::{Connection, Connector};
use super::fault::Fault;
use crate::store::StoreError;

pub struct Settings {
    pub address: Address,
    pub connections: usize,
    /// For connecting, for waiting for a free connection, and for each statement.
    pub timeout: Duration,
}

/// Writes can stall while reads work, as when a synchronous standby is away. Calls need only reads,
/// so the two fail apart, and writes never take every connection.
pub(super) struct Pool {
    connections: managed::Pool<Connector>,
    pub timeout: Duration,
    /// One for each connection that may be in use. Requests queue here and not in `connections`, so
    /// that the slots which the database refuses to fill can be withheld.
    slots: Arc<Semaphore>,
    writers: Semaphore,
    /// When the database last refused a connection for its limit.
    limit_met: Mutex<Option<Instant>>,
    reading: Breaker,
    writing: Breaker,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Work {
    Read,
    Write,
}

/// The connection is the first field, so it is back in the pool before the next request gets its slot.
pub(super) struct Lease<'p> {
    pub connection: Object<Connector>,
    _slot: OwnedSemaphorePermit,
    _turn: Option<SemaphorePermit<'p>>,
}

/// A connection whose statement has not ended. The next one would wait behind that, so it does not
/// go back to the pool, even if the request is dropped.
struct Busy<'p>(Option<Lease<'p>>);

type Parameters<'a> = &'a [&'a (dyn ToSql + Sync)];

impl Pool {
    pub fn new(&Settings { ref address, connections, timeout }: &Settings) -> Result<Self, Fault> {
        let pool =
            managed::Pool::builder(Connector::new(address.clone(), timeout)?).max_size(connections).build();
        Ok(Self {
            connections: pool.map_err(|error| Fault::Outage(error.to_string()))?,
            timeout,
            slots: Semaphore::new(connections).into(),
            writers: Semaphore::new(share_of_writes(connections)),
            limit_met: Mutex::default(),
            reading: Breaker::new("reads"),
            writing: Breaker::new("writes"),
        })
    }

    pub async fn read(&self, sql: &str, parameters: Parameters<'_>) -> Result<Vec<Row>, Fault> {
        let start = self.reading.admit(self.timeout)?;
        let result = self.query(Work::Read, sql, parameters).await;
        if self.reading.note(start, result.as_ref().err()) {
            // They may have failed for the same cause.
            self.writing.note(start, None);
        }
        result
    }

    pub async fn write(&self, sql: &str, parameters: Parameters<'_>) -> Result<(), Fault> {
        let start = self.writing.admit(self.timeout)?;
        let result = self.query(Work::Write, sql, parameters).await.map(drop);
        self.writing.note(start, result.as_ref().err());
        result
    }

    /// If the database allows no further connection, this waits for one of those that are open.
    pub async fn take(&self, work: Work) -> Result<Lease<'_>, Fault> {
        let deadline = Instant::now() + self.timeout;
        loop {
            let Ok(Some((turn, slot))) = timeout_at(deadline, self.queue(work)).await else {
                return Err(StoreError::Busy.into());
            };
            let refusal = match self.connections.get().await {
                Ok(connection) => return Ok(Lease { connection, _slot: slot, _turn: turn }),
                Err(PoolError::Backend(refusal @ Fault::ConnectionLimit(_))) => refusal,
                Err(PoolError::Backend(fault)) => return Err(fault),
                Err(error) => return Err(Fault::Outage(error.to_string())),
            };
            if self.open() > 0 {
                self.withhold(slot, &refusal);
            } else if Instant::now() + RETRY_PAUSE < deadline {
                sleep(RETRY_PAUSE).await;
            } else {
                return Err(refusal);
            }
        }
    }

    /// A connection that is not the pool's. At the connection limit the pool gives up one of its own,
    /// but never the last, which calls need.
    pub async fn dedicate(&self) -> Result<Connection, Fault> {
        let deadline = Instant::now() + self.timeout;
        loop {
            let refusal = match self.connections.manager().connect().await {
                Err(refusal @ Fault::ConnectionLimit(_)) => refusal,
                outcome => return outcome,
            };
            let lease = self.take(Work::Read).await?;
            {
                // The lock keeps two snapshots from each leaving the other's connection as the last.
                let _one_at_a_time = self.limit_met.lock().unwrap_or_else(PoisonError::into_inner);
                if self.open() > 1 {
                    return Ok(Object::take(lease.connection));
                }
            }
            drop(lease);
            if Instant::now() + RETRY_PAUSE >= deadline {
                return Err(refusal);
            }
            sleep(RETRY_PAUSE).await;
        }
    }

    async fn query(&self, work: Work, sql: &str, parameters: Parameters<'_>) -> Result<Vec<Row>, Fault> {
        let mut busy = Busy(None);
        let connection = &busy.0.insert(self.take(work).await?).connection;
        let client = &connection.client;
        let query = async { client.query(&client.prepare_cached(sql).await?, parameters).await };
        let result = match timeout(self.timeout, query).await {
            Ok(Ok(_)) if connection.has_skipped_standby() => Err(Fault::Unconfirmed),
            Ok(result) => result.map_err(Fault::from),
            Err(_) if work == Work::Write => Err(Fault::Unconfirmed),
            Err(_) => Err(Fault::silence()),
        };
        match &result {
            // The idle connections lead to the same server, which may no longer be the primary.
            Err(Fault::Outage(_)) => drop(self.connections.retain(|_, _| false)),
            // Calls go on using the idle connections. If the server hangs, the next read finds that out.
            Err(Fault::Unconfirmed) => {}
            _ => busy.0 = None,
        }
        if let Err(error @ Fault::Damage(_)) = &result {
            tracing::error!(%error, "a request has met damaged data");
        }
        result
    }

    async fn queue(&self, work: Work) -> Option<(Option<SemaphorePermit<'_>>, OwnedSemaphorePermit)> {
        let turn = match work {
            Work::Read => None,
            Work::Write => Some(self.writers.acquire_many(self.permits_for_a_write()).await.ok()?),
        };
        Some((turn, self.slots.clone().acquire_owned().await.ok()?))
    }

    /// Under a connection limit each write takes several permits, so that writes get their share of the
    /// connections that are open, and not of those that were configured.
    fn permits_for_a_write(&self) -> u32 {
        if !is_recent(*self.limit_met.lock().unwrap_or_else(PoisonError::into_inner)) {
            return 1;
        }
        let permits = share_of_writes(self.connections.status().max_size);
        u32::try_from(permits.div_ceil(share_of_writes(self.open()))).unwrap_or(1)
    }

    /// Takes a slot out of use for a while. Whoever gets it afterwards asks the database again.
    fn withhold(&self, slot: OwnedSemaphorePermit, error: &Fault) {
        let earlier = self.limit_met.lock().unwrap_or_else(PoisonError::into_inner).replace(Instant::now());
        if !is_recent(earlier) {
            tracing::warn!(%error, "requests share fewer connections than store.connections");
        }
        tokio::spawn(async move {
            sleep(WITHHELD_FOR).await;
            drop(slot);
        });
    }

    fn open(&self) -> usize {
        self.connections.status().size
    }
}

impl Drop for Busy<'_> {
    fn drop(&mut self) {
        if let Some(lease) = self.0.take() {
            Object::take(lease.connection).abandon();
        }
    }
}

impl managed::Manager for Connector {
    type Type = Connection;
    type Error = Fault;

    async fn create(&self) -> Result<Connection, Fault> {
        self.connect().await
    }

    async fn recycle(&self, connection: &mut Connection, _: &Metrics) -> RecycleResult<Fault> {
        if connection.client.is_closed() { Err(RecycleError::message("closed")) } else { Ok(()) }
    }
}

fn share_of_writes(connections: usize) -> usize {
    (connections * 3 / 4).max(1)
}

fn is_recent(limit_met: Option<Instant>) -> bool {
    limit_met.is_some_and(|time| time.elapsed() < LIMIT_REMEMBERED_FOR)
}

const RETRY_PAUSE: Duration = Duration::from_millis(100);
const WITHHELD_FOR: Duration = Duration::from_secs(1);
const LIMIT_REMEMBERED_FOR: Duration = Duration::from_secs(60);
