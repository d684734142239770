//! Floods of requests that could each leave something behind.

use std::collections::HashSet;
use std::net::TcpListener;

use serde_json::json;

use super::Capped;
use super::wire::Link;
use crate::harness::{ALICE, ALICE_TEL, Digest, Response, digest_parameter, document, send};

#[test]
fn a_flood_of_challenges_costs_no_memory_and_spoils_no_nonce() {
    let server = Capped::start("log.level = 'info,simservd::ut=warn'");
    let target = document(ALICE);
    let early = Digest::answering(&send(server.ut, "GET", &target, &[], "").expect(401), "alice", "secret");

    let (link, mut nonces) = (Link::open(server.ut, ""), HashSet::new());
    for round in 0..100 {
        let request = |n| {
            let guess = Digest { username: format!("user-{round}-{n}"), ..early.clone() };
            let header = format!("Authorization: {}\r\n", guess.authorization("HEAD", &target, ""));
            format!("HEAD {target} HTTP/1.1\r\nHost: x\r\n{}\r\n", if n % 2 == 0 { &header } else { "" })
        };
        link.offer(&(0..50).map(request).collect::<String>());
        for _ in 0..50 {
            let challenge = Response::parse(&link.head()).expect(401);
            let nonce = digest_parameter(challenge.header("WWW-Authenticate").unwrap(), "nonce");
            assert!(nonces.insert(nonce.unwrap()));
        }
    }

    let authorization = early.authorization("GET", &target, "");
    let login = || send(server.ut, "GET", &target, &[("Authorization", &authorization)], "").status;
    assert_eq!([login(), login()], [200, 401], "the second is a replay");
    server.expect_unharmed(16);
}

#[test]
fn a_flood_of_subscriptions_leaves_no_more_than_the_quota() {
    let server =
        Capped::start("call_log.callback_networks = ['127.0.0.1/32']\ncall_log.max_subscriptions = 3");
    server.patch("alice", json!({"multi_device": true}));
    let device = TcpListener::bind("127.0.0.1:0").unwrap();
    let route = format!("/nms/v1/calls/{ALICE_TEL}/subscriptions");
    let subscribe = |n: usize| {
        let url = format!("http://{}/{n}", device.local_addr().unwrap());
        let body = json!({"nmsSubscription": {"callbackReference": {"notifyURL": url}}});
        server.ut(ALICE, "POST", &route, &body.to_string()).status
    };
    let statuses: Vec<_> = std::thread::scope(|scope| {
        let flood = |thread: usize| {
            scope.spawn(move || (0..50).map(|n| subscribe(50 * thread + n)).collect::<Vec<_>>())
        };
        [0, 1, 2, 3, 4, 5, 6, 7].map(flood).into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    let count = |status| statuses.iter().filter(|found| **found == status).count();
    assert_eq!((count(201), count(409)), (3, 397));
    let kept = server.ut(ALICE, "GET", &route, "").expect(200).json();
    assert_eq!(kept["nmsSubscriptionList"]["subscription"].as_array().unwrap().len(), 3);
    server.expect_unharmed(24);
}
