//! At level `debug`, each line of the log names the HTTP request that it belongs to.

use serde_json::{Value, json};

use crate::harness::{ALICE, Server, document};

/// The log after a Ut request with a barring password in its target, and an import.
fn log_at(level: &str) -> Vec<Value> {
    let server = Server::with_alice(&format!("log.level = '{level}'"));
    server.ut(ALICE, "GET", &document(&ALICE.replace('@', ":s3cr3t@")), "").expect(200);
    server.api("POST", "/import", "msisdn\n+15550100077\n").expect(200);
    server.log()
}

fn last<'l>(log: &'l [Value], message: &str) -> &'l Value {
    log.iter().rfind(|line| line["message"] == message).unwrap()
}

#[test]
fn at_level_debug_a_line_names_its_listener_and_method_but_not_its_target() {
    let log = log_at("debug");
    // An import writes its line on another thread.
    for (message, listener, method) in
        [("ut request", "ut", "GET"), ("operator request", "admin", "POST"), ("import", "admin", "POST")]
    {
        let span = json!({ "name": "request", "listener": listener, "method": method });
        assert_eq!(last(&log, message)["spans"], json!([span]), "{message}");
    }
    assert!(!json!(log).to_string().contains("s3cr3t"));
}

#[test]
fn at_level_info_no_line_has_a_span() {
    let log = log_at("info");
    assert_eq!(last(&log, "ut request")["status"], 200);
    for line in log {
        assert!(line.get("span").is_none() && line.get("spans").is_none(), "{line}");
    }
}
