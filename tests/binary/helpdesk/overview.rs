//! `/overview`.

use super::*;
use crate::harness::free_address;

#[test]
fn it_has_the_counts_and_the_state_of_the_store_the_hss_and_sip() {
    let server = Node::new(Server::with_alice(&format!("gba.hss.address = '{}'", free_address())));
    server.provision("bob", json!({"identities": [BOB]}));
    server.provision("gone", json!({"identities": ["tel:+12125550103"]}));
    server.api("DELETE", "/subscribers/gone", "").expect(204);
    let overview = || server.api("GET", "/overview", "").expect(200).json();
    let engine = if server.is_on_postgres() { "postgres" } else { "embedded" };
    let expected = json!({
        "version": env!("CARGO_PKG_VERSION"), "subscribers": 2, "rulesets": 0, "profiles": 1,
        "store": {"engine": engine, "ready": true, "problem": null},
        "gba": true, "diameter": [{"peer": "hss", "connected": false}],
        "sip": {"enabled": true, "address": server.sip.unwrap().to_string(), "last_request": null},
        "unknown_users": [],
    });
    assert_eq!(overview(), expected);
    server.incoming(BOB);
    assert!(overview()["sip"]["last_request"].is_string());
}

#[test]
fn it_names_the_users_who_are_no_subscribers() {
    let server = Node::new(Server::with_alice(""));
    server.api("DELETE", "/subscribers/alice", "").expect(204);
    server.incoming(BOB);
    server.register(600, "home");
    server.ut(BOB, "GET", &document(BOB), "").expect(404);
    let overview = server.api("GET", "/overview", "").json();
    let users = overview["unknown_users"].as_array().unwrap().iter();
    let facts: Vec<_> =
        users.map(|user| json!([user["listener"], user["identity"], user["count"]])).collect();
    assert_eq!(facts, [json!(["ut", BOB, 1]), json!(["sip", ALICE_TEL, 2])]);
}
