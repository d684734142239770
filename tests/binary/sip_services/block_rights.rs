//! When a 603, a BYE or `*60#` may write to the block list (TS 24.611 4.5.0, 4.5.2.6.1).

use super::sides::{BLOCK, blocked, fixed_address, with_tags};
use super::*;
use crate::harness::wait_until;

const DECLINE: &str = "603 Decline";
const DIVERTED: &str =
    "History-Info: <sip:alice@a.example>;index=1, <sip:box@a.example;cause=408>;index=1.1;mp=1";

/// Bob calls Alice, and `divert` is given the INVITE as sent and as arrived. The new target then
/// asks to block him, in one call by a 603 and in another by a BYE.
#[track_caller]
fn expect_no_entry_after(divert: impl Fn(&Network, &Sip, &Sip)) {
    let lists = [false, true].map(|is_answered| {
        let net = Network::with_blocking("");
        let invite = net.request("INVITE", ALICE_TEL, &from(BOB), "");
        let arrived = net.forwarded(&invite);
        divert(&net, &invite, &arrived);
        if is_answered {
            let call = net.answer(invite, arrived, "target");
            net.forwarded(&net.by_caller(&call, "ACK", "", ""));
            net.forwarded(&net.by_callee(&call, "BYE", BLOCK, ""));
        } else {
            assert_eq!(status(&net.respond(&invite, &arrived.reply(DECLINE, "callee", BLOCK, ""))), 603);
        }
        // Carol's call is not diverted. Once her entry is stored, one for Bob would be too.
        net.refuse(&from(CAROL), DECLINE, BLOCK);
        wait_until("Carol's entry", || blocked(&net).contains(&json!([CAROL])));
        blocked(&net)
    });
    assert_eq!(lists, [[json!([CAROL])], [json!([CAROL])]]);
}

#[test]
fn the_target_of_a_diversion_blocks_nobody_after_a_181() {
    expect_no_entry_after(|net, invite, arrived| {
        net.respond(invite, &arrived.reply("181 Call Is Being Forwarded", "diverter", "", ""));
    });
}

#[test]
fn the_target_of_a_diversion_blocks_nobody_after_a_new_entry_in_history_info() {
    expect_no_entry_after(|net, invite, arrived| {
        net.respond(invite, &arrived.reply("180 Ringing", "callee", DIVERTED, ""));
    });
}

#[test]
fn the_target_of_a_diversion_blocks_nobody_after_the_diverted_leg_has_passed() {
    expect_no_entry_after(|net, invite, _| {
        let headers = format!("{}P-Served-User: <{ALICE_TEL}>;orig-cdiv", from(BOB));
        let leg = net.request("INVITE", "tel:+12125550104", &headers, "");
        net.forwarded(&Sip(leg.0.replace(leg.header("Call-ID"), invite.header("Call-ID"))));
    });
}

#[test]
fn a_603_that_itself_shows_a_diversion_blocks_nobody() {
    let net = Network::with_blocking("");
    net.refuse(&from(BOB), DECLINE, &format!("{BLOCK}\n{DIVERTED}"));
    // A call that was diverted to Alice is hers to decline. Her response repeats its history.
    net.refuse(&format!("{}{DIVERTED}", from(CAROL)), DECLINE, &format!("{BLOCK}\n{DIVERTED}"));
    wait_until("Carol's entry", || blocked(&net).contains(&json!([CAROL])));
    assert_eq!(blocked(&net), [json!([CAROL])]);
}

#[test]
fn under_the_providers_control_the_code_blocks_nobody() {
    let net = Network::with_blocking("");
    net.refuse(&from(CAROL), "486 Busy Here", "");
    wait_until("the code to work", || status(&net.dial("*60#")) == 200);
    net.server.patch("alice", json!({"barring": {"control": "provider"}}));
    let call = net.connect(ALICE_TEL, &from(BOB));
    net.forwarded(&net.by_caller(&call, "ACK", "", ""));
    assert_eq!(status(&net.dial("*60#")), 403);
    assert_eq!(blocked(&net), [json!([CAROL])]);
}

#[test]
fn under_the_providers_control_neither_a_603_nor_a_bye_blocks() {
    let net = Network::with_blocking("");
    net.server.patch("alice", json!({"barring": {"control": "provider"}}));
    assert_eq!(status(&net.refuse(&from(BOB), DECLINE, BLOCK)), 603);
    let call = net.connect(ALICE_TEL, &from(CAROL));
    net.forwarded(&net.by_callee(&call, "BYE", BLOCK, ""));
    assert_eq!([BOB, CAROL].map(|caller| net.incoming(&from(caller))), [PASSES; 2]);
    assert!(blocked(&net).is_empty());
}

#[test]
fn the_subscribers_bye_blocks_the_caller_after_a_restart() {
    for (caller, is_withheld) in [(from(BOB), false), (withheld(BOB), true)] {
        let mut net = Network::with_blocking(&fixed_address());
        let call = net.connect(ALICE_TEL, &caller);
        net.forwarded(&net.by_caller(&call, "ACK", "", ""));
        net.refuse(&from(CAROL), "486 Busy Here", "");
        net.server.crash_and_restart();
        assert_lacks(&net.forwarded(&net.by_callee(&call, "BYE", BLOCK, "")), "Sales");
        wait_until("the entry", || !blocked(&net).is_empty());
        assert_eq!(blocked(&net), [json!([BOB])]);
        let entry = &net.listed("blocklist")[0];
        assert_eq!(json!([entry["reason"], entry["withheld"]]), json!(["Sales", is_withheld]));
    }
}

#[test]
fn the_callers_bye_blocks_nobody_after_a_restart() {
    let mut net = Network::with_blocking(&fixed_address());
    let tags = [("caller", "callee"), ("callee", "caller")];
    let calls = tags.map(|_| net.connect(ALICE_TEL, &from(BOB)));
    net.server.crash_and_restart();
    for (call, (from_tag, to_tag)) in calls.iter().zip(tags) {
        net.forwarded(&with_tags(&net.by_caller(call, "BYE", BLOCK, ""), from_tag, to_tag));
    }
    net.refuse(&from(CAROL), DECLINE, BLOCK);
    wait_until("Carol's entry", || blocked(&net).contains(&json!([CAROL])));
    assert_eq!(blocked(&net), [json!([CAROL])]);
}
