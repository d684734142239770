//! Repeats, CANCEL and timers (RFC 3261 16.7 to 16.10, 17; RFC 6026).

use super::*;

#[test]
fn an_invite_gets_our_100_and_not_the_callees() {
    let rig = Rig::new("");
    let invite = rig.request("INVITE").add("Timestamp", "54");
    let forwarded = rig.relay(&invite);
    let trying = rig.caller.next();
    assert!(trying.0.starts_with("SIP/2.0 100"));
    assert_eq!(trying.rows("Via"), invite.rows("Via"));
    // RFC 3261 8.2.6.1
    assert!(trying.header("Timestamp").starts_with("54"));
    rig.callee.send(&forwarded.response("100 From the callee"));
    rig.callee.send(&forwarded.response("180 Ringing"));
    let next =
        std::iter::repeat_with(|| rig.caller.next()).find(|next| next.first_line() != trying.first_line());
    assert_eq!(next.unwrap().first_line(), "SIP/2.0 180 Ringing");
}

#[test]
fn a_repeated_request_gets_the_last_response_and_is_not_forwarded() {
    let rig = Rig::new("");
    for (method, status) in [("INVITE", "180 Ringing"), ("MESSAGE", "200 OK"), ("MESSAGE", "404 Not Found")] {
        let request = rig.request(method);
        rig.caller.send(&request);
        let response = rig.answer(&rig.relay(&request), status);
        rig.caller.send(&request);
        rig.caller.expect_again(&response);
        rig.expect_quiet();
    }
}

#[test]
fn an_unanswered_request_is_repeated_and_only_an_invite_gets_408() {
    let rig = Rig::new(HURRIED);
    for method in ["MESSAGE", "INVITE"] {
        let forwarded = rig.relay(&rig.request(method));
        (0..3).for_each(|_| rig.callee.expect_again(&forwarded));
    }
    // RFC 4320 4.2
    assert_eq!(rig.caller.expect("SIP/2.0 408").header("CSeq"), "1 INVITE");
    rig.expect_nothing_held();
}

#[test]
fn a_refusal_is_acknowledged_hop_by_hop() {
    let rig = Rig::new("");
    let invite = rig.request("INVITE");
    let forwarded = rig.relay(&invite);
    let busy = rig.answer(&forwarded, "486 Busy Here");
    let ack = rig.callee.expect(&format!("ACK {CALLEE} "));
    assert_eq!(ack.rows("Via"), [forwarded.header("Via")]);
    assert_eq!(ack.rows("Route"), forwarded.rows("Route"));
    assert_eq!([ack.header("To"), ack.header("CSeq")], [busy.header("To"), "1 ACK"]);

    rig.callee.send(&forwarded.response("486 Busy Here"));
    rig.callee.expect_again(&ack);
    // Timer G
    rig.caller.expect_again(&busy);
    rig.caller.send(&invite.ack(&busy));
    rig.expect_quiet();
}

// RFC 6026 7.1, 7.2
#[test]
fn every_2xx_is_passed_on_and_a_late_invite_is_absorbed() {
    let rig = Rig::new("");
    let invite = rig.request("INVITE");
    let forwarded = rig.relay(&invite);
    let answer = rig.answer(&forwarded, "200 OK");
    rig.caller.send(&invite);
    rig.callee.send(&forwarded.response("200 OK"));
    rig.caller.expect_again(&answer);
    rig.callee.send(&forwarded.response("180 Ringing"));
    rig.callee.send(&forwarded.reply("200 OK", "other", "", ""));
    assert!(rig.caller.expect("SIP/2.0 200").header("To").ends_with(";tag=other"));
    rig.expect_quiet();
    // With the INVITE's branch, as an RFC 2543 client sends it.
    rig.relay(&invite.ack(&answer));
}

// RFC 6026 7.3; RFC 3261 17.1.3
#[test]
fn a_response_that_matches_no_transaction_is_dropped() {
    let rig = Rig::new("");
    let forwarded = rig.relay(&rig.request("INVITE"));
    let answer = forwarded.response("200 OK");
    rig.callee.send(&answer.swap(forwarded.branch(), "z9hG4bKunknown"));
    rig.callee.send(&answer.set("CSeq", "1 CANCEL"));
    rig.callee.send(&answer.set("CSeq", "1 BYE"));
    rig.answer(&forwarded, "180 Ringing");
}

#[test]
fn our_via_is_taken_from_a_row_that_holds_several() {
    let rig = Rig::new("");
    let request = rig.request("MESSAGE");
    let forwarded = rig.relay(&request);
    rig.callee
        .send(&forwarded.response("200 OK").without("Via").add("Via", &forwarded.rows("Via").join(" ,")));
    assert_eq!(rig.caller.expect("SIP/2.0 200").rows("Via"), request.rows("Via"));
}

// RFC 3261 16.7, step 6
#[test]
fn a_503_becomes_a_500() {
    let rig = Rig::new("");
    rig.callee.send(&rig.relay(&rig.request("MESSAGE")).response("503 Service Unavailable"));
    rig.caller.expect("SIP/2.0 500");
}

#[test]
fn a_cancel_is_answered_and_follows_the_invite_once_that_has_been_heard() {
    let rig = Rig::new("");
    for is_ringing in [true, false] {
        let invite = rig.request("INVITE");
        let forwarded = rig.relay(&invite);
        if is_ringing {
            rig.answer(&forwarded, "180 Ringing");
        }
        rig.caller.send(&invite.sibling("CANCEL").add("Reason", "Q.850;cause=16"));
        assert_eq!(rig.caller.expect("SIP/2.0 200").header("CSeq"), "1 CANCEL");
        if !is_ringing {
            rig.expect_quiet();
            rig.callee.send(&forwarded.response("100 Trying"));
        }
        // RFC 3261 9.1
        let cancel = rig.callee.expect(&format!("CANCEL {CALLEE} "));
        assert_eq!(cancel.rows("Via"), [forwarded.header("Via")]);
        for name in ["Route", "From", "To", "Call-ID"] {
            assert_eq!(cancel.rows(name), forwarded.rows(name));
        }
        assert_eq!([cancel.header("CSeq"), cancel.header("Reason")], ["1 CANCEL", "Q.850;cause=16"]);
        rig.callee.expect_again(&cancel);
        rig.callee.send(&cancel.response("200 OK"));
        rig.caller.send(&invite.ack(&rig.answer(&forwarded, "487 Request Terminated")));
        rig.callee.expect("ACK");
        rig.expect_quiet();
    }
}

#[test]
fn an_answer_that_crosses_the_cancel_stands() {
    let rig = Rig::new("");
    let invite = rig.request("INVITE");
    let forwarded = rig.relay(&invite);
    rig.answer(&forwarded, "180 Ringing");
    rig.caller.send(&invite.sibling("CANCEL"));
    rig.caller.expect("SIP/2.0 200");
    rig.callee.expect("CANCEL");
    assert_eq!(rig.answer(&forwarded, "200 OK").header("CSeq"), "1 INVITE");
}

// RFC 3261 16.8
#[test]
fn a_call_that_rings_too_long_is_cancelled_and_ends_even_if_the_callee_is_gone() {
    let rig = Rig::new(&format!("{HURRIED}\nsip.ring_timeout = '1s'"));
    for status in ["100 Trying", "180 Ringing"] {
        let forwarded = rig.relay(&rig.request("INVITE"));
        rig.callee.send(&forwarded.response(status));
        assert_eq!(rig.callee.expect("CANCEL").branch(), forwarded.branch());
    }
    rig.caller.expect("SIP/2.0 180");
    for _ in 0..2 {
        rig.caller.expect("SIP/2.0 408");
    }
    rig.expect_nothing_held();
}

/// Over TCP, because a refusal over UDP is remembered for 32 s whatever T1 is (Timer D).
#[test]
fn calls_leave_nothing_behind_however_they_end() {
    let rig = Rig::new(HURRIED);
    rig.callee.listen();
    let next = format!("<sip:{};transport=tcp;lr>", rig.callee.address);
    let mut link = None;
    for status in ["200 OK", "302 Moved", "486 Busy Here", "603 Decline"].repeat(25) {
        rig.caller.send(&rig.request_via("INVITE", &next));
        let link = link.get_or_insert_with(|| rig.callee.accept());
        link.send(&link.expect("INVITE").response(status));
        rig.caller.expect(&format!("SIP/2.0 {status}"));
        if status != "200 OK" {
            link.expect("ACK");
        }
    }
    rig.caller.send(&rig.request_via("INVITE", &next));
    link.as_ref().unwrap().expect("INVITE");
    assert_ne!(rig.server.api("GET", "/sip", "").json()["transactions"], 0);
    rig.expect_nothing_held();
}
