//! HTTP Digest, as RFC 7616 has it and as handsets do it.

use serde_json::json;

use super::{BOB, client, get, get_as, login, url, with_alice_and_bob};
use crate::harness::{
    ALICE, ALICE_TEL, Digest, Response, Server, curl, digest_parameter, document, node, send,
};

#[test]
fn curl_reads_and_writes_with_either_algorithm() {
    for (settings, algorithm) in [("", "MD5"), ("ut.digest_algorithm = 'SHA-256'", "SHA-256")] {
        let server = Server::with_alice(settings);
        assert_eq!(client(&server, "alice", "secret").algorithm, algorithm);
        let url = url(&server, &waiting());
        let media_type = "Content-Type: application/xcap-att+xml";
        let put = |user| curl(&["--digest", "-u", user, "-X", "PUT", "-H", media_type, "-d", OFF, &url]);
        put("alice:wrong").expect(401);
        assert!(is_waiting_on(&server));
        put("alice:secret").expect(200);
        assert!(!is_waiting_on(&server));
        assert!(curl(&["--digest", "-u", "alice:secret", &url]).expect(200).body.contains("false"));
        curl(&["--basic", "-u", "alice:secret", &url]).expect(401);
    }
}

#[test]
fn there_is_one_challenge_and_it_survives_splitting_at_commas() {
    for (settings, realm) in [
        ("", "ims.example.net"),
        ("network.home_domains = ['first.example', 'ims.example.net']", "first.example"),
        ("ut.realm = 'ut@ims.example.net'", "ut@ims.example.net"),
    ] {
        let server = Server::with_alice(settings);
        let response = get(&server, ALICE, &[]).expect(401);
        assert_eq!(response.headers.iter().filter(|(name, _)| name == "www-authenticate").count(), 1);
        let challenge = response.header("WWW-Authenticate").unwrap();
        for pair in challenge.strip_prefix("Digest ").unwrap().split(',') {
            assert!(pair.contains('=') && !pair.trim().contains(' '), "{challenge}");
        }
        let offered = Digest::answering(&response, "alice", "secret");
        assert_eq!([&offered.realm, &offered.algorithm, &offered.qop], [realm, "MD5", "auth"]);
        assert!(!offered.opaque.is_empty() && !is_stale(&response));
        assert_ne!(offered.nonce, client(&server, "alice", "secret").nonce);
        get_as(&server, &offered, ALICE).expect(200);
    }
}

#[test]
fn auth_int_binds_the_body_and_cannot_be_downgraded() {
    let server = Server::with_alice("ut.digest_qop = 'auth-int'");
    let alice = client(&server, "alice", "secret");
    assert_eq!(alice.qop, "auth-int");
    put(&server, &alice.authorization("PUT", &waiting(), "\"true\""), OFF).expect(401);
    let weaker = Digest { qop: "auth".into(), ..alice.clone() };
    put(&server, &weaker.authorization("PUT", &waiting(), OFF), OFF).expect(401);
    assert!(is_waiting_on(&server));
    put(&server, &alice.authorization("PUT", &waiting(), OFF), OFF).expect(200);
    assert!(!is_waiting_on(&server));
}

#[test]
fn every_authenticated_response_proves_the_server() {
    for settings in
        ["", "ut.digest_qop = 'auth-int'", "ut.digest_qop = 'auth-int'\nut.digest_algorithm = 'SHA-256'"]
    {
        let server = Server::with_alice(settings);
        for (method, target, status) in [
            ("GET", document(ALICE), 200),
            ("HEAD", document(ALICE), 200),
            ("GET", node(ALICE, "absent"), 404),
            ("DELETE", document(ALICE), 409),
        ] {
            let alice = client(&server, "alice", "secret");
            let authorization = alice.authorization(method, &target, "");
            let response =
                send(server.ut, method, &target, &[("Authorization", &authorization)], "").expect(status);
            let expected = alice.response("", &target, &response.body);
            for (name, value) in
                [("rspauth", &expected), ("cnonce", &alice.cnonce), ("nc", &alice.nc), ("qop", &alice.qop)]
            {
                assert_eq!(&info(&response, name), value, "{name} of {method} {target} with {settings}");
            }
        }
    }
}

#[test]
fn md5_is_refused_where_sha_256_is_offered() {
    let server = Server::with_alice("ut.digest_algorithm = 'SHA-256'");
    let md5 = Digest { algorithm: "MD5".into(), ..client(&server, "alice", "secret") };
    let authorization = md5.authorization("GET", &document(ALICE), "");
    for claim in ["algorithm=MD5, ", "algorithm=SHA-256, ", ""] {
        get(&server, ALICE, &[("Authorization", &authorization.replace("algorithm=MD5, ", claim))])
            .expect(401);
    }
}

#[test]
fn a_nonce_from_before_a_restart_is_stale_but_only_for_the_right_password() {
    let mut server = Server::embedded_with_alice("");
    let alice = client(&server, "alice", "secret");
    get_as(&server, &alice, ALICE).expect(200);
    server.crash_and_restart();

    get_as(&server, &alice, ALICE).expect(401);
    let next = Digest { nc: "00000002".into(), ..alice };
    let guess = Digest { password: "wrong".into(), ..next.clone() };
    assert!(!is_stale(&get_as(&server, &guess, ALICE).expect(401)));
    let challenge = get_as(&server, &next, ALICE).expect(401);
    assert!(is_stale(&challenge));
    get_as(&server, &Digest::answering(&challenge, "alice", "secret"), ALICE).expect(200);
}

#[test]
fn a_nonce_goes_stale_after_its_lifetime() {
    let server = Server::with_alice("ut.nonce_lifetime = '1s'");
    let alice = client(&server, "alice", "secret");
    std::thread::sleep(std::time::Duration::from_millis(1100));
    assert!(is_stale(&get_as(&server, &alice, ALICE).expect(401)));
}

#[test]
fn a_replayed_write_does_not_undo_a_later_one() {
    let server = Server::with_alice("");
    let alice = client(&server, "alice", "secret");
    let recorded = alice.authorization("PUT", &waiting(), OFF);
    put(&server, &recorded, OFF).expect(200);
    server.ut(ALICE, "PUT", &waiting(), "\"true\"").expect(200);
    let response = alice.response("PUT", &waiting(), OFF);
    for replay in [
        recorded.clone(),
        recorded.replace("nc=00000001", "nc=00000002"),
        recorded.replace("nc=00000001", "nc=1"),
        recorded.replace(&alice.cnonce, "another"),
        recorded.replace(&alice.nonce, &alice.nonce.to_uppercase()),
        recorded.replace(&response, &response.to_uppercase()),
        recorded.replace(&alice.opaque, "another"),
    ] {
        put(&server, &replay, OFF).expect(401);
    }
    assert!(is_waiting_on(&server));
}

#[test]
fn of_identical_parallel_requests_one_passes() {
    let server = Server::with_alice("");
    let alice = client(&server, "alice", "secret");
    let mut statuses = std::thread::scope(|scope| {
        [(); 8].map(|()| scope.spawn(|| get_as(&server, &alice, ALICE).status)).map(|t| t.join().unwrap())
    });
    statuses.sort();
    assert_eq!(statuses, [200, 401, 401, 401, 401, 401, 401, 401]);
}

#[test]
fn credentials_hold_for_one_method_and_one_target() {
    let server = Server::with_alice("");
    let alice = client(&server, "alice", "secret");
    let path = waiting().split('?').next().unwrap().to_owned();
    for (method, uri, status) in [
        ("GET", waiting(), 401),
        ("PUT", document(ALICE), 400),
        ("PUT", node(ALICE, "incoming-communication-barring/@active"), 400),
        ("PUT", format!("{path}?xmlns(cp=urn:other)"), 400),
        ("PUT", "/".into(), 400),
        ("PUT", String::new(), 400),
    ] {
        assert_eq!(
            put(&server, &alice.authorization(method, &uri, OFF), OFF).status,
            status,
            "{method} {uri}"
        );
    }
    assert!(is_waiting_on(&server));
}

#[test]
fn the_uri_may_be_absolute_and_outside_strict_mode_may_lack_the_query() {
    for (settings, without_query) in [("", 200), ("ut.strict = true", 400)] {
        let server = Server::with_alice(settings);
        let status = |uri: &str| {
            put(&server, &client(&server, "alice", "secret").authorization("PUT", uri, OFF), OFF).status
        };
        assert_eq!(status(&url(&server, &waiting())), 200, "{settings}");
        assert_eq!(status(waiting().split('?').next().unwrap()), without_query, "{settings}");
    }
}

#[test]
fn the_user_name_is_the_login_or_any_identity_with_or_without_its_scheme() {
    let server = with_alice_and_bob("");
    server.patch("alice", json!({"identities": [ALICE, ALICE_TEL, "sip:liddell@ims.example.net"]}));
    for name in [
        "alice",
        ALICE,
        ALICE_TEL,
        "+15550100001@ims.example.net",
        "+15550100001",
        "tel:+1-555-010-0001",
        "sip:+15550100001@other.example;user=phone",
        "sip:liddell@ims.example.net",
        "liddell@ims.example.net",
        "liddell@IMS.example.net",
    ] {
        assert_eq!(login(&server, name, "secret").status, 200, "{name}");
        assert_eq!(login(&server, name, "builder").status, 401, "{name}");
    }
    for name in ["Alice", "alice@ims.example.net", "liddell", "liddell@other.example", "bob", BOB, ""] {
        assert_eq!(login(&server, name, "secret").status, 401, "{name}");
    }
}

#[test]
fn user_names_and_passwords_may_hold_any_text() {
    let server = Server::with_alice("");
    for (name, password) in [
        ("bm90LWEtYnRpZA==@bsf.example.net", "a2V5Kw/+=="),
        ("Liddell, Alice", "two words: and \"quotes\""),
        ("domain\\\"alice\", x", "back\\slash"),
        ("älice", "pässwörd"),
    ] {
        server.patch("alice", json!({"ut": {"username": name, "password": password}}));
        curl(&["--digest", "-u", &format!("{name}:{password}"), &url(&server, &document(ALICE))]).expect(200);
    }
    let authorization = client(&server, "älice", "pässwörd").authorization("GET", &document(ALICE), "");
    let extended = authorization.replace("username=\"älice\"", "username*=UTF-8''%C3%A4lice");
    get(&server, ALICE, &[("Authorization", &extended)]).expect(200);
}

#[test]
fn a_login_spelt_like_another_subscribers_number_takes_nothing_from_them() {
    let server = with_alice_and_bob("");
    server.patch("bob", json!({"ut": {"username": "+15550100001"}}));
    login(&server, "+15550100001", "secret").expect(200);
    login(&server, "+15550100001", "builder").expect(403);
}

#[test]
fn a_subscriber_without_a_password_cannot_log_in_with_an_empty_one() {
    let server = Server::with_alice("");
    server.patch("alice", json!({"ut": {"password": null}}));
    for (name, password) in [("alice", ""), (ALICE, ""), ("alice", "secret")] {
        login(&server, name, password).expect(401);
    }
}

#[test]
fn a_nonce_is_reused_with_counts_in_decimal_out_of_order_or_repeated_with_a_new_cnonce() {
    let server = Server::with_alice("");
    let alice = client(&server, "alice", "secret");
    let uses =
        [("00000009", "a"), ("00000010", "a"), ("00000010", "b"), ("00000003", "a"), ("0000000a", "a")];
    for status in [200, 401] {
        for (nc, cnonce) in uses {
            let next = Digest { nc: nc.into(), cnonce: cnonce.into(), ..alice.clone() };
            assert_eq!(get_as(&server, &next, ALICE).status, status, "{nc} {cnonce}");
        }
    }
}

#[test]
fn nextnonce_works_survives_losing_the_first_word_and_is_optional() {
    let server = Server::with_alice("");
    let alice = client(&server, "alice", "secret");
    let response = get_as(&server, &alice, ALICE).expect(200);
    let (_, rest) = response.header("Authentication-Info").unwrap().split_once(' ').unwrap();
    let counted_on = Digest { nc: "00000002".into(), ..alice };
    let follower = Digest { nonce: digest_parameter(rest, "nextnonce").unwrap(), ..counted_on.clone() };
    get_as(&server, &follower, ALICE).expect(200);
    get_as(&server, &counted_on, ALICE).expect(200);
}

#[test]
fn the_header_may_be_spelt_in_many_ways() {
    let server = Server::with_alice("");
    for (from, to) in [
        ("Digest ", "digest "),
        (", ", ","),
        (", ", " ,\t "),
        ("qop=auth", "qop=\"auth\""),
        ("nc=00000001", "nc=\"00000001\""),
        ("algorithm=MD5", "algorithm=\"md5\""),
        ("algorithm=MD5", "algorithm="),
        ("algorithm=MD5, ", ""),
        ("username=", "UserName = "),
        ("opaque=", "vendor=\"a, b\", opaque="),
    ] {
        let authorization = client(&server, "alice", "secret").authorization("GET", &document(ALICE), "");
        assert_eq!(
            get(&server, ALICE, &[("Authorization", &authorization.replace(from, to))]).status,
            200,
            "{to}"
        );
    }
}

#[test]
fn broken_credentials_get_a_new_challenge() {
    let server = Server::with_alice("");
    let alice = client(&server, "alice", "secret");
    let header = |client: Digest| client.authorization("GET", &document(ALICE), "");
    let good = header(alice.clone());
    for broken in [
        "Digest".into(),
        "Digest ,=,\"".into(),
        "Digest username=\"alice\\".into(),
        "Negotiate YWJj".into(),
        good.replace("qop=auth, ", ""),
        good.replace(&alice.response("GET", &document(ALICE), ""), ""),
        format!("{good}, username=\"bob\""),
        header(Digest { realm: "other.example".into(), ..alice.clone() }),
        header(Digest { nonce: "0".repeat(alice.nonce.len()), ..alice.clone() }),
        header(Digest { nonce: String::new(), ..alice.clone() }),
        header(Digest { nc: "many".into(), ..alice.clone() }),
        header(Digest { algorithm: "MD5-sess".into(), ..alice.clone() }),
    ] {
        let response = get(&server, ALICE, &[("Authorization", &broken)]);
        assert_eq!(response.status, 401, "{broken}");
        get_as(&server, &Digest::answering(&response, "alice", "secret"), ALICE).expect(200);
    }
}

fn waiting() -> String {
    node(ALICE, "communication-waiting/@active")
}

fn is_waiting_on(server: &Server) -> bool {
    server.stored("alice").contains(r#"<communication-waiting active="true""#)
}

fn put(server: &Server, authorization: &str, body: &str) -> Response {
    let headers = [("Authorization", authorization), ("Content-Type", "application/xcap-att+xml")];
    send(server.ut, "PUT", &waiting(), &headers, body)
}

fn is_stale(challenge: &Response) -> bool {
    digest_parameter(challenge.header("WWW-Authenticate").unwrap(), "stale")
        .is_some_and(|stale| stale == "true")
}

fn info(response: &Response, name: &str) -> String {
    digest_parameter(response.header("Authentication-Info").unwrap(), name).unwrap()
}

const OFF: &str = "\"false\"";
