//! Connections, and what keeps an outage from making every request wait.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use deadpool::managed::{self, Metrics, Object, PoolError, RecycleError, RecycleResult};
use deadpool_postgres::ClientWrapper;
use tokio::time::timeout;
use tokio_postgres::Row;
use tokio_postgres::types::ToSql;

use super::Address;
use super::connect::Connector;
use crate::store::StoreError;

pub struct Settings {
    pub address: Address,
    pub connections: usize,
    /// For connecting, for waiting for a free connection, and for each statement.
    pub timeout: Duration,
}

pub(super) struct Pool {
    connections: managed::Pool<Connector>,
    timeout: Duration,
    /// While the database is away: why, and when the next request may look for it.
    outage: Mutex<Option<(StoreError, Instant)>>,
}

impl Pool {
    pub fn new(&Settings { ref address, connections, timeout }: &Settings) -> Result<Self, StoreError> {
        let pool =
            managed::Pool::builder(Connector::new(address.clone(), timeout)?).max_size(connections).build();
        let connections = pool.map_err(|error| StoreError::Failed(error.to_string()))?;
        Ok(Self { connections, timeout, outage: Mutex::default() })
    }

    pub async fn take(&self) -> Result<Object<Connector>, StoreError> {
        match timeout(self.timeout, self.connections.get()).await {
            Ok(Ok(client)) => Ok(client),
            Ok(Err(PoolError::Backend(error))) => Err(error),
            Ok(Err(error)) => Err(StoreError::Failed(error.to_string())),
            Err(_) if self.connections.status().size >= self.connections.status().max_size => {
                Err(StoreError::Busy)
            }
            Err(_) => Err(silent()),
        }
    }

    pub async fn query(&self, sql: &str, parameters: &[&(dyn ToSql + Sync)]) -> Result<Vec<Row>, StoreError> {
        self.admit()?;
        let result = async {
            let client = self.take().await?;
            let query = async { Ok(client.query(&client.prepare_cached(sql).await?, parameters).await?) };
            let result = timeout(self.timeout, query).await.unwrap_or_else(|_| Err(silent()));
            if let Err(StoreError::Failed(_)) = result {
                drop(Object::take(client));
            }
            result
        }
        .await;
        self.note(result.as_ref().err());
        result
    }

    /// During an outage, one request at a time looks for the database, and the others fail at once.
    fn admit(&self) -> Result<(), StoreError> {
        match &mut *self.outage.lock().unwrap_or_else(PoisonError::into_inner) {
            Some((error, next)) if Instant::now() < *next => return Err(error.clone()),
            Some((_, next)) => *next = Instant::now() + self.timeout,
            None => {}
        }
        Ok(())
    }

    fn note(&self, error: Option<&StoreError>) {
        let mut outage = self.outage.lock().unwrap_or_else(PoisonError::into_inner);
        match error {
            Some(error @ StoreError::Failed(_)) => {
                if outage.replace((error.clone(), Instant::now() + PAUSE)).is_none() {
                    tracing::error!(%error, "the database is unavailable");
                }
                // The idle connections lead to the same server, which may no longer be the primary.
                drop(self.connections.retain(|_, _| false));
            }
            Some(StoreError::Busy) => {}
            _ => outage.take().into_iter().for_each(|_| tracing::info!("the database is available again")),
        }
    }
}

impl managed::Manager for Connector {
    type Type = ClientWrapper;
    type Error = StoreError;

    async fn create(&self) -> Result<ClientWrapper, StoreError> {
        self.connect().await.map(|(client, task)| ClientWrapper::new(client, task))
    }

    async fn recycle(&self, client: &mut ClientWrapper, _: &Metrics) -> RecycleResult<StoreError> {
        if client.is_closed() { Err(RecycleError::message("closed")) } else { Ok(()) }
    }
}

fn silent() -> StoreError {
    StoreError::Failed("the database does not answer".into())
}

const PAUSE: Duration = Duration::from_millis(200);
