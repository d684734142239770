//! Runs the programs in `tests/peers`.

use std::fs::{self, File};
use std::net::SocketAddr;
use std::process::{Child, Command};

use tempfile::NamedTempFile;

use super::*;
use crate::harness::{free_address, wait_until};

/// `ue.py`. Later arguments override earlier ones.
#[derive(Clone)]
pub struct Handset {
    pub ut: String,
    arguments: Vec<String>,
}

/// An HSS or a BSF.
pub struct Core {
    pub address: SocketAddr,
    process: Child,
    output: NamedTempFile,
}

impl Handset {
    /// With Alice's SIM.
    pub fn of(server: &Server) -> Self {
        let ut = format!("http://{}", server.ut);
        Self { ut: ut.clone(), arguments: Vec::new() }
            .with(&["--bsf", &ut, "--impi", IMPI, "--k", K, "--opc", OPC])
    }

    pub fn with(&self, arguments: &[&str]) -> Self {
        let mut handset = self.clone();
        handset.arguments.extend(arguments.iter().map(ToString::to_string));
        handset
    }

    /// Its report, or its complaint.
    pub fn request(&self, target: &str, arguments: &[&str]) -> Result<Value, String> {
        self.with(arguments).run(&["request", &format!("{}{target}", self.ut)])
    }

    /// The status of a GET of Alice's document.
    pub fn reads(&self) -> Result<u64, String> {
        Ok(self.request(&document(ALICE), &[])?["status"].as_u64().unwrap())
    }

    pub fn bootstrap(&self) -> Result<Value, String> {
        self.run(&["bootstrap"])
    }

    fn run(&self, command: &[&str]) -> Result<Value, String> {
        let output = python("ue.py").args(command).args(&self.arguments).output().unwrap();
        serde_json::from_slice(&output.stdout)
            .map_err(|_| String::from_utf8_lossy(&output.stderr).into_owned())
    }
}

impl Core {
    pub fn hss(interface: &str, arguments: &[&str]) -> Self {
        Self::start("hss.py", free_address(), &[&["--interface", interface], arguments].concat())
    }

    pub fn bsf(arguments: &[&str]) -> Self {
        Self::start("bsf.py", free_address(), arguments)
    }

    /// It lets in the default Origin-Host of a server on the embedded store.
    pub fn start(script: &str, address: SocketAddr, arguments: &[&str]) -> Self {
        let output = NamedTempFile::new().unwrap();
        let mut command = python(script);
        command.args(["--port", &address.port().to_string()]).args(arguments);
        let process = command.stdout(File::create(output.path()).unwrap()).spawn().unwrap();
        let mut core = Self { address, process, output };
        wait_until(script, || {
            assert!(core.process.try_wait().unwrap().is_none(), "{script} has ended");
            !core.lines().is_empty()
        });
        core
    }

    /// The settings for a server that uses this as its HSS.
    pub fn as_hss(&self, interface: &str) -> String {
        format!("{DIAMETER}gba.hss.address = '{}'\ngba.hss.interface = '{interface}'\n", self.address)
    }

    pub fn as_bsf(&self) -> String {
        format!("{DIAMETER}gba.bsf.address = '{}'\n", self.address)
    }

    /// Where an outside BSF serves Ub.
    pub fn ub(&self) -> String {
        self.lines()[0]["ub"].as_str().unwrap().into()
    }

    /// The Diameter requests that it has had.
    pub fn requests(&self) -> Vec<Value> {
        self.lines().split_off(1)
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.process.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    fn lines(&self) -> Vec<Value> {
        let text = fs::read_to_string(self.output.path()).unwrap();
        text.lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
    }
}

impl Drop for Core {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// `scripts/test` installs this Python, which has python-diameter.
fn python(script: &str) -> Command {
    let root = env!("CARGO_MANIFEST_DIR");
    let mut command = Command::new(format!("{root}/target/tools/diameter/bin/python"));
    command.arg("-B").arg(format!("{root}/tests/peers/{script}"));
    command
}

/// The same name on either engine, and a timeout that a busy machine does not trip.
const DIAMETER: &str = "gba.diameter.origin_host = 'simservd.ims.example.net'\ngba.diameter.timeout = '8s'\n";
