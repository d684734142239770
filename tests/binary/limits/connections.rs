//! More connections than `limits.connections`.

use super::Capped;
use super::wire::{Door, Link};
use crate::harness::{send, wait_until};

#[test]
fn idle_and_slow_http_clients_make_way_for_new_ones() {
    let server = Capped::start("limits.connections = 8");
    for (name, listener, door) in [
        ("ut", server.ut, Door::ut(&server)),
        ("admin", server.admin, Door::api(&server, "PUT", "/subscribers/alice")),
    ] {
        let stall = |n| match n % 3 {
            0 => Link::open(listener, ""),
            1 => Link::open(listener, "GET / HTTP/1.1\r\nHo"),
            _ => door.begin("Content-Length: 100"),
        };
        let crowd: Vec<_> = (0..300).map(stall).collect();
        server.expect_unharmed(24);
        send(server.admin, "GET", "/readyz", &[], "").expect(200);
        assert!((1..=8).contains(&server.connections(name)));
        let closed = || crowd.iter().filter(|link| link.is_over()).count();
        wait_until("all but eight to be closed", || closed() >= crowd.len() - 8);
    }
}

#[test]
fn sip_keeps_the_connections_that_it_has_and_takes_more_when_one_ends() {
    let server = Capped::start("limits.connections = 8");
    let open = || Link::open(server.sip.unwrap(), "");
    let mut peers: Vec<_> = (0..8).map(|_| open()).collect();
    assert!(peers.iter().all(|link| link.carries_sip(0)));
    for _ in 0..300 {
        assert_eq!(open().rest(), "");
    }
    assert!(peers.iter().all(|link| link.carries_sip(0)));
    assert_eq!(server.connections("sip"), 8);
    peers.pop();
    wait_until("room for a connection", || open().carries_sip(0));
    server.expect_unharmed(16);
}
