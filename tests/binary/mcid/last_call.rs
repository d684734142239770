//! Which call the service URI traces and `*60#` blocks, and for how long (4.5.2.5.2; TS 24.611 4.5.2.13).

use std::thread::sleep;
use std::time::Duration;

use serde_json::json;

use super::call::{Call, alice_calls, dial_service, in_transaction, pass};
use super::*;
use crate::harness::Sip;

/// Somebody who calls besides [`CALLER`].
const OTHER: &str = "tel:+15550100003";
const BLOCK_CODE: &str = "sip:*60%23;phone-context=ims.example.net@ims.example.net;user=dialstring";

/// Alice may trace and block. Her call log shows when the end of a call is stored.
fn tracing_and_blocking() -> Server {
    let server = serving("temporary", NO_HOLD);
    server.patch("alice", json!({"barring": {"dynamic": true}, "multi_device": true}));
    server
}

fn other_calls(server: &Server) -> Call {
    Call::between(server, OTHER, ALICE_TEL, &format!("P-Asserted-Identity: <{OTHER}>"))
}

/// Alice's phone refuses the call without ringing.
fn busy(call: Call) -> Call {
    call.refuse(&call.alice.peer.expect("INVITE"), 486);
    call
}

fn hang_up(server: &Server, call: &Call) {
    settled(server, || pass(&call.alice, &call.caller, "BYE", "", ""));
}

/// The status with which the server answers Alice's call to `target`.
fn dial(server: &Server, target: &str) -> u16 {
    let response = Call::between(server, ALICE_TEL, target, &alice_calls()).caller.peer.expect("SIP/2.0 ");
    response.first_line().split(' ').nth(1).unwrap().parse().unwrap()
}

/// Alice traces and blocks her last call, which must be `call`, from `caller`.
#[track_caller]
fn expect_last(server: &Server, call: &Call, caller: &str) {
    assert_eq!([SERVICE_URI, BLOCK_CODE].map(|target| dial(server, target)), [200; 2]);
    let list = server.api("GET", "/subscribers/alice/blocklist", "").expect(200).json();
    let blocked: Vec<_> =
        list["items"].as_array().unwrap().iter().map(|entry| &entry["identities"]).collect();
    assert_eq!(
        json!({"traced": recorded(server, "call_id"), "blocked": blocked}),
        json!({"traced": [call.id()], "blocked": [[caller]]})
    );
}

/// The server finds the INVITE and its CANCEL waiting together.
fn cancelled_at_once(server: &Server) -> Call {
    server.signal("STOP");
    let call = Call::place(server, ASSERTED);
    call.caller.peer.send(&in_transaction(&call.invite, "CANCEL", call.invite.header("To"), ""));
    server.signal("CONT");
    call.caller.peer.take(|message| message.header("CSeq") == "1 CANCEL");

    // If the INVITE has left all the same, it reaches Alice before this request does.
    let probe = call.invite.0.replace("INVITE", "OPTIONS").replace("call-", "probe-");
    call.caller.peer.send(&Sip(probe.replace("z9hG4bK-", "z9hG4bK-probe-")));
    let first = call.alice.peer.receive();
    if first.0.starts_with("INVITE") {
        call.alice.reply(&first, "487 Request Terminated", "");
    }
    call.caller.peer.take(|message| message.0.starts_with("SIP/2.0 487"));
    call
}

/// The window must be one second. A busy store gets a few more tries to note the end of the call.
#[track_caller]
fn expect_expiry(server: &Server) {
    for _ in 0..8 {
        sleep(Duration::from_secs(2));
        if dial(server, SERVICE_URI) == 403 {
            return;
        }
    }
    panic!("the call can still be traced");
}

#[test]
fn a_caller_who_met_busy_during_a_call_is_not_the_last() {
    let server = tracing_and_blocking();
    let call = Call::place(&server, ASSERTED).answered();
    settled(&server, || busy(other_calls(&server)));
    hang_up(&server, &call);
    expect_last(&server, &call, CALLER);
}

#[test]
fn a_waiting_call_that_ended_first_is_not_the_last() {
    let server = tracing_and_blocking();
    let call = Call::place(&server, ASSERTED).answered();
    settled(&server, || other_calls(&server).cancelled());
    hang_up(&server, &call);
    expect_last(&server, &call, CALLER);
}

#[test]
fn a_waiting_call_that_rang_on_after_the_other_is_the_last() {
    let server = tracing_and_blocking();
    let call = Call::place(&server, ASSERTED).answered();
    let waiting = other_calls(&server);
    let invite = waiting.ring();
    hang_up(&server, &call);
    settled(&server, || waiting.refuse(&invite, 480));
    expect_last(&server, &waiting, OTHER);
}

#[test]
fn a_call_that_was_forwarded_on_busy_counts_from_its_diversion() {
    let server = tracing_and_blocking();
    let call = Call::place(&server, ASSERTED).answered();
    let forwarded = other_calls(&server);
    let invite = forwarded.alice.answer("INVITE", "181 Call Is Being Forwarded");
    forwarded.caller.peer.expect("SIP/2.0 181");
    let forwarded = forwarded.picked_up(&invite);
    hang_up(&server, &call);
    hang_up(&server, &forwarded);
    expect_last(&server, &call, CALLER);
}

#[test]
fn a_call_that_never_rang_counts_only_if_there_is_no_other() {
    let server = tracing_and_blocking();
    let only = settled(&server, || busy(other_calls(&server)));
    expect_last(&server, &only, OTHER);

    let server = tracing_and_blocking();
    let rang = settled(&server, || Call::place(&server, ASSERTED).refused(480));
    settled(&server, || busy(other_calls(&server)));
    expect_last(&server, &rang, CALLER);
}

#[test]
fn a_call_that_was_answered_without_ringing_counts() {
    let server = tracing_and_blocking();
    settled(&server, || other_calls(&server).refused(480));
    let call = Call::place(&server, ASSERTED);
    let invite = call.alice.peer.expect("INVITE");
    let call = call.picked_up(&invite);
    hang_up(&server, &call);
    settled(&server, || busy(other_calls(&server)));
    expect_last(&server, &call, CALLER);
}

#[test]
fn the_window_for_blocking_opens_at_the_end_of_a_long_call() {
    let server = serving("off", "barring.block_window = '2s'");
    server.patch("alice", json!({"barring": {"dynamic": true}, "multi_device": true}));
    let call = Call::place(&server, ASSERTED).answered();
    sleep(Duration::from_millis(2500));
    hang_up(&server, &call);
    assert_eq!(dial(&server, BLOCK_CODE), 200);
    wait_until("the window to close", || dial(&server, BLOCK_CODE) == 403);
}

#[test]
fn the_window_for_blocking_opens_when_a_long_ringing_ends() {
    let server = serving("off", "barring.block_window = '2s'");
    server.patch("alice", json!({"barring": {"dynamic": true}}));
    settled(&server, || {
        let call = Call::place(&server, ASSERTED);
        let invite = call.ring();
        sleep(Duration::from_millis(2500));
        call.refuse(&invite, 480);
    });
    assert_eq!(dial(&server, BLOCK_CODE), 200);
}

#[test]
fn a_cancelled_call_can_be_traced_for_the_window_if_the_hold_is_shorter() {
    for hold in [0, 1] {
        let server = serving("temporary", &format!("mcid.bye_hold = '{hold}s'"));
        let call = settled(&server, || Call::place(&server, ASSERTED).cancelled());
        sleep(Duration::from_secs(2 * hold));
        dial_service(&server, 200);
        expect_record(&server, json!({"call_id": call.id()}));
    }
}

#[test]
fn a_refused_call_can_be_traced_for_the_hold_if_the_window_is_shorter() {
    let server = serving("temporary", &format!("{LONG_HOLD}mcid.window = '0s'"));
    let call = settled(&server, || Call::place(&server, ASSERTED).refused(486));
    dial_service(&server, 200);
    expect_record(&server, json!({"call_id": call.id()}));
}

#[test]
fn a_call_that_is_cancelled_at_once_can_be_traced() {
    let server = serving("temporary", "");
    let call = cancelled_at_once(&server);
    wait_until("the call to be stored", || dial(&server, SERVICE_URI) == 200);
    expect_record(&server, json!({"call_id": call.id()}));
}

#[test]
fn a_cancelled_call_expires_even_if_it_never_rang() {
    let server = serving("temporary", &format!("{NO_HOLD}mcid.window = '1s'"));
    Call::place(&server, ASSERTED).cancelled();
    expect_expiry(&server);
    cancelled_at_once(&server);
    expect_expiry(&server);
}
