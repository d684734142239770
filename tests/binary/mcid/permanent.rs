//! Permanent mode (4.5.2.5.1), and what a record holds (4.5.2.5.0, 4.6.7).

use jiff::Timestamp;
use serde_json::json;

use super::call::{Call, alice_calls};
use super::*;
use crate::harness::{ALICE, Sip, barring, rule, simservs};

const TWICE_DIVERTED: &str = "History-Info: <sip:first@a.example>;index=1, \
    <sip:second@b.example;cause=302>;index=1.1;mp=1\nHistory-Info: <sip:alice@c.example;cause=486>;index=1.1.1;mp=1.1";

#[test]
fn a_record_holds_all_that_the_invite_tells() {
    let server = serving("permanent", "mcid.time_zone = 'Asia/Kolkata'\nmcid.last_diverting_user = true");
    let headers = format!(
        "P-Asserted-Identity: \"Doe, John\" <{CALLER}>, <sip:john@a.example>\nPrivacy: id;header\n\
         Referred-By: <sip:referrer@a.example>\n{TWICE_DIVERTED}"
    );
    let start = Timestamp::now().as_millisecond();
    let call = Call::between(&server, "sip:anonymous@anonymous.invalid", ALICE, &headers);
    call.ring();
    let during = start..=Timestamp::now().as_millisecond();
    let members = json!({
        "invoked_by": "permanent", "subscriber": "alice", "call_id": call.id(), "request_uri": ALICE,
        "asserted_identities": [format!("\"Doe, John\" <{CALLER}>"), "<sip:john@a.example>"],
        "privacy": "id;header", "from": "<sip:anonymous@anonymous.invalid>;tag=caller", "to": format!("<{ALICE}>"),
        "contact": call.caller.contact(), "referred_by": "<sip:referrer@a.example>", "diversion_causes": [302, 486],
        "first_diverting_user": "sip:first@a.example", "last_diverting_user": "sip:second@b.example",
        "identity_response": null,
    });
    let record = expect_record(&server, members);
    assert!(record["time"].as_str().unwrap().ends_with("+05:30"), "{record}");
    for name in ["time", "received"] {
        let time: Timestamp = record[name].as_str().unwrap().parse().unwrap();
        assert!(during.contains(&time.as_millisecond()), "{record}");
    }
}

#[test]
fn diversions_are_read_in_the_form_of_every_release_and_the_last_diverter_is_optional() {
    let first = Some("sip:first@a.example");
    for (headers, causes, first) in [
        (TWICE_DIVERTED, vec![302, 486], first),
        // TS 24.516 4.5.2.5
        (
            "History-Info: <sip:first@a.example?Reason=SIP%3Bcause%3D408>;index=1, <sip:alice@c.example>;index=1.1",
            vec![408],
            first,
        ),
        // RFC 5806 puts the latest on top.
        ("Diversion: <sip:second@b.example>;reason=user-busy, <sip:first@a.example>", vec![], first),
        // RFC 8119: a translated service number.
        (
            "History-Info: <sip:800@a.example>;index=1, <sip:alice@c.example;cause=380>;index=1.1",
            vec![],
            None,
        ),
    ] {
        let server = serving("permanent", "");
        Call::place(&server, headers).ring();
        expect_record(
            &server,
            json!({"diversion_causes": causes, "first_diverting_user": first, "last_diverting_user": null}),
        );
    }
}

#[test]
fn a_call_is_recorded_once_however_often_its_invite_comes() {
    let server = serving("permanent", "");
    let call = Call::place(&server, ASSERTED);
    (0..3).for_each(|_| call.caller.peer.send(&call.invite));
    call.ring();
    call.caller.peer.send(&call.invite);
    // As from a proxy that tries a second path.
    call.caller.peer.send(&Sip(call.invite.0.replace("z9hG4bK-", "z9hG4bK-again-")));
    call.ring();
    let next = Call::place(&server, ASSERTED).cancelled();
    assert_eq!(recorded(&server, "call_id"), [call.id(), next.id()]);
}

#[test]
fn a_caller_cannot_hide_behind_the_call_id_of_an_earlier_call() {
    let server = serving("permanent", "");
    let call = Call::place(&server, ASSERTED).cancelled();
    let other = call.invite.0.replace("z9hG4bK-", "z9hG4bK-again-").replace("0100002", "0100003");
    call.caller.peer.send(&Sip(other));
    call.ring();
    let expected = [json!(["<tel:+15550100002>"]), json!(["<tel:+15550100003>"])];
    assert_eq!(recorded(&server, "asserted_identities"), expected);
}

#[test]
fn barred_calls_are_recorded_too() {
    for (condition, status) in [("", 603), ("<anonymous/>", 433)] {
        let server = serving("permanent", "");
        server.upload("alice", &simservs(&barring("incoming", &rule("bar", condition, false))));
        let call = Call::place(&server, &format!("{ASSERTED}\nPrivacy: id"));
        call.caller.conclude(&call.invite, status);
        expect_record(&server, json!({"call_id": call.id(), "asserted_identities": [format!("<{CALLER}>")]}));
    }
}

#[test]
fn a_callback_from_an_emergency_centre_is_recorded_and_never_kept_waiting() {
    let psap = "tel:555;phone-context=gateway.example";
    let server = serving("permanent", &format!("{ASKS}barring.psap_identities = ['{psap}']"));
    let headers = format!("Priority: psap-callback\nSupported: 100rel\nP-Asserted-Identity: <{psap}>");
    let call = Call::place(&server, &headers);
    call.ring();
    expect_record(&server, json!({"call_id": call.id()}));
}

#[test]
fn only_incoming_calls_are_recorded_and_only_until_the_service_is_withdrawn() {
    let server = serving("permanent", "");
    Call::between(&server, ALICE_TEL, CALLER, &alice_calls()).ring();
    let call = Call::place(&server, ASSERTED).cancelled();
    let message = call.invite.0.replace("INVITE", "MESSAGE").replace("call-", "text-");
    call.caller.peer.send(&Sip(message.replace("z9hG4bK-", "z9hG4bK-text-")));
    call.alice.answer("MESSAGE", "200 OK");
    server.patch("alice", json!({"mcid": "off"}));
    Call::place(&server, ASSERTED).ring();
    expect_record(&server, json!({"call_id": call.id()}));
}
