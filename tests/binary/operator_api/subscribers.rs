//! Making, finding, changing and removing subscribers.

use serde_json::{Value, json};

use super::{BOB, every_call, login, problem, problem_at, read};
use crate::harness::{ALICE, ALICE_TEL, Server, barring, document, rule, simservs};

#[test]
fn a_subscriber_needs_only_identities_and_gets_the_defaults() {
    let server = Server::start("");
    let body = json!({"identities": [ALICE, ALICE_TEL]}).to_string();
    let created = server.api("PUT", "/subscribers/alice", &body).expect(201).json();
    for (member, expected) in [
        ("/identities", json!([ALICE, ALICE_TEL])),
        ("/profile", json!("default")),
        ("/ut/enabled", json!(true)),
        ("/barring/control", json!("subscriber")),
        ("/barring/oip_override", json!(false)),
        ("/barring/dynamic", json!(false)),
        ("/barring/operator_rules", json!([])),
        ("/multi_identity", json!({"shared": [], "delegated": []})),
        ("/multi_device", json!(false)),
        ("/mcid", json!("off")),
    ] {
        assert_eq!(created.pointer(member), Some(&expected), "{member}");
    }
    assert_eq!(read(&server, "/subscribers/alice"), created);
    assert_eq!(server.api("PUT", "/subscribers/alice", &body).expect(200).json(), created);
    assert_eq!(server.stored("alice"), server.api("GET", "/profiles/default", "").body);
}

#[test]
fn the_operator_chooses_the_id() {
    let server = Server::start("");
    for (n, (segment, id)) in
        [("+15550100001", "+15550100001"), ("sip:a@b", "sip:a@b"), ("M%C3%BCller%20AG", "Müller AG")]
            .into_iter()
            .enumerate()
    {
        server.provision(segment, json!({"identities": [format!("sip:u{n}@ims.example.net")]}));
        assert_eq!(read(&server, &format!("/subscribers/{segment}"))["id"], id);
    }
    for segment in ["a%2Fb", "a%00b", "%2E%2E", "%FF", &"a".repeat(1000)] {
        let body = json!({"identities": [BOB]}).to_string();
        problem_at(server.api("PUT", &format!("/subscribers/{segment}"), body), 400, "id");
    }
}

#[test]
fn patch_merges_objects_replaces_arrays_and_resets_with_null() {
    let server = Server::with_alice("");
    let mut expected = read(&server, "/subscribers/alice");
    for (patch, member, value) in [
        (json!({"mcid": "permanent"}), "/mcid", json!("permanent")),
        (json!({"barring": {"oip_override": true}}), "/barring/oip_override", json!(true)),
        (json!({"barring": {"control": "provider"}}), "/barring/control", json!("provider")),
        (json!({"ut": {"enabled": false}}), "/ut/enabled", json!(false)),
        (json!({"identities": [BOB]}), "/identities", json!([BOB])),
        (json!({"multi_device": true, "ut": {}}), "/multi_device", json!(true)),
        (json!({"mcid": null}), "/mcid", json!("off")),
        (json!({"barring": {"control": null}}), "/barring/control", json!("subscriber")),
        (json!({"ut": {"username": null}}), "/ut/username", Value::Null),
    ] {
        *expected.pointer_mut(member).unwrap() = value;
        server.patch("alice", patch);
        assert_eq!(read(&server, "/subscribers/alice"), expected);
    }
}

#[test]
fn nothing_but_put_makes_a_subscriber() {
    let server = Server::start("");
    for (method, below, body) in [
        ("PATCH", "", json!({"identities": [BOB]}).to_string()),
        ("PUT", "/simservs", every_call("all", false)),
        ("PUT", "/presence", json!({"activities": []}).to_string()),
        ("DELETE", "", String::new()),
        ("GET", "/simservs", String::new()),
        ("GET", "/presence", String::new()),
        ("GET", "", String::new()),
    ] {
        problem(server.api(method, &format!("/subscribers/bob{below}"), body), 404);
    }
}

#[test]
fn a_bad_member_is_named_and_nothing_changes() {
    let server = Server::with_alice("");
    let before = read(&server, "/subscribers/alice");
    let many = |count| (0..count).map(|n| format!("sip:u{n}@ims.example.net")).collect::<Vec<_>>();
    for (mut body, field) in [
        (json!({"identities": []}), "identities"),
        (json!({"identities": null}), "identities"),
        (json!({"identities": ALICE}), "identities"),
        (json!({"identities": many(101)}), "identities"),
        (json!({"identities": [ALICE, "mailto:a@example.com"]}), "identities[1]"),
        (json!({"identities": [15550100001_u64]}), "identities[0]"),
        (json!({"identities": ["sip:ims.example.net"]}), "identities[0]"),
        (json!({"identities": ["tel:911"]}), "identities[0]"),
        (json!({"identities": ["sip:a:1234@ims.example.net"]}), "identities[0]"),
        (json!({"id": "bob"}), "id"),
        (json!({"colour": "red"}), "colour"),
        (json!({"profile": "absent"}), "profile"),
        (json!({"mcid": "always"}), "mcid"),
        (json!({"ut": {"enabled": "yes"}}), "ut.enabled"),
        (json!({"ut": {"user": "alice"}}), "ut.user"),
        (json!({"ut": {"username": ""}}), "ut.username"),
        (json!({"ut": {"password": ""}}), "ut.password"),
        (json!({"barring": {"control": "nobody"}}), "barring.control"),
        (json!({"barring": {"control": "password"}}), "barring.password"),
        (json!({"barring": {"password": "12345"}}), "barring.password"),
        (json!({"barring": {"password": "١٢٣٤"}}), "barring.password"),
        (json!({"barring": {"password": 1234}}), "barring.password"),
        (json!({"barring": {"operator_rules": ["absent"]}}), "barring.operator_rules"),
        (json!({"multi_identity": {"shared": [{"identity": "x y"}]}}), "multi_identity.shared[0].identity"),
        (
            json!({"multi_identity": {"shared": [{"identity": BOB}, {"identity": "tel:+1-555-010-0002"}]}}),
            "multi_identity.shared[1].identity",
        ),
    ] {
        body["multi_device"] = json!(true);
        problem_at(server.api("PATCH", "/subscribers/alice", body.to_string()), 422, field);
    }
    problem_at(server.api("PUT", "/subscribers/alice", "{}"), 422, "identities");
    for body in ["", "[]", "null", "{", "{} {}", "identities=tel:+15550100001"] {
        problem(server.api("PATCH", "/subscribers/alice", body), 400);
    }
    problem(server.api("PATCH", "/subscribers/alice", format!("{{{}}}", " ".repeat(2 << 20))), 413);
    assert_eq!(read(&server, "/subscribers/alice"), before);
    server.patch("alice", json!({"identities": many(100)}));
}

#[test]
fn an_array_does_not_pass_for_an_object() {
    let server = Server::with_alice("");
    for (member, value) in
        [("ut", json!([false])), ("barring", json!(["provider"])), ("multi_identity", json!([]))]
    {
        problem_at(
            server.api("PATCH", "/subscribers/alice", json!({member: value}).to_string()),
            422,
            member,
        );
    }
}

#[test]
fn a_bad_document_is_refused_with_its_cause() {
    let server = Server::with_alice("");
    let before = server.stored("alice");
    for (body, status, cause) in [
        ("<simservs".into(), 400, "XML"),
        (format!("<!DOCTYPE simservs [<!ENTITY a 'b'>]>{}", simservs("")), 400, "DTD"),
        ("<other/>".into(), 422, "simservs"),
        (simservs(r#"<communication-waiting active="perhaps"/>"#), 422, "active"),
        (simservs(&barring("incoming", &rule("twice", "", false).repeat(2))), 422, "id"),
        (simservs(&" ".repeat(1 << 20)), 413, "1048576"),
    ] {
        let report = problem(server.api("PUT", "/subscribers/alice/simservs", body), status);
        assert!(report["detail"].as_str().unwrap().contains(cause), "{report}");
    }
    assert_eq!(server.stored("alice"), before);
}

#[test]
fn pages_hold_every_subscriber_once_even_when_the_cursor_is_deleted() {
    let server = Server::start("");
    assert_eq!(read(&server, "/subscribers"), json!({"items": [], "next": null}));
    let ids = ["+1", "a", "a&b=c", "a+b", "a0", "ä"];
    let encode = |text: &str| {
        percent_encoding::utf8_percent_encode(text, percent_encoding::NON_ALPHANUMERIC).to_string()
    };
    for (n, id) in ids.iter().enumerate().rev() {
        server.provision(&encode(id), json!({"identities": [format!("sip:u{n}@ims.example.net")]}));
    }
    let whole = read(&server, "/subscribers?identity=&after=&limit=");
    assert_eq!((listed(&whole), &whole["next"]), (ids.to_vec(), &Value::Null));
    assert_eq!(whole["items"][1], read(&server, "/subscribers/a"));

    let mut cursor = Some(String::new());
    for expected in ids.chunks(2) {
        let page = read(&server, &format!("/subscribers?limit=2&after={}", cursor.unwrap()));
        assert_eq!(listed(&page), expected);
        server.api("DELETE", &format!("/subscribers/{}", encode(expected[1])), "").expect(204);
        cursor = page["next"].as_str().map(encode);
    }
    assert_eq!(cursor, None);
    for (query, field) in [
        ("limit=0", "limit"),
        ("limit=-1", "limit"),
        ("limit=1&limit=2", "limit"),
        ("identity=%20", "identity"),
        ("identiy=x", "identiy"),
    ] {
        problem_at(server.api("GET", &format!("/subscribers?{query}"), ""), 400, field);
    }
}

#[test]
fn a_search_finds_an_identity_in_any_spelling() {
    let server = Server::with_alice("");
    server.provision("bob", json!({"identities": [BOB]}));
    let search = |identity| read(&server, &format!("/subscribers?identity={identity}"));
    for identity in SPELLINGS.into_iter().chain(["tel%3A%2B15550100001", "+15550100001", "5550100001"]) {
        assert_eq!(listed(&search(identity)), ["alice"], "{identity}");
    }
    for identity in ["tel:+1555010000", "sip:alice@ims.example.net"] {
        assert_eq!(search(identity), json!({"items": [], "next": null}), "{identity}");
    }
}

#[test]
fn an_identity_or_a_login_claimed_twice_is_a_conflict_that_claims_nothing() {
    let server = Server::with_alice("");
    for identity in SPELLINGS {
        let body = json!({"identities": [BOB, identity]}).to_string();
        problem_at(server.api("PUT", "/subscribers/bob", body), 409, "identities");
    }
    let body = json!({"identities": [BOB], "ut": {"username": "alice"}}).to_string();
    problem_at(server.api("PUT", "/subscribers/bob", body), 409, "ut.username");
    server.api("GET", "/subscribers/bob", "").expect(404);
    server.provision("carol", json!({"identities": [BOB]}));
    let body = json!({"identities": [ALICE]}).to_string();
    problem_at(server.api("PATCH", "/subscribers/carol", body), 409, "identities");
    assert_eq!(listed(&read(&server, &format!("/subscribers?identity={BOB}"))), ["carol"]);
}

#[test]
fn of_racing_claims_exactly_one_wins() {
    let server = Server::start("");
    for round in 0..10 {
        let identity = format!("tel:+1555010100{round}");
        let claim = |n| {
            server.api(
                "PUT",
                &format!("/subscribers/s{round}-{n}"),
                json!({"identities": [identity]}).to_string(),
            )
        };
        let mut results = std::thread::scope(|scope| {
            let racers: [_; 8] = std::array::from_fn(|n| scope.spawn(move || claim(n)));
            racers.map(|racer| racer.join().unwrap())
        });
        results.sort_by_key(|response| response.status);
        assert_eq!(
            results.each_ref().map(|response| response.status),
            [201, 409, 409, 409, 409, 409, 409, 409]
        );
        assert_eq!(
            read(&server, &format!("/subscribers?identity={identity}"))["items"],
            json!([results[0].json()])
        );
    }
    assert_eq!(listed(&read(&server, "/subscribers")).len(), 10);
}

#[test]
fn what_a_subscriber_gives_up_is_free_for_the_next() {
    let server = Server::with_alice("");
    server.patch("alice", json!({"identities": [ALICE_TEL]}));
    server.ut(ALICE, "GET", &document(ALICE), "").expect(200);
    server.patch("alice", json!({"identities": [BOB], "ut": {"username": "liddell"}}));
    server.ut(ALICE, "GET", &document(ALICE), "").expect(404);

    let heir = json!({"identities": [ALICE], "ut": {"username": "alice"}});
    server.provision("second", heir.clone());
    assert_eq!((login(&server, "alice:secret"), login(&server, "liddell:secret")), (401, 403));
    server.api("DELETE", "/subscribers/second", "").expect(204);
    server.provision("third", heir);
}

fn listed(page: &Value) -> Vec<&str> {
    page["items"].as_array().unwrap().iter().map(|item| item["id"].as_str().unwrap()).collect()
}

/// Of alice's number.
const SPELLINGS: [&str; 9] = [
    ALICE,
    ALICE_TEL,
    "tel:+1-555-010-0001",
    "TEL:+15550100001;cpc=ordinary",
    "tel:5550100001;phone-context=+1",
    "tel:01115550100001;phone-context=ims.example.net",
    "sip:+15550100001@IMS.example.net",
    "sip:+15550100001@other.example;user=phone",
    "sip:5550100001@ims.example.net;user=phone",
];
