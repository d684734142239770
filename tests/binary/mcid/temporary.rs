//! Temporary mode (4.5.2.5.2, 4.5.2.12.1, 4.8).

use serde_json::json;

use super::call::{Call, alice_calls, dial_service, pass};
use super::*;
use crate::harness::{Sip, free_address};

#[test]
fn an_invocation_that_changes_nothing_is_recorded_and_never_reaches_the_caller() {
    let prefixed = request(1).replace('<', "<m:").replace("<m:/", "</m:").replace("xmlns", "xmlns:m");
    let extended = request(1).replace("</request>", "<x xmlns='urn:example'/></request>");
    let nested = format!("--outer\n{MULTIPART}\n\n{}\n--outer--\n", invocation_with(SESSION));
    let server = serving("temporary", "");
    let mut calls = Vec::new();
    for (headers, body) in [
        (MCID, request(1)),
        (MCID, format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{prefixed}\n")),
        ("c: Application/VND.etsi.MCID+xml; charset=UTF-8", extended),
        (MULTIPART, invocation_with(SESSION)),
        ("Content-Type: multipart/mixed; boundary=\"outer\"", nested),
    ] {
        let call = answered(&server);
        let accepted = call.alice.conclude(&call.alice.send("INVITE", headers, &body), 200);
        assert_eq!(accepted.header("Contact"), call.caller.contact());
        assert_eq!(body_of(&accepted), SESSION);
        // The BYE is the first that the caller hears.
        pass(&call.alice, &call.caller, "BYE", "", "");
        calls.push(json!(call.id()));
        assert_eq!(recorded(&server, "call_id"), calls, "{body}");
    }
    assert_eq!(recorded(&server, "invoked_by"), ["reinvite"; 5]);
}

#[test]
fn an_invocation_that_changes_or_refreshes_the_session_goes_on_with_no_sign_of_mcid() {
    let accept = "Accept: application/sdp, application/vnd.etsi.mcid+xml";
    for (headers, session) in [(accept, inactive()), ("Session-Expires: 1800", SESSION.into())] {
        let server = serving("temporary", "");
        let call = answered(&server);
        let headers = format!("{headers}\n{MULTIPART}");
        let arrived = pass(&call.alice, &call.caller, "INVITE", &headers, &invocation_with(&session));
        assert_no_sign(&arrived);
        assert_eq!((arrived.header("Content-Type"), body_of(&arrived)), ("application/sdp", session));
        expect_record(&server, json!({"call_id": call.id(), "invoked_by": "reinvite"}));
    }
}

#[test]
fn what_is_no_invocation_records_nothing_and_its_body_still_stays_from_the_caller() {
    let server = serving("temporary", "");
    let call = answered(&server);
    for body in [request(0), response(1, ""), "<mcid".into(), request(1).replace(NAMESPACE, "urn:example")] {
        call.alice.conclude(&call.alice.send("INVITE", MCID, &body), 200);
    }
    call.alice.send("INFO", MCID, &request(1));
    call.alice.peer.expect("SIP/2.0 200");
    pass(&call.alice, &call.caller, "INVITE", SDP, &inactive());
    pass(&call.caller, &call.alice, "INVITE", MULTIPART, &invocation_with(SESSION));
    assert_no_sign(&pass(&call.alice, &call.caller, "UPDATE", MULTIPART, &invocation_with(SESSION)));
    assert_no_sign(&pass(&call.alice, &call.caller, "BYE", MCID, &request(1)));
    assert!(items(&server, "records").is_empty());
}

#[test]
fn a_body_in_a_response_stays_from_the_caller_too() {
    let server = serving("temporary", "");
    let call = answered(&server);
    call.caller.send("INVITE", SDP, SESSION);
    let reinvite = call.alice.peer.expect("INVITE");
    call.alice.peer.send(&reinvite.reply("200 OK", "", MULTIPART, &invocation_with(SESSION)));
    assert_no_sign(&call.caller.peer.expect("SIP/2.0 200"));
}

#[test]
fn by_option_any_reinvite_of_the_served_user_invokes() {
    let server = serving("temporary", "mcid.any_reinvite = true");
    let call = answered(&server);
    pass(&call.caller, &call.alice, "INVITE", SDP, &inactive());
    assert!(items(&server, "records").is_empty());
    pass(&call.alice, &call.caller, "INVITE", SDP, SESSION);
    expect_record(&server, json!({"call_id": call.id(), "invoked_by": "reinvite"}));
}

#[test]
fn a_call_has_one_record_however_often_it_is_invoked() {
    let server = serving("temporary", "");
    let (call, _later) = (answered(&server), answered(&server));
    call.invoke(200);
    call.invoke(200);
    expect_record(&server, json!({"call_id": call.id()}));
}

#[test]
fn the_callers_bye_is_answered_at_once_and_the_call_can_still_be_traced() {
    let server = serving("temporary", LONG_HOLD);
    let call = hung_up(&server);
    assert_eq!(body_of(&call.invoke(200)), SESSION);
    expect_record(&server, json!({"call_id": call.id(), "invoked_by": "reinvite"}));
    call.alice.send("BYE", "", "");
    call.alice.peer.expect("SIP/2.0 200");
}

#[test]
fn an_ack_that_the_bye_has_overtaken_still_reaches_the_served_user() {
    let server = serving("temporary", LONG_HOLD);
    let call = Call::place(&server, ASSERTED);
    let invite = call.ring();
    let call = call.accepted(&invite);
    call.caller.send("BYE", "", "");
    call.caller.peer.expect("SIP/2.0 200");
    call.caller.send_numbered("ACK", 1, "", "");
    call.alice.send("OPTIONS", "", "");
    call.alice.peer.expect("ACK");
}

#[test]
fn the_held_bye_reaches_the_served_user_when_its_timer_expires() {
    let server = serving("temporary", "mcid.bye_hold = '1s'");
    let call = answered(&server);
    let start = std::time::Instant::now();
    let sent = call.caller.send("BYE", "Reason: Q.850;cause=16", "");
    call.caller.peer.expect("SIP/2.0 200");
    let arrived = call.alice.answer("BYE", "200 OK");
    assert!(start.elapsed().as_millis() >= 900);
    for name in ["From", "To", "Call-ID", "CSeq", "Reason"] {
        assert_eq!(arrived.header(name), sent.header(name));
    }
    assert!(items(&server, "records").is_empty());
}

#[test]
fn the_service_uri_traces_the_last_call_and_is_answered_like_a_dial_code() {
    let server = serving("temporary", LONG_HOLD);
    dial_service(&server, 403);
    let (_earlier, last) = (hung_up(&server), hung_up(&server));
    for _ in 0..2 {
        let accepted = dial_service(&server, 200);
        assert!(accepted.0.contains("a=inactive") && !accepted.0.contains(CALLER), "{}", accepted.0);
    }
    expect_record(&server, json!({"call_id": last.id(), "invoked_by": "service-uri"}));
}

#[test]
fn the_service_uri_leads_to_the_announcement_of_dial_codes() {
    let server = serving("temporary", "dial_codes.announcement = 'sip:done@ims.example.net'");
    let call = hung_up(&server);
    let dialled = Call::between(&server, ALICE_TEL, SERVICE_URI, &alice_calls());
    dialled.alice.peer.expect("INVITE sip:done@ims.example.net ");
    expect_record(&server, json!({"call_id": call.id()}));
}

#[test]
fn a_subscriber_without_the_service_traces_nothing() {
    let server = serving("temporary", "");
    let call = answered(&server);
    server.patch("alice", json!({"mcid": "off"}));
    call.invoke(403);
    dial_service(&server, 403);
    assert!(items(&server, "records").is_empty());
}

#[test]
fn a_call_that_nobody_traced_is_dropped_after_the_window() {
    let server = serving("temporary", &format!("{NO_HOLD}mcid.window = '0s'"));
    settled(&server, || {
        let call = answered(&server);
        pass(&call.caller, &call.alice, "BYE", "", "");
    });
    dial_service(&server, 403);
    assert!(items(&server, "records").is_empty());
}

#[test]
fn a_cancelled_call_can_be_traced_for_as_long_as_a_bye_is_held() {
    for (settings, status, records) in
        [(format!("{LONG_HOLD}mcid.window = '0s'"), 200, 1), (format!("{NO_HOLD}mcid.window = '0s'"), 403, 0)]
    {
        let server = serving("temporary", &settings);
        let call = settled(&server, || Call::place(&server, ASSERTED).cancelled());
        dial_service(&server, status);
        assert_eq!(recorded(&server, "call_id"), vec![call.id(); records]);
    }
}

#[test]
fn by_option_unanswered_calls_are_recorded_unasked() {
    let server = serving("temporary", "mcid.record_unanswered = true");
    settled(&server, || hung_up(&server));
    let cancelled = settled(&server, || Call::place(&server, ASSERTED).cancelled());
    let rang_out = settled(&server, || Call::place(&server, ASSERTED).refused(480));
    assert_eq!(recorded(&server, "call_id"), [cancelled.id(), rang_out.id()]);
    assert_eq!(recorded(&server, "invoked_by"), ["unanswered"; 2]);
}

#[test]
fn a_caller_cannot_escape_that_option_by_claiming_an_answer_elsewhere() {
    let server = serving("temporary", "mcid.record_unanswered = true");
    let call = settled(&server, || Call::place(&server, ASSERTED).cancelled_with("Reason: SIP;cause=200"));
    expect_record(&server, json!({"call_id": call.id(), "invoked_by": "unanswered"}));
}

#[test]
fn a_call_can_be_traced_after_the_server_has_crashed_in_it() {
    let mut server = serving("temporary", &format!("sip.listen = '{}'", free_address()));
    let call = answered(&server);
    server.crash_and_restart();
    assert_no_sign(&pass(&call.alice, &call.caller, "INVITE", MULTIPART, &invocation_with(SESSION)));
    expect_record(&server, json!({"call_id": call.id(), "asserted_identities": [format!("<{CALLER}>")]}));
}

fn answered(server: &Server) -> Call {
    Call::place(server, ASSERTED).answered()
}

/// A call whose BYE is being held.
fn hung_up(server: &Server) -> Call {
    let call = answered(server);
    call.caller.send("BYE", "", "");
    call.caller.peer.expect("SIP/2.0 200");
    call
}

fn body_of(message: &Sip) -> String {
    message.0.split_once("\r\n\r\n").unwrap().1.replace("\r\n", "\n")
}

#[track_caller]
pub fn assert_no_sign(message: &Sip) {
    let text = message.0.to_lowercase();
    assert!(!text.contains("mcid") && !text.contains("multipart"), "{}", message.0);
}
