//! Several nodes on one PostgreSQL database, and what they do when it fails.

mod backups;
mod calls;
mod certificates;
mod connecting;
mod connection_limits;
mod credentials;
mod damage;
mod moving;
pub mod node;
mod notifications;
mod outage;
mod races;
mod relay;
mod replication;
mod url_options;

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::{Arc, Barrier};
use std::time::Duration;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::harness::{
    ALICE, ALICE_TEL, Cluster, Response, Schema, Server, TRUSTED, barring, document, rule, send, simservd,
    simservs, sql, wait_until,
};
use node::{Node, PASSES};

const BOB: &str = "tel:+12125550102";
const IMPATIENT: &str = "store.timeout = '1s'\n";

/// What the nodes of one deployment have in common: a database and a secret.
pub struct Site {
    url: String,
    directory: TempDir,
    _place: Option<(Schema, Arc<Cluster>)>,
}

impl Site {
    /// In a database that no test disturbs.
    pub fn new() -> Self {
        let cluster = Cluster::shared();
        let schema = Schema::new(&cluster.url());
        let site = Self::at(&schema.url);
        Self { _place: Some((schema, cluster)), ..site }
    }

    fn at(url: &str) -> Self {
        let directory = tempfile::tempdir().unwrap();
        std::fs::write(directory.path().join("secret"), "a secret that all the nodes of this test share")
            .unwrap();
        Self { url: url.into(), directory, _place: None }
    }

    fn secret(&self) -> std::path::PathBuf {
        self.directory.path().join("secret")
    }

    fn settings(&self, more: &str) -> String {
        let timeout = if more.contains("store.timeout") { "" } else { "store.timeout = '30s'" };
        format!(
            "{TRUSTED}secret_file = {:?}\nstore.postgres = '{}'\n{timeout}\n{more}\n",
            self.secret(),
            self.url
        )
    }

    pub fn node(&self, settings: &str) -> Node {
        Node::new(Server::start(&self.settings(settings)))
    }

    /// Two nodes that start at the same moment, and Alice (Digest `alice:secret`).
    pub fn pair(&self, settings: &str) -> [Node; 2] {
        let servers = at_once(2, |_| Server::start(&self.settings(settings)));
        let ut = json!({"username": "alice", "password": "secret"});
        servers[0].provision("alice", json!({"identities": [ALICE, ALICE_TEL], "ut": ut}));
        <[_; 2]>::try_from(servers).ok().unwrap().map(Node::new)
    }

    /// The exit status of a command and what it has complained of. A server that starts is ended.
    fn run(&self, settings: &str, arguments: &[&str]) -> (Option<i32>, String) {
        let path = |name| self.directory.path().join(name);
        let listeners = "ut.listen = '127.0.0.1:0'\nadmin.listen = '127.0.0.1:0'\nsip.enabled = false\n";
        std::fs::write(path("simservd.toml"), format!("{listeners}{settings}")).unwrap();
        let mut command = simservd(self.directory.path());
        command.args(["--config", "simservd.toml"]).args(arguments).stdout(std::process::Stdio::null());
        let mut process = command.stderr(std::fs::File::create(path("log")).unwrap()).spawn().unwrap();
        let log = || std::fs::read_to_string(path("log")).unwrap();
        wait_until("the command", || process.try_wait().unwrap().is_some() || log().contains("listening"));
        process.kill().unwrap();
        (process.wait().unwrap().code(), log())
    }

    /// Asserts that a node does not start, and says `why`.
    #[track_caller]
    fn refuses(&self, why: &str) -> String {
        let (status, complaint) = self.run(&self.settings("log.level = 'trace'"), &["serve"]);
        assert!(status == Some(1) && complaint.contains(why), "{}: not {why:?}: {complaint}", self.url);
        complaint
    }

    /// Every row, with the transaction that wrote it.
    pub fn rows(&self) -> Vec<String> {
        sql(&self.url, "SELECT (xmin, key, version, value) FROM simservd_store ORDER BY key")
    }
}

/// The results of `count` threads that set off together.
fn at_once<T: Send>(count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let (barrier, work) = (&Barrier::new(count), &work);
    std::thread::scope(|scope| {
        let run = |index| {
            scope.spawn(move || {
                barrier.wait();
                work(index)
            })
        };
        (0..count).map(run).collect::<Vec<_>>().into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

/// Barring whose one rule is about all incoming calls.
fn incoming_rule(id: &str, allow: bool) -> String {
    barring("incoming", &rule(id, "", allow))
}

fn read(server: &Server) -> Response {
    server.ut(ALICE, "GET", &document(ALICE), "")
}

/// Replaces Alice's incoming barring.
fn write(server: &Server, service: &str) -> Response {
    server.ut(ALICE, "PUT", &incoming_barring(), service)
}

fn incoming_barring() -> String {
    crate::harness::node(ALICE, "incoming-communication-barring")
}

/// A Ut request of Alice's with headers of its own.
fn ut_with(server: &Server, method: &str, target: &str, headers: &[(&str, &str)], body: &str) -> Response {
    let asserted = format!("\"{ALICE}\"");
    send(
        server.ut,
        method,
        target,
        &[&[("X-3GPP-Asserted-Identity", asserted.as_str())], headers].concat(),
        body,
    )
}

#[track_caller]
fn items(server: &Server, route: &str) -> Vec<Value> {
    server.api("GET", route, "").expect(200).json()["items"].as_array().unwrap().clone()
}

fn probe(server: &Server, path: &str) -> Response {
    send(server.admin, "GET", path, &[], "")
}

/// Asks for a backup. Its bytes are not text, so the caller reads them as they come.
fn start_backup(server: &Server) -> TcpStream {
    let mut stream = TcpStream::connect(server.admin).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    let token = server.token(&["--scope", "backup"]);
    let headers = format!("Host: localhost\r\nConnection: close\r\nAuthorization: Bearer {token}\r\n");
    write!(stream, "GET /api/v1/backup HTTP/1.1\r\n{headers}\r\n").unwrap();
    stream
}

/// Reads a download until the server closes the connection, and tells whether it had its last chunk.
fn arrives_whole(mut download: TcpStream) -> bool {
    let mut answer = Vec::new();
    download.read_to_end(&mut answer).unwrap();
    answer.starts_with(b"HTTP/1.1 200") && answer.ends_with(b"\r\n0\r\n\r\n")
}

fn has_logged(server: &Server, text: &str) -> bool {
    server.log().iter().any(|line| line.to_string().contains(text))
}
