//! A private PostgreSQL server on loopback, which a test may stop, freeze and replicate.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use rustix::process::{Pid, Signal, geteuid, kill_process};
use tempfile::TempDir;

use super::schema::{sql, try_sql};
use super::{free_address, wait_until};

pub struct Cluster {
    pub port: u16,
    process: Option<Child>,
    directory: TempDir,
}

impl Cluster {
    /// Empty, and not yet started. The superuser `postgres` needs no password.
    pub fn new() -> Self {
        Self::made_by("initdb", "--auth trust --encoding UTF8 --no-locale")
    }

    pub fn running() -> Self {
        let mut cluster = Self::new();
        cluster.start("");
        cluster
    }

    /// One for all the tests that do not disturb it. It ends with the last of them.
    pub fn shared() -> Arc<Self> {
        static SHARED: Mutex<Weak<Cluster>> = Mutex::new(Weak::new());
        let mut shared = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
        let cluster = shared.upgrade().unwrap_or_else(|| Arc::new(Self::running()));
        *shared = Arc::downgrade(&cluster);
        cluster
    }

    /// A running copy that follows this one.
    pub fn standby(&self) -> Self {
        let options =
            format!("--write-recovery-conf --checkpoint fast --host 127.0.0.1 --port {}", self.port);
        let mut standby = Self::made_by("pg_basebackup", &options);
        standby.start("");
        standby
    }

    pub fn url(&self) -> String {
        format!("postgres://postgres@127.0.0.1:{}/postgres", self.port)
    }

    /// PostgreSQL's own client, which reads no settings but those in `url`.
    pub fn psql(&self, url: &str) -> Command {
        let mut command = Command::new(find("psql"));
        command.env_clear().env("HOME", self.directory.path()).args(["--no-psqlrc", "--no-password", url]);
        command
    }

    /// Puts a file into the data directory.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let (path, owner) = (self.directory.path().join("data").join(name), self.owner());
        fs::write(&path, content).unwrap();
        fs::set_permissions(&path, Permissions::from_mode(0o600)).unwrap();
        chown(&path, Some(owner.0), Some(owner.1)).unwrap();
    }

    /// `settings` are like `ssl=on fsync=on`.
    pub fn start(&mut self, settings: &str) {
        let log = self.directory.path().join("log");
        let settings = format!("port={} {SETTINGS} {settings}", self.port);
        let mut command = self.command("postgres");
        command.args(settings.split_whitespace().flat_map(|setting| ["-c", setting]));
        let url = self.url();
        let process = self.process.insert(command.stderr(File::create(&log).unwrap()).spawn().unwrap());
        wait_until("PostgreSQL to start", || {
            assert!(process.try_wait().unwrap().is_none(), "{}", fs::read_to_string(&log).unwrap());
            try_sql(&url, "SELECT 1").is_ok()
        });
    }

    /// Changes a setting as an operator would, and returns once the sessions have been told.
    pub fn set(&self, name: &str, value: &str) {
        sql(&self.url(), &format!("ALTER SYSTEM SET {name} = '{value}'"));
        sql(&self.url(), "SELECT pg_reload_conf()");
        wait_until("the reload", || sql(&self.url(), &format!("SHOW {name}")) == [value]);
    }

    /// Ends it without a checkpoint, as a crash would.
    pub fn stop(&mut self) {
        self.thaw();
        if let Some(mut process) = self.process.take()
            && process.try_wait().unwrap().is_none()
        {
            kill_process(Pid::from_child(&process), Signal::QUIT).unwrap();
            process.wait().unwrap();
        }
    }

    /// Its connections stay open, and nothing answers on them.
    pub fn freeze(&self) {
        self.signal_all(Signal::STOP);
    }

    pub fn thaw(&self) {
        self.signal_all(Signal::CONT);
    }

    fn made_by(program: &str, options: &str) -> Self {
        let directory = tempfile::tempdir().unwrap();
        // PostgreSQL refuses to run as root.
        if geteuid().is_root() {
            assert!(Command::new("chown").arg("postgres:").arg(directory.path()).status().unwrap().success());
        }
        let cluster = Self { port: free_address().port(), process: None, directory };
        let mut command = cluster.command(program);
        let output = command.args(["--username", "postgres", "--no-sync"]).args(options.split(' ')).output();
        let output = output.expect("these tests need PostgreSQL");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        cluster
    }

    fn command(&self, program: &str) -> Command {
        let (mut command, (user, group)) = (Command::new(find(program)), self.owner());
        command.current_dir(&self.directory).args(["-D", "data"]);
        if geteuid().is_root() {
            command.uid(user).gid(group);
        }
        command
    }

    fn owner(&self) -> (u32, u32) {
        let metadata = self.directory.path().metadata().unwrap();
        (metadata.uid(), metadata.gid())
    }

    /// Each child of the server is a process group of its own.
    fn signal_all(&self, signal: Signal) {
        let Some(process) = &self.process else { return };
        let _ = kill_process(Pid::from_child(process), signal);
        let child = |entry: fs::DirEntry| {
            let status = fs::read_to_string(entry.path().join("status")).ok()?;
            let pid = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?);
            pid.filter(|_| status.contains(&format!("\nPPid:\t{}\n", process.id())))
        };
        for pid in fs::read_dir("/proc").unwrap().flatten().filter_map(child) {
            let _ = kill_process(pid, signal);
        }
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.stop();
    }
}

/// Debian keeps the programs of each version outside the PATH.
fn find(program: &str) -> PathBuf {
    let versions = Path::new("/usr/lib/postgresql").read_dir().into_iter().flatten().flatten();
    let servers =
        versions.map(|version| version.path().join("bin")).filter(|bin| bin.join("initdb").exists());
    servers.max().unwrap_or_default().join(program)
}

const SETTINGS: &str = "listen_addresses=127.0.0.1 unix_socket_directories= fsync=off shared_buffers=16MB";
