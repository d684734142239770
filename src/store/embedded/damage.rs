//! What can be wrong with an embedded store, in the operator's words.

use std::fmt;

use super::files::node::KeyRange;
use super::layout::Role;
use super::ledger::Ledger;

/// What an inspection has found.
#[derive(Debug, Clone)]
pub struct Report {
    pub verdict: Verdict,
    pub damage: Vec<Damage>,
    /// What the store should hold. Release 0.1.0 kept no note of that.
    pub expected: Option<Ledger>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    /// All the data is there. Whatever is damaged is not needed.
    Whole,
    /// Some pages cannot be read, and a read that needs one fails. The others are as they were written.
    PartlyUnreadable,
    /// Reads might give old data or none, without an error. No server starts on it.
    Unsafe,
}

#[derive(Debug, Clone)]
pub enum Damage {
    /// A file that holds no data, and is made again.
    SideFile(String),
    NoAcknowledgedFile,
    NoDataFile,
    /// In a store whose last commit is not known.
    TornEnd,
    /// Bytes of the data file that fail their checksum.
    Bytes {
        offset: u64,
        length: u64,
    },
    CutShort {
        length: u64,
        was: u64,
    },
    Blanked,
    DamagedIndex,
    Unreadable(KeyRange),
    Behind {
        found: Option<Ledger>,
        acknowledged: Ledger,
    },
    Mismatch {
        found: u64,
        expected: u64,
    },
}

impl Report {
    /// The first few findings, on one line.
    pub fn summary(&self) -> String {
        let mut findings: Vec<_> = self.damage.iter().take(MOST_IN_SUMMARY).map(Damage::to_string).collect();
        if self.damage.len() > MOST_IN_SUMMARY {
            findings.push(format!(
                "and {} more, which `simservd verify` lists",
                self.damage.len() - MOST_IN_SUMMARY
            ));
        }
        findings.join("; ")
    }
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::SideFile(name) => write!(f, "the file {name:?} is damaged, but holds no data"),
            Self::NoAcknowledgedFile => f.write_str(
                "the file \"acknowledged\" is missing or damaged, so a loss of the newest writes would not show",
            ),
            Self::TornEnd => f.write_str(
                "the file \"db\" ends in the middle of a write; unless a crash explains that, the newest writes are lost",
            ),
            Self::NoDataFile => f.write_str("the file \"db\" is missing or empty"),
            Self::Bytes { offset, length } => {
                write!(f, "{length} bytes of the file \"db\" fail their checksum, from byte {offset}")
            }
            Self::CutShort { length, was } => write!(f, "the file \"db\" has {length} bytes, and had {was}"),
            Self::Blanked => f.write_str("a part of the file \"db\" is blank, and may have held data"),
            Self::DamagedIndex => f.write_str("a page that leads to other pages cannot be read"),
            Self::Unreadable(KeyRange { start, end }) => match (Role::of(start), Role::of(end)) {
                (Role::Chunk(_), _) => f.write_str("parts of some large records cannot be read"),
                (Role::Ledger, Role::Chunk(_)) => f.write_str("no record can be found"),
                (Role::Ledger, _) => write!(f, "the records before {:?} cannot be read", text(end)),
                (_, Role::Chunk(_)) => write!(f, "the records from {:?} on cannot be read", text(start)),
                _ => write!(f, "the records from {:?} up to {:?} cannot be read", text(start), text(end)),
            },
            Self::Behind { found: Some(found), acknowledged } => write!(
                f,
                "it is behind what was acknowledged: it ends with commit {} at {:.3}, but commit {} was acknowledged at {:.3}",
                found.commits, found.time, acknowledged.commits, acknowledged.time
            ),
            Self::Behind { found: None, acknowledged } => write!(
                f,
                "commit {} was acknowledged at {:.3}, but cannot be found",
                acknowledged.commits, acknowledged.time
            ),
            Self::Mismatch { found, expected } if found == expected => {
                f.write_str("some records are missing, or older than those that were acknowledged")
            }
            Self::Mismatch { found, expected } => {
                write!(f, "it holds {found} subscribers where {expected} were acknowledged")
            }
        }
    }
}

fn text(key: &[u8]) -> String {
    String::from_utf8_lossy(key).into_owned()
}

const MOST_IN_SUMMARY: usize = 3;
