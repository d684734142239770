//! Going back to an earlier document.

use super::*;

fn restore(server: &Server, version: &str, headers: &[(&str, &str)]) -> Response {
    let route = format!("/api/v1/subscribers/alice/history/{version}/restore");
    send(server.admin, "POST", &route, &[headers, &[("Authorization", server.bearer())]].concat(), "")
}

fn is_barred(server: &Server) -> bool {
    let call = format!("INVITE {ALICE_TEL} SIP/2.0\nP-Asserted-Identity: <tel:+15550100002>\n");
    server.evaluate("", &call)["status"] == 603
}

#[test]
fn a_restored_document_has_its_old_bytes_and_a_new_etag_and_can_be_undone() {
    let server = Server::with_alice("");
    let first = server.ut(ALICE, "GET", &document(ALICE), "").expect(200);
    server.ut(ALICE, "DELETE", &incoming_switch(ALICE), "").expect(200);
    let second = server.stored("alice");
    assert_eq!(server.api("GET", "/subscribers/alice/history/1/simservs", "").expect(200).body, first.body);

    let restored = restore(&server, "1", &[]).expect(200);
    let seen = server.ut(ALICE, "GET", &document(ALICE), "").expect(200);
    assert_eq!((&seen.body, seen.etag()), (&first.body, restored.etag()));
    assert_ne!(seen.etag(), first.etag());
    assert!(!is_barred(&server));
    let latest = &history(&server)[0];
    assert_eq!(json!([latest["version"], latest["via"], latest["by"]]), json!([3, "rest", "operator"]));

    restore(&server, "2", &[]).expect(200);
    assert_eq!((server.stored("alice"), is_barred(&server)), (second, true));
}

#[test]
fn a_stale_etag_or_a_bad_version_restores_nothing() {
    let server = Server::with_alice("");
    let stale = server.ut(ALICE, "GET", &document(ALICE), "");
    let current = server.ut(ALICE, "DELETE", &incoming_switch(ALICE), "").expect(200);
    restore(&server, "1", &[("If-Match", stale.etag())]).expect(412);
    for (version, status) in [("0", 404), ("3", 404), ("-1", 400), ("last", 400)] {
        restore(&server, version, &[]).expect(status);
    }
    assert!(is_barred(&server));
    restore(&server, "1", &[("If-Match", current.etag())]).expect(200);
}

#[test]
fn restoring_brings_back_no_old_password_or_setting() {
    let server = Server::with_alice("");
    server.ut(ALICE, "DELETE", &incoming_switch(ALICE), "").expect(200);
    require_password(&server, "7391");
    require_password(&server, "8264");
    let subscriber = server.api("GET", "/subscribers/alice", "").json();
    for version in ["3", "1"] {
        restore(&server, version, &[]).expect(200);
        assert_eq!(server.api("GET", "/subscribers/alice", "").json(), subscriber);
        assert_eq!(server.stored("alice").matches("password-required=\"true\"").count(), 2);
    }
    server.ut(ALICE, "DELETE", &incoming_switch(&xui("7391")), "").expect(409);
    server.ut(ALICE, "DELETE", &incoming_switch(&xui("8264")), "").expect(200);
}

#[test]
fn a_document_outlives_the_profile_that_it_came_from() {
    let server = Server::start("");
    let profile = crate::harness::simservs(r#"<communication-waiting active="false"/>"#);
    server.api("PUT", "/profiles/small", profile).expect(201);
    server.provision("alice", json!({"identities": [ALICE], "profile": "small"}));
    let first = server.stored("alice");
    server.patch("alice", json!({"profile": "default"}));
    server.api("DELETE", "/profiles/small", "").expect(204);
    assert_ne!(server.stored("alice"), first);
    restore(&server, "1", &[]).expect(200);
    assert_eq!(server.stored("alice"), first);
}
