//! An ext4 file system of the test's own, in an image file on a loop device.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::PathBuf;
use std::process::Command;

use rustix::fs::{FallocateFlags, fallocate, statvfs};
use rustix::io::Errno;
use tempfile::TempDir;

use crate::harness::wait_until;

/// Unmounted when it is dropped, which also frees the loop device.
pub struct Disk(TempDir);

impl Disk {
    pub fn new(megabytes: u64) -> Self {
        let disk = Self(tempfile::tempdir().unwrap());
        fs::create_dir(disk.path("")).unwrap();
        File::create(disk.0.path().join("image")).unwrap().set_len(megabytes << 20).unwrap();
        disk.run("mkfs.ext4 -q -b 4096 -m 0 -E lazy_itable_init=0 image").unwrap();
        disk.mount();
        disk
    }

    /// The setting that puts a server's store here.
    pub fn setting(&self) -> String {
        format!("store.path = '{}'\n", self.path("data").display())
    }

    /// Keeps only what has reached the device. Whoever used the disk must have been killed.
    pub fn cut_power(&self) {
        fs::write(self.path("unsynced"), "text").unwrap();
        self.run("cp --sparse=always image survivor").unwrap();
        wait_until("the disk to be let go", || self.run("umount mounted").is_ok());
        self.run("mv survivor image").unwrap();
        self.mount();
        let kept = fs::read(self.path("unsynced")).unwrap_or_default();
        assert_ne!(kept, b"text", "the simulated cut kept what was never synced");
    }

    /// Another file takes all but `spare` bytes, in one step.
    pub fn fill(&self, spare: u64) {
        let file = File::create(self.path("filler")).unwrap();
        let result = fallocate(&file, FallocateFlags::empty(), 0, self.free_bytes() - spare);
        assert!(matches!(result, Ok(()) | Err(Errno::NOSPC)), "{result:?}");
    }

    pub fn fill_to_the_last_byte(&self) {
        self.fill(0);
        let mut file = File::options().append(true).open(self.path("filler")).unwrap();
        let error = std::iter::repeat_with(|| file.write_all(&[1; 512])).find_map(Result::err).unwrap();
        assert_eq!(error.kind(), ErrorKind::StorageFull);
    }

    pub fn make_room(&self) {
        fs::remove_file(self.path("filler")).unwrap();
    }

    pub fn free_bytes(&self) -> u64 {
        statvfs(self.path("")).map(|disk| disk.f_bavail * disk.f_frsize).unwrap()
    }

    /// The journal is committed only when somebody syncs.
    fn mount(&self) {
        if let Err(problem) = self.run("mount -o loop,commit=600,noauto_da_alloc image mounted") {
            panic!("this test needs root and a loop device, to mount a file system: {problem}");
        }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join("mounted").join(name)
    }

    fn run(&self, line: &str) -> Result<(), String> {
        let mut words = line.split(' ');
        let output = Command::new(words.next().unwrap()).args(words).current_dir(self.0.path()).output();
        match output.map_err(|error| format!("{line}: {error}"))? {
            output if output.status.success() => Ok(()),
            output => Err(format!("{line}: {}", String::from_utf8_lossy(&output.stderr))),
        }
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        // It fails if nothing was mounted.
        let _ = self.run("umount --lazy mounted");
    }
}
