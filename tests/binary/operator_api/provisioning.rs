//! Provisioning again keeps what the request does not mention, and passwords never come back.

use std::path::Path;

use serde_json::json;

use super::{BOB, login, read};
use crate::harness::{ALICE, ALICE_TEL, Response, Server, document, node, simservs};

#[test]
fn provisioning_again_keeps_rules_choices_and_passwords() {
    let server = Server::with_alice("");
    let shared = json!({"shared": [{"identity": BOB}]});
    server.patch(
        "alice",
        json!({"barring": {"control": "password", "password": "4711"}, "multi_identity": shared}),
    );
    switch_off_barring(&server, "4711").expect(200);
    server
        .ut(ALICE, "PUT", &node(ALICE, "multi-identity/Shared-identity/@Activated"), "\"false\"")
        .expect(200);
    let before = server.ut(ALICE, "GET", &document(ALICE), "");

    for body in [
        json!({"identities": [ALICE, ALICE_TEL]}),
        json!({"identities": [ALICE], "profile": "default", "ut": {"username": "alice"}, "barring": {"control": "password"}, "multi_identity": shared}),
        read(&server, "/subscribers/alice"),
    ] {
        server.api("PUT", "/subscribers/alice", body.to_string()).expect(200);
        let after = server.ut(ALICE, "GET", &document(ALICE), "");
        assert_eq!((after.etag(), &after.body), (before.etag(), &before.body), "{body}");
        assert_eq!(login(&server, "alice:secret"), 200, "{body}");
        switch_off_barring(&server, "4711").expect(200);
    }
}

#[test]
fn a_choice_follows_its_identity_through_respelling_and_yields_to_the_operator() {
    let server = Server::with_alice("");
    let (respelt, added) = ("sip:+15550100002@ims.example.net", "tel:+15550100003");
    for (shared, expected) in [
        (json!([{"identity": BOB, "activated": false}]), json!([{"identity": BOB, "activated": false}])),
        (
            json!([{"identity": added}, {"identity": respelt}]),
            json!([{"identity": added, "activated": true}, {"identity": respelt, "activated": false}]),
        ),
        (json!([{"identity": BOB, "activated": true}]), json!([{"identity": BOB, "activated": true}])),
        (json!([]), json!([])),
    ] {
        server.patch("alice", json!({"multi_identity": {"shared": shared}}));
        assert_eq!(read(&server, "/subscribers/alice")["multi_identity"]["shared"], expected);
    }
}

#[test]
fn multi_identity_is_a_view_of_the_document() {
    let server = Server::with_alice("");
    let element = format!(
        r#"<multi-identity><Delegated-user Activated="false">{BOB}</Delegated-user></multi-identity>"#
    );
    server.upload("alice", &simservs(&element));
    let expected = json!({"shared": [], "delegated": [{"identity": BOB, "activated": false}]});
    assert_eq!(read(&server, "/subscribers/alice")["multi_identity"], expected);
    server.patch("alice", json!({"multi_identity": null}));
    assert!(!server.stored("alice").contains(BOB));
}

#[test]
fn a_new_password_replaces_the_old_and_none_outlives_its_subscriber() {
    let server = Server::with_alice("");
    server.patch("alice", json!({"ut": {"password": "changed"}}));
    assert_eq!((login(&server, "alice:secret"), login(&server, "alice:changed")), (401, 200));
    server.api("DELETE", "/subscribers/alice", "").expect(204);
    server.provision("alice", json!({"identities": [ALICE], "ut": {"username": "alice"}}));
    assert_eq!(login(&server, "alice:changed"), 401);
}

#[test]
fn no_password_is_returned_logged_or_stored_in_clear() {
    let server = Server::embedded_with_alice("log.level = 'trace'");
    let password = "correct-horse-battery";
    let patch = |body: serde_json::Value| server.api("PATCH", "/subscribers/alice", body.to_string());
    let responses = [
        patch(json!({"ut": {"password": password}, "barring": {"control": "password", "password": "4711"}}))
            .expect(200),
        patch(json!({"ut": {"password": format!("{password}\n")}})).expect(422),
        patch(json!({"ut": {"password": [password]}})).expect(422),
        patch(json!({"ut": {"pasword": password}})).expect(422),
        patch(json!({"barring": {"password": password}})).expect(422),
        patch(json!({"barring": {"password": 4711}})).expect(422),
        server.api("GET", "/subscribers/alice", "").expect(200),
        server.api("GET", "/subscribers", "").expect(200),
        server.api("GET", "/subscribers/alice/simservs", "").expect(200),
    ];
    for response in responses {
        assert!(!response.body.contains(password) && !response.body.contains("4711"), "{response:?}");
    }
    assert_eq!(login(&server, &format!("alice:{password}")), 200);
    switch_off_barring(&server, "4711").expect(200);

    let files = contents(server.directory());
    assert!(files.contains(ALICE), "the search would miss a password too");
    for clear in [password, &hex::encode(password), "\"4711\"", ":4711@", &server.bearer()["Bearer ".len()..]]
    {
        assert!(!files.contains(clear), "{clear}");
    }
}

fn switch_off_barring(server: &Server, password: &str) -> Response {
    let xui = ALICE.replace('@', &format!(":{password}@"));
    server.ut(ALICE, "PUT", &node(&xui, "incoming-communication-barring/@active"), "\"false\"")
}

/// Every file at or below `path`, joined.
fn contents(path: &Path) -> String {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| contents(&entry.unwrap().path())).collect(),
        Err(_) => String::from_utf8_lossy(&std::fs::read(path).unwrap()).into_owned(),
    }
}
