//! Peers that are not trusted, and input that is not SIP.

use super::*;

const ONE_PEER: &str = "sip.trusted_peers = ['127.0.0.1']";

#[test]
fn a_stranger_is_refused_whatever_their_via_says_and_in_a_dialog_too() {
    let rig = Rig::new(ONE_PEER);
    let stranger = Node::at("127.0.0.2", rig.proxy);
    let claimed = |request: Sip| request.swap(";branch", ";rport;branch");
    let answer = rig.request("INVITE").response("200 OK");
    stranger.send(&claimed(in_dialog(&rig, &answer, "ACK", 1)));
    let initial = ["INVITE", "MESSAGE", "OPTIONS", "REGISTER"].map(|method| rig.request(method));
    let later = ["INVITE", "BYE", "REFER"].map(|method| in_dialog(&rig, &answer, method, 2));
    for request in initial.into_iter().chain(later) {
        stranger.send(&claimed(request.clone()));
        assert_eq!(stranger.expect("SIP/2.0 403").header("CSeq"), request.header("CSeq"));
    }
    let link = stranger.connect();
    link.send(&rig.request("MESSAGE").over_tcp());
    link.expect_closed();
    assert_eq!(rig.server.api("GET", "/sip", "").json()["transactions"], 0);
    rig.expect_quiet();
}

#[test]
fn a_stranger_cannot_cancel_or_end_a_call() {
    let rig = Rig::with_delegate(ONE_PEER);
    let stranger = Node::at("127.0.0.2", rig.proxy);
    let invite = rig.request_for("INVITE", OFFICE).swap(";branch", ";rport;branch");
    rig.caller.send(&invite);
    let branches = [(); 2].map(|()| rig.callee.expect("INVITE"));
    let delegate = branches.iter().find(|branch| branch.first_line().contains(DELEGATE)).unwrap();
    rig.answer(delegate, "180 Ringing");
    stranger.send(&invite.sibling("CANCEL"));
    stranger.expect("SIP/2.0 403");
    let answer = rig.answer(delegate, "200 OK");
    let bye = in_dialog(&rig, &answer, "BYE", 2).set("Route", answer.header("Record-Route"));
    stranger.send(&bye.swap(";branch", ";rport;branch"));
    stranger.expect("SIP/2.0 403");
    rig.expect_quiet();
}

#[test]
fn a_request_that_lacks_what_a_proxy_needs_is_refused() {
    let rig = Rig::new("");
    let new = || rig.request("MESSAGE");
    let link = rig.caller.connect();
    let missing = ["From", "To", "Call-ID", "CSeq"].map(|name| new().without(name));
    let numbers =
        ["1 INVITE", "one MESSAGE", "-1 MESSAGE", "1", "99999999999 MESSAGE"].map(|v| new().set("CSeq", v));
    let hops = ["many", "-1", ""].map(|value| new().set("Max-Forwards", value));
    let doubled = [new().add("t", "<tel:+12125550104>"), new().add("Call-ID", "another")];
    let bad = missing.into_iter().chain(numbers).chain(hops).chain(doubled).map(|request| (request, 400));
    for (request, status) in bad.chain([(new().swap("SIP/2.0\r", "SIP/3.0\r"), 505)]) {
        rig.caller.send(&request);
        assert_eq!(rig.caller.expect(&format!("SIP/2.0 {status}")).branch(), request.branch());
        link.send(&request.over_tcp());
        link.expect(&format!("SIP/2.0 {status}"));
    }
    rig.expect_quiet();
}

// RFC 3261 16.3, step 1
#[test]
fn a_next_route_that_is_no_address_is_refused() {
    let rig = Rig::new("");
    for next in ["<>".into(), format!("<>, <sip:{};lr>", rig.callee.address)] {
        rig.caller.send(&rig.request_via("MESSAGE", &next));
        rig.caller.expect("SIP/2.0 400");
    }
}

// RFC 3261 16.3, step 1, and 18.3. After a time-out, the core might deliver the call unjudged.
#[test]
fn a_request_that_cannot_be_parsed_is_answered() {
    let rig = Rig::new(ONE_PEER);
    let new = || rig.request("INVITE").swap(";branch", ";rport;branch");
    let (link, stranger) = (rig.caller.connect(), Node::at("127.0.0.2", rig.proxy));
    let faults: [(&str, &str, &str); 7] = [
        (CALLEE, "tel:+12125550102;a;a", "a parameter twice"),
        (CALLEE, "sip:a b@c", "the first line"),
        ("Call-ID:", "Subject\r\nCall-ID:", "a name, a colon and a value"),
        ("Call-ID:", "Subject: a\nCall-ID:", "CRLF"),
        ("Call-ID:", "Subject: a\rb\r\n c\r\ni:\r\n", "CRLF"),
        ("Call-ID:", &format!("{}Call-ID:", "a:\r\n".repeat(256)), "more than 256 headers"),
        ("Call-ID:", "l: 0\r\nCall-ID:", "Content-Length"),
    ];
    for (good, bad, cause) in faults {
        let request = new();
        let damaged = request.swap(good, bad);
        rig.caller.send(&damaged);
        link.send(&damaged.over_tcp());
        for refusal in [rig.caller.expect("SIP/2.0 400"), link.expect("SIP/2.0 400")] {
            assert!(refusal.header("Warning").contains(cause), "{cause}: {}", refusal.0);
            assert!(refusal.0.contains(request.header("Call-ID")) && !refusal.0.contains("Subject"));
            assert_eq!(
                (refusal.branch(), refusal.header("CSeq")),
                (request.branch(), request.header("CSeq"))
            );
            assert!(refusal.header("To").contains(";tag="));
        }
        stranger.send(&damaged);
        stranger.expect("SIP/2.0 403");
    }
    // Neither an ACK nor a response is ever answered.
    rig.caller.send(&new().sibling("ACK").swap(CALLEE, "sip:"));
    rig.caller.send(&new().response("99 Low"));
    rig.expect_quiet();
    let metrics = crate::harness::send(rig.server.admin, "GET", "/metrics", &[], "").body;
    assert!(
        metrics.contains("simservd_refusals_total{listener=\"sip\",cause=\"malformed\"} 16\n"),
        "{metrics}"
    );
}

#[test]
fn what_cannot_be_read_is_not_forwarded_and_the_listener_goes_on() {
    let rig = Rig::new("");
    // Each may get a 400 or nothing, so they come from a node that nobody listens to.
    let sender = Node::new(rig.proxy);
    let good = rig.request("MESSAGE").swap(";branch", ";rport;branch").with_body("hello");
    let mut inputs: Vec<Vec<u8>> = [
        good.without("Via"),
        good.set("Via", "nonsense"),
        good.set("Via", "SIP/2.0/UDP [::1;rport"),
        good.set("Content-Length", "6"),
        good.set("Content-Length", "-1"),
        good.set("Content-Length", &"9".repeat(30)),
        good.add("Content-Length", "2"),
        good.swap("From:", "From"),
        good.swap(CALLEE, "<sip:x>"),
        good.swap(CALLEE, "sip:"),
        good.swap(CALLEE, "sip:a b@c"),
        good.swap("MESSAGE", "MES\0SAGE"),
        good.response("99 Low"),
        good.response("2000 High"),
    ]
    .map(|message| message.0.into_bytes())
    .into();
    inputs.extend([b"GET / HTTP/1.1\r\n\r\n".to_vec(), (0..=255).collect(), vec![b'\n'; 60_000]]);
    inputs.extend((0..good.0.len()).step_by(11).map(|length| good.0.as_bytes()[..length].to_vec()));
    for input in inputs {
        sender.write(&input);
        sender.connect().write(&input);
        rig.expect_quiet();
    }
}

#[test]
fn a_connection_survives_a_bad_message_but_not_the_loss_of_its_framing() {
    let rig = Rig::new("limits.sip_message_bytes = 4096");
    let new = || rig.request("MESSAGE").over_tcp();
    let stalled = rig.caller.connect();
    let slow = new();
    stalled.write(&slow.0.as_bytes()[..100]);

    let long = "x".repeat(20_000);
    for (lost, refusal) in [
        (new().set("Content-Length", "five"), Some("SIP/2.0 400")),
        (new().set("Content-Length", "+0"), Some("SIP/2.0 400")),
        (new().set("Content-Length", "5000"), Some("SIP/2.0 513")),
        (new().swap("\r\n\r\n", &format!("\r\nSubject: {long}\r\n\r\n")), Some("SIP/2.0 513")),
        // Its Via is beyond the limit.
        (new().add("Subject", &long), None),
        (Sip("x".repeat(5000)), None),
    ] {
        let link = rig.caller.connect();
        link.send(&new().without("Via").swap("From:", "From").with_body("hello"));
        let good = new();
        link.send(&good);
        assert_eq!(rig.callee.expect("MESSAGE").header("Call-ID"), good.header("Call-ID"));
        link.send(&lost);
        refusal.inspect(|refusal| assert_eq!(link.expect(refusal).branch(), lost.branch()));
        link.expect_closed();
    }
    stalled.write(&slow.0.as_bytes()[100..]);
    assert_eq!(rig.callee.expect("MESSAGE").header("Call-ID"), slow.header("Call-ID"));
}
