//! What keeps one subscriber from filling the store.

use serde_json::json;

use super::{Capped, list_path, lists, lists_of_size};
use crate::harness::{ALICE, document, node, wait_until};

#[test]
fn a_document_cannot_outgrow_its_limit_piece_by_piece() {
    let server = Capped::start("limits.document_bytes = 8192");
    server.ut(ALICE, "PUT", &list_path("index"), &lists_of_size(8192 - "<list/>".len())).expect(201);
    let put = |position| {
        let target = format!("{}/~~/resource-lists/list%5B{position}%5D", list_path("index"));
        server.ut(ALICE, "PUT", &target, "<list/>")
    };
    put(1).expect(201);
    assert!(put(2).expect_conflict("constraint-failure").body.contains("8192"));
    assert_eq!(server.ut(ALICE, "GET", &list_path("index"), "").body.len(), 8192);
}

#[test]
fn a_subscriber_keeps_only_so_many_list_documents() {
    let server = Capped::start("limits.list_documents = 2");
    let put = |name| server.ut(ALICE, "PUT", &list_path(name), &lists("<list/>"));
    assert_eq!(["a", "b", "b"].map(|name| put(name).status), [201, 201, 200]);
    put("c").expect_conflict("constraint-failure");
    server.ut(ALICE, "DELETE", &list_path("a"), "").expect(200);
    put("c").expect(201);
}

#[test]
fn a_subscriber_has_100_identities_and_no_more() {
    let server = Capped::start("");
    let put = |count| {
        let identities: Vec<_> = (0..count).map(|n| format!("sip:bob{n}@ims.example.net")).collect();
        server.api("PUT", "/subscribers/bob", json!({"identities": identities}).to_string())
    };
    assert_eq!(put(101).expect(422).json()["field"], "identities");
    put(100).expect(201);
}

#[test]
fn a_block_list_and_a_history_drop_their_oldest_entries() {
    let server = Capped::start("limits.blocked_callers = 3\nlimits.history_entries = 4");
    server.patch("alice", json!({"barring": {"dynamic": true}}));
    for n in 0..10 {
        let caller = json!({"identity": format!("sip:caller{n}@example.com")});
        server.api("POST", "/subscribers/alice/blocklist", caller.to_string()).expect(201);
        server.patch("alice", json!({"multi_device": n % 2 == 0}));
    }
    let items = |name| {
        server.api("GET", &format!("/subscribers/alice/{name}"), "").expect(200).json()["items"].take()
    };
    let blocked = items("blocklist");
    assert_eq!(blocked.as_array().unwrap().len(), 3);
    assert!((7..10).all(|n| blocked.to_string().contains(&format!("caller{n}@"))), "{blocked}");
    assert_eq!(items("history").as_array().unwrap().len(), 4);
}

#[test]
fn a_subscriber_who_writes_too_fast_gets_429_for_a_while_and_nobody_else_does() {
    let server = Capped::start("limits.writes_per_minute = 30");
    let bob = "sip:bob@ims.example.net";
    server.provision("bob", json!({"identities": [bob]}));
    let write = |user| server.ut(user, "PUT", &node(user, "communication-waiting/@active"), "\"false\"");
    for _ in 0..30 {
        write(ALICE).expect(200);
    }
    let refusal = (0..100).map(|_| write(ALICE)).find(|answer| answer.status != 200).unwrap().expect(429);
    assert!(matches!(refusal.header("Retry-After"), Some("1" | "2")), "{refusal:?}");
    server.ut(ALICE, "GET", &document(ALICE), "").expect(200);
    server.patch("alice", json!({"multi_device": true}));
    write(bob).expect(200);
    wait_until("the allowance to come back", || write(ALICE).status == 200);
}
