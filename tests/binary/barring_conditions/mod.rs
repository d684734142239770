//! Barring (TS 24.611), as `/evaluate` reports it.

mod conditions;
mod doubt;
mod emergency;
mod housekeeping;
mod identities;
mod lists;
mod location;
mod numbers;
mod order;
mod session;
mod targets;

use std::fmt;

use serde_json::Value;

use crate::harness::{ALICE, ALICE_TEL, Server, barring, rule, simservs};

const BOB: &str = "tel:+12125550102";
const CAROL: &str = "tel:+12125550103";
const PREMIUM: &str = "tel:+19005550123";
const LONDON: &str = "tel:+442079460123";
const PARIS: &str = "tel:+33199001234";

/// A SIP request under construction.
#[derive(Clone)]
struct Sip {
    method: String,
    uri: String,
    headers: Vec<String>,
    body: String,
}

impl Sip {
    fn invite(uri: &str) -> Self {
        let headers = vec![
            "Via: SIP/2.0/UDP scscf.ims.example.net;branch=z9hG4bK1".into(),
            "From: <sip:somebody@example.org>;tag=1".into(),
            format!("To: <{uri}>"),
            "Call-ID: 1".into(),
        ];
        Self { method: "INVITE".into(), uri: uri.into(), headers, body: String::new() }
    }

    fn method(self, method: &str) -> Self {
        Self { method: method.into(), ..self }
    }

    /// Adds header lines.
    fn with(mut self, lines: &str) -> Self {
        self.headers.extend(lines.lines().map(String::from));
        self
    }

    fn without(mut self, name: &str) -> Self {
        self.headers.retain(|line| !line.starts_with(&format!("{name}:")));
        self
    }

    fn set(self, name: &str, value: &str) -> Self {
        self.without(name).with(&format!("{name}: {value}"))
    }

    fn body(self, media_type: &str, body: &str) -> Self {
        Self { body: body.into(), ..self.set("Content-Type", media_type) }
    }
}

impl fmt::Display for Sip {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { method, uri, headers, body } = self;
        write!(f, "{method} {uri} SIP/2.0\r\n{}\r\n", headers.join("\r\n"))?;
        write!(f, "CSeq: 1 {method}\r\nContent-Length: {}\r\n\r\n{body}", body.len())
    }
}

/// A call to Alice.
fn call_from(caller: &str) -> Sip {
    Sip::invite(ALICE_TEL).with(&format!("P-Asserted-Identity: <{caller}>"))
}

/// A call by Alice.
fn call_to(target: &str) -> Sip {
    Sip::invite(target)
        .with(&format!("P-Asserted-Identity: <{ALICE}>\nP-Served-User: <{ALICE}>;sescase=orig"))
}

/// The new leg of a call from Bob that Alice has diverted.
fn diverted_to(target: &str) -> Sip {
    Sip::invite(target).with(&format!("P-Asserted-Identity: <{BOB}>\nP-Served-User: <{ALICE}>;orig-cdiv"))
}

fn one(identity: &str) -> String {
    format!(r#"<cp:identity><cp:one id="{identity}"/></cp:identity>"#)
}

/// A multipart body of parts that start with their own headers.
fn multipart(boundary: &str, parts: &[&str]) -> String {
    let parts: String = parts.iter().map(|part| format!("--{boundary}\r\n{part}\r\n")).collect();
    format!("{parts}--{boundary}--\r\n")
}

/// A document with `rules` in both directions. An id is unique in a document, so the outgoing ones differ.
fn both_ways(rules: &str) -> String {
    let outgoing = rules.replace("<cp:rule id=\"", "<cp:rule id=\"outgoing-");
    simservs(&(barring("incoming", rules) + &barring("outgoing", &outgoing)))
}

/// Makes these Alice's only rules.
#[track_caller]
fn set_rules(server: &Server, direction: &str, rules: &[String]) {
    server.upload("alice", &simservs(&barring(direction, &rules.concat())));
}

/// Leaves Alice with one rule, which bars.
#[track_caller]
fn bar(server: &Server, direction: &str, conditions: &str) {
    set_rules(server, direction, &[rule("bar", conditions, false)]);
}

#[track_caller]
fn decide(server: &Server, request: &Sip) -> Value {
    server.evaluate("", &request.to_string())
}

/// "forward", or the status and the service, as in "603 icb".
fn verdict(decision: &Value) -> String {
    match decision["action"].as_str().unwrap() {
        "reject" => format!("{} {}", decision["status"], decision["service"].as_str().unwrap()),
        action => action.into(),
    }
}

#[track_caller]
fn expect(server: &Server, expected: &str, requests: impl IntoIterator<Item = Sip>) {
    expect_when(server, "", expected, requests);
}

/// Reports every request that gets another verdict.
#[track_caller]
fn expect_when(server: &Server, query: &str, expected: &str, requests: impl IntoIterator<Item = Sip>) {
    let mut wrong = Vec::new();
    for request in requests {
        let decision = server.evaluate(query, &request.to_string());
        if verdict(&decision) != expected {
            wrong.push(format!("{request}\n=> {} {}\n", verdict(&decision), decision["trace"]));
        }
    }
    assert!(wrong.is_empty(), "not {expected} {query}:\n{}", wrong.join("\n"));
}
