//! The engine for a cluster: one table in PostgreSQL. Every request reads it, so no node goes stale.

mod address;
mod connect;
mod pool;

use std::collections::BTreeMap;
use std::error::Error as _;

use deadpool::managed::Object;
use deadpool_postgres::ClientWrapper;
use tokio_postgres::error::SqlState;
use tokio_postgres::{Row, Statement};

pub use pool::Settings;

use super::{
    Entry, Key, PAGE_BYTES, PAGE_KEYS, Page, Reply, Snapshot, Store, StoreError, Transaction, Version,
};
use address::Address;
use pool::Pool;

pub struct Postgres {
    pool: Pool,
}

/// A connection of its own, in a transaction that sees no later commit.
struct Reader {
    client: ClientWrapper,
    statement: Statement,
    cursor: Vec<u8>,
    end: Vec<u8>,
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
        let mut connection = pool.take().await?;
        let transaction = connection.client.transaction().await?;
        // Under a stricter default, we would not see the table that another node made while we waited.
        let lock = "SET TRANSACTION ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = '1min';
                    SELECT pg_advisory_xact_lock(hashtext('simservd'), hashtext(current_schema()))";
        transaction.batch_execute(lock).await?;
        let find = "SELECT FROM pg_tables WHERE tablename = 'simservd_store' AND schemaname = ANY (current_schemas(false))";
        if transaction.query(find, &[]).await?.is_empty() {
            transaction.batch_execute(include_str!("schema.sql")).await?;
        }
        transaction.commit().await?;
        Ok(Self { pool })
    }
}

impl Store for Postgres {
    fn get<'a>(&'a self, key: &'a Key) -> Reply<'a, Option<Entry>> {
        Box::pin(async move {
            let sql = "SELECT version, value FROM simservd_store WHERE key = $1";
            let entry = |row: Row| {
                let version =
                    row.try_get::<_, &[u8]>(0)?.try_into().map_err(|_| StoreError::Corrupt(key.clone()))?;
                Ok(Entry { version: Version(version), value: row.try_get(1)? })
            };
            self.pool.read(sql, &[&key.as_str().as_bytes()]).await?.pop().map(entry).transpose()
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

    fn commit(&self, transaction: Transaction) -> Reply<'_, ()> {
        Box::pin(async move {
            let steps = steps(&transaction)?;
            let keys: Vec<_> = steps.keys().map(|key| key.as_str().as_bytes()).collect();
            let expected: Vec<_> = steps.values().map(|step| step.expected).collect();
            let versions: Vec<_> = steps.values().map(|step| step.version).collect();
            let values: Vec<_> = steps.values().map(|step| step.value).collect();
            let sql = "SELECT FROM simservd_commit_1($1, $2, $3, $4)";
            self.pool.write(sql, &[&keys, &expected, &versions, &values]).await
        })
    }

    fn snapshot(&self, prefix: Key) -> Reply<'_, Box<dyn Snapshot>> {
        Box::pin(async move {
            let client = Object::take(self.pool.take().await?).client;
            // The first query is what fixes the snapshot.
            let begin = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL statement_timeout = '1min'; SELECT 1";
            client.batch_execute(begin).await?;
            let sql = format!(
                "SELECT key, value FROM (
                     SELECT key, value, sum(octet_length(value)) OVER (ORDER BY key) - octet_length(value) AS before
                     FROM (SELECT key, value FROM simservd_store WHERE key > $1 AND key < $2 ORDER BY key LIMIT {PAGE_KEYS}) a
                 ) b WHERE before < {PAGE_BYTES} ORDER BY key"
            );
            let statement = client.prepare(&sql).await?;
            let reader = Reader { client, statement, cursor: prefix.as_str().into(), end: end_of(&prefix) };
            Ok(Box::new(reader) as Box<dyn Snapshot>)
        })
    }

    fn check(&self) -> Reply<'_, ()> {
        Box::pin(async {
            let sql = "SELECT FROM simservd_store WHERE key = 'format' AND current_setting('transaction_read_only') = 'off'";
            let read_only =
                || StoreError::Failed("the database takes no writes, or has lost its data".into());
            self.pool.read(sql, &[]).await?.pop().map(drop).ok_or_else(read_only)
        })
    }

    fn is_shared(&self) -> bool {
        true
    }
}

impl Snapshot for Reader {
    fn next_page(&mut self) -> Reply<'_, Option<Page>> {
        Box::pin(async {
            let mut page = Page::new();
            for row in self.client.query(&self.statement, &[&self.cursor, &self.end]).await? {
                self.cursor = row.try_get(0)?;
                page.push((Key::stored(String::from_utf8_lossy(&self.cursor).into_owned()), row.try_get(1)?));
            }
            Ok(Some(page).filter(|page| !page.is_empty()))
        })
    }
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

impl From<tokio_postgres::Error> for StoreError {
    fn from(error: tokio_postgres::Error) -> Self {
        match (error.code(), error.as_db_error(), error.source()) {
            (Some(&SqlState::T_R_SERIALIZATION_FAILURE | &SqlState::T_R_DEADLOCK_DETECTED), ..) => {
                Self::Outdated
            }
            (Some(&SqlState::DISK_FULL), ..) => Self::Full,
            // Its detail is left out, since that may quote a value.
            (_, Some(refusal), _) => Self::Failed(refusal.message().into()),
            (_, _, Some(cause)) => Self::Failed(format!("{error}: {cause}")),
            _ => Self::Failed(error.to_string()),
        }
    }
}
