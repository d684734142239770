//! The operator's rules in a British network: prefixes, weekly periods, and their form in JSON.

mod json;
mod never_matching;
mod prefixes;
mod weekly;

use serde_json::{Value, json};

use crate::harness::{Response, Server, TRUSTED, barring, rule, simservs};

const ANN: &str = "tel:+447700900801";
const BEN: &str = "tel:+447700900802";
const PREMIUM: &str = "09098790123";
const LANDLINE: &str = "02079460123";

/// With the subscribers `ann` and `ben`.
fn british_server() -> Server {
    let server = Server::start(&format!("{TRUSTED}network.home_country = 'GB'"));
    server.provision("ann", json!({"identities": [ANN]}));
    server.provision("ben", json!({"identities": [BEN]}));
    server
}

fn decide(server: &Server, query: &str, caller: &str, dialled: &str) -> Value {
    let headers = format!("P-Asserted-Identity: <{caller}>\nP-Served-User: <{caller}>;sescase=orig");
    server.evaluate(query, &format!("INVITE sip:{dialled}@ims.example.net;user=phone SIP/2.0\n{headers}\n"))
}

fn is_barred(server: &Server, caller: &str, dialled: &str) -> bool {
    decide(server, "", caller, dialled)["status"] == 603
}

/// A document with the one bar `r`, in whose conditions `op` is our namespace.
fn bar_on(direction: &str, conditions: &str) -> String {
    let document = simservs(&barring(direction, &rule("r", conditions, false)));
    document.replacen("<simservs ", r#"<simservs xmlns:op="urn:simservd:operator-rules" "#, 1)
}

fn prefix_elements(prefixes: &[&str]) -> String {
    prefixes.iter().map(|digits| format!("<op:number-prefix>{digits}</op:number-prefix>")).collect()
}

#[track_caller]
fn set_global(server: &Server, document: &str) {
    let response = server.api("PUT", "/rulesets/global", document);
    assert!([200, 201].contains(&response.status), "{response:?}");
}

fn add(server: &Server, holder: &str, rule: Value) -> Response {
    server.api("POST", &format!("{holder}/rules"), rule.to_string())
}

#[track_caller]
fn expect_refusal(response: Response, field: &str, reason: &str) {
    let problem = response.expect(422).json();
    assert!(problem["field"] == field && problem["detail"].as_str().unwrap().contains(reason), "{problem}");
}
