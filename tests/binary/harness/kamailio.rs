//! The real Kamailio, in front of a server.

use std::fs::{self, File};
use std::net::SocketAddr;
use std::path::Path;
use std::process::{Child, Command};

use tempfile::TempDir;

use super::{Server, Transport, free_address, is_listening, wait_until};

pub struct Kamailio {
    pub address: SocketAddr,
    process: Child,
    directory: TempDir,
}

impl Kamailio {
    /// `deploy/kamailio.cfg` with nothing changed but its three addresses. Each of `defines` is given with -A.
    pub fn start(server: &Server, gateway: &str, defines: &[&str]) -> Self {
        let (directory, address) = (tempfile::tempdir().unwrap(), free_address());
        let example = concat!(env!("CARGO_MANIFEST_DIR"), "/deploy/kamailio.cfg");
        let mut config = fs::read_to_string(example).unwrap();
        for (port, ours) in
            [(5070, address.to_string()), (5060, server.sip.unwrap().to_string()), (5080, gateway.into())]
        {
            let theirs = format!("!127.0.0.1:{port}!");
            assert!(config.contains(&theirs), "{theirs}");
            config = config.replace(&theirs, &format!("!{ours}!"));
        }
        let path = directory.path().join("kamailio.cfg");
        fs::write(&path, config).unwrap();
        let arguments: Vec<_> = defines.iter().flat_map(|define| ["-A", define]).map(String::from).collect();
        Self::run(&path, &arguments, address, directory)
    }

    /// With a configuration that listens on `address`.
    pub fn run(config: &Path, arguments: &[String], address: SocketAddr, directory: TempDir) -> Self {
        let log = File::create(directory.path().join("log")).unwrap();
        let mut command = Command::new("/usr/sbin/kamailio");
        command.args(["-DD", "-E", "-f"]).arg(config).args(arguments);
        command.arg("-Y").arg(directory.path()).arg("-w").arg(directory.path()).current_dir(directory.path());
        command.stdout(log.try_clone().unwrap()).stderr(log);
        let process = command.spawn().expect("this test needs kamailio");
        let mut kamailio = Self { address, process, directory };
        wait_until("kamailio to listen", || {
            assert!(kamailio.process.try_wait().unwrap().is_none(), "kamailio has ended");
            Transport::BOTH.into_iter().all(|transport| is_listening(transport, address))
        });
        kamailio
    }
}

impl Drop for Kamailio {
    /// SIGKILL would leave its children running.
    fn drop(&mut self) {
        if matches!(self.process.try_wait(), Ok(None)) {
            let _ = Command::new("sh").args(["-c", &format!("kill {}", self.process.id())]).status();
            let _ = self.process.wait();
        }
        eprintln!("{}", fs::read_to_string(self.directory.path().join("log")).unwrap_or_default());
    }
}
