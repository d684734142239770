//! Every route with every kind of credential.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::json;

use super::credentials::{self, BOB, PROXY, Proves};
use super::routes::{ADMIN, Needs, UNDESCRIBED, UT};
use super::*;
use crate::harness::{ALICE, TRUSTED, barring, send, simservs};

#[test]
fn every_route_admits_only_the_credentials_that_it_should() {
    let server = Server::start(&format!(
        "ut.trusted_proxies = ['{PROXY}']\nut.msisdn_header = 'X-MSISDN'\nut.asserted_identity = true\nut.login_attempts = 255"
    ));
    let (credentials, app) = (credentials::all(&server), ut_token(&server, ALICE_TEL));
    server.provision("bob", json!({"identities": [BOB], "ut": {"username": "bob", "password": "other"}}));
    for shelf in ["profiles", "rulesets"] {
        server.api("PUT", &format!("/{shelf}/spare"), simservs(&barring("incoming", ""))).expect(201);
    }
    let (mut entry, mut wrong) = (make_alice(&server), Vec::new());
    let admin = UNDESCRIBED.iter().chain(ADMIN).map(|route| (server.admin, route));
    let routes: Vec<_> = UT.iter().map(|route| (server.ut, route)).chain(admin).collect();
    for credential in &credentials {
        let before = state(&server, &app);
        for &(listener, &(line, needs, body, status)) in &routes {
            let (method, path) = line.split_once(' ').unwrap();
            let names = [
                ("{id}", "alice"),
                ("{other}", "bob"),
                ("{xui}", ALICE),
                ("{name}", "spare"),
                ("{version}", "1"),
                ("{entry}", &entry),
            ];
            let target = names.iter().fold(path.to_owned(), |path, (name, value)| path.replace(name, value));
            let expected = credential.proves.refusal(needs).unwrap_or(status);
            for method in [method].into_iter().chain((method == "GET").then_some("HEAD")) {
                let got = credential.present(&server, listener, method, &target, body).status;
                if got != expected {
                    wrong.push(format!("{method} {path} with {}: {got}, not {expected}", credential.name));
                }
            }
        }
        match credential.proves {
            Proves::Scope("provision") => drop(server.api("GET", "/session", "").expect(401)),
            Proves::User(ALICE_TEL) | Proves::App(ALICE_TEL) => entry = make_alice(&server),
            _ => assert_eq!(state(&server, &app), before, "{} changed something", credential.name),
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn the_table_has_every_route_of_the_openapi_document_with_its_scope_and_statuses() {
    let api = send(Server::start("").admin, "GET", "/openapi.json", &[], "").expect(200).json();
    let mut described = BTreeMap::new();
    for (path, methods) in api["paths"].as_object().unwrap() {
        let operations = methods.as_object().unwrap().iter();
        described.extend(
            operations.map(|(method, operation)| (format!("{} {path}", method.to_uppercase()), operation)),
        );
    }
    for &(line, needs, _, status) in ADMIN {
        let operation = described.remove(line).unwrap_or_else(|| panic!("{line} is not described"));
        let (security, refusals) = match needs {
            Needs::Scope(scope) => (json!([{"token": [scope]}]), &[401, 403][..]),
            Needs::Operator => (json!([{"token": []}]), &[401, 403][..]),
            _ => (json!([]), &[][..]),
        };
        assert_eq!(operation["security"], security, "{line}");
        for status in refusals.iter().chain([&status]) {
            assert!(operation["responses"][status.to_string()].is_object(), "{line} {status}");
        }
    }
    assert!(described.is_empty(), "the table lacks {:?}", described.keys());
}

#[test]
fn the_table_has_every_application_usage_that_ut_announces() {
    let caps = Server::start(TRUSTED).ut(ALICE, "GET", "/xcap-caps/global/index", "").expect(200).body;
    let caps = roxmltree::Document::parse(&caps).unwrap();
    let announced =
        caps.descendants().filter(|node| node.tag_name().name() == "auid").filter_map(|node| node.text());
    let listed = UT.iter().filter_map(|(line, ..)| line.split('/').nth(1));
    assert_eq!(announced.chain(["nms"]).collect::<BTreeSet<_>>(), listed.collect());
}

/// Makes Alice anew, with one call in her log and one blocked caller, whose entry is returned.
fn make_alice(server: &Server) -> String {
    server.api("DELETE", "/subscribers/alice", "");
    let ut = json!({"username": "alice", "password": "secret"});
    let alice = json!({"identities": [ALICE, ALICE_TEL], "ut": ut, "barring": {"dynamic": true, "password": "7391"}, "multi_device": true});
    server.provision("alice", alice);
    server.api("PUT", "/subscribers/alice/presence", r#"{"activities": ["meal"]}"#).expect(200);
    call(server, ALICE_TEL, &format!("From: <{BOB}>;tag=b\nP-Asserted-Identity: <{BOB}>"), "");
    let blocked = server.api("POST", "/subscribers/alice/blocklist", json!({"identity": BOB}).to_string());
    blocked.expect(201).json()["id"].as_str().unwrap().to_owned()
}

/// Everything that a route of the table could change.
fn state(server: &Server, app: &str) -> (Value, [String; 6]) {
    let routes = [
        "/subscribers",
        "/subscribers/alice/history",
        "/subscribers/alice/presence",
        "/subscribers/alice/blocklist",
        "/profiles/spare",
        "/rulesets/spare",
    ];
    (call_log(server, app, 1), routes.map(|route| server.api("GET", route, "").expect(200).body))
}
