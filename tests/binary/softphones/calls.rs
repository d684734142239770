//! Two real baresip phones call each other, over UDP and TCP.

use super::baresip::Baresip;
use super::{BOB, network};
use crate::harness::{ALICE, Transport};

#[test]
#[ignore = "needs baresip and kamailio"]
fn two_phones_call_each_other_and_either_hangs_up() {
    with_phones(|alice, bob| {
        connect(alice, ALICE, bob, BOB);
        hang_up(alice, bob);
        connect(alice, ALICE, bob, BOB);
        hang_up(bob, alice);
        connect(bob, BOB, alice, ALICE);
        hang_up(alice, bob);
    });
}

#[test]
#[ignore = "needs baresip and kamailio"]
fn a_caller_who_gives_up_stops_the_ringing() {
    with_phones(|alice, bob| {
        alice.command("dial", BOB);
        bob.expect("CALL_INCOMING");
        hang_up(alice, bob);
    });
}

#[test]
#[ignore = "needs baresip and kamailio"]
fn a_dial_code_bars_outgoing_calls_and_another_lifts_the_bar() {
    with_phones(|alice, bob| {
        dial_code(alice, "*33#");
        is_barred(alice, BOB);
        connect(bob, BOB, alice, ALICE);
        hang_up(bob, alice);

        dial_code(alice, "#33#");
        connect(alice, ALICE, bob, BOB);
        hang_up(alice, bob);
    });
}

#[test]
#[ignore = "needs baresip and kamailio"]
fn an_escaped_dial_code_bars_incoming_calls_whatever_domain_the_caller_dials() {
    with_phones(|alice, bob| {
        dial_code(bob, "sip:*35%23@ims.example.net");
        for target in [BOB, "sip:+15550100002@127.0.0.1", "sip:%2B15550100002@localhost"] {
            is_barred(alice, target);
        }
        connect(bob, BOB, alice, ALICE);
        hang_up(alice, bob);

        dial_code(bob, "sip:%2335%23@ims.example.net");
        connect(alice, ALICE, bob, BOB);
        hang_up(bob, alice);
    });
}

fn with_phones(scenario: impl Fn(&mut Baresip, &mut Baresip)) {
    for transport in Transport::BOTH {
        let (_server, kamailio) = network(&[]);
        let [mut alice, mut bob] =
            [ALICE, BOB].map(|user| Baresip::register(user, kamailio.address, transport));
        scenario(&mut alice, &mut bob);
    }
}

/// The callee's call is established only once the ACK has reached it.
#[track_caller]
pub fn connect(caller: &mut Baresip, from: &str, callee: &mut Baresip, to: &str) {
    caller.command("dial", to);
    assert_eq!(callee.expect("CALL_INCOMING")["peeruri"], from);
    callee.command("accept", "");
    caller.expect("CALL_ESTABLISHED");
    callee.expect("CALL_ESTABLISHED");
}

#[track_caller]
pub fn hang_up(phone: &mut Baresip, other: &mut Baresip) {
    phone.command("hangup", "");
    phone.expect("CALL_CLOSED");
    assert_eq!(other.expect("CALL_CLOSED")["param"], HUNG_UP);
}

/// The server answers a code that has worked, and hangs up.
#[track_caller]
pub fn dial_code(phone: &mut Baresip, code: &str) {
    phone.command("dial", code);
    phone.expect("CALL_ESTABLISHED");
    assert_eq!(phone.expect("CALL_CLOSED")["param"], HUNG_UP);
}

#[track_caller]
fn is_barred(caller: &mut Baresip, target: &str) {
    caller.command("dial", target);
    assert_eq!(caller.expect("CALL_CLOSED")["param"], "603 Decline", "{target}");
}

/// How baresip reports a BYE or a CANCEL, as opposed to a timeout.
pub const HUNG_UP: &str = "Connection reset by peer";
