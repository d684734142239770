//! Next hops that are dead: transport errors (RFC 3261 18.4), and what follows them (RFC 3263 4.3).

use std::process::Command;

use super::*;

#[test]
fn a_closed_udp_port_fails_over_at_once() {
    for (listen, ip) in [
        ("127.0.0.1", "127.0.0.1"),
        ("[::1]", "::1"),
        ("0.0.0.0", "127.0.0.1"),
        ("[::]", "127.0.0.1"),
        ("[::]", "::1"),
    ] {
        let rig = Rig::new(&format!("sip.listen = '{listen}:0'\n{UNHURRIED}"));
        let closed = Node::at(ip, rig.proxy);
        closed.close_udp();
        rig.dns.service(BY_UDP, 10, closed.address);
        rig.dns.service(BY_UDP, 20, rig.callee.address);
        rig.answer(&rig.relay(&rig.request_via("INVITE", NEXT)), "200 OK");
        assert_eq!(rig.logged("a next hop has failed")["hop"], format!("UDP {}", closed.address));
    }
}

// Linux reports an ICMP error by failing the socket's next call, whatever that is for.
#[test]
fn a_closed_port_fails_its_own_requests_and_costs_no_other_a_datagram() {
    let rig = Rig::new("sip.t1 = '10s'");
    let (closed, other_caller) = (Node::new(rig.proxy), Node::new(rig.proxy));
    closed.close_udp();
    for _ in 0..10 {
        // They arrive while the proxy stands still, so that it sends them on in one batch.
        rig.server.signal("STOP");
        for _ in 0..4 {
            let doomed = rig.request_via("MESSAGE", &format!("<sip:{};lr>", closed.address));
            other_caller
                .send(&doomed.swap(&rig.caller.address.to_string(), &other_caller.address.to_string()));
            rig.caller.send(&rig.request("MESSAGE"));
        }
        rig.server.signal("CONT");
        let started = Instant::now();
        for _ in 0..4 {
            other_caller.expect("SIP/2.0 500");
            rig.answer(&rig.callee.expect("MESSAGE"), "200 OK");
        }
        assert!(started.elapsed() < Duration::from_secs(9), "a request came only as a retransmission");
    }
}

#[test]
fn a_call_that_rings_outlives_an_error_of_its_hop() {
    let rig = Rig::new(UNHURRIED);
    let ringing = rig.relay(&rig.request("INVITE"));
    rig.answer(&ringing, "180 Ringing");
    rig.callee.close_udp();
    rig.caller.send(&rig.request("MESSAGE"));
    assert_eq!(rig.caller.expect("SIP/2.0 500").header("CSeq"), "1 MESSAGE");
    rig.callee.reopen_udp();
    rig.answer(&ringing, "200 OK");
}

#[test]
fn a_hop_that_has_failed_goes_last_and_is_still_tried() {
    let (rig, first) = Rig::with_first_choice(UNHURRIED, BY_UDP);
    first.close_udp();
    rig.answer(&rig.relay(&rig.request_via("MESSAGE", NEXT)), "200 OK");
    first.reopen_udp();

    let forwarded = rig.relay(&rig.request_via("MESSAGE", NEXT));
    first.expect_no_datagram();
    rig.callee.send(&forwarded.response("503 Service Unavailable"));
    first.send(&first.expect("MESSAGE").response("200 OK"));
    rig.caller.expect("SIP/2.0 200");

    // Having answered, it has its place back.
    rig.caller.send(&rig.request_via("INVITE", NEXT));
    first.expect("INVITE");
}

#[test]
fn a_hop_that_has_timed_out_goes_last() {
    let (rig, first) = Rig::with_first_choice(HURRIED, BY_UDP);
    rig.answer(&rig.relay(&rig.request_via("INVITE", NEXT)), "200 OK");
    first.expect("INVITE");
    rig.answer(&rig.relay(&rig.request_via("MESSAGE", NEXT)), "200 OK");
    rig.caller.send(&rig.request_via("OPTIONS", &format!("<sip:{};lr>", first.address)));
    first.expect("OPTIONS");
}

#[test]
fn hops_that_have_failed_leave_room_for_a_fifth() {
    let rig = Rig::new(UNHURRIED);
    let closed = [(); 4].map(|()| Node::new(rig.proxy));
    for node in &closed {
        node.close_udp();
        rig.dns.service(BY_UDP, 10, node.address);
    }
    rig.dns.service(BY_UDP, 20, rig.callee.address);
    rig.caller.send(&rig.request_via("MESSAGE", NEXT));
    rig.caller.expect("SIP/2.0 500");
    rig.relay(&rig.request_via("MESSAGE", NEXT));
}

#[test]
fn a_connection_that_ends_fails_over_only_what_has_had_no_response() {
    for end in [node::Link::reset, node::Link::close] {
        let (rig, first) = Rig::with_first_choice(UNHURRIED, BY_TCP);
        first.listen();
        rig.callee.listen();
        rig.caller.send(&rig.request_via("INVITE", NEXT));
        let link = first.accept();
        let ringing = link.expect("INVITE");
        link.send(&ringing.response("180 Ringing"));
        rig.caller.expect("SIP/2.0 180");
        let unanswered = rig.request_via("INVITE", NEXT);
        rig.caller.send(&unanswered);
        link.expect("INVITE");
        end(link);

        let backup = rig.callee.accept();
        assert_eq!(backup.expect("INVITE").header("Call-ID"), unanswered.header("Call-ID"));
        rig.caller.send(&rig.request_via("MESSAGE", NEXT));
        backup.expect("MESSAGE");
        first.connect().send(&ringing.response("200 OK"));
        assert_eq!(rig.caller.expect("SIP/2.0 200").header("Call-ID"), ringing.header("Call-ID"));
    }
}

#[test]
fn a_connection_that_ends_with_no_other_hop_yields_500() {
    for end in [node::Link::reset, node::Link::close] {
        let rig = Rig::new("");
        rig.callee.listen();
        rig.caller
            .send(&rig.request_via("INVITE", &format!("<sip:{};transport=tcp;lr>", rig.callee.address)));
        let link = rig.callee.accept();
        link.expect("INVITE");
        end(link);
        rig.caller.expect("SIP/2.0 500");
    }
}

#[test]
fn a_connection_that_leads_into_a_black_hole_fails_over() {
    let (rig, first) = Rig::with_first_choice(UNHURRIED, BY_TCP);
    first.listen();
    rig.callee.listen();
    rig.caller.send(&rig.request_via("MESSAGE", NEXT));
    let link = first.accept();
    link.send(&link.expect("MESSAGE").response("200 OK"));
    rig.caller.expect("SIP/2.0 200");
    link.become_a_black_hole();
    rig.caller.send(&rig.request_via("INVITE", NEXT));
    rig.callee.accept().expect("INVITE");
}

#[test]
fn a_hop_that_cannot_be_connected_to_in_time_goes_last() {
    let (rig, first) = Rig::with_first_choice(UNHURRIED, BY_TCP);
    first.listen_in_a_black_hole();
    rig.callee.listen();
    rig.caller.send(&rig.request_via("MESSAGE", NEXT));
    let link = rig.callee.accept();
    link.expect("MESSAGE");
    let started = Instant::now();
    for _ in 0..6 {
        rig.caller.send(&rig.request_via("MESSAGE", NEXT));
        link.expect("MESSAGE");
    }
    // Each attempt to connect would take 2 s.
    assert!(started.elapsed() < Duration::from_secs(10));
}

#[test]
#[ignore = "needs ss"]
fn connections_in_both_directions_have_keepalive() {
    let rig = Rig::new("");
    rig.callee.listen();
    let caller = rig.caller.connect();
    let next = format!("<sip:{};transport=tcp;lr>", rig.callee.address);
    caller.send(&rig.request_via("MESSAGE", &next).over_tcp());
    let callee = rig.callee.accept();
    callee.expect("MESSAGE");
    let filter = format!("( src {} or dst {} )", rig.proxy, rig.callee.address);
    // Until the request is acknowledged, ss shows the retransmission timer in its place.
    crate::harness::wait_until("two keepalive timers", || {
        let output = Command::new("ss").args(["-Htno", "state", "established", &filter]).output();
        let sockets = String::from_utf8(output.expect("this test needs ss").stdout).unwrap();
        sockets.matches("timer:(keepalive").count() == 2
    });
}
