//! What an operator runs the server with: history, tokens, metrics, OpenAPI and the small commands.

mod commands;
mod history;
mod issuer;
mod metrics;
mod openapi;
mod request_span;
mod restoring;
mod revocation;
mod scraping;
mod times;

use std::process::Command;

use serde_json::{Value, json};

use crate::harness::{ALICE, ALICE_TEL, Peer, Response, Server, Sip, document, node, send};

const ALL_INCOMING: &str = "call-barring-all-incoming";

/// A request to a route under `/api/v1`, with a token of the test's choice.
fn api_with(server: &Server, token: &str, method: &str, route: &str, body: &str) -> Response {
    send(
        server.admin,
        method,
        &format!("/api/v1{route}"),
        &[("Authorization", &format!("Bearer {token}"))],
        body,
    )
}

/// Reads Alice's document on the Ut listener.
fn ut_with(server: &Server, token: &str) -> Response {
    send(server.ut, "GET", &document(ALICE), &[("Authorization", &format!("Bearer {token}"))], "")
}

/// Deleting this node switches on the barring of all incoming calls.
fn incoming_switch(xui: &str) -> String {
    let rule = format!("incoming-communication-barring/cp:ruleset/cp:rule[@id=\"{ALL_INCOMING}\"]");
    node(xui, &format!("{rule}/cp:conditions/rule-deactivated"))
}

/// Alice's history, the newest first.
fn history(server: &Server) -> Vec<Value> {
    let mut page = server.api("GET", "/subscribers/alice/history", "").expect(200).json();
    serde_json::from_value(page["items"].take()).unwrap()
}

/// Sends an INVITE from a core of its own, to which the route leads back. `headers` must have From.
fn invite(server: &Server, uri: &str, headers: &str) -> Peer {
    let (sip, core) = (server.sip.unwrap(), Peer::new(server.sip.unwrap()));
    let (address, call) = (core.address(), jiff::Timestamp::now().as_nanosecond());
    let head = format!(
        "INVITE {uri} SIP/2.0\nVia: SIP/2.0/UDP {address};branch=z9hG4bK{call}\nMax-Forwards: 70\nTo: <{uri}>
         Route: <sip:{sip};lr>, <sip:{address};lr>\nCall-ID: {call}\nCSeq: 1 INVITE\nContact: <sip:{address}>\n{headers}"
    );
    core.send(&Sip::new(&head, ""));
    core
}

fn from_alice() -> String {
    format!("From: <{ALICE}>;tag=a\nP-Asserted-Identity: <{ALICE}>\nP-Served-User: <{ALICE}>;sescase=orig")
}

/// Alice dials `code` and a hash, and the server answers `status`.
#[track_caller]
fn dial(server: &Server, code: &str, status: u16) {
    let uri = format!("sip:{code}%23;phone-context=ims.example.net@ims.example.net;user=dialstring");
    invite(server, &uri, &from_alice()).expect(&format!("SIP/2.0 {status}"));
}

/// The exit status, the standard output and the standard error.
fn run(command: &mut Command) -> (i32, String, String) {
    let output = command.output().unwrap();
    let [out, error] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), out, error)
}

/// The binary, pointed at the port that `server` has been given.
fn client(server: &Server, command: &str) -> Command {
    let mut client = server.command();
    client.env("SIMSERVD_ADMIN__LISTEN", server.admin.to_string()).arg(command);
    client
}

/// Alice's SIP identity, carrying a barring password.
fn xui(password: &str) -> String {
    ALICE.replace('@', &format!(":{password}@"))
}

fn require_password(server: &Server, password: &str) {
    server.patch("alice", json!({"barring": {"control": "password", "password": password}}));
}
