//! What the store should hold, kept twice so that a loss shows.
//!
//! Every batch writes the [`Ledger`] into the tree along with its data. A tree that does not add up
//! to its own ledger has lost something in the middle. Once the batch is on disk, the ledger also goes
//! to the file `acknowledged`. A tree whose ledger is behind that file has lost its end.

use std::fs::{self, File};
use std::io;
use std::ops::{AddAssign, SubAssign};
use std::os::unix::fs::FileExt;
use std::path::Path;

use jiff::Timestamp;

use super::files::checked;

pub const ACKNOWLEDGED_FILE: &str = "acknowledged";

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Ledger {
    /// How many batches have been written.
    pub commits: u64,
    /// When the last of them was.
    pub time: Timestamp,
    pub tally: Tally,
}

/// A sum over values, in any order.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Tally {
    pub subscribers: u64,
    /// Of their versions, which are random and new with every write. sled's own checksums guard
    /// the bytes of a value, so this only has to tell which values there are.
    pub checksum: u64,
    /// The same for the index entries, apart, since a salvage can make those again.
    pub index_checksum: u64,
}

/// The content of the file `acknowledged`.
#[derive(Clone, Copy)]
pub struct Acknowledged {
    pub ledger: Ledger,
    /// How long the data file was. sled shortens it too, so this is a hint and no proof.
    pub length: u64,
    /// After a clean stop, the fingerprint of the log as sled left it.
    pub stopped_with: Option<u32>,
}

/// That file, open for writing.
pub struct AcknowledgedFile(File);

impl Ledger {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (&[commits, time, subscribers, checksum, index_checksum], []) = bytes.as_chunks() else {
            return None;
        };
        let [commits, subscribers, checksum, index_checksum] =
            [commits, subscribers, checksum, index_checksum].map(u64::from_be_bytes);
        let time = Timestamp::from_millisecond(i64::from_be_bytes(time)).ok()?;
        Some(Self { commits, time, tally: Tally { subscribers, checksum, index_checksum } })
    }

    pub fn to_bytes(self) -> Vec<u8> {
        let Tally { subscribers, checksum, index_checksum } = self.tally;
        let time = self.time.as_millisecond().cast_unsigned();
        [self.commits, time, subscribers, checksum, index_checksum].map(u64::to_be_bytes).concat()
    }
}

impl Tally {
    fn combine(&mut self, other: Self, operation: fn(u64, u64) -> u64) {
        self.subscribers = operation(self.subscribers, other.subscribers);
        self.checksum = operation(self.checksum, other.checksum);
        self.index_checksum = operation(self.index_checksum, other.index_checksum);
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.combine(other, u64::wrapping_add);
    }
}

impl SubAssign for Tally {
    fn sub_assign(&mut self, other: Self) {
        self.combine(other, u64::wrapping_sub);
    }
}

impl Acknowledged {
    /// `None` if the file is missing or damaged.
    pub fn read(directory: &Path) -> Option<Self> {
        let content = fs::read(directory.join(ACKNOWLEDGED_FILE)).ok()?;
        let (rest, fingerprint) = checked(&content)?.split_last_chunk()?;
        let (has_stopped, rest) = rest.split_last()?;
        let (ledger, length) = rest.split_last_chunk()?;
        let stopped_with = (*has_stopped == 1).then(|| u32::from_be_bytes(*fingerprint));
        Some(Self { ledger: Ledger::parse(ledger)?, length: u64::from_be_bytes(*length), stopped_with })
    }

    fn to_bytes(self) -> Vec<u8> {
        let mut bytes = self.ledger.to_bytes();
        bytes.extend(self.length.to_be_bytes());
        bytes.push(self.stopped_with.is_some().into());
        bytes.extend(self.stopped_with.unwrap_or(0).to_be_bytes());
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }
}

impl AcknowledgedFile {
    /// Makes the file say `ledger`, on disk.
    pub fn create(directory: &Path, ledger: Ledger) -> io::Result<Self> {
        let path = directory.join(ACKNOWLEDGED_FILE);
        let file = File::options().write(true).create(true).truncate(false).open(path)?;
        let bytes = Acknowledged { ledger, length: 0, stopped_with: None }.to_bytes();
        file.write_all_at(&bytes, 0)?;
        file.set_len(bytes.len() as u64)?;
        file.sync_all()?;
        Ok(Self(file))
    }

    /// In place and within one sector, so it needs no room and is never half written. It outlives
    /// the process at once, and a power cut after [`Self::sync`].
    pub fn write(&self, acknowledged: Acknowledged) -> io::Result<()> {
        self.0.write_all_at(&acknowledged.to_bytes(), 0)
    }

    pub fn sync(&self) -> io::Result<()> {
        self.0.sync_data()
    }
}
