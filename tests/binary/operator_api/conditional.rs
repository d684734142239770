//! ETags and preconditions on every kind of resource.

use serde_json::json;

use super::{BOB, api_with, every_call, problem};
use crate::harness::{ALICE, Server, document, node};

#[test]
fn every_resource_has_an_etag_and_honours_preconditions() {
    let server = Server::with_alice("");
    let rules = [every_call("old", false), every_call("new", false)];
    let subscriber = ["off", "permanent"].map(|mcid| json!({"identities": [BOB], "mcid": mcid}).to_string());
    let presence = ["meeting", "meal"].map(|activity| json!({"activities": [activity]}).to_string());
    for (route, [old, new], can_be_deleted) in [
        ("/subscribers/bob", &subscriber, true),
        ("/subscribers/alice/simservs", &rules, false),
        ("/subscribers/alice/presence", &presence, true),
        ("/profiles/p", &rules, true),
        ("/rulesets/r", &rules, true),
    ] {
        let ask = |name, tag, method, body| api_with(&server, (name, tag), method, route, body);
        let first = server.api("PUT", route, old);
        let first = first.etag();
        assert!(first.starts_with('"'), "{route}: {first}");
        assert_eq!(server.api("PUT", route, old).expect(200).etag(), first, "{route}");
        assert_eq!(server.api("HEAD", route, "").expect(200).etag(), first, "{route}");
        assert_eq!(ask("If-None-Match", first, "GET", "").expect(304).etag(), first, "{route}");
        let (weak, list) = (format!("W/{first}"), format!("\"other\", {first}"));
        problem(ask("If-None-Match", "*", "PUT", new), 412);
        problem(ask("If-Match", &weak, "PUT", new), 412);

        let second = ask("If-Match", &list, "PUT", new).expect(200);
        assert_ne!(second.etag(), first, "{route}");
        problem(ask("If-Match", first, "PUT", old), 412);
        assert_eq!(ask("If-None-Match", first, "GET", "").expect(200).etag(), second.etag(), "{route}");
        if can_be_deleted {
            problem(ask("If-Match", first, "DELETE", ""), 412);
            ask("If-Match", second.etag(), "DELETE", "").expect(204);
        }
    }
}

#[test]
fn a_put_can_insist_on_creating_or_on_replacing() {
    let server = Server::start("");
    let (bob, rules) = (json!({"identities": [BOB]}).to_string(), every_call("all", false));
    for (route, body) in [("/subscribers/bob", &bob), ("/profiles/p", &rules), ("/rulesets/r", &rules)] {
        for (header, status) in
            [("If-Match", 412), ("If-None-Match", 201), ("If-None-Match", 412), ("If-Match", 200)]
        {
            api_with(&server, (header, "*"), "PUT", route, body).expect(status);
        }
    }
}

#[test]
fn of_parallel_patches_with_one_etag_exactly_one_wins() {
    let server = Server::with_alice("");
    let current = server.api("GET", "/subscribers/alice", "");
    let patch = |n| {
        let body = json!({"ut": {"password": format!("password {n}")}}).to_string();
        api_with(&server, ("If-Match", current.etag()), "PATCH", "/subscribers/alice", &body).status
    };
    let mut statuses = std::thread::scope(|scope| {
        let racers: [_; 6] = std::array::from_fn(|n| scope.spawn(move || patch(n)));
        racers.map(|racer| racer.join().unwrap())
    });
    statuses.sort();
    assert_eq!(statuses, [200, 412, 412, 412, 412, 412]);
}

#[test]
fn the_operator_and_the_handset_share_the_document_and_its_etag() {
    let server = Server::with_alice("");
    let route = "/subscribers/alice/simservs";
    let operators = server.api("GET", route, "").expect(200);
    assert_eq!(operators.header("Content-Type"), Some("application/vnd.etsi.simservs+xml"));
    server.patch("alice", json!({"mcid": "permanent", "ut": {"password": "changed"}}));
    server.api("PUT", "/subscribers/alice/presence", r#"{"activities": ["meal"]}"#).expect(200);
    let handsets = server.ut(ALICE, "GET", &document(ALICE), "");
    assert_eq!((handsets.etag(), &handsets.body), (operators.etag(), &operators.body));

    server.ut(ALICE, "PUT", &node(ALICE, "communication-waiting/@active"), "\"false\"").expect(200);
    problem(api_with(&server, ("If-Match", operators.etag()), "PUT", route, &operators.body), 412);
}
