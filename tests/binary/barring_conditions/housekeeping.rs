//! Bars stop calls and messages, and leave a handset's housekeeping alone.

use super::*;
use crate::harness::sms;

const CENTRE: &str = "sip:smsc.ims.example.net";

fn own(method: &str, target: &str, event: &str) -> Sip {
    call_to(target).method(method).set("Event", event)
}

/// The verdict on a MESSAGE with a binary body.
fn sms_verdict(server: &Server, request: Sip, body: &[u8]) -> String {
    let head = request.method("MESSAGE").set("Content-Type", "application/vnd.3gpp.sms").to_string();
    let head = head.replace("Content-Length: 0", &format!("Content-Length: {}", body.len()));
    verdict(&server.api("POST", "/evaluate", [head.as_bytes(), body].concat()).expect(200).json())
}

#[test]
fn requests_about_the_user_pass_unless_a_rule_names_their_method() {
    let server = Server::with_alice("");
    server.upload("alice", &both_ways(&rule("all", "", false)));
    let housekeeping = [
        own("SUBSCRIBE", ALICE, "reg"),
        own("SUBSCRIBE", "sip:mailbox@voicemail.ims.example.net", "message-summary"),
        own("PUBLISH", ALICE_TEL, "presence"),
        call_to(ALICE).method("OPTIONS"),
        call_from("sip:voicemail.ims.example.net").method("NOTIFY").set("Event", "message-summary"),
        call_from(ALICE).method("SUBSCRIBE"),
    ];
    expect(&server, "forward", housekeeping.clone());
    expect(
        &server,
        "603 ocb",
        [own("SUBSCRIBE", BOB, "reg"), own("INVITE", ALICE, "reg"), own("MESSAGE", ALICE, "reg")],
    );

    bar(&server, "outgoing", "<international/>");
    expect_when(&server, "?visited=208-01", "forward", housekeeping);
    bar(&server, "outgoing", "<request-name>PUBLISH</request-name>");
    expect(&server, "603 ocb", [own("PUBLISH", ALICE, "presence")]);
}

#[test]
fn no_rule_stops_an_sms_acknowledgement_a_report_or_an_emergency_sms() {
    let server = Server::with_alice("");
    server.upload(
        "alice",
        &both_ways(&(rule("all", "", false) + &rule("sms", "<request-name>MESSAGE</request-name>", false))),
    );
    // RP-ACK, RP-ERROR and RP-SMMA.
    for body in [sms::ACK_FROM_HANDSET, b"\x04\x2a\x01\x16", b"\x06\x2a"] {
        assert_eq!(sms_verdict(&server, call_to(CENTRE), body), "forward");
    }
    for body in [sms::ACK_TO_HANDSET, b"\x05\x2a\x01\x29", &sms::status_report("+12125550102")] {
        assert_eq!(sms_verdict(&server, call_from(CENTRE), body), "forward");
    }
    for body in [
        &sms::submit("+12125550102"),
        &sms::status_report("+12125550102"),
        &b"Buy now"[..],
        b"\x02 Buy now",
        b"",
    ] {
        assert_eq!(sms_verdict(&server, call_to(CENTRE), body), "603 ocb");
    }
    assert_eq!(sms_verdict(&server, call_from(CENTRE), &sms::deliver("+12125550102")), "603 icb");
    assert_eq!(sms_verdict(&server, call_to(CENTRE), &sms::submit("911")), "forward");
    expect(&server, "603 ocb", [call_to(BOB).method("MESSAGE").body("text/plain", "\x02*")]);
}

#[test]
fn an_sms_is_judged_by_its_recipient_or_its_sender() {
    let server = Server::with_alice("");
    bar(&server, "outgoing", "<international/>");
    for (centre, recipient, expected) in [
        ("tel:+12125550000", "+442079460123", "603 ocb"),
        (CENTRE, "011442079460123", "603 ocb"),
        ("tel:+447700900000", "2125550102", "forward"),
    ] {
        assert_eq!(sms_verdict(&server, call_to(centre), &sms::submit(recipient)), expected, "{recipient}");
    }
    bar(&server, "outgoing", &one(BOB));
    assert_eq!(sms_verdict(&server, call_to(BOB), &sms::submit("+12125550103")), "603 ocb");

    bar(&server, "incoming", &one(BOB));
    assert_eq!(sms_verdict(&server, Sip::invite(ALICE), &sms::deliver("+12125550102")), "603 icb");
    assert_eq!(sms_verdict(&server, Sip::invite(ALICE), &sms::deliver("+12125550103")), "forward");
    set_rules(&server, "incoming", &[rule("all", "", false), rule("bob", &one(BOB), true)]);
    assert_eq!(sms_verdict(&server, call_from(CENTRE), &sms::deliver("+12125550102")), "forward");
    assert_eq!(sms_verdict(&server, call_from(CAROL), &sms::deliver("+12125550102")), "603 icb");
}

#[test]
fn the_operator_can_have_bars_leave_messages_alone() {
    let server = Server::with_alice("barring.messages = false");
    server.upload("alice", &both_ways(&rule("all", "", false)));
    expect(&server, "forward", [call_to(BOB).method("MESSAGE"), call_from(BOB).method("MESSAGE")]);
    assert_eq!(sms_verdict(&server, call_to(CENTRE), &sms::submit("+12125550102")), "forward");
    expect(&server, "603 ocb", [call_to(BOB)]);
}
