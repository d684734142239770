//! Asking the originating network for a missing identity (4.4, 4.5.2.5.3).

use serde_json::json;

use super::call::Call;
use super::*;
use crate::harness::{Sip, xmllint};

const RELIABLE: &str = "Supported: timer, 100rel";

#[test]
fn the_ringing_waits_for_the_identity_which_an_invocation_then_records() {
    let server = serving("temporary", ASKS);
    let (call, invite, _) = asked(&server, RELIABLE, "200 OK");
    call.alice.reply(&invite, "180 Ringing", "");
    // What follows the 180 overtakes it.
    call.alice.reply(&invite, "182 Queued", "");
    call.caller.peer.expect("SIP/2.0 182");
    tell(&call, &response(1, IDENTITY));
    call.caller.peer.expect("SIP/2.0 180");
    let call = call.picked_up(&invite);
    assert!(items(&server, "records").is_empty());
    call.invoke(200);
    assert_eq!(identity_response(&server), identified());
}

#[test]
fn an_answer_does_not_wait_and_a_late_identity_still_joins_the_record() {
    let server = serving("permanent", ASKS);
    let (call, invite, _) = asked(&server, RELIABLE, "200 OK");
    call.alice.reply(&invite, "180 Ringing", "");
    call.alice.reply(&invite, "200 OK", "");
    assert_eq!(call.caller.peer.expect("SIP/2.0 200").header("CSeq"), "1 INVITE");
    tell(&call, &response(1, IDENTITY));
    assert_eq!(identity_response(&server), identified());
}

#[test]
fn the_first_identity_cannot_be_replaced() {
    let server = serving("permanent", ASKS);
    settled(&server, || {
        let (call, invite, _) = asked(&server, RELIABLE, "200 OK");
        tell(&call, &response(1, IDENTITY));
        tell(&call, &response(1, &IDENTITY.replace("7777", "9999")));
        call.refuse(&invite, 486);
    });
    assert_eq!(identity_response(&server), identified());
}

#[test]
fn a_gateway_that_refuses_the_question_hears_the_ringing() {
    let server = serving("permanent", ASKS);
    let (call, invite, _) = asked(&server, RELIABLE, "415 Unsupported Media Type");
    call.alice.reply(&invite, "180 Ringing", "");
    call.alice.reply(&invite, "182 Queued", "");
    call.caller.peer.expect("SIP/2.0 180");
}

#[test]
fn an_incomplete_identity_is_asked_for_too() {
    let server = serving("permanent", ASKS);
    for identity in ["sip:unavailable@unknown.invalid", "tel:555;phone-context=gateway.example"] {
        let (_, _, info) =
            asked(&server, &format!("Require: 100rel\nP-Asserted-Identity: <{identity}>"), "200 OK");
        assert!(info.0.contains("McidRequestIndicator>1<"), "{}", info.0);
    }
}

#[test]
fn other_calls_ring_with_no_question() {
    let skips = format!("{ASKS}mcid.skip_identities = ['sip:unavailable@unknown.invalid']");
    let skipped = format!("{RELIABLE}\nP-Asserted-Identity: <sip:unavailable@unknown.invalid>");
    let withheld = format!("{RELIABLE}\n{ASSERTED}\nPrivacy: id");
    for (mode, settings, headers) in [
        ("permanent", "", RELIABLE),
        ("off", ASKS, RELIABLE),
        ("permanent", ASKS, "Supported: timer"),
        ("permanent", &skips, &skipped),
        ("permanent", ASKS, &withheld),
    ] {
        let server = serving(mode, settings);
        Call::place(&server, headers).ring();
        assert_eq!(items(&server, "records").len(), usize::from(mode == "permanent"));
    }
}

#[test]
#[ignore = "needs xmllint"]
fn the_question_and_the_bodies_of_these_tests_are_valid() {
    let (_, _, info) = asked(&serving("permanent", ASKS), RELIABLE, "200 OK");
    let question = info.0.split_once("\r\n\r\n").unwrap().1;
    let valid = [question.into(), request(1), response(1, IDENTITY), response(0, "")];
    assert_eq!(xmllint("mcid.xsd", &valid), [Ok(()), Ok(()), Ok(()), Ok(())]);
    let invalid = [request(2), request(1).replace("<HoldingIndicator>0</HoldingIndicator>", "")];
    assert!(xmllint("mcid.xsd", &invalid).iter().all(Result::is_err));
}

#[test]
fn an_empty_restriction_means_restricted() {
    let server = serving("permanent", ASKS);
    let (call, ..) = asked(&server, RELIABLE, "200 OK");
    tell(&call, &response(1, &IDENTITY.replace(">true<", "><")));
    assert_eq!(identity_response(&server)["orig_party_restricted"], json!(true));
}

/// Plays figure A.2.1, and answers its INFO with `status`. Returns the INVITE as it reached Alice, and the INFO.
#[track_caller]
fn asked(server: &Server, headers: &str, status: &str) -> (Call, Sip, Sip) {
    let mut call = Call::place(server, headers);
    let progress = call.caller.peer.expect("SIP/2.0 183");
    assert_eq!((progress.header("Require"), progress.header("Content-Length")), ("100rel", "0"));
    let invite = call.alice.answer("INVITE", "100 Trying");
    call.caller.join(&progress);
    call.caller.send("PRACK", &format!("RAck: {} 1 INVITE", progress.header("RSeq")), "");
    call.caller.peer.expect("SIP/2.0 200");
    let info = call.caller.answer("INFO", status);
    assert_eq!((info.header("From"), info.header("To")), (progress.header("To"), progress.header("From")));
    assert_eq!(format!("Content-Type: {}", info.header("Content-Type")), MCID);
    (call, invite, info)
}

#[track_caller]
fn tell(call: &Call, body: &str) {
    let info = call.caller.send("INFO", MCID, body);
    assert_eq!(call.caller.peer.expect("SIP/2.0 200").header("CSeq"), info.header("CSeq"));
}
