//! An import reads its file twice: first to check every row, and then to write.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet, VecDeque};
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::ops::ControlFlow;
use std::sync::Arc;

use serde::Serialize;
use tokio::runtime::Handle;
use tokio::task::JoinHandle;
use utoipa::ToSchema;

use super::report::{Failure, Fault, MOST_LISTED, Report, RowChange};
use super::selection::Selection;
use super::source::{Labels, Source};
use super::staging::Staging;
use crate::subscribers::operator::{self, Effect, Importer, Row, StagedRow, Switch};
use crate::subscribers::{Author, Error, Name, Subscribers};

#[derive(Debug, Clone, Default)]
pub struct Options {
    pub dry_run: bool,
    pub skip_invalid: bool,
    pub selection: Selection,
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
        let plan = &self.subscribers.policy().plan;
        let (mut source, labels) =
            Source::open(file, self.options, self.subscribers.quotas().xml.bytes, plan)?;
        let importer = Importer::new(self.subscribers, author);
        let mut pass = Pass {
            import: self,
            importer: &importer,
            labels: &labels,
            report: Report::default(),
            invalid: HashSet::new(),
        };
        pass.check(&mut source)?;
        pass.report.set_columns(source.columns(&labels)?);
        if !self.options.dry_run && (pass.report.invalid == 0 || self.options.skip_invalid) {
            pass.write(&mut source)?;
        }
        pass.report.errors.sort_by_key(|error| error.row);
        pass.report.changes.retain(|change| !pass.invalid.contains(&change.row));
        pass.report.warnings.retain(|warning| !pass.invalid.contains(&warning.row));
        Ok(pass.report)
    }
}

impl Pass<'_> {
    fn check(&mut self, source: &mut Source) -> Result<(), Failure> {
        // The row that first made each claim. Hashes keep a million rows to some tens of megabytes.
        let (mut claimed, hasher) = (HashMap::<u64, (u32, Effect)>::new(), RandomState::new());
        self.report.rows = self.batches(source, None, |pass, batch| {
            for (number, row, staged) in batch {
                pass.remark(number, &row, &staged);
                let effect = staged.effect();
                *pass.report.count(effect) += 1;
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
                        if row != other && !pass.invalid.contains(&row) {
                            *pass.report.count(effect) -= 1;
                            let place = pass.labels.place(other);
                            pass.refuse(
                                row,
                                Fault::at(
                                    column,
                                    format!("{value} is also given to the subscriber of {place}"),
                                ),
                            );
                        }
                    }
                }
                if pass.import.options.dry_run
                    && effect != Effect::Unchanged
                    && pass.report.changes.len() < MOST_LISTED
                {
                    let (fields, values) = staged.changes().map_err(Failure::Store)?;
                    pass.report.changes.push(RowChange {
                        row: number,
                        id: staged.id().clone(),
                        effect,
                        fields,
                        values,
                    });
                }
            }
            Ok(())
        })?;
        Ok(())
    }

    /// Reports what is valid in a row, but may not be what its author expects.
    fn remark(&mut self, number: u32, row: &Row, staged: &StagedRow) {
        let policy = self.import.subscribers.policy();
        let joined = staged.second_number(row, &policy.plan).map(|warning| ("msisdn", warning));
        for (field, warning) in row.warnings.iter().chain(&joined) {
            if self.report.warnings.len() < MOST_LISTED {
                self.report.warnings.push(self.labels.error(number, Fault::at(field, warning)));
            }
        }
        if row.has_national_number {
            let country = policy.plan.home_country;
            self.report.note(format!(
                "numbers without a country code are read as {country} numbers (network.home_country)"
            ));
        }
        if !policy.executes_diversion
            && row.switches.iter().any(|(_, switch)| matches!(switch, Switch::Forwarding(..)))
        {
            self.report.note(
                "forwarding is stored, but this server does not carry it out (diversion.execute)".into(),
            );
        }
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
        let mut writing = VecDeque::new();
        let result = self.batches(source, Some(self.report.rows), |pass, batch| {
            let split = |(number, row, staged): (_, _, StagedRow)| {
                ((number, row, staged.id().clone(), staged.effect()), staged)
            };
            let (rows, staged): (_, Vec<_>) = batch.into_iter().map(split).unzip();
            let bundle = runtime.block_on(pass.importer.bundle(staged)).map_err(Failure::Store)?;
            if writing.len() == MOST_WRITING {
                writing.pop_front().map(|oldest| pass.finish(oldest)).transpose()?;
            }
            let subscribers = Arc::clone(subscribers);
            writing.push_back(Writing {
                rows,
                commit: runtime.spawn(async move { operator::commit_bundle(&subscribers, bundle).await }),
            });
            Ok(())
        });
        writing.into_iter().fold(result.map(drop), |result, batch| result.and(self.finish(batch)))
    }

    /// If somebody else has changed one of the batch's subscribers, its rows are written one by one.
    fn finish(&mut self, Writing { rows, commit }: Writing) -> Result<(), Failure> {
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

    /// Gives `take` the valid rows of each batch, and reports the others. Returns how many rows there are.
    fn batches(
        &mut self,
        source: &mut Source,
        total: Option<u64>,
        mut take: impl FnMut(&mut Self, Vec<(u32, Row, StagedRow)>) -> Result<(), Failure>,
    ) -> Result<u64, Failure> {
        let Import { subscribers, runtime, progress, .. } = self.import;
        let staging = Staging {
            importer: self.importer,
            labels: self.labels,
            plan: &subscribers.policy().plan,
            runtime,
        };
        let skipped = self.invalid.clone();
        let mut rows = skipped.len() as u64;
        staging.each(source, &skipped, |batch| {
            rows += batch.len() as u64;
            let mut valid = Vec::with_capacity(batch.len());
            for (number, result) in batch {
                match result {
                    Ok((row, staged)) => valid.push((number, row, staged)),
                    Err(refusal) => self.refuse(number, refusal.into_fault()?),
                }
            }
            take(self, valid)?;
            progress(Progress { rows, total }).continue_value().ok_or(Failure::Stopping)
        })?;
        Ok(rows)
    }

    fn refuse(&mut self, row: u32, fault: Fault) {
        self.invalid.insert(row);
        self.report.invalid += 1;
        if self.report.errors.len() < MOST_LISTED {
            self.report.errors.push(self.labels.error(row, fault));
        }
    }
}

/// Batches that wait for the disk together share a sync.
const MOST_WRITING: usize = 4;
