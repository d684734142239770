//! No invocation by a user who has diverted or transferred the call (4.6.7, 4.6.10).

use serde_json::json;

use super::call::{Call, dial_service, pass};
use super::*;

const REFER_TO: &str = "Refer-To: <tel:+15550100003>";
const UNANSWERED: &str = "mcid.record_unanswered = true";

#[test]
fn a_deflected_call_is_neither_traced_nor_recorded_as_unanswered() {
    let server = serving("temporary", UNANSWERED);
    settled(&server, || Call::place(&server, ASSERTED).refused(302));
    expect_untraceable(&server);
}

#[test]
fn a_call_that_is_forwarded_further_on_is_not_traced() {
    let history = "History-Info: <sip:alice@a.example>;index=1, <sip:box@a.example;cause=408>;index=1.1;mp=1";
    for (status, headers) in [("181 Call Is Being Forwarded", ""), ("183 Session Progress", history)] {
        let server = serving("temporary", UNANSWERED);
        settled(&server, || {
            let call = Call::place(&server, ASSERTED);
            let invite = call.ring();
            call.alice.reply(&invite, status, headers);
            call.caller.peer.expect(&format!("SIP/2.0 {status}"));
            call.refuse(&invite, 480);
        });
        expect_untraceable(&server);
    }
}

#[test]
fn a_call_whose_diverted_leg_passes_is_not_traced() {
    let server = serving("temporary", UNANSWERED);
    settled(&server, || {
        let call = Call::place(&server, ASSERTED);
        let invite = call.ring();
        let diverted = format!("{ASSERTED}\nP-Served-User: <{ALICE_TEL}>;orig-cdiv");
        Call::between(&server, CALLER, "tel:+15550100003", &diverted).ring();
        call.refuse(&invite, 480);
    });
    expect_untraceable(&server);
}

#[test]
fn a_call_that_was_diverted_to_the_user_is_traced() {
    let server = serving("temporary", "");
    let history =
        "History-Info: <sip:first@a.example>;index=1, <sip:alice@a.example;cause=302>;index=1.1;mp=1";
    let call = Call::place(&server, history);
    let invite = call.ring();
    // RFC 7044 9.4: her responses repeat the history.
    call.alice.reply(&invite, "183 Session Progress", history);
    call.caller.peer.expect("SIP/2.0 183");
    call.picked_up(&invite).invoke(200);
    expect_record(&server, json!({"first_diverting_user": "sip:first@a.example", "diversion_causes": [302]}));
}

#[test]
fn an_invocation_after_a_transfer_is_rejected_and_the_bye_is_not_held() {
    let server = serving("temporary", LONG_HOLD);
    settled(&server, || {
        let call = transferred(&server, "200 OK");
        call.invoke(403);
        pass(&call.caller, &call.alice, "BYE", "", "");
    });
    expect_untraceable(&server);
}

#[test]
fn a_call_whose_transfer_has_failed_is_traced() {
    let server = serving("temporary", "");
    let call = transferred(&server, "486 Busy Here");
    call.invoke(200);
    expect_record(&server, json!({"call_id": call.id()}));
}

#[test]
fn a_caller_cannot_escape_by_a_refer_of_their_own() {
    let server = serving("temporary", "");
    let call = Call::place(&server, ASSERTED).answered();
    pass(&call.caller, &call.alice, "REFER", REFER_TO, "");
    call.invoke(200);
    expect_record(&server, json!({"call_id": call.id()}));
}

/// A call that Alice has tried to transfer, with this result.
fn transferred(server: &Server, status: &str) -> Call {
    let call = Call::place(server, ASSERTED).answered();
    pass(&call.alice, &call.caller, "REFER", REFER_TO, "");
    let headers = "Event: refer\nSubscription-State: terminated\nContent-Type: message/sipfrag";
    pass(&call.caller, &call.alice, "NOTIFY", headers, &format!("SIP/2.0 {status}\n"));
    call
}

#[track_caller]
fn expect_untraceable(server: &Server) {
    dial_service(server, 403);
    assert!(items(server, "records").is_empty());
}
