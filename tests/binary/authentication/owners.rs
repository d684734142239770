//! However they authenticate, subscribers reach their own documents and learn nothing of others.

use serde_json::json;

use super::{ASSERTED, BOB, NOBODY, client, get, get_as, login, with_alice_and_bob};
use crate::harness::{ALICE, ALICE_TEL, Response, Server, digest_parameter, document, node, send};

#[test]
fn a_token_with_scope_ut_acts_for_its_subject_alone() {
    let server = with_alice_and_bob("");
    let token = bearer(&server, "ut", ALICE_TEL);
    let headers = [("Authorization", token.as_str()), ("Content-Type", "application/xcap-att+xml")];
    for (xui, status) in [(ALICE, 200), (ALICE_TEL, 200), (BOB, 403), (NOBODY, 403)] {
        get(&server, xui, &headers).expect(status);
        send(server.ut, "PUT", &node(xui, "communication-waiting/@active"), &headers, "\"false\"")
            .expect(status);
    }
    let is_off = |id| server.stored(id).contains(r#"<communication-waiting active="false""#);
    assert_eq!(["alice", "bob"].map(is_off), [true, false]);
}

#[test]
fn no_other_token_opens_the_ut_listener() {
    let server = Server::with_alice("");
    for token in [
        bearer(&server, "read,provision,evaluate,mcid,backup", ALICE),
        bearer(&Server::start(""), "ut", ALICE),
        "Bearer not.a.token".into(),
    ] {
        let response = get(&server, ALICE, &[("Authorization", &token)]).expect(401);
        assert!(response.header("WWW-Authenticate").is_some());
    }
}

#[test]
fn a_subscriber_with_ut_disabled_gets_403_by_every_way_in() {
    let server = Server::with_alice("");
    let token = bearer(&server, "ut", ALICE);
    for (enabled, status) in [(false, 403), (true, 200)] {
        server.patch("alice", json!({"ut": {"enabled": enabled}}));
        login(&server, "alice", "secret").expect(status);
        get(&server, ALICE, &[(ASSERTED, ALICE)]).expect(status);
        get(&server, ALICE, &[("Authorization", &token)]).expect(status);
        server.ut(ALICE, "PUT", &node(ALICE, "communication-waiting/@active"), "\"false\"").expect(status);
        login(&server, "alice", "wrong").expect(401);
        get(&server, ALICE, &[]).expect(401);
    }
}

#[test]
fn another_users_documents_look_the_same_whether_or_not_the_user_exists() {
    let server = with_alice_and_bob("");
    let before = server.stored("bob");
    let targets: [fn(&str) -> String; 6] = [
        document,
        |xui| node(xui, "communication-waiting/@active"),
        |xui| node(xui, "unbound:prefix[["),
        |xui| document(&xui.replace('@', ":1234@")),
        |xui| format!("/resource-lists/users/{xui}/index"),
        |xui| format!("/org.openmobilealliance.xcap-directory/users/{xui}/directory.xml"),
    ];
    let askers: [(&[_], _); 3] = [
        (&[], 401),
        (&[(ASSERTED, ALICE), ("If-None-Match", "*")], 403),
        (&[(ASSERTED, "tel:+15550100098")], 403),
    ];
    for target in targets {
        for method in ["GET", "HEAD", "PUT", "DELETE", "POST"] {
            for (headers, status) in askers {
                let ask = |xui| visible(send(server.ut, method, &target(xui), headers, "").expect(status));
                assert_eq!(ask(BOB), ask(NOBODY), "{method} {} with {headers:?}", target(BOB));
            }
        }
    }
    assert_eq!(server.stored("bob"), before);
}

#[test]
fn a_failed_login_looks_the_same_whether_or_not_the_user_exists() {
    let server = with_alice_and_bob("");
    server.patch("bob", json!({"ut": {"enabled": false}}));
    server.provision("carol", json!({"identities": ["tel:+15550100003"]}));
    let fail = |name| visible(login(&server, name, "wrong").expect(401));
    for name in ["alice", ALICE, "bob", "tel:+15550100003", NOBODY] {
        assert_eq!(fail(name), fail("nobody"), "{name}");
    }
}

#[test]
fn somebody_vouched_for_who_is_no_subscriber_has_no_document() {
    let server = Server::with_alice("");
    get(&server, NOBODY, &[(ASSERTED, NOBODY)]).expect(404);
    server.ut(NOBODY, "PUT", &document(NOBODY), &server.stored("alice")).expect(404);
}

#[test]
fn sharing_an_identity_gives_no_right_to_its_documents() {
    let server = with_alice_and_bob("");
    server.patch("alice", json!({"multi_identity": {"shared": [{"identity": BOB}]}}));
    server.patch("bob", json!({"multi_identity": {"delegated": [{"identity": ALICE}]}}));
    get_as(&server, &client(&server, "alice", "secret"), BOB).expect(403);
    login(&server, "bob", "builder").expect(403);
}

fn bearer(server: &Server, scope: &str, subject: &str) -> String {
    format!("Bearer {}", server.token(&["--scope", scope, "--subject", subject]))
}

/// All that a client sees, less the date and the nonce.
fn visible(mut response: Response) -> String {
    response.headers.retain(|(name, _)| name != "date");
    let nonce = response.header("WWW-Authenticate").and_then(|header| digest_parameter(header, "nonce"));
    format!("{response:?}").replace(nonce.as_deref().unwrap_or_default(), "")
}
