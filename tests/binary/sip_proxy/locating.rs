//! Finding the next hop by name, and failing over (RFC 3263 4).

use super::*;

const NEXT: &str = "<sip:scscf.example.net;lr>";
const BY_UDP: &str = "_sip._udp.scscf.example.net";
const BY_TCP: &str = "_sip._tcp.scscf.example.net";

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

/// The callee is the second choice, after the node that is returned.
fn with_first_choice(settings: &str, service: &str) -> (Rig, Node) {
    let rig = Rig::new(settings);
    let first = Node::new(rig.proxy);
    rig.dns.service(service, 20, rig.callee.address);
    rig.dns.service(service, 10, first.address);
    (rig, first)
}

#[test]
fn a_503_fails_over_in_a_new_transaction_and_another_refusal_does_not() {
    let (rig, first) = with_first_choice("", BY_UDP);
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
    let (rig, first) = with_first_choice(HURRIED, BY_UDP);
    rig.caller.send(&rig.request_via("INVITE", NEXT));
    first.expect("INVITE");
    rig.answer(&rig.callee.expect("INVITE"), "200 OK");
    rig.expect_nothing_held();
}

#[test]
fn a_refused_connection_fails_over() {
    let (rig, _refusing) = with_first_choice("", BY_TCP);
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
