//! The flows of TS 24.616 annex A, and the two later invocations, with the real sipp on both sides.

use serde_json::{Value, json};

use super::*;
use crate::harness::{Peer, Playing, Sip, Sipp, Transport};

const JOHN: [&str; 2] =
    [r#""John Doe" <tel:+1-212-555-1111>"#, r#""John Doe" <sip:user1_public1@home1.net>"#];
const ANONYMOUS: &str = "sip:anonymous@anonymous.invalid";

#[test]
#[ignore = "needs sipp"]
fn a_1_permanent_mode_records_a_caller_who_withholds_their_identity() {
    for transport in Transport::BOTH {
        let server = serving("permanent", "");
        connect(&server, john("caller", transport), alice("callee", transport));
        expect_john(&server, "permanent");
    }
}

#[test]
#[ignore = "needs sipp"]
fn a_2_the_gateway_tells_who_is_calling() {
    for transport in Transport::BOTH {
        let server = from_gateway(transport, &response(1, IDENTITY));
        assert_eq!(identity_response(&server), identified());
    }
}

#[test]
#[ignore = "needs sipp"]
fn a_2_the_gateway_answers_without_an_identity() {
    let answer = identity_response(&from_gateway(Transport::Udp, &response(0, "")));
    assert_eq!((&answer["mcid_included"], &answer["orig_party_identity"]), (&json!(false), &Value::Null));
}

#[test]
#[ignore = "needs sipp"]
fn a_2_the_phone_is_heard_to_ring_when_the_gateway_stays_silent() {
    expect_record(&from_gateway(Transport::Udp, "none"), json!({"identity_response": null}));
}

#[test]
#[ignore = "needs sipp"]
fn a_3_a_reinvite_records_the_call_and_reaches_the_caller_as_a_plain_one() {
    for (transport, settings, headers, body) in [
        (Transport::Udp, "", MULTIPART, invocation_with(&inactive())),
        (Transport::Tcp, "", MULTIPART, invocation_with(&inactive())),
        // Table A.3-19 has no MCID body.
        (Transport::Udp, "mcid.any_reinvite = true", SDP, inactive()),
    ] {
        let server = serving("temporary", settings);
        let callee = invoking(transport, "now", headers, &body);
        connect(&server, john("mcid-caller-is-reinvited", transport), callee);
        expect_john(&server, "reinvite");
    }
}

#[test]
#[ignore = "needs sipp"]
fn a_call_is_traced_while_the_callers_bye_is_held() {
    let server = serving("temporary", LONG_HOLD);
    let callee = invoking(Transport::Udp, "later", MCID, &request(1)).listen();
    route(&server, john("caller", Transport::Udp), &callee).finish();
    assert!(items(&server, "records").is_empty());

    let log = server.log();
    let call_id = log.iter().find_map(|line| line["call_id"].as_str()).unwrap();
    let cue = Peer::new(callee.address);
    let head = format!(
        "MESSAGE {} SIP/2.0\nVia: SIP/2.0/UDP {};branch=z9hG4bK-cue\nFrom: <{CALLER}>;tag=cue\n\
         To: <{ALICE_TEL}>\nCall-ID: {call_id}\nCSeq: 1 MESSAGE",
        callee.uri(),
        cue.address()
    );
    cue.send(&Sip::new(&head, ""));
    callee.finish();
    expect_john(&server, "reinvite");
}

#[test]
#[ignore = "needs sipp"]
fn a_call_is_traced_afterwards_by_calling_the_service_uri() {
    for transport in Transport::BOTH {
        let server = serving("temporary", "mcid.bye_hold = '1s'");
        connect(&server, john("caller", transport), alice("callee", transport));
        assert!(items(&server, "records").is_empty());

        let address = server.sip.unwrap();
        let dial =
            Sipp::new("caller-is-hung-up-on", transport).key("target", SERVICE_URI).key("from", ALICE_TEL);
        let dial = call::alice_calls().lines().fold(dial, Sipp::header);
        dial.key("route", &format!("<sip:{address};lr>")).play(address);
        expect_john(&server, "service-uri");
    }
}

/// The caller of A.1 and A.3.
fn john(scenario: &str, transport: Transport) -> Sipp {
    let caller = calling(scenario, transport).header("Privacy: id");
    JOHN.iter().fold(caller, |caller, identity| caller.header(&format!("P-Asserted-Identity: {identity}")))
}

/// What step 6 of A.1 and A.3 lists.
#[track_caller]
fn expect_john(server: &Server, invoked_by: &str) {
    let members = json!({
        "invoked_by": invoked_by, "request_uri": ALICE_TEL, "to": format!("<{ALICE_TEL}>"),
        "asserted_identities": JOHN, "privacy": "id",
    });
    let record = expect_record(server, members);
    let text = |name: &str| record[name].as_str().unwrap();
    assert!(text("from").starts_with(&format!("<{ANONYMOUS}>;tag=")), "{record}");
    assert!(text("contact").starts_with("<sip:caller@127.0.0.1:"), "{record}");
    assert!(text("time").parse::<jiff::Timestamp>().is_ok(), "{record}");
}

/// Plays A.2 with this answer to the request for an identity.
fn from_gateway(transport: Transport, answer: &str) -> Server {
    let server = serving("permanent", &format!("{ASKS}mcid.identity_timeout = '4s'"));
    let gateway = calling("mcid-gateway", transport).key("body", answer);
    connect(&server, gateway, alice("callee-is-cancelled", transport));
    expect_record(&server, json!({"invoked_by": "permanent", "asserted_identities": []}));
    server
}

fn calling(scenario: &str, transport: Transport) -> Sipp {
    Sipp::new(scenario, transport).key("target", ALICE_TEL).key("from", ANONYMOUS)
}

fn alice(scenario: &str, transport: Transport) -> Sipp {
    Sipp::new(scenario, transport).key("user", ALICE_TEL.trim_start_matches("tel:"))
}

fn invoking(transport: Transport, when: &str, headers: &str, body: &str) -> Sipp {
    let body = body.trim_end().replace('\n', "\r\n");
    alice("mcid-callee-invokes", transport).key("when", when).header(headers).key("body", &body)
}

fn route(server: &Server, caller: Sipp, callee: &Playing) -> Playing {
    let address = server.sip.unwrap();
    caller.key("route", &format!("<sip:{address};lr>, <{};lr>", callee.uri())).start(address)
}

#[track_caller]
fn connect(server: &Server, caller: Sipp, callee: Sipp) {
    let callee = callee.listen();
    route(server, caller, &callee).finish();
    callee.finish();
}
