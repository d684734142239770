//! The store's directory: one user at a time, and enough room.

use std::fs::{DirBuilder, File, TryLockError};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;
use std::time::Duration;

use super::files::DATA_FILE;
use crate::store::StoreError;

/// While this lives, no other simservd uses the directory.
pub struct Lock {
    _directory: File,
}

impl Lock {
    pub fn take(directory: &Path) -> io::Result<Self> {
        let file = File::open(directory)?;
        // Some network file systems lock only files. sled's own lock still holds there.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(in_use());
        }
        Ok(Self { _directory: file })
    }
}

/// Locks the data file as sled does, and so as release 0.1.0 does. `None` if there is no such file.
pub fn lock_data_file(directory: &Path) -> io::Result<Option<File>> {
    let file = match File::open(directory.join(DATA_FILE)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        file => file?,
    };
    // sled's own threads let go of the lock a moment after it is dropped.
    for _ in 0..LOCK_ATTEMPTS {
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => std::thread::sleep(LOCK_PAUSE),
            _ => return Ok(Some(file)),
        }
    }
    Err(in_use())
}

/// Makes the directory and its parents where they are missing, so that they outlive a power cut.
pub fn create(directory: &Path) -> io::Result<()> {
    let directory = std::path::absolute(directory)?;
    let missing: Vec<_> = directory.ancestors().take_while(|path| !path.exists()).collect();
    DirBuilder::new().recursive(true).mode(0o700).create(&directory)?;
    missing.into_iter().try_for_each(sync_parent)
}

/// Puts the name of `path` on disk. A parent that we may not read cannot be synced by itself.
pub fn sync_parent(path: &Path) -> io::Result<()> {
    match File::open(path.join("..")) {
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => Ok(()),
        parent => parent?.sync_all(),
    }
}

/// sled copes badly with a full disk, so writing stops a little before that.
pub fn check_room(directory: &Path) -> Result<(), StoreError> {
    // A file system that cannot tell is taken to have room.
    let Ok(disk) = rustix::fs::statvfs(directory) else { return Ok(()) };
    let [free, size] = [disk.f_bavail, disk.f_blocks].map(|blocks| blocks.saturating_mul(disk.f_frsize));
    if free < RESERVE_BYTES.min(size / 8) { Err(StoreError::Full) } else { Ok(()) }
}

fn in_use() -> io::Error {
    io::Error::other("another simservd is using it")
}

const RESERVE_BYTES: u64 = 128 << 20;
const LOCK_ATTEMPTS: usize = 200;
const LOCK_PAUSE: Duration = Duration::from_millis(5);
