//! A snapshot: a connection of its own, in a transaction that sees no later commit.
//!
//! An open transaction holds back vacuum, so both ends give up on one whose other end has gone silent.
//! A task owns the connection, and keeps it alive while whoever wants the pages is slow to take them.

use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_postgres::Statement;

use super::connect::Connection;
use super::end_of;
use super::fault::Fault;
use super::pool::Pool;
use crate::store::{Key, PAGE_BYTES, PAGE_KEYS, Page, Reply, Snapshot, StoreError};

pub(super) struct Pages {
    receiver: mpsc::Receiver<NextPage>,
    has_ended: bool,
}

type NextPage = Result<Option<Page>, StoreError>;

struct Reader {
    connection: Connection,
    cursor: Vec<u8>,
    end: Vec<u8>,
    step_timeout: Duration,
}

impl Pages {
    pub async fn start(pool: &Pool, prefix: &Key) -> Result<Self, Fault> {
        let reader = Reader {
            connection: pool.dedicate().await?,
            cursor: prefix.as_str().into(),
            end: end_of(prefix),
            step_timeout: pool.timeout.max(SHORTEST_STEP_TIMEOUT),
        };
        let statement = reader.begin().await?;
        let (sender, receiver) = mpsc::channel(1);
        tokio::spawn(async move {
            if let Err(fault) = reader.serve(statement, &sender).await {
                // It fails only if nobody wants the pages any more.
                let _ = sender.send(Err(fault.into())).await;
            }
        });
        Ok(Self { receiver, has_ended: false })
    }
}

impl Snapshot for Pages {
    fn next_page(&mut self) -> Reply<'_, Option<Page>> {
        Box::pin(async {
            if self.has_ended {
                return Ok(None);
            }
            let Some(page) = self.receiver.recv().await else {
                return Err(StoreError::Failed("the snapshot has been broken off".into()));
            };
            self.has_ended = matches!(page, Ok(None));
            page
        })
    }
}

impl Reader {
    /// Returns the statement that reads a page.
    async fn begin(&self) -> Result<Statement, Fault> {
        let (step, silence) = (self.step_timeout.as_millis(), 2 * self.step_timeout.as_millis());
        // The first query is what fixes the snapshot. A backend that is stuck in sending a page is not
        // idle, and only `tcp_user_timeout` ends it, which servers before version 12 do not have.
        let begin = format!(
            "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
             SET LOCAL statement_timeout = {step};
             SET LOCAL idle_in_transaction_session_timeout = {silence};
             SELECT set_config(name, '{silence}', true) FROM pg_settings WHERE name = 'tcp_user_timeout'"
        );
        self.step(self.connection.client.batch_execute(&begin)).await?;
        let sql = format!(
            "SELECT key, value FROM (
                 SELECT key, value, sum(octet_length(value)) OVER (ORDER BY key) - octet_length(value) AS before
                 FROM (SELECT key, value FROM simservd_store WHERE key > $1 AND key < $2 ORDER BY key LIMIT {PAGE_KEYS}) a
             ) b WHERE before < {PAGE_BYTES} ORDER BY key"
        );
        self.step(self.connection.client.prepare(&sql)).await
    }

    /// Stays one page ahead of the receiver, until the last page or until the receiver is dropped.
    async fn serve(mut self, statement: Statement, sender: &mpsc::Sender<NextPage>) -> Result<(), Fault> {
        loop {
            let Ok(room) = timeout(self.step_timeout / 2, sender.reserve()).await else {
                self.step(self.connection.client.batch_execute("SELECT")).await?;
                continue;
            };
            let Ok(room) = room else { break };
            let page = match self.read_page(&statement).await {
                Err(error @ Fault::Damage(_)) => {
                    tracing::error!(%error, "a snapshot has met damaged data");
                    let Ok(Some(key)) = self.find_damaged_key().await else { return Err(error) };
                    return Err(StoreError::Corrupt(key).into());
                }
                page => page?,
            };
            if page.is_empty() {
                room.send(Ok(None));
                break;
            }
            room.send(Ok(Some(page)));
        }
        // Closing would end the transaction too, but with a complaint in the server's log.
        self.step(self.connection.client.batch_execute("ROLLBACK")).await
    }

    async fn read_page(&mut self, statement: &Statement) -> Result<Page, Fault> {
        let mut page = Page::new();
        let rows = self.step(self.connection.client.query(statement, &[&self.cursor, &self.end])).await?;
        for row in rows {
            self.cursor = row.try_get(0)?;
            page.push((key_of(&self.cursor), row.try_get(1)?));
        }
        Ok(page)
    }

    /// Reads the values of the page that has failed one by one, since the server's error names no row.
    async fn find_damaged_key(&self) -> Result<Option<Key>, Fault> {
        let client = &self.connection.client;
        self.step(client.batch_execute("ROLLBACK")).await?;
        let keys = format!(
            "SELECT key FROM simservd_store WHERE key > $1 AND key < $2 ORDER BY key LIMIT {PAGE_KEYS}"
        );
        for row in self.step(client.query(&keys, &[&self.cursor, &self.end])).await? {
            let key: &[u8] = row.try_get(0)?;
            match self.step(client.query("SELECT value FROM simservd_store WHERE key = $1", &[&key])).await {
                Err(Fault::Damage(_)) => return Ok(Some(key_of(key))),
                Err(fault) => return Err(fault),
                Ok(_) => {}
            }
        }
        Ok(None)
    }

    async fn step<T>(
        &self,
        work: impl Future<Output = Result<T, tokio_postgres::Error>>,
    ) -> Result<T, Fault> {
        Ok(timeout(self.step_timeout, work).await.map_err(|_| Fault::silence())??)
    }
}

fn key_of(bytes: &[u8]) -> Key {
    Key::stored(String::from_utf8_lossy(bytes).into_owned())
}

/// A page may come from a cold disk, and `store.timeout` may have been chosen for single rows.
const SHORTEST_STEP_TIMEOUT: Duration = Duration::from_secs(5);
