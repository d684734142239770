//! What one node has learnt about a password, a nonce or a token, the other knows.

use super::*;
use crate::harness::{Digest, digest_parameter};

#[test]
#[ignore = "needs PostgreSQL"]
fn wrong_barring_passwords_add_up_across_nodes() {
    let site = Site::new();
    let [a, b] = site.pair("");
    let servers = [&*a, &*b];
    a.patch("alice", json!({"barring": {"control": "password", "password": "7391"}}));
    let check = |server: &Server, password: &str| {
        server.ut(ALICE, "POST", &document(&ALICE.replace('@', &format!(":{password}@"))), "").status
    };
    let attempts = |server: &Server| {
        let barring = &server.api("GET", "/subscribers/alice", "").expect(200).json()["barring"];
        json!([barring["failed_attempts"], barring["locked"]])
    };
    assert_eq!(at_once(3, |n| check(servers[n % 2], "0000")), [409; 3]);
    assert_eq!(servers.map(attempts), [json!([3, false]), json!([3, false])]);
    assert_eq!((check(&b, "7391"), attempts(&a)), (200, json!([0, false])));

    // TS 23.011 3.1: the fourth miss in a row locks, however many come at once.
    at_once(12, |n| check(servers[n % 2], "0000"));
    assert_eq!(attempts(&b), json!([4, true]));
    assert!(servers.iter().all(|server| check(server, "7391") >= 400));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_nonce_is_good_on_every_node_and_each_use_of_it_on_only_one() {
    let site = Site::new();
    let [mut a, b] = site.pair("");
    let first = challenged(&a);
    get(&b, &first).expect(200);
    let servers = [&*a, &*b];
    assert_eq!(servers.map(|server| get(server, &first).status), [401; 2]);
    for count in 2..12 {
        let next = Digest { nc: format!("{count:08x}"), ..first.clone() };
        let mut statuses = at_once(4, |n| get(servers[n % 2], &next).status);
        statuses.sort_unstable();
        assert_eq!(statuses, [200, 401, 401, 401]);
    }
    a.server.crash_and_restart();
    get(&a, &first).expect(401);
    get(&a, &Digest { nc: "000000ff".into(), ..first }).expect(200);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_nonce_goes_stale_when_the_node_that_issued_it_says() {
    let site = Site::new();
    let [a, _] = site.pair("");
    let (mut client, mut count) = (challenged(&site.node("ut.nonce_lifetime = '1s'")), 0);
    wait_until("the nonce to expire", || {
        count += 1;
        client.nc = format!("{count:08x}");
        let answer = get(&a, &client);
        answer.header("WWW-Authenticate").and_then(|header| digest_parameter(header, "stale")).is_some()
    });
    get(&a, &Digest { nc: "0000ffff".into(), ..client }).expect(401);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_token_is_good_on_every_node_until_one_of_them_revokes_it() {
    let site = Site::new();
    let [a, b] = site.pair("");
    let statuses = |tokens: &[String; 2]| {
        let [operator, user] = tokens.each_ref().map(|token| [("Authorization", token.as_str())]);
        [
            send(b.admin, "GET", "/api/v1/subscribers", &operator, ""),
            send(b.ut, "GET", &document(ALICE), &user, ""),
        ]
        .map(|answer| answer.status)
    };
    let mint =
        || ["read", "ut"].map(|scope| format!("Bearer {}", a.token(&["--scope", scope, "--subject", ALICE])));
    let old = mint();
    assert_eq!(statuses(&old), [200; 2]);
    a.api("POST", "/tokens/revoke", "").expect(204);
    assert_eq!([statuses(&old), statuses(&mint())], [[401; 2], [200; 2]]);
}

pub fn challenged(server: &Server) -> Digest {
    Digest::answering(&send(server.ut, "GET", &document(ALICE), &[], "").expect(401), "alice", "secret")
}

pub fn get(server: &Server, client: &Digest) -> Response {
    let target = document(ALICE);
    send(server.ut, "GET", &target, &[("Authorization", &client.authorization("GET", &target, ""))], "")
}
