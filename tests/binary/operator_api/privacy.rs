//! The subscriber's member `privacy`.

use serde_json::json;

use super::{BOB, problem_at, read};
use crate::harness::{ALICE, ALICE_TEL, Server, send};

const ROUTE: &str = "/subscribers/alice";

#[test]
fn privacy_merges_and_is_left_out_while_it_has_only_defaults() {
    let mut server = Server::with_alice("");
    let original = server.api("GET", ROUTE, "").expect(200);
    assert!(!original.body.contains("privacy"));

    server.patch("alice", json!({"privacy": {"oir": "permanent"}}));
    server.patch("alice", json!({"privacy": {"tip_override": true}}));
    server.api("PUT", ROUTE, json!({"identities": [ALICE, ALICE_TEL]}).to_string()).expect(200);
    server.crash_and_restart();
    let changed = server.api("GET", ROUTE, "").expect(200);
    assert_eq!(
        changed.json()["privacy"],
        json!({"oir": "permanent", "oir_restriction": "only-identity", "tir": "temporary", "tip_override": true})
    );
    assert_ne!(changed.etag(), original.etag());
    assert_eq!(server.api("PUT", ROUTE, &changed.body).expect(200).etag(), changed.etag());

    server.patch("alice", json!({"privacy": {"oir": null}}));
    let privacy = &read(&server, ROUTE)["privacy"];
    assert_eq!([&privacy["oir"], &privacy["tip_override"]], [&json!("temporary"), &json!(true)]);
    server.patch("alice", json!({"privacy": null}));
    let reset = server.api("GET", ROUTE, "").expect(200);
    assert_eq!((&reset.body, reset.etag()), (&original.body, original.etag()));
}

#[test]
fn a_bad_privacy_member_is_refused_by_name() {
    let server = Server::with_alice("");
    for (privacy, field) in [
        (json!({"oir": "always"}), "privacy.oir"),
        (json!({"oir_restriction": "header"}), "privacy.oir_restriction"),
        (json!({"tir": true}), "privacy.tir"),
        (json!({"tip_override": "yes"}), "privacy.tip_override"),
        (json!({"oip_override": true}), "privacy.oip_override"),
        (json!(["permanent"]), "privacy"),
    ] {
        problem_at(server.api("PATCH", ROUTE, json!({"privacy": privacy}).to_string()), 422, field);
    }
}

#[test]
fn the_history_has_only_the_privacy_members_that_changed() {
    let server = Server::start("");
    server.provision("bob", json!({"identities": [BOB], "privacy": {"tir": "permanent"}}));
    server.patch("bob", json!({"privacy": null}));
    server.patch("bob", json!({"privacy": {"oir": "permanent"}}));
    let history = read(&server, "/subscribers/bob/history");
    let changes = |index: usize| {
        let mut changes = history["items"][index]["changes"].as_array().unwrap().clone();
        changes.retain(|change| change["field"].as_str().unwrap().starts_with("privacy"));
        changes
    };
    assert_eq!(changes(0), [json!({"field": "privacy.oir", "from": "temporary", "to": "permanent"})]);
    assert_eq!(changes(1), [json!({"field": "privacy.tir", "from": "permanent", "to": "temporary"})]);
    assert_eq!(changes(2), [json!({"field": "privacy.tir", "from": null, "to": "permanent"})]);
}

#[test]
fn openapi_describes_privacy_as_optional() {
    let api = send(Server::start("").admin, "GET", "/openapi.json", &[], "").expect(200).json();
    let schemas = &api["components"]["schemas"];
    for name in ["Subscriber", "SubscriberChange"] {
        assert!(schemas[name]["properties"]["privacy"].is_object(), "{name}");
        assert!(!schemas[name]["required"].to_string().contains("privacy"), "{name}");
    }
    assert_eq!(schemas["PrivacyMode"]["enum"], json!(["temporary", "permanent"]));
}
