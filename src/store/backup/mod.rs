//! A copy of a whole store that any engine can take back.

mod file;

use std::io::BufRead;

use jiff::Timestamp;

pub use file::FileError;

use super::format::{FormatError, Stamp};
use super::{Key, Page, Snapshot, Store, StoreError, Transaction};
use file::{Header, Reader, Writer};

/// A backup that is being made.
pub struct Backup {
    snapshot: Box<dyn Snapshot>,
    /// `None` after the last piece.
    writer: Option<Writer>,
    header: Option<Vec<u8>>,
}

/// What a backup that has been checked holds.
pub struct Contents {
    pub time: Timestamp,
    /// Of the secret that it needs.
    pub fingerprint: String,
    pub subscribers: u64,
}

#[derive(Debug, thiserror::Error)]
pub enum RestoreError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    Format(#[from] FormatError),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("the store already holds data, and is left as it is; restore into an empty one")]
    NotEmpty,
}

impl Backup {
    pub async fn start(store: &dyn Store, time: Timestamp) -> Result<Self, StoreError> {
        let stamp = Stamp::read(store).await.map_err(failed)?.ok_or(StoreError::Corrupt(Key::format()))?.0;
        let header =
            Header { simservd_backup: file::LAYOUT, format: stamp.version, secret: stamp.secret, time };
        let (writer, header) = Writer::start(&header).map_err(failed)?;
        Ok(Self { snapshot: store.snapshot(everything()).await?, writer: Some(writer), header: Some(header) })
    }

    /// The next bytes of the file.
    pub async fn next_piece(&mut self) -> Result<Option<Vec<u8>>, StoreError> {
        let Some(writer) = self.writer.as_mut().filter(|_| self.header.is_none()) else {
            return Ok(self.header.take());
        };
        match self.snapshot.next_page().await? {
            Some(mut page) => {
                page.retain(|(key, _)| is_data(key));
                writer.frame(&page).map(Some).map_err(failed)
            }
            None => Ok(self.writer.take().map(Writer::finish)),
        }
    }
}

/// Reads a backup to its end.
pub fn check(input: impl BufRead) -> Result<Contents, FileError> {
    let (mut reader, mut subscribers) = (Reader::new(input)?, 0);
    while let Some(page) = reader.next_page()? {
        subscribers +=
            page.iter().filter(|(key, _)| Key::is_subscriber(key.as_str().as_bytes())).count() as u64;
    }
    Ok(Contents { time: reader.header.time, fingerprint: reader.header.secret, subscribers })
}

/// Fills a store that holds no more than `initial`, which is what a server puts into a new one.
/// No server opens the store until this has succeeded, and it can be run again until then.
pub async fn restore(store: &dyn Store, input: impl BufRead, initial: &Page) -> Result<(), RestoreError> {
    let mut reader = Reader::new(input)?;
    let (old, version) = Stamp::read(store).await?.unzip();
    if !old.is_some_and(|stamp| stamp.restoring) {
        let mut snapshot = store.snapshot(everything()).await?;
        while let Some(page) = snapshot.next_page().await? {
            if page.iter().any(|item| is_data(&item.0) && !initial.contains(item)) {
                return Err(RestoreError::NotEmpty);
            }
        }
    }
    // It keeps the backup's format, which the first server to open it migrates.
    let Header { format, secret, .. } = &reader.header;
    let mut stamp = Stamp { version: *format, secret: secret.clone(), restoring: true, migrating: false };
    stamp.write(store, version).await?;
    let version = Stamp::read(store).await?.unzip().1;
    // If another restore starts, this one stops.
    let begin = || {
        let mut transaction = Transaction::default();
        transaction.expect(Key::format(), version);
        transaction
    };
    let mut after = String::new();
    while let keys @ [.., last] = &store.list(&everything(), &after, super::PAGE_KEYS).await?[..] {
        let mut transaction = begin();
        keys.iter().cloned().map(Key::stored).filter(is_data).for_each(|key| transaction.delete(key));
        store.commit(transaction).await?;
        after.clone_from(last);
    }
    while let Some(page) = reader.next_page()? {
        let mut transaction = begin();
        page.into_iter().filter(|(key, _)| is_data(key)).for_each(|(key, value)| transaction.put(key, value));
        store.commit(transaction).await?;
    }
    stamp.restoring = false;
    Ok(stamp.write(store, version).await?)
}

fn everything() -> Key {
    Key::stored(String::new())
}

fn is_data(key: &Key) -> bool {
    *key != Key::format()
}

fn failed(error: impl std::fmt::Display) -> StoreError {
    StoreError::Failed(error.to_string())
}
