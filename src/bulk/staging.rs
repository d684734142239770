//! Reads an import's rows in batches, and validates them on other threads meanwhile.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::Scope;

use futures_util::{StreamExt, stream};
use tokio::runtime::Handle;

use super::report::{Failure, Fault};
use super::source::{Labels, Source};
use crate::identity::Plan;
use crate::subscribers::Error;
use crate::subscribers::operator::{Importer, Row, StagedRow};

pub struct Staging<'a> {
    pub importer: &'a Importer<'a>,
    pub labels: &'a Labels,
    pub plan: &'a Plan,
    pub runtime: &'a Handle,
}

/// Rows by their numbers.
pub type Batch<T> = Vec<(u32, Result<T, Refusal>)>;

pub enum Refusal {
    Unreadable(Fault),
    Invalid(Error),
}

struct Worker {
    input: Sender<Batch<Row>>,
    output: Receiver<Batch<(Row, StagedRow)>>,
}

impl Staging<'_> {
    /// Gives `take` all but the `skipped` rows, in the file's order.
    pub fn each(
        &self,
        source: &mut Source,
        skipped: &HashSet<u32>,
        mut take: impl FnMut(Batch<(Row, StagedRow)>) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        std::thread::scope(|scope| {
            let workers: [_; WORKERS] = std::array::from_fn(|_| self.worker(scope));
            // A worker is gone only if it has panicked, and the scope reports that.
            let mut collect =
                |index: usize| take(workers[index % WORKERS].output.recv().or(Err(Failure::Stopping))?);
            let mut sent = 0;
            let mut send = |batch| {
                workers[sent % WORKERS].input.send(batch).or(Err(Failure::Stopping))?;
                sent += 1;
                sent.checked_sub(AHEAD + 1).map_or(Ok(()), &mut collect)
            };
            let (mut batch, mut bytes, mut result) = (Batch::new(), 0, Ok(()));
            source.each(self.labels, self.plan, &mut |number, row| {
                if !skipped.contains(&number) {
                    bytes += row.as_ref().map_or(0, Row::document_bytes);
                    batch.push((number, row.map_err(Refusal::Unreadable)));
                }
                if batch.len() >= BATCH_ROWS || bytes >= BATCH_BYTES {
                    (bytes, result) = (0, send(std::mem::take(&mut batch)));
                }
                if result.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            })?;
            result.and_then(|()| send(batch))?;
            (sent.saturating_sub(AHEAD)..sent).try_for_each(collect)
        })
    }

    /// Its thread ends when it is dropped.
    fn worker<'s>(&'s self, scope: &'s Scope<'s, '_>) -> Worker {
        let ((input, batches), (results, output)) = (mpsc::channel::<Batch<Row>>(), mpsc::channel());
        scope.spawn(move || {
            batches.into_iter().try_for_each(|batch| {
                let staged =
                    stream::iter(batch).map(|(number, row)| async move { (number, self.stage(row).await) });
                results.send(self.runtime.block_on(staged.buffered(READERS / WORKERS).collect())).ok()
            })
        });
        Worker { input, output }
    }

    async fn stage(&self, row: Result<Row, Refusal>) -> Result<(Row, StagedRow), Refusal> {
        let row = row?;
        let staged = self.importer.stage(&row).await.map_err(Refusal::Invalid)?;
        Ok((row, staged))
    }
}

impl Refusal {
    /// Fails if it is not the row's fault.
    pub fn into_fault(self) -> Result<Fault, Failure> {
        match self {
            Self::Unreadable(fault) => Ok(fault),
            Self::Invalid(error) => Fault::of(error),
        }
    }
}

const WORKERS: usize = 2;
/// How many batches may be with the workers.
const AHEAD: usize = 2 * WORKERS;
/// A larger batch would keep calls waiting while the embedded store applies it.
const BATCH_ROWS: usize = 128;
const BATCH_BYTES: usize = 1 << 20;
/// How many of a database's connections an import takes from calls.
const READERS: usize = 4;
