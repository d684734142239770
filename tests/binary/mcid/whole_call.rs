//! A call stays traceable whatever the caller writes, and through a restart (4.3.1, 4.6.7, 4.6.10).

use serde_json::json;

use super::call::{Call, End, dial_service, pass};
use super::temporary::assert_no_sign;
use super::*;
use crate::harness::{Sip, free_address, simservs};

const THIRD_PARTY: &str = "tel:+15550100003";
const REFER_TO: &str = "Refer-To: <tel:+15550100004>";

fn restartable() -> Server {
    serving("temporary", &format!("sip.listen = '{}'", free_address()))
}

/// A call for Alice whose To is another address, as after a diversion.
fn addressed_to(server: &Server, to: &str) -> Call {
    let (caller, alice) = (End::new(server), End::new(server));
    let head = format!(
        "INVITE {ALICE_TEL} SIP/2.0\n{}\nRoute: <sip:{};lr>, <sip:{};lr>\nFrom: <{CALLER}>;tag=caller
         To: <{to}>\nCall-ID: diverted\nCSeq: 1 INVITE\n{ASSERTED}\n{SDP}",
        caller.origin(),
        server.sip.unwrap(),
        alice.peer.address()
    );
    let invite = Sip::new(&head, SESSION);
    caller.peer.send(&invite);
    Call { caller, alice, invite }
}

/// An answered call, and the 200 from which the caller has learnt the dialog.
fn answered(server: &Server) -> (Call, Sip) {
    let mut call = Call::place(server, ASSERTED);
    let invite = call.ring();
    call.alice.join(&invite);
    call.alice.reply(&invite, "200 OK", "");
    let accepted = call.caller.peer.expect("SIP/2.0 200");
    call.caller.join(&accepted);
    call.caller.send_numbered("ACK", 1, "", "");
    call.alice.peer.expect("ACK");
    (call, accepted)
}

/// `message` with From and To exchanged, tags included.
fn mirrored(message: &Sip) -> Sip {
    Sip(message.0.replace("\nFrom:", "\nOld:").replace("\nTo:", "\nFrom:").replace("\nOld:", "\nTo:"))
}

/// The caller sends a REFER to their own contact, in the dialog that `forge` makes of the 200, and
/// accepts it if it comes. Alice then asks for a trace.
#[track_caller]
fn expect_traced_after_refer(forge: impl Fn(&Sip) -> Sip) {
    let server = serving("temporary", "");
    let (mut call, accepted) = answered(&server);
    let forged = forge(&accepted).0.replace(&call.alice.contact(), &call.caller.contact());
    call.caller.join(&Sip(forged));
    call.caller.send("REFER", REFER_TO, "");
    let returned = call.caller.peer.receive();
    if returned.0.starts_with("REFER") {
        call.caller.reply(&returned, "202 Accepted", "");
        call.caller.peer.expect("SIP/2.0 202");
    }
    call.invoke(200);
    expect_record(&server, json!({"call_id": call.id()}));
}

#[test]
fn a_caller_cannot_escape_by_a_refer_with_a_made_up_tag() {
    expect_traced_after_refer(|accepted| Sip(accepted.0.replace("tag=caller", "tag=other")));
}

#[test]
fn a_caller_cannot_escape_by_a_refer_with_the_served_users_tag() {
    expect_traced_after_refer(mirrored);
}

#[test]
fn a_caller_cannot_escape_by_a_refer_with_their_tag_in_upper_case() {
    let server = serving("temporary", "");
    let (mut call, accepted) = answered(&server);
    call.caller.join(&Sip(accepted.0.replace("tag=caller", "tag=CALLER")));
    pass(&call.caller, &call.alice, "REFER", REFER_TO, "");
    call.invoke(200);
    expect_record(&server, json!({"call_id": call.id()}));
}

#[test]
fn a_delegates_transfer_leaves_the_call_traceable_for_the_owner() {
    let server = serving("temporary", NO_HOLD);
    server.patch("alice", json!({"multi_identity": {"delegated": [{"identity": THIRD_PARTY}]}}));
    let call = settled(&server, || {
        // The end that is called `alice` gets both branches, and goes on as the delegate.
        let call = Call::place(&server, ASSERTED);
        let [own, copy] = [ALICE_TEL, THIRD_PARTY]
            .map(|target| call.alice.peer.take(|invite| invite.first_line().contains(target)));
        call.alice.reply(&own, "480 Temporarily Unavailable", "");
        call.alice.peer.expect("ACK");
        let call = call.picked_up(&copy);
        pass(&call.alice, &call.caller, "REFER", REFER_TO, "");
        pass(&call.alice, &call.caller, "BYE", "", "");
        call
    });
    dial_service(&server, 200);
    expect_record(&server, json!({"call_id": call.id()}));
}

#[test]
fn a_call_can_be_traced_after_a_restart_whatever_its_to_says() {
    for to in [ALICE_TEL, THIRD_PARTY, "sip:sales@example.org"] {
        let mut server = restartable();
        let call = addressed_to(&server, to).answered();
        server.crash_and_restart();
        assert_no_sign(&pass(&call.alice, &call.caller, "INVITE", MULTIPART, &invocation_with(&inactive())));
        assert_eq!(recorded(&server, "to"), [format!("<{to}>")]);
        expect_record(
            &server,
            json!({"call_id": call.id(), "subscriber": "alice", "invoked_by": "reinvite"}),
        );
    }
}

#[test]
fn a_callers_invocation_records_nothing_after_a_restart() {
    let mut server = restartable();
    let (mut call, accepted) = answered(&server);
    server.crash_and_restart();
    for dialog in [accepted.clone(), mirrored(&accepted)] {
        call.caller.join(&dialog);
        pass(&call.caller, &call.alice, "INVITE", MULTIPART, &invocation_with(&inactive()));
        assert!(items(&server, "records").is_empty(), "From: {}", dialog.header("From"));
    }
}

#[test]
fn a_new_invite_with_the_call_id_of_an_earlier_one_gets_its_own_record() {
    let server = serving("permanent", "");
    let mut call = Call::place(&server, ASSERTED).refused(486);
    let first = call.invite.0.clone();
    for number in [2, 3] {
        let again = first.replace("z9hG4bK-", &format!("z9hG4bK-again{number}-"));
        call.invite = Sip(again.replace("CSeq: 1 ", &format!("CSeq: {number} ")));
        call.caller.peer.send(&call.invite);
        call = call.refused(486);
        assert_eq!(recorded(&server, "call_id"), vec![call.id(); number]);
    }
}

#[test]
fn a_forwarding_rule_that_nobody_executes_does_not_keep_a_call_from_being_traced() {
    let server = serving("temporary", "diversion.execute = false");
    let diversion = format!(
        r#"<communication-diversion active="true"><cp:ruleset><cp:rule id="forward"><cp:conditions/>
           <cp:actions><forward-to><target>{THIRD_PARTY}</target></forward-to></cp:actions>
           </cp:rule></cp:ruleset></communication-diversion>"#
    );
    server.upload("alice", &simservs(&diversion));
    let missed = settled(&server, || Call::place(&server, ASSERTED).refused(480));
    dial_service(&server, 200);
    let call = Call::place(&server, ASSERTED).answered();
    call.invoke(200);
    assert_eq!(recorded(&server, "call_id"), [missed.id(), call.id()]);
}
