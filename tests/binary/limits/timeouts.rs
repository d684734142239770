//! The timeouts are about 30 seconds and cannot be set, so one test waits for them all.

use super::Capped;
use super::wire::{Door, Link};
use crate::harness::wait_until;

#[test]
fn idle_connections_and_trickling_heads_and_bodies_are_ended() {
    let server = Capped::start("");
    let (http, sip) = ([server.ut, server.admin], server.sip.unwrap());
    let in_use = Link::open(sip, "");
    assert!(in_use.carries_sip(0));

    let silent = [server.ut, server.admin, sip].map(|to| Link::open(to, ""));
    let kept_alive = http.map(|to| Link::open(to, "HEAD /healthz HTTP/1.1\r\nHost: x\r\n\r\n"));
    assert!(kept_alive.iter().all(|link| link.head().starts_with("HTTP/1.1 ")));
    let heads = http.map(|to| Link::open(to, "GET / HTTP/1.1\r\nX-Slow: "));
    let messages = ["Subject: ", "Content-Length: 60000\r\n\r\n"]
        .map(|rest| Link::open(sip, &format!("OPTIONS sip:{sip} SIP/2.0\r\n{rest}")));
    let bodies = [Door::ut(&server), Door::api(&server, "PUT", "/subscribers/alice")]
        .map(|door| door.begin("Content-Length: 60000"));
    let stalled_import = Door::api(&server, "POST", "/import").begin("Content-Length: 60000");
    server.expect_unharmed(16);

    wait_until("the trickling clients to be cut off", || {
        let trickling = heads.iter().chain(&messages).chain(&bodies);
        trickling.filter(|link| !link.is_over() && link.offer("x")).count() == 0
    });
    for link in bodies.iter().chain([&stalled_import]) {
        link.response().expect(408);
    }
    for link in silent.iter().chain(&kept_alive).chain(&heads).chain(&messages) {
        assert_eq!(link.rest(), "");
    }
    assert!(in_use.carries_sip(0), "a SIP connection that has carried a message may be idle");
    server.expect_unharmed(16);
}
