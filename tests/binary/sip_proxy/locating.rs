//! Finding the next hop by name, and failing over (RFC 3263 4).

use super::*;

#[test]
fn a_name_with_a_port_needs_only_its_address_which_is_cached() {
    for listen in ["127.0.0.1", "[::1]"] {
        let rig = Rig::new(&format!("sip.listen = '{listen}:0'"));
        rig.dns.host("scscf.example.net", rig.callee.address.ip());
        let next = format!("<sip:SCSCF.example.net:{};lr>", rig.callee.address.port());
        let call = || assert_eq!(rig.relay(&rig.request_via("MESSAGE", &next)).header("Route"), next);
        call();
        let asked = rig.dns.asked();
        assert!(asked.iter().all(|name| name == "scscf.example.net"), "{asked:?}");
        call();
        assert_eq!(rig.dns.asked(), asked);
    }
}

#[test]
fn srv_records_choose_the_port_and_the_transport() {
    for (next, has_udp) in [(NEXT, false), ("<sip:scscf.example.net;transport=tcp;lr>", true)] {
        let rig = Rig::new("");
        rig.callee.listen();
        rig.dns.service(BY_TCP, 1, rig.callee.address);
        if has_udp {
            rig.dns.service(BY_UDP, 1, rig.callee.address);
        }
        rig.caller.send(&rig.request_via("MESSAGE", next));
        assert!(rig.callee.accept().expect("MESSAGE").header("Via").starts_with("SIP/2.0/TCP "));
    }
}

#[test]
fn a_503_fails_over_in_a_new_transaction_and_another_refusal_does_not() {
    let (rig, first) = Rig::with_first_choice("", BY_UDP);
    rig.caller.send(&rig.request_via("MESSAGE", NEXT));
    first.send(&first.expect("MESSAGE").response("500 Broken"));
    rig.caller.expect("SIP/2.0 500 Broken");
    rig.callee.expect_no_datagram();

    let invite = rig.request_via("INVITE", NEXT);
    rig.caller.send(&invite);
    let refused = first.expect("INVITE");
    first.send(&refused.response("503 Service Unavailable"));
    first.expect("ACK");
    let retried = rig.callee.expect("INVITE");
    assert_ne!(retried.branch(), refused.branch());
    assert_eq!(retried.swap(retried.branch(), refused.branch()), refused);
    rig.answer(&retried, "180 Ringing");
    rig.caller.send(&invite.sibling("CANCEL"));
    assert_eq!(rig.callee.expect("CANCEL").branch(), retried.branch());
}

#[test]
fn silence_fails_over() {
    let (rig, first) = Rig::with_first_choice(HURRIED, BY_UDP);
    rig.caller.send(&rig.request_via("INVITE", NEXT));
    first.expect("INVITE");
    rig.answer(&rig.callee.expect("INVITE"), "200 OK");
    rig.expect_nothing_held();
}

#[test]
fn a_refused_connection_fails_over() {
    let (rig, _refusing) = Rig::with_first_choice("", BY_TCP);
    rig.callee.listen();
    rig.caller.send(&rig.request_via("INVITE", NEXT));
    let link = rig.callee.accept();
    link.send(&link.expect("INVITE").response("200 OK"));
    let answer = rig.caller.expect("SIP/2.0 200");
    rig.caller
        .send(&in_dialog(&rig, &answer, "ACK", 1).set("Route", &format!("<sip:{};lr>, {NEXT}", rig.proxy)));
    link.expect("ACK");
}

#[test]
fn a_name_with_no_address_yields_500() {
    let rig = Rig::new(HURRIED);
    for next in [NEXT, "<sip:silent.example.net:5070;lr>"] {
        rig.caller.send(&rig.request_via("INVITE", next));
        rig.caller.expect("SIP/2.0 500");
    }
    rig.expect_nothing_held();
}

#[test]
fn a_slow_look_up_holds_up_nobody_and_can_be_cancelled() {
    let rig = Rig::new("");
    let invite = rig.request_via("INVITE", "<sip:silent.example.net;lr>");
    rig.caller.send(&invite);
    assert!(rig.caller.next().0.starts_with("SIP/2.0 100"));
    rig.expect_quiet();
    rig.caller.send(&invite.sibling("CANCEL"));
    rig.caller.expect("SIP/2.0 200");
    rig.caller.expect("SIP/2.0 487");
}

/// Ten calls, one after another, reach the callee in half the time of one DNS timeout for each.
#[track_caller]
fn expect_no_wait_for_dns(rig: &Rig, next: &str) {
    let started = Instant::now();
    for _ in 0..10 {
        rig.answer(&rig.relay(&rig.request_via("MESSAGE", next)), "200 OK");
        assert!(started.elapsed() < Duration::from_secs(10), "the calls wait for DNS");
    }
}

#[test]
fn a_target_whose_name_gets_no_answer_delays_no_call_to_another() {
    // As a backup, and as the first choice.
    for lame_priority in [30, 10] {
        let rig = Rig::new("");
        rig.dns.service(BY_UDP, 20, rig.callee.address);
        rig.dns.target(BY_UDP, lame_priority, "silent.example.net", rig.callee.address.port());
        expect_no_wait_for_dns(&rig, NEXT);
    }
}

#[test]
fn an_address_family_that_gets_no_answer_delays_no_call_over_the_other() {
    let rig = Rig::new("sip.listen = '[::]:0'");
    rig.dns.host("scscf.example.net", rig.callee.address.ip());
    rig.dns.fail("scscf.example.net", Failure::SilentAaaa);
    expect_no_wait_for_dns(&rig, &format!("<sip:scscf.example.net:{};lr>", rig.callee.address.port()));
    let line = rig.logged("a DNS look-up has failed");
    assert_eq!([&line["query"], &line["error"]], ["AAAA scscf.example.net", "no answer in time"]);
}

#[test]
fn a_backup_whose_address_comes_late_is_still_tried() {
    let rig = Rig::new("");
    let first = Node::new(rig.proxy);
    rig.dns.service(BY_UDP, 10, first.address);
    rig.dns.target(BY_UDP, 20, "backup.example.net", rig.callee.address.port());
    rig.dns.host("backup.example.net", rig.callee.address.ip());
    rig.dns.fail("backup.example.net", Failure::Withheld);
    rig.caller.send(&rig.request_via("INVITE", NEXT));
    first.send(&first.expect("INVITE").response("503 Service Unavailable"));
    first.expect("ACK");
    rig.dns.mend("backup.example.net");
    rig.answer(&rig.callee.expect("INVITE"), "200 OK");
}

#[test]
fn tcp_is_used_when_udp_is_not_offered_or_its_records_cannot_be_had() {
    for failure in [None, Some(Failure::Servfail), Some(Failure::Withheld)] {
        let rig = Rig::new("");
        rig.callee.listen();
        rig.dns.service(BY_TCP, 1, rig.callee.address);
        match failure {
            // RFC 2782: the target "." says that there is no such service.
            None => rig.dns.target(BY_UDP, 0, "", 0),
            Some(failure) => rig.dns.fail(BY_UDP, failure),
        }
        rig.caller.send(&rig.request_via("MESSAGE", NEXT));
        rig.callee.accept().expect("MESSAGE");
    }
}

// RFC 3263 4.2: the name's own address is for a domain that is known to have no SRV records.
#[test]
fn a_failed_srv_look_up_is_not_taken_for_an_empty_one_and_the_log_says_why() {
    for (failure, why) in [
        (Some(Failure::Servfail), "the name server answers Server Failure"),
        (Some(Failure::Withheld), "no answer in time"),
        (None, "the service is not offered"),
    ] {
        let rig = Rig::new("");
        match failure {
            None => rig.dns.target(BY_UDP, 0, "", 0),
            Some(failure) => rig.dns.fail(BY_UDP, failure),
        }
        rig.caller.send(&rig.request_via("INVITE", NEXT));
        rig.caller.expect("SIP/2.0 500");
        assert!(!rig.dns.asked().contains(&"scscf.example.net".into()), "{:?}", rig.dns.asked());
        let line = rig.logged("the next hop has no address");
        assert!(line["reason"].as_str().unwrap().contains(&format!("SRV {BY_UDP}: {why}")), "{line}");
    }
}

#[test]
fn the_names_own_address_is_used_if_srv_is_refused_or_the_call_is_an_emergency() {
    for (service, failure, target) in [
        (BY_UDP, Failure::Refused, CALLEE),
        (BY_TCP, Failure::Servfail, CALLEE),
        (BY_UDP, Failure::Servfail, "urn:service:sos"),
        (BY_UDP, Failure::Withheld, "tel:112"),
    ] {
        let rig = Rig::new("");
        rig.dns.fail(service, failure);
        rig.caller.send(
            &rig.request_for("INVITE", target).set("Route", &format!("<sip:{};lr>, {NEXT}", rig.proxy)),
        );
        // No test can count on port 5060, so the name has no address.
        rig.caller.expect("SIP/2.0 500");
        assert_eq!(rig.logged("the next hop has no address")["reason"], "A scscf.example.net: no such name");
    }
}

#[test]
fn one_name_server_that_answers_among_silent_ones_is_enough() {
    let (dns, silent) =
        (NameServer::start(), [(); 7].map(|()| std::net::UdpSocket::bind("127.0.0.1:0").unwrap()));
    let servers: Vec<_> =
        silent.iter().map(|socket| socket.local_addr().unwrap()).chain([dns.address]).collect();
    let server = Server::start(&format!("sip.dns_servers = {}", json!(servers)));
    let proxy = server.sip.unwrap();
    let rig = Rig { server, proxy, caller: Node::new(proxy), callee: Node::new(proxy), dns };
    rig.dns.service(BY_UDP, 10, rig.callee.address);
    rig.relay(&rig.request_via("MESSAGE", NEXT));
}

#[test]
fn the_log_names_a_target_that_does_not_exist() {
    let rig = Rig::new("");
    rig.dns.target(BY_UDP, 1, "gone.example.net", rig.callee.address.port());
    rig.caller.send(&rig.request_via("INVITE", NEXT));
    rig.caller.expect("SIP/2.0 500");
    assert_eq!(rig.logged("the next hop has no address")["reason"], "A gone.example.net.: no such name");
}

#[test]
fn a_silent_name_server_costs_one_timeout() {
    let rig = Rig::new("");
    let started = Instant::now();
    rig.caller.send(&rig.request_via("INVITE", "<sip:silent.example.net;lr>"));
    rig.caller.expect("SIP/2.0 500");
    // One takes 2 s. Three look-ups in a row, each made twice, would take 12 s.
    assert!(started.elapsed() < Duration::from_secs(8), "{:?}", started.elapsed());
}
