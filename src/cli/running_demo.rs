//! How a demo lets the commands in other terminals find it.
//!
//! A demo keeps its store and secret in a private temporary directory. It writes its operator
//! address into a file there, and holds a lock on that file. The kernel drops the lock however the
//! demo ends, so what a killed demo leaves behind is never taken for a running one.

use std::fs::{self, DirEntry, File, Permissions, TryLockError};
use std::io::{self, Write};
use std::net::SocketAddr;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use tempfile::{NamedTempFile, TempDir};

pub struct RunningDemo {
    pub directory: PathBuf,
    pub admin: SocketAddr,
    started: SystemTime,
}

/// A directory for a new demo, which only its owner can enter.
pub fn make_directory() -> io::Result<TempDir> {
    tempfile::Builder::new().prefix(PREFIX).permissions(Permissions::from_mode(0o700)).tempdir()
}

/// The demo can be found for as long as the returned file is open.
pub fn announce(directory: &Path, admin: SocketAddr) -> io::Result<File> {
    let mut file = NamedTempFile::new_in(directory)?;
    file.as_file().lock()?;
    write!(file, "{admin}")?;
    Ok(file.persist(directory.join(ADDRESS_FILE))?)
}

/// This user's running demo. Of several, the one that started last.
pub fn find() -> Option<RunningDemo> {
    let entries = fs::read_dir(std::env::temp_dir()).ok()?;
    entries.flatten().filter_map(|entry| read(&entry)).max_by_key(|demo| demo.started)
}

fn read(entry: &DirEntry) -> Option<RunningDemo> {
    if !entry.file_name().to_string_lossy().starts_with(PREFIX) {
        return None;
    }
    // Any user can make a directory of this name, and would then be sent our imports.
    let metadata = entry.metadata().ok()?;
    let is_ours = metadata.uid() == rustix::process::geteuid().as_raw();
    if !metadata.is_dir() || !is_ours || metadata.mode() & 0o077 != 0 {
        return None;
    }
    let file = File::open(entry.path().join(ADDRESS_FILE)).ok()?;
    if !matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)) {
        return None;
    }
    Some(RunningDemo {
        directory: entry.path(),
        admin: io::read_to_string(&file).ok()?.parse().ok()?,
        started: file.metadata().ok()?.modified().ok()?,
    })
}

const PREFIX: &str = "simservd-demo-";
const ADDRESS_FILE: &str = "admin-address";
