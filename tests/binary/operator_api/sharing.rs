//! Sharing a number in one step.

use serde_json::{Value, json};

use super::{BOB, invite, problem, problem_at, read};
use crate::harness::{ALICE, ALICE_TEL, Server};

/// The delegates of Alice, and what is shared with Bob.
fn both_sides(server: &Server) -> [Value; 2] {
    [("alice", "delegated"), ("bob", "shared")]
        .map(|(id, list)| read(server, &format!("/subscribers/{id}"))["multi_identity"][list].take())
}

#[test]
fn one_request_lets_an_assistant_call_and_be_called_under_a_number_and_one_ends_it() {
    let server = Server::with_alice("");
    server.provision("bob", json!({"identities": [BOB]}));
    let branches = || server.evaluate("", &invite(ALICE_TEL))["requests"].as_array().unwrap().len();
    let as_alice = |served: &str| {
        let headers = format!("P-Asserted-Identity: <{BOB}>\nAdditional-Identity: <{ALICE}>");
        let served = format!("P-Served-User: <{served}>;sescase=orig");
        server.evaluate("", &format!("INVITE tel:+12125550103 SIP/2.0\n{headers}\n{served}\n"))["status"]
            .take()
    };

    let shared = server.api("PUT", "/subscribers/alice/delegates/bob", "").expect(200);
    assert_eq!(
        both_sides(&server),
        [BOB, ALICE_TEL].map(|uri| json!([{"identity": uri, "activated": true}]))
    );
    assert_eq!((branches(), [BOB, ALICE].map(as_alice)), (2, [Value::Null, Value::Null]));
    assert_eq!(
        server.api("PUT", "/subscribers/alice/delegates/555-010-0002", "").expect(200).etag(),
        shared.etag()
    );

    server.api("DELETE", "/subscribers/alice/delegates/bob", "").expect(204);
    assert_eq!(both_sides(&server), [json!([]), json!([])]);
    assert_eq!((branches(), [BOB, ALICE].map(as_alice)), (1, [json!(403), json!(403)]));
    problem(server.api("DELETE", "/subscribers/alice/delegates/bob", ""), 404);
}

#[test]
fn the_missing_side_is_added_and_the_other_keeps_its_spelling_and_switch() {
    let server = Server::with_alice("");
    let entry = json!([{"identity": ALICE, "activated": false}]);
    server.provision("bob", json!({"identities": [BOB], "multi_identity": {"shared": entry}}));
    server.api("PUT", "/subscribers/alice/delegates/bob", "").expect(200);
    assert_eq!(both_sides(&server), [json!([{"identity": BOB, "activated": true}]), entry]);
}

#[test]
fn a_refusal_changes_neither_side() {
    let server = Server::with_alice("");
    server.provision("bob", json!({"identities": [BOB]}));
    let limit = (0..100).map(|n| json!({"identity": format!("tel:+121255501{n:02}")})).collect::<Vec<_>>();
    server.patch("bob", json!({"multi_identity": {"shared": limit}}));
    let before = both_sides(&server);
    problem_at(server.api("PUT", "/subscribers/alice/delegates/bob", ""), 422, "multi_identity.shared");
    problem_at(server.api("PUT", "/subscribers/alice/delegates/alice", ""), 422, "other");
    problem(server.api("PUT", "/subscribers/alice/delegates/carol", ""), 404);
    problem(server.api("PUT", "/subscribers/carol/delegates/bob", ""), 404);
    assert_eq!(both_sides(&server), before);
}
