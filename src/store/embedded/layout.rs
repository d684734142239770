//! How values lie in sled's tree: a head under the value's own key, and further chunks.
//!
//! Three kinds of keys sort in this order: the empty one, which holds the [`Ledger`], those of
//! values, and those of chunks.

use sled::IVec;

use super::ledger::{Ledger, Tally};
use crate::store::{Entry, Key, StoreError, Version};

pub const LEDGER_KEY: &[u8] = b"";
/// Stands under a key that is deleted, but must not be removed from sled. A [`Tree`] does not show it.
pub const TOMBSTONE: &[u8] = b"";

/// An ordered map from bytes to bytes.
pub trait Tree {
    fn get(&self, key: &[u8]) -> Result<Option<IVec>, ReadError>;

    /// Up to `limit` keys between these two, in order.
    fn keys(&self, after: &[u8], before: &[u8], limit: usize) -> Result<Vec<IVec>, ReadError>;
}

pub enum ReadError {
    /// A page on the way cannot be read. Other keys may be fine.
    Damaged,
    /// The engine as a whole has failed.
    Failed(StoreError),
}

/// What precedes the first chunk of a value.
#[derive(Clone, Copy)]
pub struct Head {
    pub version: Version,
    further_chunks: u32,
}

/// What a key of the tree is for.
pub enum Role<'a> {
    Ledger,
    Head,
    /// With the version of its value.
    Chunk(&'a [u8; 8]),
}

impl dyn Tree + '_ {
    pub fn read(&self, key: &Key) -> Result<Option<Entry>, StoreError> {
        let mut incomplete = None;
        'read: loop {
            let Some(stored) = self.get_for(key, key.as_str().as_bytes())? else { return Ok(None) };
            let (head, first) = Head::split(&stored).ok_or_else(|| StoreError::Corrupt(key.clone()))?;
            let mut value = first.to_vec();
            for chunk in head.chunk_keys() {
                match self.get_for(key, &chunk)? {
                    Some(chunk) => value.extend_from_slice(&chunk),
                    // The value was replaced while we read it, unless this happens twice.
                    None if incomplete.replace(head.version) != Some(head.version) => continue 'read,
                    None => return Err(StoreError::Corrupt(key.clone())),
                }
            }
            return Ok(Some(Entry { version: head.version, value }));
        }
    }

    pub fn head(&self, key: &Key) -> Result<Option<Head>, StoreError> {
        let Some(stored) = self.get_for(key, key.as_str().as_bytes())? else { return Ok(None) };
        Ok(Some(Head::split(&stored).ok_or_else(|| StoreError::Corrupt(key.clone()))?.0))
    }

    /// Fails if one of the chunks of `head` is, or would be, on a damaged page.
    pub fn reach_chunks(&self, key: &Key, head: Head) -> Result<(), StoreError> {
        head.chunk_keys().try_for_each(|chunk| self.get_for(key, &chunk).map(drop))
    }

    /// As [`crate::store::Store::list`].
    pub fn list(&self, prefix: &str, after: &str, limit: usize) -> Result<Vec<String>, StoreError> {
        let (after, before) = (format!("{prefix}{after}"), [prefix.as_bytes(), &[CHUNK_MARK]].concat());
        let keys = self.keys(after.as_bytes(), &before, limit);
        let keys = keys.map_err(|error| error.about(&Key::stored(format!("a key after {after}"))))?;
        Ok(keys.iter().map(|key| String::from_utf8_lossy(&key[prefix.len()..]).into_owned()).collect())
    }

    /// `None` in a store that has not been written to since release 0.1.0.
    pub fn ledger(&self) -> Result<Option<Ledger>, ReadError> {
        self.get(LEDGER_KEY)?.map(|stored| Ledger::parse(&stored).ok_or(ReadError::Damaged)).transpose()
    }

    fn get_for(&self, key: &Key, stored_key: &[u8]) -> Result<Option<IVec>, StoreError> {
        self.get(stored_key).map_err(|error| error.about(key))
    }
}

/// Adds to `batch` what turns the value that has the head `old` into `entry`. Returns the new head.
/// Where `may_remove` forbids the removal of a key, it gets a tombstone.
pub fn stage(
    batch: &mut sled::Batch,
    tally: &mut Tally,
    key: &Key,
    old: Option<Head>,
    entry: Option<&Entry>,
    may_remove: impl Fn(&[u8]) -> bool,
) -> Option<Head> {
    // The keys are neighbours, so the first one decides for all.
    let mut delete = |keys: Vec<Vec<u8>>| {
        if keys.first().is_none_or(|first| may_remove(first)) {
            keys.into_iter().for_each(|key| batch.remove(key));
        } else {
            keys.into_iter().for_each(|key| batch.insert(key, TOMBSTONE));
        }
    };
    if let Some(old) = old {
        *tally -= old.tally(key.as_str().as_bytes());
        delete(old.chunk_keys().collect());
        if entry.is_none() {
            delete(vec![key.as_str().into()]);
        }
    }
    let entry = entry?;
    let (head, mut chunks) = (Head::of(entry), entry.value.chunks(CHUNK_BYTES));
    let first = chunks.next().unwrap_or_default();
    batch.insert(key.as_str(), [&head.version.0[..], &head.further_chunks.to_be_bytes(), first].concat());
    head.chunk_keys().zip(chunks).for_each(|(key, chunk)| batch.insert(key, chunk));
    *tally += head.tally(key.as_str().as_bytes());
    Some(head)
}

/// What one key of the tree adds to the tally. Those of a value add up to what its head says.
pub fn tally(key: &[u8], stored: &[u8]) -> Tally {
    match (Role::of(key), Head::split(stored)) {
        (Role::Chunk(version), _) if stored != TOMBSTONE => {
            Tally { checksum: u64::from_be_bytes(*version), ..Tally::default() }
        }
        (Role::Head, Some((head, _))) => Head { further_chunks: 0, ..head }.tally(key),
        _ => Tally::default(),
    }
}

/// Whether `stored` is known to have been written under `key`. What 0.1.0 wrote is not.
pub fn belongs(key: &[u8], stored: &[u8]) -> bool {
    match Role::of(key) {
        Role::Ledger => Ledger::parse(stored).is_some(),
        Role::Head => Head::split(stored).is_some_and(|(head, _)| head.version.is_of(key)),
        Role::Chunk(_) => key.len() == CHUNK_KEY_BYTES,
    }
}

impl Head {
    pub fn of(entry: &Entry) -> Self {
        let further_chunks = entry.value.len().saturating_sub(1) / CHUNK_BYTES;
        Self { version: entry.version, further_chunks: u32::try_from(further_chunks).unwrap_or(u32::MAX) }
    }

    fn split(stored: &[u8]) -> Option<(Self, &[u8])> {
        let (version, rest) = stored.split_first_chunk()?;
        let (count, rest) = rest.split_first_chunk()?;
        Some((Self { version: Version(*version), further_chunks: u32::from_be_bytes(*count) }, rest))
    }

    fn chunk_keys(&self) -> impl Iterator<Item = Vec<u8>> {
        (0..self.further_chunks)
            .map(|index| [&[CHUNK_MARK][..], &self.version.0, &index.to_be_bytes()].concat())
    }

    fn tally(&self, key: &[u8]) -> Tally {
        let version = u64::from_be_bytes(self.version.0);
        let (own, index_checksum) = if Key::is_index_entry(key) { (0, version) } else { (version, 0) };
        let checksum = version.wrapping_mul(self.further_chunks.into()).wrapping_add(own);
        Tally { subscribers: Key::is_subscriber(key).into(), checksum, index_checksum }
    }
}

impl<'a> Role<'a> {
    pub fn of(key: &'a [u8]) -> Self {
        match key {
            [] => Self::Ledger,
            [CHUNK_MARK, rest @ ..] => Self::Chunk(rest.first_chunk().unwrap_or(&[0; 8])),
            _ => Self::Head,
        }
    }
}

impl ReadError {
    fn about(self, key: &Key) -> StoreError {
        match self {
            Self::Damaged => StoreError::Corrupt(key.clone()),
            Self::Failed(error) => error,
        }
    }
}

/// A tree node holds up to 16 values and goes to a side file above 128 KiB.
const CHUNK_BYTES: usize = 4000;
/// No text has this byte, so chunks sort after every other key.
const CHUNK_MARK: u8 = 0xff;
/// The mark, the version and an index.
const CHUNK_KEY_BYTES: usize = 13;
