//! Connections, and what keeps an outage from making every request wait.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use deadpool::managed::{self, Metrics, Object, PoolError, RecycleError, RecycleResult};
use tokio::sync::Semaphore;
use tokio::time::timeout;
use tokio_postgres::Row;
use tokio_postgres::types::ToSql;

use super::Address;
use super::connect::{Connection, Connector};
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
    timeout: Duration,
    writers: Semaphore,
    reading: Breaker,
    writing: Breaker,
}

/// During an outage, one request at a time looks for the database, and the others fail at once.
struct Breaker {
    name: &'static str,
    health: Mutex<Health>,
}

#[derive(Default)]
struct Health {
    /// Its cause, and when the next request may look.
    outage: Option<(StoreError, Instant)>,
    /// The start of the latest request that the database has answered.
    answered: Option<Instant>,
}

/// A connection whose statement has not ended. The next one would wait behind that, so it does not
/// go back to the pool, even if the request is dropped.
struct Busy<'p> {
    pool: &'p Pool,
    connection: Option<Object<Connector>>,
}

type Parameters<'a> = &'a [&'a (dyn ToSql + Sync)];

impl Pool {
    pub fn new(&Settings { ref address, connections, timeout }: &Settings) -> Result<Self, StoreError> {
        let pool =
            managed::Pool::builder(Connector::new(address.clone(), timeout)?).max_size(connections).build();
        let [reading, writing] = ["reads", "writes"].map(|name| Breaker { name, health: Mutex::default() });
        Ok(Self {
            connections: pool.map_err(|error| StoreError::Failed(error.to_string()))?,
            writers: Semaphore::new((connections * 3 / 4).max(1)),
            timeout,
            reading,
            writing,
        })
    }

    pub async fn take(&self) -> Result<Object<Connector>, StoreError> {
        match timeout(self.timeout, self.connections.get()).await {
            Ok(Ok(connection)) => Ok(connection),
            Ok(Err(PoolError::Backend(error))) => Err(error),
            Ok(Err(error)) => Err(StoreError::Failed(error.to_string())),
            Err(_) if self.connections.status().size >= self.connections.status().max_size => {
                Err(StoreError::Busy)
            }
            Err(_) => Err(silent()),
        }
    }

    pub async fn read(&self, sql: &str, parameters: Parameters<'_>) -> Result<Vec<Row>, StoreError> {
        let start = self.reading.admit(self.timeout)?;
        let result = self.query(sql, parameters).await;
        if self.reading.note(start, result.as_ref().err()) {
            // They may have failed for the same cause.
            self.writing.note(start, None);
        }
        result
    }

    pub async fn write(&self, sql: &str, parameters: Parameters<'_>) -> Result<(), StoreError> {
        let start = self.writing.admit(self.timeout)?;
        let turn = timeout(self.timeout, self.writers.acquire()).await.map_err(|_| StoreError::Busy);
        let result = match &turn {
            Ok(_) => self.query(sql, parameters).await.map(drop),
            Err(busy) => Err(busy.clone()),
        };
        self.writing.note(start, result.as_ref().err());
        result
    }

    async fn query(&self, sql: &str, parameters: Parameters<'_>) -> Result<Vec<Row>, StoreError> {
        let mut busy = Busy { pool: self, connection: Some(self.take().await?) };
        let client = &busy.connection.as_ref().ok_or(StoreError::Busy)?.client;
        let query = async { Ok(client.query(&client.prepare_cached(sql).await?, parameters).await?) };
        let result = timeout(self.timeout, query).await.unwrap_or_else(|_| Err(silent()));
        match result {
            // The idle connections lead to the same server, which may no longer be the primary.
            Err(StoreError::Failed(_)) => drop(self.connections.retain(|_, _| false)),
            _ => drop(busy.connection.take()),
        }
        result
    }
}

impl Drop for Busy<'_> {
    fn drop(&mut self) {
        if let Some(connection) = self.connection.take() {
            self.pool.connections.manager().abandon(Object::take(connection));
        }
    }
}

impl Breaker {
    /// Returns the start of the request.
    fn admit(&self, patience: Duration) -> Result<Instant, StoreError> {
        let now = Instant::now();
        match &mut self.health.lock().unwrap_or_else(PoisonError::into_inner).outage {
            Some((error, next)) if now < *next => return Err(error.clone()),
            Some((_, next)) => *next = now + patience,
            None => {}
        }
        Ok(now)
    }

    /// Takes note of how a request has gone. Returns whether that ends an outage.
    fn note(&self, start: Instant, error: Option<&StoreError>) -> bool {
        let Health { outage, answered } = &mut *self.health.lock().unwrap_or_else(PoisonError::into_inner);
        match error {
            // One that still waited for the old primary says nothing of the new one.
            Some(StoreError::Failed(_)) if Some(start) < *answered => false,
            Some(error @ StoreError::Failed(_)) => {
                if outage.replace((error.clone(), Instant::now() + PAUSE)).is_none() {
                    tracing::error!(%error, work = self.name, "the database is unavailable");
                }
                false
            }
            Some(StoreError::Busy) => false,
            _ => {
                *answered = Some(start).max(*answered);
                outage
                    .take()
                    .inspect(|_| tracing::info!(work = self.name, "the database is available again"))
                    .is_some()
            }
        }
    }
}

impl managed::Manager for Connector {
    type Type = Connection;
    type Error = StoreError;

    async fn create(&self) -> Result<Connection, StoreError> {
        self.connect().await
    }

    async fn recycle(&self, connection: &mut Connection, _: &Metrics) -> RecycleResult<StoreError> {
        if connection.client.is_closed() { Err(RecycleError::message("closed")) } else { Ok(()) }
    }
}

fn silent() -> StoreError {
    StoreError::Failed("the database does not answer".into())
}

const PAUSE: Duration = Duration::from_millis(200);
