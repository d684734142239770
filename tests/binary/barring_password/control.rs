//! The three states of control, the password's own requests, and the lockout.

use std::sync::Barrier;

use super::*;
use crate::harness::{ALICE_TEL, curl};

fn requires_password(server: &Server) -> [bool; 2] {
    [ICB, OCB].map(|service| {
        server.ut(ALICE, "GET", &node(ALICE, &format!("{service}/@password-required")), "").body == "\"true\""
    })
}

fn switch_waiting(server: &Server, xui: &str) -> Response {
    server.ut(ALICE, "PUT", &node(xui, "communication-waiting/@active"), "\"false\"")
}

#[test]
fn the_operator_chooses_who_controls_barring() {
    for (mode, provider_status) in MODES.into_iter().zip([403, 409]) {
        let server = Server::with_alice(mode);
        assert_eq!(requires_password(&server), [false; 2]);
        add_rule(&server, ALICE).expect(201);
        // Some handsets send a password whether or not one is asked for.
        add_rule(&server, &xui(WRONG)).expect(201);

        guard(&server);
        assert_eq!(requires_password(&server), [true; 2]);
        add_rule(&server, ALICE).expect_conflict("password-required");
        add_rule(&server, &xui(PASSWORD)).expect(201);

        server.patch("alice", json!({"barring": {"control": "provider"}}));
        let before = server.stored("alice");
        for xui in [ALICE.into(), xui(PASSWORD), xui(WRONG)] {
            add_rule(&server, &xui).expect(provider_status);
            post(&server, &xui, &change_to("1111")).expect(provider_status);
        }
        assert_eq!((server.stored("alice"), attempts(&server)), (before, (0, false)));
        switch_waiting(&server, ALICE).expect(200);

        server.patch("alice", json!({"barring": {"control": "subscriber"}}));
        assert_eq!(requires_password(&server), [false; 2]);
        add_rule(&server, ALICE).expect(201);
    }
}

#[test]
fn only_a_wrong_password_on_a_barring_change_is_a_miss() {
    let server = guarded("");
    let before = server.ut(ALICE, "GET", &document(&xui(WRONG)), "").expect(200);
    for _ in 0..2 {
        add_rule(&server, ALICE).expect_conflict("password-required");
        add_rule(&server, &xui("")).expect_conflict("password-required");
        add_rule(&server, ALICE_TEL).expect_conflict("incorrect-xui-format");
        post(&server, ALICE, "").expect_conflict("password-required");
    }
    let bob = "sip:bob@ims.example.net";
    server.provision("bob", json!({"identities": [bob]}));
    server.ut(bob, "POST", &document(&xui(WRONG)), "").expect(403);
    assert_eq!(attempts(&server), (0, false));

    for (misses, near) in (1..).zip(["739", "73910", "7391%20"]) {
        add_rule(&server, &xui(near)).expect_conflict("incorrect-password");
        assert_eq!(attempts(&server), (misses, false));
    }
    let after = server.ut(ALICE, "GET", &document(ALICE), "");
    assert_eq!((after.etag(), &after.body), (before.etag(), &before.body));
    switch_waiting(&server, &xui(WRONG)).expect(200);
    assert_eq!(attempts(&server), (3, false));
    add_rule(&server, &xui(PASSWORD)).expect(201);
    assert_eq!(attempts(&server), (0, false));
}

#[test]
fn the_password_is_found_in_each_spelling_of_the_xui() {
    let server = guarded("");
    for spelling in [
        "sip%3A%2B15550100001%3A7391%40ims.example.net",
        "sip:+15550100001:7391@ims.example.net;user=phone",
        "SIP:+15550100001:%37391@IMS.example.net",
        "+15550100001:7391@ims.example.net",
    ] {
        assert_eq!(add_rule(&server, spelling).status, 201, "{spelling}");
    }
}

#[test]
fn a_post_checks_the_password_or_changes_it() {
    let mut server = guarded("ut.strict = true");
    let etag = |server: &Server| server.ut(ALICE, "GET", &document(ALICE), "").etag().to_owned();
    let before = etag(&server);
    for check in ["", &format!("<password-change xmlns='{SS}'/>")] {
        post(&server, &xui(WRONG), check).expect_conflict("incorrect-password");
        assert_eq!(attempts(&server), (1, false));
        server.ut(ALICE, "POST", &node(&xui(PASSWORD), ICB), check).expect(200);
        assert_eq!(attempts(&server), (0, false));
    }
    post(&server, ALICE, &change_to("0007")).expect_conflict("password-required");
    post(&server, &xui(WRONG), &change_to("0007")).expect_conflict("incorrect-password");
    for malformed in ["", "007", "00007", "abcd", "+007", "٠٠٠٧", "00 7"] {
        post(&server, &xui(PASSWORD), &change_to(malformed)).expect_conflict("schema-validation-error");
    }
    post(&server, &xui(PASSWORD), "<password-change").expect_conflict("not-well-formed");
    post(&server, &xui(PASSWORD), &change_to("0007")).expect(200);
    server.crash_and_restart();
    assert_eq!(etag(&server), before);
    for stale in [PASSWORD, "7"] {
        add_rule(&server, &xui(stale)).expect_conflict("incorrect-password");
    }
    add_rule(&server, &xui("0007")).expect(201);
}

#[test]
fn a_subscriber_without_a_password_cannot_set_one() {
    let server = Server::with_alice("");
    for xui in [ALICE.into(), xui(PASSWORD)] {
        post(&server, &xui, &change_to("1111")).expect_conflict("constraint-failure");
    }
    post(&server, &xui("1111"), "").expect_conflict("constraint-failure");
}

#[test]
fn the_fourth_miss_locks_until_the_operator_sets_a_password() {
    for (mode, locked_status) in MODES.into_iter().zip([403, 409]) {
        let mut server = guarded(mode);
        add_rule(&server, &xui(WRONG)).expect_conflict("incorrect-password");
        post(&server, &xui(WRONG), "").expect_conflict("incorrect-password");
        server.crash_and_restart();
        post(&server, &xui(WRONG), &change_to("1111")).expect_conflict("incorrect-password");
        assert_eq!(attempts(&server), (3, false));
        add_rule(&server, &xui(WRONG)).expect(locked_status);
        server.crash_and_restart();

        let before = server.stored("alice");
        server.upload("alice", &before);
        let again = json!({"identities": [ALICE], "barring": {"control": "password"}});
        server.api("PUT", "/subscribers/alice", again.to_string()).expect(200);
        let right = add_rule(&server, &xui(PASSWORD)).expect(locked_status);
        assert_eq!(right.body, add_rule(&server, &xui(WRONG)).body, "a lock must not confirm a guess");
        assert!(right.body.contains("locked"), "{right:?}");
        post(&server, &xui(PASSWORD), "").expect(locked_status);
        post(&server, &xui(PASSWORD), &change_to("1111")).expect(locked_status);
        assert_eq!((server.stored("alice"), attempts(&server)), (before, (4, true)));
        switch_waiting(&server, ALICE).expect(200);

        server.patch("alice", json!({"barring": {"password": "2580"}}));
        assert_eq!(attempts(&server), (0, false));
        add_rule(&server, &xui(PASSWORD)).expect_conflict("incorrect-password");
        add_rule(&server, &xui("2580")).expect(201);
    }
}

#[test]
fn parallel_guesses_are_counted_exactly() {
    let server = guarded("");
    for guesses in [3, 24] {
        guard(&server);
        let start = Barrier::new(guesses);
        let guess = |number: usize| {
            let xui = xui(&format!("{number:04}"));
            start.wait();
            match number % 2 {
                0 => post(&server, &xui, ""),
                _ => server.ut(ALICE, "PUT", &node(&xui, &format!("{ICB}/@active")), "'false'"),
            }
        };
        let answers: Vec<_> = std::thread::scope(|scope| {
            let threads: Vec<_> = (0..guesses).map(|number| scope.spawn(move || guess(number))).collect();
            threads.into_iter().map(|thread| thread.join().unwrap().expect(409).body).collect()
        });
        let saying = |text| answers.iter().filter(|body| body.contains(text)).count();
        assert_eq!((saying("<incorrect-password "), saying("locked")), (3, guesses - 3));
        assert_eq!(attempts(&server), if guesses == 3 { (3, false) } else { (4, true) });
    }
}

#[test]
fn curl_bars_calls_and_changes_the_password_over_digest() {
    let server = guarded("");
    let request = |method, target: &str, body: &str| {
        let url = format!("http://{}{target}", server.ut);
        let content_type = "Content-Type: application/vnd.etsi.simservs+xml";
        curl(&["--digest", "-u", "alice:secret", "-X", method, "-H", content_type, "-d", body, &url])
    };
    let switch = format!("{ICB}/cp:ruleset/cp:rule[1]/cp:conditions/rule-deactivated");
    request("DELETE", &node(ALICE, &switch), "").expect_conflict("password-required");
    request("DELETE", &node(&xui(WRONG), &switch), "").expect_conflict("incorrect-password");
    assert_eq!(attempts(&server), (1, false), "the challenge is no second miss");
    assert_eq!(verdict(&server, "term", CALLERS[0]), Value::Null);
    request("POST", &document(&xui(PASSWORD)), &change_to("2580")).expect(200);
    request("DELETE", &node(&xui("2580"), &switch), "").expect(200);
    assert_eq!(verdict(&server, "term", CALLERS[0]), 603);
}
