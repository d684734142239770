//! The built binary, serving on free loopback ports from a directory of its own.

use std::fs::{self, File};
use std::net::SocketAddr;
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::{ALICE, ALICE_TEL, Response, Schema, TRUSTED, send, wait_until};

pub struct Server {
    pub ut: SocketAddr,
    pub admin: SocketAddr,
    /// `None` when SIP is switched off.
    pub sip: Option<SocketAddr>,
    process: Child,
    directory: TempDir,
    token: OnceLock<String>,
    schema: Option<Schema>,
}

/// The binary, to be run in `directory`.
pub fn simservd(directory: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_simservd"));
    command.current_dir(directory).env_remove("RUST_LOG");
    command
}

impl Server {
    /// `settings` is TOML with dotted keys, such as `ut.strict = true`. If SIMSERVD_TEST_POSTGRES holds
    /// a URL, the store is a new schema in that database.
    pub fn start(settings: &str) -> Self {
        let database =
            std::env::var("SIMSERVD_TEST_POSTGRES").ok().filter(|_| !settings.contains("store.postgres"));
        let Some(schema) = database.as_deref().map(Schema::new) else { return Self::embedded(settings) };
        // The timeout is no part of these tests, and a busy machine must not trip it.
        let store =
            format!("store.postgres = '{}'\nstore.connections = 4\nstore.timeout = '30s'", schema.url);
        let mut server = Self::embedded(&format!("{store}\n{settings}"));
        server.schema = Some(schema);
        server
    }

    /// On the embedded store, whichever engine the other tests use, unless `settings` name a database.
    pub fn embedded(settings: &str) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let listeners =
            ["ut", "admin", "sip"].map(|name| match settings.contains(&format!("{name}.listen")) {
                true => String::new(),
                false => format!("{name}.listen = '127.0.0.1:0'\n"),
            });
        let config = format!("log.format = 'json'\n{}{settings}\n", listeners.concat());
        fs::write(directory.path().join("simservd.toml"), config).unwrap();
        let (process, listening) =
            launch(directory.path()).unwrap_or_else(|log| panic!("the server did not start: {log}"));
        let (ut, admin) = (address(&listening, "ut"), address(&listening, "admin"));
        Self {
            ut,
            admin,
            sip: sip_address(&listening),
            process,
            directory,
            token: OnceLock::new(),
            schema: None,
        }
    }

    /// A server that trusts loopback as a proxy, with the subscriber `alice` (Digest `alice:secret`).
    pub fn with_alice(settings: &str) -> Self {
        Self::start(&format!("{TRUSTED}{settings}")).and_alice()
    }

    /// The same on the embedded store.
    pub fn embedded_with_alice(settings: &str) -> Self {
        Self::embedded(&format!("{TRUSTED}{settings}")).and_alice()
    }

    fn and_alice(self) -> Self {
        let ut = json!({"username": "alice", "password": "secret"});
        self.provision("alice", json!({"identities": [ALICE, ALICE_TEL], "ut": ut}));
        self
    }

    /// Holds `simservd.toml`, the store in `data`, and the `log`.
    pub fn directory(&self) -> &Path {
        self.directory.path()
    }

    pub fn is_on_postgres(&self) -> bool {
        self.schema.is_some()
    }

    pub fn pid(&self) -> u32 {
        self.process.id()
    }

    /// The binary with this server's configuration.
    pub fn command(&self) -> Command {
        let mut command = simservd(self.directory());
        command.args(["--config", "simservd.toml"]);
        command
    }

    /// The output of `simservd token`.
    pub fn token(&self, arguments: &[&str]) -> String {
        let output = self.command().arg("token").args(arguments).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap().trim_end().to_owned()
    }

    /// The value of an Authorization header that may provision and evaluate.
    pub fn bearer(&self) -> &str {
        self.token.get_or_init(|| format!("Bearer {}", self.token(&["--scope", "provision,evaluate"])))
    }

    /// A request to a route under `/api/v1`.
    pub fn api(&self, method: &str, route: &str, body: impl AsRef<[u8]>) -> Response {
        send(self.admin, method, &format!("/api/v1{route}"), &[("Authorization", self.bearer())], body)
    }

    #[track_caller]
    pub fn provision(&self, id: &str, subscriber: Value) {
        self.api("PUT", &format!("/subscribers/{id}"), subscriber.to_string()).expect(201);
    }

    #[track_caller]
    pub fn patch(&self, id: &str, changes: Value) {
        self.api("PATCH", &format!("/subscribers/{id}"), changes.to_string()).expect(200);
    }

    /// Replaces a subscriber's document, as the operator.
    #[track_caller]
    pub fn upload(&self, id: &str, document: &str) {
        self.api("PUT", &format!("/subscribers/{id}/simservs"), document).expect(200);
    }

    /// A subscriber's document, as the operator reads it.
    #[track_caller]
    pub fn stored(&self, id: &str) -> String {
        self.api("GET", &format!("/subscribers/{id}/simservs"), "").expect(200).body
    }

    /// The decision on a SIP request. `query` is empty or starts with `?`.
    #[track_caller]
    pub fn evaluate(&self, query: &str, request: &str) -> Value {
        self.api("POST", &format!("/evaluate{query}"), request).expect(200).json()
    }

    /// A Ut request for which the proxy vouches, with the Content-Type that its target calls for.
    pub fn ut(&self, identity: &str, method: &str, target: &str, body: &str) -> Response {
        let path = target.split('?').next().unwrap();
        let media_type = match path.split_once("/~~/") {
            Some((_, node)) if node.rsplit('/').next().unwrap().starts_with('@') => {
                "application/xcap-att+xml"
            }
            Some(_) => "application/xcap-el+xml",
            None if path.contains("/resource-lists/") => "application/resource-lists+xml",
            None => "application/vnd.etsi.simservs+xml",
        };
        let asserted = format!("\"{identity}\"");
        send(
            self.ut,
            method,
            target,
            &[("X-3GPP-Asserted-Identity", &asserted), ("Content-Type", media_type)],
            body,
        )
    }

    /// The value of one series, such as `simservd_connections{listener="ut"}`; 0 if it is absent.
    pub fn metric(&self, series: &str) -> usize {
        let metrics = send(self.admin, "GET", "/metrics", &[], "").expect(200).body;
        let value = metrics.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' '));
        value.map_or(0, |value| value.parse().unwrap())
    }

    /// The lines logged since the last start.
    pub fn log(&self) -> Vec<Value> {
        wait_for_log(self.pid());
        log_in(self.directory())
    }

    /// Sends a signal by its name, such as `HUP`.
    pub fn signal(&self, name: &str) {
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill -{name} {}", self.pid())])
                .status()
                .unwrap()
                .success()
        );
    }

    /// Sends SIGTERM, and waits for the end.
    pub fn stop(&mut self) -> ExitStatus {
        self.signal("TERM");
        self.process.wait().unwrap()
    }

    /// `kill -9` if it still runs, then a new start on the same store and new ports.
    pub fn crash_and_restart(&mut self) {
        self.try_restart().unwrap_or_else(|log| panic!("the server did not start: {log}"));
    }

    /// `kill -9` if it still runs.
    pub fn crash(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }

    /// As [`Self::crash_and_restart`]. If the server does not start, gives what it has said.
    pub fn try_restart(&mut self) -> Result<(), String> {
        self.crash();
        let listening;
        (self.process, listening) = launch(self.directory())?;
        self.sip = sip_address(&listening);
        (self.ut, self.admin) = (address(&listening, "ut"), address(&listening, "admin"));
        Ok(())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// The process, and the line in which it says where it listens.
fn launch(directory: &Path) -> Result<(Child, Value), String> {
    let log = File::create(directory.join("log")).unwrap();
    let mut process =
        simservd(directory).args(["serve", "--config", "simservd.toml"]).stderr(log).spawn().unwrap();
    let deadline = Instant::now() + Duration::from_secs(120);
    while Instant::now() < deadline && process.try_wait().unwrap().is_none() {
        if let Some(line) = log_in(directory).into_iter().find(|line| line["message"] == "listening") {
            return Ok((process, line));
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    let _ = process.kill();
    let _ = process.wait();
    Err(fs::read_to_string(directory.join("log")).unwrap())
}

fn address(listening: &Value, listener: &str) -> SocketAddr {
    listening[listener].as_str().unwrap().parse().unwrap()
}

fn sip_address(listening: &Value) -> Option<SocketAddr> {
    listening["sip"].is_string().then(|| address(listening, "sip"))
}

/// A line is queued before its response leaves, which wakes the thread that writes the log. So all
/// lines so far are written once that thread sleeps again, or is gone.
pub fn wait_for_log(pid: u32) {
    wait_until("the log", || {
        let threads = fs::read_dir(format!("/proc/{pid}/task")).into_iter().flatten().flatten();
        let mut states = threads.filter_map(|thread| fs::read_to_string(thread.path().join("stat")).ok());
        !states.any(|state| state.contains("(log-writer) R") || state.contains("(log-writer) D"))
    });
}

fn log_in(directory: &Path) -> Vec<Value> {
    let text = fs::read_to_string(directory.join("log")).unwrap();
    text.lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
}
