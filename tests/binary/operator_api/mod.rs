//! The operator's REST API.

mod access;
mod catalog;
mod conditional;
mod evaluate;
mod privacy;
mod provisioning;
mod sharing;
mod subscribers;

use serde_json::Value;

use crate::harness::{ALICE, Response, Server, barring, curl, document, rule, send, simservs};

const BOB: &str = "tel:+15550100002";

/// Asserts a problem report with this status, and returns it.
#[track_caller]
fn problem(response: Response, status: u16) -> Value {
    assert_eq!(response.header("Content-Type"), Some("application/problem+json"), "{response:?}");
    let report = response.expect(status).json();
    assert_eq!(report["status"], status);
    assert!(report["title"].is_string() && report["detail"].is_string(), "{report}");
    report
}

/// Asserts a problem report that names `field`.
#[track_caller]
fn problem_at(response: Response, status: u16, field: &str) {
    let report = problem(response, status);
    assert_eq!(report["field"], field, "{report}");
}

#[track_caller]
fn read(server: &Server, route: &str) -> Value {
    server.api("GET", route, "").expect(200).json()
}

/// A request with one more header.
fn api_with(server: &Server, header: (&str, &str), method: &str, route: &str, body: &str) -> Response {
    send(
        server.admin,
        method,
        &format!("/api/v1{route}"),
        &[("Authorization", server.bearer()), header],
        body,
    )
}

/// A document whose one rule, `id`, bars or allows every incoming call.
fn every_call(id: &str, allow: bool) -> String {
    simservs(&barring("incoming", &rule(id, "", allow)))
}

fn invite(callee: &str) -> String {
    format!("INVITE {callee} SIP/2.0\r\nP-Asserted-Identity: <tel:+15550100777>\r\n\r\n")
}

/// The status of reading alice's document over Ut as `name:password`.
fn login(server: &Server, user: &str) -> u16 {
    curl(&["--digest", "-u", user, &format!("http://{}{}", server.ut, document(ALICE))]).status
}
