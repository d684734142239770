//! Calls in a subscriber's activity.

use super::*;
use crate::harness::diversion;
use crate::postgres::node::PASSES;

#[test]
fn a_barred_call_is_kept_with_the_other_party_and_the_rule_as_it_was_then() {
    let mut server = barring_all("");
    assert_eq!(server.incoming(BOB), 603);
    let abroad = rule("abroad", "<international/>", false);
    server.upload("alice", &simservs(&barring("outgoing", &abroad)));
    assert_eq!(
        [server.outgoing("tel:+33639980001"), server.outgoing(BOB), server.incoming(BOB)],
        [603, PASSES, PASSES]
    );
    server.upload("alice", &simservs(""));
    server.evaluate("", &format!("INVITE {ALICE_TEL} SIP/2.0\n"));
    assert!(server.server.stop().success());
    server.server.crash_and_restart();

    let items = activity(&server);
    let facts =
        |item: &Value| json!(["kind", "status", "direction", "other_party", "rule"].map(|name| &item[name]));
    let expected = [
        json!(["call", 603, "outgoing", "tel:+33639980001", "abroad"]),
        json!(["call", 603, "incoming", BOB, "all"]),
    ];
    assert_eq!(items.iter().map(facts).collect::<Vec<_>>(), expected);
    assert_eq!(items[0]["reason"], "An outgoing call was barred by the subscriber's own settings.");
    assert!(items[0]["rule_text"].as_str().unwrap().contains("international"), "{}", items[0]);
}

#[test]
fn a_blocked_call_and_a_forwarded_one_say_so() {
    let server = Node::new(Server::with_alice(""));
    server.patch("alice", json!({"barring": {"dynamic": true}}));
    server
        .api("POST", "/subscribers/alice/blocklist", json!({"identity": "(212) 555-0102"}).to_string())
        .expect(201);
    server.upload("alice", &simservs(&diversion(&[("always", "", "tel:+12125550109")])));
    assert_eq!(server.incoming(BOB), 603);
    server.ring("tel:+12125550103");
    wait_until("the diversion", || activity(&server).len() == 2);
    let items = activity(&server);
    assert!(items[1]["reason"].as_str().unwrap().contains("block list"), "{}", items[1]);
    let facts = ["status", "other_party", "rule", "target"].map(|name| &items[0][name]);
    assert_eq!(json!(facts), json!([181, "tel:+12125550103", "always", "tel:+12125550109"]));
}

#[test]
fn a_withheld_caller_shows_only_with_the_scope_mcid_and_that_is_audited() {
    let server = barring_all("");
    assert_eq!(server.incoming_with(BOB, "Privacy: id"), 603);
    let get = |scopes, route: &str| {
        let bearer = format!("Bearer {}", server.token(&["--scope", scopes]));
        send(server.admin, "GET", &format!("/api/v1{route}"), &[("Authorization", &bearer)], "").expect(200)
    };
    let hidden = get("provision,evaluate,backup", "/subscribers/alice/activity");
    assert!(
        hidden.json()["items"][0]["withheld"] == true && !hidden.body.contains("5550102"),
        "{}",
        hidden.body
    );
    assert_eq!(get("mcid", "/mcid/audit").json()["items"], json!([]));
    assert_eq!(get("read,mcid", "/subscribers/alice/activity").json()["items"][0]["other_party"], BOB);
    assert_eq!(
        get("mcid", "/mcid/audit").json()["items"][0]["request"],
        "/api/v1/subscribers/alice/activity"
    );
}

#[test]
fn a_flood_from_one_caller_is_counted_and_one_from_many_is_bounded() {
    let server = barring_all("activity.max_entries = 8");
    server.incoming("tel:+12125550199");
    for _ in 0..100 {
        server.incoming(BOB);
    }
    let items = activity(&server);
    assert_eq!(items.iter().map(|item| &item["count"]).collect::<Vec<_>>(), [96, 1, 1, 1, 1, 1]);
    for number in 10..40 {
        server.incoming(&format!("tel:+121255501{number}"));
        server.ut(ALICE, "GET", &format!("{}/~~/simservs/none{number}", document(ALICE)), "").expect(404);
    }
    let callers: Vec<_> =
        activity(&server).iter().filter_map(|item| item["other_party"].as_str().map(String::from)).collect();
    assert_eq!(callers, (32..40).rev().map(|number| format!("tel:+121255501{number}")).collect::<Vec<_>>());
}

#[test]
fn what_is_over_the_budget_of_all_subscribers_is_dropped_and_counted_but_still_barred() {
    let server = barring_all("activity.per_minute = 1");
    for number in 10..15 {
        assert_eq!(server.incoming(&format!("tel:+121255501{number}")), 603);
    }
    assert_eq!([activity(&server).len(), server.metric("simservd_activity_dropped_total")], [1, 4]);
}

#[test]
fn it_ends_with_its_age_or_its_subscriber_and_can_be_switched_off() {
    let server = barring_all("activity.max_age = '3s'");
    server.incoming(BOB);
    assert_eq!(activity(&server).len(), 1);
    wait_until("the entry to expire", || activity(&server).is_empty());

    let server = barring_all("");
    server.incoming(BOB);
    assert_eq!(activity(&server).len(), 1);
    server.api("DELETE", "/subscribers/alice", "").expect(204);
    server.api("GET", "/subscribers/alice/activity", "").expect(404);
    server.provision("alice", json!({"identities": [ALICE_TEL]}));
    assert_eq!(activity(&server).len(), 0);

    let server = barring_all("activity.enabled = false");
    assert_eq!(server.incoming(BOB), 603);
    let answer = server.api("GET", "/subscribers/alice/activity", "").json();
    assert_eq!(answer, json!({"enabled": false, "items": [], "next": null}));
}
