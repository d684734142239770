//! Failed Ut requests in a subscriber's activity.

use super::*;
use crate::harness::{curl, node};

fn get(server: &Server, login: &str, target: &str) -> u16 {
    curl(&["-A", "Phone/1", "--digest", "-u", login, &format!("http://{}{target}", server.ut)]).status
}

#[track_caller]
fn expect_latest(server: &Server, status: u16, words: &str) {
    let items = activity(server);
    let reason = items[0]["reason"].as_str().unwrap();
    assert!(items[0]["kind"] == "ut" && items[0]["status"] == status && reason.contains(words), "{items:?}");
}

#[test]
fn each_failure_is_told_in_plain_words_and_a_success_leaves_nothing() {
    let server = Server::with_alice("");
    assert_eq!(get(&server, "alice:secret", &document(ALICE)), 200);
    assert_eq!(activity(&server).len(), 0);

    get(&server, "alice:guess", &document(ALICE_TEL));
    expect_latest(&server, 401, "wrong password");
    assert_eq!(activity(&server)[0]["user_agent"], "Phone/1");
    get(&server, "alice:secret", &format!("/xcap-root{}", document(ALICE)));
    expect_latest(&server, 404, "ut.roots");
    get(&server, "alice:secret", &document(BOB));
    expect_latest(&server, 403, "not the authenticated user's");

    server.patch("alice", json!({"barring": {"control": "password", "password": "1234"}}));
    let switch = node(&ALICE.replace('@', ":9876@"), "outgoing-communication-barring/@active");
    server.ut(ALICE, "PUT", &switch, "\"false\"").expect(409);
    expect_latest(&server, 409, "barring password was wrong");

    server.patch("alice", json!({"ut": {"password": null}}));
    get(&server, "alice:secret", &document(ALICE));
    expect_latest(&server, 401, "has no Ut password");
    server.patch("alice", json!({"ut": {"enabled": false}}));
    server.ut(ALICE, "GET", &document(ALICE), "").expect(403);
    expect_latest(&server, 403, "Ut is disabled");
    let reasons = json!(activity(&server).iter().map(|item| &item["reason"]).collect::<Vec<_>>()).to_string();
    assert!(!["9876", "guess", "secret"].iter().any(|secret| reasons.contains(secret)), "{reasons}");
}

#[test]
fn only_a_client_that_never_answers_its_challenge_is_listed_for_it() {
    let server = Server::with_alice("");
    assert_eq!(get(&server, "alice:secret", &document(ALICE)), 200);
    send(server.ut, "GET", &document(ALICE_TEL), &[("User-Agent", "Silent/1")], "").expect(401);
    wait_until("the server to give up", || !activity(&server).is_empty());
    expect_latest(&server, 401, "asked to sign in, and did not");
    assert_eq!(activity(&server).iter().map(|item| &item["user_agent"]).collect::<Vec<_>>(), ["Silent/1"]);
}

#[test]
fn a_sim_that_cannot_sign_in_is_listed_with_the_cause() {
    let server = Server::with_alice("gba = {}");
    server.patch("alice", json!({"imsi": "001010000000001"}));
    let first =
        r#"Digest username="001010000000001@ims.mnc001.mcc001.3gppnetwork.org", realm="bsf", nonce="""#;
    let bootstrap = || send(server.ut, "GET", "/", &[("Authorization", first)], "").expect(401);
    bootstrap();
    expect_latest(&server, 401, "has no sim.k");
    server.patch("alice", json!({"sim": {"k": "0".repeat(32), "opc": "0".repeat(32)}}));
    bootstrap();
    assert_eq!(activity(&server).len(), 1);
}
