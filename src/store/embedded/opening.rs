//! Opens a store only after an inspection, and notes a clean stop for the next one.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::Path;

use super::Settings;
use super::damage::{Damage, Report, Verdict};
use super::database::Database;
use super::directory::{check_room, lock_data_file, sync_parent};
use super::files::Image;
use super::files::log::Log;
use super::files::page_table::SnapshotFiles;
use super::inspection::{Depth, Found, Inspection, inspect};
use super::layout::Tree;
use super::ledger::{Acknowledged, Ledger};
use crate::store::StoreError;

pub(super) enum Opened {
    Writable(Database),
    /// sled cannot start without writing. While the disk takes no writes, we read its files ourselves.
    ReadOnly {
        image: Image,
        cause: StoreError,
        /// The cause is not the disk, but damage that stops sled. Only a salvage ends this.
        is_final: bool,
        _lock: Option<File>,
    },
}

impl Opened {
    pub fn open(settings: &Settings) -> io::Result<Self> {
        let directory = &settings.directory;
        let lock = lock_data_file(directory)?;
        let Some(inspection) = inspect_for_serving(directory)? else {
            drop(lock);
            sync_parent(directory)?;
            remove_unfinished_snapshots(directory)?;
            return Database::open(settings, Ledger::default()).map(Self::Writable);
        };
        log_findings(&inspection.report);
        if let Err(cause) = check_room(directory) {
            return Ok(Self::ReadOnly { image: inspection.image, cause, is_final: false, _lock: lock });
        }
        let (cause, is_final) = match start_sled(settings, inspection, lock) {
            Ok(database) => return Ok(Self::Writable(database)),
            Err(error) if REFUSED_WRITES.contains(&error.kind()) => (sled::Error::Io(error).into(), false),
            Err(error) if error.kind() == ErrorKind::InvalidData => {
                tracing::error!(%error, "{}", super::DAMAGED);
                (
                    StoreError::Failed("it is damaged, and takes no writes; run `simservd salvage`".into()),
                    true,
                )
            }
            Err(error) => return Err(error),
        };
        // sled may have changed the files before it failed.
        let lock = lock_data_file(directory)?;
        match inspect_for_serving(directory)? {
            Some(Inspection { image, .. }) => Ok(Self::ReadOnly { image, cause, is_final, _lock: lock }),
            None => Err(io::Error::other(cause)),
        }
    }

    pub fn is_beyond_sled(&self) -> bool {
        matches!(self, Self::ReadOnly { is_final: true, .. })
    }

    pub fn tree(&self) -> &dyn Tree {
        match self {
            Self::Writable(database) => database,
            Self::ReadOnly { image, .. } => image,
        }
    }

    pub fn writable(&self) -> Result<&Database, StoreError> {
        match self {
            Self::Writable(database) => Ok(database),
            Self::ReadOnly { cause, .. } => Err(cause.clone()),
        }
    }

    /// With the fingerprint, the next start knows that sled itself gave up the segments that are missing.
    pub fn close(self, directory: &Path) -> io::Result<()> {
        let Self::Writable(database) = self else { return Ok(()) };
        let (file, ledger) = database.close()?;
        let _lock = lock_data_file(directory)?;
        let log = Log::open(directory)?;
        file.write(Acknowledged { ledger, length: log.length, stopped_with: Some(log.fingerprint()) })?;
        file.sync()
    }
}

/// `None` if the store is still to be made.
fn inspect_for_serving(directory: &Path) -> io::Result<Option<Inspection>> {
    let (report, advice) = match inspect(directory, Depth::AsNeeded)? {
        Found::Nothing => return Ok(None),
        Found::Store(inspection) if inspection.report.verdict != Verdict::Unsafe => {
            return Ok(Some(*inspection));
        }
        Found::Store(inspection) => (inspection.report, SALVAGE_OR_RESTORE),
        Found::Remains(report) => (report, RESTORE),
    };
    let message = format!("it is damaged: {}. Its files are left as they are. {advice}", report.summary());
    Err(io::Error::new(ErrorKind::InvalidData, message))
}

fn log_findings(report: &Report) {
    if report.verdict == Verdict::PartlyUnreadable {
        tracing::error!(damage = report.summary(), "{}", super::DAMAGED);
    } else if !report.damage.is_empty() {
        tracing::warn!(
            damage = report.summary(),
            "the store's files are damaged, but no record is known to be lost; check the disk"
        );
    }
}

fn start_sled(settings: &Settings, inspection: Inspection, lock: Option<File>) -> io::Result<Database> {
    let Inspection { image, replay, report, ledger, needs_snapshot, .. } = inspection;
    let directory = &settings.directory;
    // After a crash, the last commit may not be on disk yet. No other file may tell of it before it is.
    lock.iter().try_for_each(File::sync_all)?;
    remove_unfinished_snapshots(directory)?;
    let damaged = report.damage.into_iter().filter_map(|damage| match damage {
        Damage::SideFile(name) => Some(name),
        _ => None,
    });
    for name in damaged.chain(SnapshotFiles::find(directory)?.others) {
        fs::rename(directory.join(&name), directory.join(format!("set-aside.{name}")))?;
    }
    if needs_snapshot {
        image.table.write(directory, &image.log, replay.next_segment)?;
        for outdated in SnapshotFiles::find(directory)?.others {
            fs::remove_file(directory.join(outdated))?;
        }
    }
    let inspected = <dyn Tree>::ledger(&image).ok();
    drop((image, lock));

    let database = Database::open(settings, ledger)?;
    if <dyn Tree>::ledger(&database).ok() != inspected {
        return Err(io::Error::new(ErrorKind::InvalidData, "sled cannot get at the last commit"));
    }
    Ok(database)
}

fn remove_unfinished_snapshots(directory: &Path) -> io::Result<()> {
    SnapshotFiles::find(directory)?
        .unfinished
        .iter()
        .try_for_each(|name| fs::remove_file(directory.join(name)))
}

const REFUSED_WRITES: [ErrorKind; 4] = [
    ErrorKind::StorageFull,
    ErrorKind::QuotaExceeded,
    ErrorKind::FileTooLarge,
    ErrorKind::ReadOnlyFilesystem,
];
const SALVAGE_OR_RESTORE: &str = "Run `simservd salvage DIRECTORY` to copy all that can be read into a new store, \
    or `simservd restore` with store.path at an empty directory";
pub const RESTORE: &str =
    "Put the file back, or run `simservd restore` with store.path at an empty directory";
