//! Profiles and operator rule sets.

use serde_json::{Value, json};

use super::{BOB, every_call, invite, problem, problem_at, read};
use crate::harness::{ALICE, Server, document, simservs};

#[test]
fn the_default_profile_has_the_documented_rules_and_cannot_be_deleted() {
    let server = Server::start("");
    problem(server.api("DELETE", "/profiles/default", ""), 409);
    let text = server.api("GET", "/profiles/default", "").expect(200).body;
    let mut ids: Vec<_> = text.split(" id=\"").skip(1).map(|rest| rest.split('"').next().unwrap()).collect();
    ids.sort();
    let expected = [
        "call-barring-all-incoming",
        "call-barring-all-outgoing-call",
        "call-barring-anonymous-incoming",
        "call-barring-incoming-in-roaming",
        "call-barring-outgoing-international",
        "call-barring-outgoing-internationalExHC",
        "call-diversion-busy",
        "call-diversion-no-reply",
        "call-diversion-not-logged-in",
        "call-diversion-not-reachable",
        "call-diversion-unconditional",
    ];
    assert_eq!(ids, expected.map(|id| [id.to_owned(), format!("{id}-video")]).concat());
}

#[test]
fn a_profile_is_only_where_new_subscribers_start() {
    let mut server = Server::start("");
    server.api("PUT", "/profiles/closed", every_call("first", false)).expect(201);
    server.provision("alice", json!({"identities": [ALICE], "profile": "closed"}));
    server.api("PUT", "/profiles/closed", every_call("second", false)).expect(200);
    server.provision("bob", json!({"identities": [BOB], "profile": "closed"}));
    server.api("DELETE", "/profiles/closed", "").expect(204);
    server.crash_and_restart();

    problem(server.api("GET", "/profiles/closed", ""), 404);
    problem(server.api("DELETE", "/profiles/closed", ""), 404);
    assert!(server.stored("alice").contains("\"first\"") && server.stored("bob").contains("\"second\""));
    assert_eq!(status(&server, ALICE), 603);
}

#[test]
fn a_change_of_profile_keeps_the_subscribers_rules() {
    let server = Server::with_alice("");
    server.upload("alice", &every_call("own", false));
    server.api("PUT", "/profiles/open", every_call("theirs", true)).expect(201);
    server.patch("alice", json!({"profile": "open"}));
    assert_eq!(read(&server, "/subscribers/alice")["profile"], "open");
    assert_eq!(status(&server, ALICE), 603);
}

#[test]
fn profiles_and_rule_sets_are_listed_apart_and_in_pages() {
    let server = Server::with_alice("");
    for route in ["/rulesets/b", "/rulesets/a", "/profiles/c"] {
        server.api("PUT", route, every_call("all", false)).expect(201);
    }
    server.patch("alice", json!({"barring": {"operator_rules": ["a", "b"]}}));
    for (route, names) in [("/rulesets", ["a", "b"]), ("/profiles", ["c", "default"])] {
        let first = read(&server, &format!("{route}?limit=1"));
        assert_eq!(first["items"], json!([{"name": names[0]}]));
        let rest = read(&server, &format!("{route}?after={}", first["next"].as_str().unwrap()));
        assert_eq!(rest, json!({"items": [{"name": names[1]}], "next": null}));
    }
}

#[test]
fn a_rule_set_binds_those_who_name_it_and_global_binds_everyone() {
    let server = Server::with_alice("");
    server.provision("bob", json!({"identities": [BOB]}));
    let statuses = || json!([status(&server, ALICE), status(&server, BOB)]);
    server.api("PUT", "/rulesets/debtors", every_call("hidden", false)).expect(201);
    assert_eq!(statuses(), json!([null, null]));
    server.patch("alice", json!({"barring": {"operator_rules": ["debtors"]}}));
    assert_eq!(statuses(), json!([603, null]));
    assert!(!server.ut(ALICE, "GET", &document(ALICE), "").expect(200).body.contains("hidden"));
    server.api("PUT", "/rulesets/debtors", simservs("")).expect(200);
    assert_eq!(statuses(), json!([null, null]));
    server.api("PUT", "/rulesets/global", every_call("all", false)).expect(201);
    assert_eq!(statuses(), json!([603, 603]));
    server.api("DELETE", "/rulesets/global", "").expect(204);
    assert_eq!(statuses(), json!([null, null]));
}

#[test]
fn a_rule_set_cannot_be_deleted_while_somebody_uses_it() {
    let server = Server::with_alice("");
    server.api("PUT", "/rulesets/debtors", every_call("all", false)).expect(201);
    let barring = json!({"operator_rules": ["debtors"]});
    server.patch("alice", json!({"barring": barring}));
    server.provision("bob", json!({"identities": [BOB], "barring": barring}));
    problem(server.api("DELETE", "/rulesets/debtors", ""), 409);
    server.patch("alice", json!({"barring": {"operator_rules": []}}));
    problem(server.api("DELETE", "/rulesets/debtors", ""), 409);
    server.api("DELETE", "/subscribers/bob", "").expect(204);
    server.api("DELETE", "/rulesets/debtors", "").expect(204);
}

#[test]
fn a_rule_set_holds_nothing_but_barring() {
    let server = Server::start("");
    let waiting = simservs(r#"<communication-waiting active="true"/>"#);
    problem_at(server.api("PUT", "/rulesets/r", waiting), 422, "communication-waiting");
    problem(server.api("GET", "/rulesets/r", ""), 404);
}

/// The status with which a call is rejected, or null.
fn status(server: &Server, callee: &str) -> Value {
    server.evaluate("", &invite(callee))["status"].take()
}
