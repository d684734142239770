//! The engine for a cluster: one table in PostgreSQL. Every request reads it, so no node goes stale.

mod address;
mod breaker;
mod connect;
mod fault;
mod pool;
mod snapshot;
mod socket;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use tokio::sync::Mutex;
use tokio::time::timeout;
use tokio_postgres::{Client, Row};

pub use pool::Settings;

use super::{Entry, Key, Reply, Snapshot, Store, StoreError, Transaction, Version};
use address::Address;
use fault::Fault;
use pool::{Pool, Work};
use snapshot::Pages;

pub struct Postgres {
    pool: Pool,
    /// When the latest trial commit began, and how it went.
    trial: Mutex<Option<(Instant, Result<(), StoreError>)>>,
}

/// What a commit does with one key, in the terms of `schema.sql`.
#[derive(Default)]
struct Step<'t> {
    expected: Option<&'t [u8]>,
    version: Option<&'t [u8]>,
    value: &'t [u8],
}

impl Postgres {
    /// Connects, and makes the table if it is missing. Several nodes may do so at once.
    pub async fn open(settings: &Settings) -> Result<Self, StoreError> {
        let pool = Pool::new(settings)?;
        let mut lease = pool.take(Work::Read).await?;
        timeout(START_TIMEOUT, make_table(&mut lease.connection.client))
            .await
            .map_err(|_| Fault::silence())??;
        drop(lease);
        Ok(Self { pool, trial: Mutex::default() })
    }

    /// A commit that changes nothing, but locks a row. The lock is logged, so the commit waits for the
    /// disk and the standby as any write does. Anybody may ask `/readyz`, so those who ask at the same
    /// time share one.
    async fn try_commit(&self, format: Version) -> Result<(), StoreError> {
        let asked = Instant::now();
        let mut latest = self.trial.lock().await;
        if let Some((began, outcome)) = &*latest
            && *began >= asked
        {
            return outcome.clone();
        }
        let (began, mut transaction) = (Instant::now(), Transaction::default());
        transaction.expect(Key::format(), Some(format));
        let outcome = match self.commit(transaction).await {
            // Another node has just written that row, so writes do work.
            Err(StoreError::Outdated) => Ok(()),
            outcome => outcome,
        };
        *latest = Some((began, outcome.clone()));
        outcome
    }
}

impl Store for Postgres {
    fn get<'a>(&'a self, key: &'a Key) -> Reply<'a, Option<Entry>> {
        Box::pin(async move {
            let sql = "SELECT version, value FROM simservd_store WHERE key = $1";
            let rows = match self.pool.read(sql, &[&key.as_str().as_bytes()]).await {
                Err(Fault::Damage(_)) => return Err(StoreError::Corrupt(key.clone())),
                rows => rows?,
            };
            let Some(row) = rows.first() else { return Ok(None) };
            Ok(Some(Entry { version: version_in(row, key)?, value: row.try_get(1)? }))
        })
    }

    fn list<'a>(&'a self, prefix: &'a Key, after: &'a str, limit: usize) -> Reply<'a, Vec<String>> {
        Box::pin(async move {
            let sql = "SELECT key FROM simservd_store WHERE key > $1 AND key < $2 ORDER BY key LIMIT $3";
            let (start, limit) =
                (format!("{prefix}{after}").into_bytes(), i64::try_from(limit).unwrap_or(i64::MAX));
            let rows = self.pool.read(sql, &[&start, &end_of(prefix), &limit]).await?;
            let rest = |row: &Row| {
                Ok(String::from_utf8_lossy(&row.try_get::<_, &[u8]>(0)?[prefix.as_str().len()..])
                    .into_owned())
            };
            rows.iter().map(rest).collect()
        })
    }

    fn count_subscribers(&self) -> Reply<'_, u64> {
        Box::pin(async {
            let (sql, prefix) =
                ("SELECT count(*) FROM simservd_store WHERE key > $1 AND key < $2", Key::subscriber(""));
            let rows = self.pool.read(sql, &[&prefix.as_str().as_bytes(), &end_of(&prefix)]).await?;
            let count = rows.first().map(|row| row.try_get::<_, i64>(0)).transpose()?;
            Ok(count.unwrap_or_default().cast_unsigned())
        })
    }

    fn commit(&self, transaction: Transaction) -> Reply<'_, ()> {
        Box::pin(async move {
            let steps = steps(&transaction)?;
            let keys: Vec<_> = steps.keys().map(|key| key.as_str().as_bytes()).collect();
            let expected: Vec<_> = steps.values().map(|step| step.expected).collect();
            let versions: Vec<_> = steps.values().map(|step| step.version).collect();
            let values: Vec<_> = steps.values().map(|step| step.value).collect();
            // A write is acknowledged only once it is on disk, so `off` becomes `on`. The value is set for
            // this transaction alone: a session's own would outrank the server's later configuration.
            // Any other value is set too, since a reload could turn it `off` just before the commit.
            let sql = "SELECT set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), true)
                       FROM simservd_commit_1($1, $2, $3, $4)";
            Ok(self.pool.write(sql, &[&keys, &expected, &versions, &values]).await?)
        })
    }

    fn snapshot(&self, prefix: Key) -> Reply<'_, Box<dyn Snapshot>> {
        Box::pin(async move { Ok(Box::new(Pages::start(&self.pool, &prefix).await?) as Box<dyn Snapshot>) })
    }

    fn check(&self) -> Reply<'_, ()> {
        Box::pin(async {
            let sql = "SELECT version FROM simservd_store WHERE key = 'format' AND current_setting('transaction_read_only') = 'off'";
            let Some(row) = self.pool.read(sql, &[]).await?.pop() else {
                return Err(StoreError::Failed("the database takes no writes, or has lost its data".into()));
            };
            self.try_commit(version_in(&row, &Key::format())?).await
        })
    }

    fn is_shared(&self) -> bool {
        true
    }
}

async fn make_table(client: &mut Client) -> Result<(), tokio_postgres::Error> {
    let transaction = client.transaction().await?;
    // Under a stricter default, we would not see the table that another node made while we waited.
    // If our path goes silent, the server must take back the lock, or no other node could start.
    let lock = "SET TRANSACTION ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = '1min';
                SET LOCAL idle_in_transaction_session_timeout = '30s';
                SELECT pg_advisory_xact_lock(hashtext('simservd'), hashtext(current_schema()))";
    transaction.batch_execute(lock).await?;
    let find = "SELECT FROM pg_tables WHERE tablename = 'simservd_store' AND schemaname = ANY (current_schemas(false))";
    if transaction.query(find, &[]).await?.is_empty() {
        transaction.batch_execute(include_str!("schema.sql")).await?;
    }
    transaction.commit().await
}

/// The version of `key`, which is the first column of `row`.
fn version_in(row: &Row, key: &Key) -> Result<Version, StoreError> {
    row.try_get::<_, &[u8]>(0)?.try_into().map(Version).map_err(|_| StoreError::Corrupt(key.clone()))
}

fn steps(transaction: &Transaction) -> Result<BTreeMap<&Key, Step<'_>>, StoreError> {
    let mut steps: BTreeMap<_, Step> = BTreeMap::new();
    for (key, version) in &transaction.expected {
        let version = version.as_ref().map_or(&[][..], |version| &version.0);
        if steps.entry(key).or_default().expected.replace(version).is_some_and(|other| other != version) {
            return Err(StoreError::Outdated);
        }
    }
    for (key, entry) in &transaction.writes {
        let step = steps.entry(key).or_default();
        step.version = Some(entry.as_ref().map_or(&[], |entry| &entry.version.0));
        step.value = entry.as_ref().map_or(&[], |entry| &entry.value);
    }
    Ok(steps)
}

/// Above every key that starts with `prefix`: no text has this byte.
fn end_of(prefix: &Key) -> Vec<u8> {
    [prefix.as_str().as_bytes(), &[0xff]].concat()
}

/// A little more than the server gives the wait for another node that is making the table.
const START_TIMEOUT: Duration = Duration::from_secs(70);
