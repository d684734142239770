//! Guessing passwords is slowed per user name and source.

use std::time::Duration;

use super::{BOB, client, get_as, login, url, with_alice_and_bob};
use crate::harness::{ALICE, ALICE_TEL, Digest, Server, curl, document};

#[test]
fn a_guesser_is_stopped_and_the_user_still_logs_in_from_elsewhere() {
    let server = with_alice_and_bob(THREE_AN_HOUR);
    let url = url(&server, &document(ALICE));
    let from = |source, user| curl(&["--interface", source, "--digest", "-u", user, &url]);
    for _ in 0..3 {
        from("127.0.0.1", "alice:wrong").expect(401);
    }
    let [wrong, right] = ["alice:wrong", "alice:secret"].map(|user| from("127.0.0.1", user).expect(429));
    assert_eq!(wrong.body, right.body);
    assert!((1..=3601).contains(&right.header("Retry-After").unwrap().parse::<u32>().unwrap()));

    from("127.0.0.2", "alice:secret").expect(200);
    from("127.0.0.1", "alice:secret").expect(429);
    get_as(&server, &client(&server, "bob", "builder"), BOB).expect(200);
    server.ut(ALICE, "GET", &document(ALICE), "").expect(200);
}

#[test]
fn respelling_a_number_earns_no_more_guesses() {
    let server = Server::with_alice(THREE_AN_HOUR);
    for _ in 0..3 {
        login(&server, ALICE_TEL, "wrong").expect(401);
    }
    for name in [
        ALICE,
        "+15550100001",
        "tel:+1-555-010-0001",
        "tel:+15550100001;x=1",
        "tel:5550100001;phone-context=+1",
        "<tel:+15550100001>",
        "sip:%2B15550100001@ims.example.net",
        "sip:+15550100001:1234@ims.example.net",
        "sip:+15550100001@one.example;user=phone",
        "sip:+15550100001@two.example",
        "sip:5550100001@ims.example.net",
        "sip:555-0100001@ims.example.net",
        "sip:01115550100001@ims.example.net",
    ] {
        let status = login(&server, name, "secret").status;
        assert!([401, 429].contains(&status), "{name}: {status}");
    }
}

#[test]
fn a_name_that_nobody_has_is_throttled_alike() {
    let server = Server::with_alice(THREE_AN_HOUR);
    for name in ["alice", "nobody", ALICE_TEL, "tel:+15550100099"] {
        assert_eq!([(); 4].map(|()| login(&server, name, "wrong").status), [401, 401, 401, 429], "{name}");
    }
}

#[test]
fn parallel_guesses_are_counted_exactly() {
    let server = Server::with_alice(THREE_AN_HOUR);
    let statuses = std::thread::scope(|scope| {
        [(); 16].map(|()| scope.spawn(|| login(&server, "alice", "wrong").status)).map(|t| t.join().unwrap())
    });
    let count = |status| statuses.iter().filter(|got| **got == status).count();
    assert_eq!((count(401), count(429)), (3, 13));
}

#[test]
fn a_stale_nonce_is_no_failed_login_but_a_guess_under_one_is() {
    let server = Server::with_alice(THREE_AN_HOUR);
    let stale = |password| Digest { nonce: "00".into(), ..client(&server, "alice", password) };
    assert_eq!([(); 4].map(|()| get_as(&server, &stale("secret"), ALICE).status), [401; 4]);
    assert_eq!([(); 4].map(|()| get_as(&server, &stale("wrong"), ALICE).status), [401, 401, 401, 429]);
}

#[test]
fn the_pause_ends() {
    let server = Server::with_alice("ut.login_attempts = 1\nut.login_pause = '1s'");
    login(&server, "alice", "wrong").expect(401);
    std::thread::sleep(Duration::from_millis(1100));
    login(&server, "alice", "secret").expect(200);
}

const THREE_AN_HOUR: &str = "ut.login_attempts = 3\nut.login_pause = '1h'";
