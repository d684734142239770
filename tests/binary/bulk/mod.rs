//! Import, export, backup and restore, through the commands and the API.

mod backup;
mod columns;
mod documents;
mod export;
mod habits;
mod large;
mod other_systems;
mod privacy;
mod refusals;
mod restore;
mod runs;
mod shapes;
mod switches;
mod workbooks;

use std::fs;
use std::io::{Cursor, Write};
use std::net::SocketAddr;
use std::process::{Command, Output};

use serde_json::{Value, json};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::harness::{Digest, Response, Server, Sip, barring, document, rule, send, simservs};

const BRITISH: &str = "network.home_country = 'GB'";

/// How a command ended.
#[derive(Debug)]
struct Run {
    status: Option<i32>,
    out: String,
    err: String,
}

impl Run {
    fn of(command: &mut Command) -> Self {
        let Output { status, stdout, stderr } = command.output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { status: status.code(), out: text(stdout), err: text(stderr) }
    }

    /// What it printed.
    #[track_caller]
    fn succeeds(self) -> String {
        assert_eq!(self.status, Some(0), "{self:?}");
        self.out
    }

    #[track_caller]
    fn fails_with(self, words: &str) -> Self {
        assert!(self.status == Some(1) && self.err.contains(words), "no {words:?} in {self:?}");
        self
    }
}

/// A command that calls the server, run in its directory.
fn command(server: &Server, arguments: &[&str]) -> Command {
    let mut command = server.command();
    command.args(arguments).args(["--url", &format!("http://{}", server.admin)]);
    command
}

fn run(server: &Server, arguments: &[&str]) -> Run {
    Run::of(&mut command(server, arguments))
}

/// A file as another system has written it.
fn fixture(name: &str) -> Vec<u8> {
    fs::read(format!("{}/fixtures/imports/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// The status with which a call between two numbers is refused, if it is.
fn refusal(server: &Server, from: &str, to: &str, case: &str) -> Option<u64> {
    let served = if case == "orig" { from } else { to };
    let request = format!(
        "INVITE tel:{to} SIP/2.0\nP-Asserted-Identity: <tel:{from}>\nP-Served-User: <tel:{served}>;sescase={case}\n"
    );
    server.evaluate("", &request)["status"].as_u64()
}

/// `simservd import` of a file whose name tells nothing.
fn import(server: &Server, file: impl AsRef<[u8]>, options: &[&str]) -> Run {
    fs::write(server.directory().join("upload"), file).unwrap();
    run(server, &[&["import", "upload"], options].concat())
}

fn post(server: &Server, query: &str, file: impl AsRef<[u8]>) -> Response {
    server.api("POST", &format!("/import{query}"), file)
}

/// Asserts that a report has this many created, updated, unchanged and invalid rows.
#[track_caller]
fn expect_counts(report: &Value, counts: [u64; 4]) {
    assert_eq!(["created", "updated", "unchanged", "invalid"].map(|name| &report[name]), counts, "{report}");
}

/// Asserts that the import is refused for exactly these rows, columns and causes.
#[track_caller]
fn expect_errors(response: Response, expected: &[(u32, &str, &str)]) {
    let problem = response.expect(422).json();
    let errors = problem["report"]["errors"].as_array().unwrap_or_else(|| panic!("{problem}"));
    assert_eq!(errors.len(), expected.len(), "{problem:#}");
    for (error, (row, column, cause)) in errors.iter().zip(expected) {
        assert_eq!(
            (&error["row"], error["column"].as_str().unwrap_or("")),
            (&json!(row), *column),
            "{error}"
        );
        assert!(error["detail"].as_str().unwrap().contains(cause), "no {cause:?} in {error}");
    }
}

#[track_caller]
fn get(server: &Server, route: &str) -> Response {
    server.api("GET", route, "").expect(200)
}

#[track_caller]
fn subscriber(server: &Server, id: &str) -> Value {
    get(server, &format!("/subscribers/{id}")).json()
}

/// Of the first thousand subscribers.
fn ids(server: &Server) -> Vec<String> {
    let list = get(server, "/subscribers?limit=1000").json();
    list["items"].as_array().unwrap().iter().map(|item| item["id"].as_str().unwrap().into()).collect()
}

/// All that the operator can see of a subscriber, with the ETags.
fn state(server: &Server, id: &str) -> [(String, Option<String>); 3] {
    ["", "/simservs", "/history"].map(|part| {
        let response = get(server, &format!("/subscribers/{id}{part}"));
        (response.body.clone(), response.header("ETag").map(String::from))
    })
}

/// The status of a GET of the document with Digest.
fn sign_in(server: &Server, xui: &str, username: &str, password: &str) -> u16 {
    let path = document(xui);
    let digest = Digest::answering(&send(server.ut, "GET", &path, &[], "").expect(401), username, password);
    send(server.ut, "GET", &path, &[("Authorization", &digest.authorization("GET", &path, ""))], "").status
}

/// The status of a check of the barring password (TS 24.623 5.3.2.5).
fn check_pin(server: &Server, number: &str, pin: &str) -> u16 {
    server
        .ut(&format!("tel:{number}"), "POST", &document(&format!("sip:{number}:{pin}@ims.example.net")), "")
        .status
}

/// The two identities of a number.
fn identities(number: &str) -> Value {
    json!([format!("sip:{number}@ims.example.net"), format!("tel:{number}")])
}

/// A document that bars all incoming calls by the rule `id`.
fn barred_by(id: &str) -> String {
    simservs(&barring("incoming", &rule(id, "", false)))
}

fn invite(number: &str, sender: SocketAddr, call: usize) -> Sip {
    let head = format!(
        "INVITE tel:{number} SIP/2.0\nVia: SIP/2.0/UDP {sender};branch=z9hG4bK{call}\nMax-Forwards: 70\n\
         From: <tel:+15550100002>;tag=a\nTo: <tel:{number}>\nCall-ID: call-{call}\nCSeq: 1 INVITE\n\
         Contact: <sip:{sender}>\nP-Asserted-Identity: <tel:+15550100002>\nP-Served-User: <tel:{number}>;sescase=term"
    );
    Sip::new(&head, "")
}

/// A table of this many subscribers.
fn table(rows: u64) -> String {
    (0..rows).fold("msisdn,ut.password,pin\n".into(), |table, n| {
        table + &format!("{},pw{n},0123\n", 447_700_000_000 + n)
    })
}

fn zip(files: &[(&str, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in files {
        archive.start_file(*name, SimpleFileOptions::default().compression_level(Some(2))).unwrap();
        archive.write_all(content.as_ref()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// Gives an entry another name of the same length, which the writer would refuse if it is taken.
fn renamed(mut archive: Vec<u8>, from: &str, to: &str) -> Vec<u8> {
    for at in memchr::memmem::find_iter(&archive.clone(), from) {
        archive[at..at + from.len()].copy_from_slice(to.as_bytes());
    }
    archive
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}
