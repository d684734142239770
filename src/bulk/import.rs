//! An import reads its file twice: first to check every row, and then to write.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::ops::ControlFlow;
use std::sync::Arc;

use futures_util::{StreamExt, stream};
use serde::Serialize;
use tokio::runtime::Handle;
use tokio::task::JoinHandle;
use utoipa::ToSchema;

use super::report::{Failure, Fault, MOST_LISTED, Report, RowChange};
use super::source::{Labels, Source};
use crate::subscribers::{Author, Effect, Error, Importer, Name, Row, StagedRow, Subscribers};

#[derive(Debug, Clone, Default)]
pub struct Options {
    pub dry_run: bool,
    pub skip_invalid: bool,
    /// The headings of columns to leave out.
    pub ignore: Vec<String>,
    pub sheet: Option<String>,
    /// Of the file, and of a workbook once it is unpacked.
    pub most_bytes: u64,
}

/// How far an import has come.
#[derive(Debug, Clone, Copy, Serialize, ToSchema)]
#[schema(as = ImportProgress)]
pub struct Progress {
    pub rows: u64,
    /// Null while the rows are being checked. Once they are being written, how many there are.
    pub total: Option<u64>,
}

pub struct Import<'a> {
    pub subscribers: &'a Arc<Subscribers>,
    pub options: &'a Options,
    pub runtime: Handle,
    /// Is told after each batch, and may stop the import.
    pub progress: &'a dyn Fn(Progress) -> ControlFlow<()>,
}

type Batch = Vec<(u32, Result<Row, Fault>)>;

/// One reading of the file.
struct Pass<'a> {
    import: &'a Import<'a>,
    importer: &'a Importer<'a>,
    labels: &'a Labels,
    report: Report,
    invalid: HashSet<u32>,
}

/// A batch on its way to the disk, while the next is being read.
struct Writing {
    rows: Vec<(u32, Row, Name, Effect)>,
    commit: JoinHandle<Result<bool, Error>>,
}

impl Import<'_> {
    /// Blocks, so it belongs on a thread of its own.
    pub fn run(&self, file: File, author: Author) -> Result<Report, Failure> {
        let (mut source, labels) = Source::open(file, self.options, self.subscribers.quotas().xml.bytes)?;
        let importer = Importer::new(self.subscribers, author);
        let mut pass = Pass {
            import: self,
            importer: &importer,
            labels: &labels,
            report: Report::default(),
            invalid: HashSet::new(),
        };
        pass.check(&mut source)?;
        if !self.options.dry_run && (pass.report.invalid == 0 || self.options.skip_invalid) {
            pass.write(&mut source)?;
        }
        pass.report.errors.sort_by_key(|error| error.row);
        pass.report.changes.retain(|change| !pass.invalid.contains(&change.row));
        Ok(pass.report)
    }

    fn batches(
        &self,
        source: &mut Source,
        labels: &Labels,
        total: Option<u64>,
        mut take: impl FnMut(Batch) -> Result<(), Failure>,
    ) -> Result<u64, Failure> {
        let (mut batch, mut bytes, mut rows, mut result) = (Batch::new(), 0, 0, Ok(()));
        let mut flush = |batch: Batch| {
            rows += batch.len() as u64;
            take(batch)?;
            (self.progress)(Progress { rows, total }).continue_value().ok_or(Failure::Stopping)
        };
        source.each(labels, &self.subscribers.policy().plan, &mut |number, row| {
            bytes += row.as_ref().map_or(0, Row::document_bytes);
            batch.push((number, row));
            if batch.len() >= BATCH_ROWS || bytes >= BATCH_BYTES {
                (bytes, result) = (0, flush(std::mem::take(&mut batch)));
            }
            if result.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        result.and_then(|()| flush(batch)).map(|()| rows)
    }
}

impl Pass<'_> {
    fn check(&mut self, source: &mut Source) -> Result<(), Failure> {
        // The row that first made each claim. Hashes keep a million rows to some tens of megabytes.
        let (mut claimed, hasher) = (HashMap::<u64, (u32, Effect)>::new(), RandomState::new());
        self.report.rows = self.import.batches(source, self.labels, None, |batch| {
            for (number, _, staged) in self.stage(batch)? {
                let effect = staged.effect();
                *self.report.count(effect) += 1;
                for (field, value) in staged.claims() {
                    let (other, other_effect) = match claimed.entry(hasher.hash_one((field, value))) {
                        Entry::Occupied(first) => *first.get(),
                        Entry::Vacant(place) => *place.insert((number, effect)),
                    };
                    let is_imsi = field == "identities"
                        && value.starts_with("sip:")
                        && value.ends_with(".3gppnetwork.org");
                    let column = if is_imsi { "imsi" } else { field };
                    // Nothing tells which of the two is right.
                    for (row, effect, other) in [(other, other_effect, number), (number, effect, other)] {
                        if row != other && !self.invalid.contains(&row) {
                            *self.report.count(effect) -= 1;
                            let place = self.labels.place(other);
                            self.refuse(
                                row,
                                Fault::at(
                                    column,
                                    format!("{value} is also given to the subscriber of {place}"),
                                ),
                            );
                        }
                    }
                }
                if self.import.options.dry_run
                    && effect != Effect::Unchanged
                    && self.report.changes.len() < MOST_LISTED
                {
                    let fields = staged.fields().map_err(Failure::Store)?;
                    self.report.changes.push(RowChange {
                        row: number,
                        id: staged.id().clone(),
                        effect,
                        fields,
                    });
                }
            }
            Ok(())
        })?;
        Ok(())
    }

    fn write(&mut self, source: &mut Source) -> Result<(), Failure> {
        let Import { subscribers, runtime, .. } = self.import;
        self.report = Report {
            written: true,
            created: 0,
            updated: 0,
            unchanged: 0,
            ..std::mem::take(&mut self.report)
        };
        let mut writing = None;
        let result = self.import.batches(source, self.labels, Some(self.report.rows), |mut batch| {
            batch.retain(|(number, _)| !self.invalid.contains(number));
            let split = |(number, row, staged): (_, _, StagedRow)| {
                ((number, row, staged.id().clone(), staged.effect()), staged)
            };
            let (rows, staged): (_, Vec<_>) = self.stage(batch)?.into_iter().map(split).unzip();
            let bundle = runtime.block_on(self.importer.bundle(staged)).map_err(Failure::Store)?;
            self.finish(writing.take())?;
            let subscribers = Arc::clone(subscribers);
            writing = Some(Writing {
                rows,
                commit: runtime.spawn(async move { subscribers.commit_bundle(bundle).await }),
            });
            Ok(())
        });
        result.and(self.finish(writing))
    }

    /// If somebody else has changed one of the batch's subscribers, its rows are written one by one.
    fn finish(&mut self, writing: Option<Writing>) -> Result<(), Failure> {
        let Some(Writing { rows, commit }) = writing else { return Ok(()) };
        let runtime = &self.import.runtime;
        let is_written = runtime.block_on(commit).map_err(|_| Failure::Stopping)?.map_err(Failure::Store)?;
        for (number, row, id, effect) in rows {
            match if is_written { Ok(effect) } else { runtime.block_on(self.importer.write(&id, &row)) } {
                Ok(effect) => *self.report.count(effect) += 1,
                Err(error) => self.refuse(number, Fault::of(error)?),
            }
        }
        Ok(())
    }

    /// The rows that are valid. The others are reported.
    fn stage(&mut self, mut batch: Batch) -> Result<Vec<(u32, Row, StagedRow)>, Failure> {
        let (importer, runtime) = (self.importer, &self.import.runtime);
        let stage = |(number, row): (u32, Result<Row, Fault>)| async move {
            match row {
                Ok(row) => {
                    (number, importer.stage(&row).await.map(|staged| (row, staged)).map_err(Fault::of))
                }
                Err(fault) => (number, Err(Ok(fault))),
            }
        };
        let stage_all = |rows: Batch| -> Vec<_> {
            runtime.block_on(stream::iter(rows).map(stage).buffered(READERS / 2).collect())
        };
        // Validating documents is most of an import's work, so a second thread takes half.
        let second_half = batch.split_off(batch.len() / 2);
        let results = std::thread::scope(|scope| {
            let second = scope.spawn(|| stage_all(second_half));
            stage_all(batch)
                .into_iter()
                .chain(second.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        });
        let mut valid = Vec::new();
        for (number, result) in results {
            match result {
                Ok((row, staged)) => valid.push((number, row, staged)),
                Err(fault) => self.refuse(number, fault?),
            }
        }
        Ok(valid)
    }

    fn refuse(&mut self, row: u32, fault: Fault) {
        self.invalid.insert(row);
        self.report.invalid += 1;
        if self.report.errors.len() < MOST_LISTED {
            self.report.errors.push(self.labels.error(row, fault));
        }
    }
}

/// A larger batch would keep calls waiting while the embedded store applies it.
const BATCH_ROWS: usize = 128;
const BATCH_BYTES: usize = 1 << 20;
/// How many of a database's connections an import takes from calls.
const READERS: usize = 4;
