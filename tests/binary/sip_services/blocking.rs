//! Who gets on the block list, and by whose word (TS 24.611 4.5.2.6.1).

use super::*;
use crate::harness::wait_until;

const BLOCK: &str = "Reason: SIP;cause=603;text=\"Sales\"";
const DECLINE: &str = "603 Decline";

#[test]
fn a_blocked_caller_is_refused_in_every_spelling_and_method_even_after_a_crash() {
    let mut net = Network::with_blocking("");
    let refusal = net.refuse(&from(BOB), DECLINE, "Reason: Q.850;cause=21, SIP ;cause=603 ;text=\"Sales\"");
    assert_eq!(status(&refusal), 603);
    assert_lacks(&refusal, "Sales");
    net.restart();
    for caller in [from(BOB), withheld(BOB), from("sip:+1-212-555-0102@example.org;user=phone")] {
        assert_eq!(
            ["INVITE", "MESSAGE"].map(|method| net.verdict(method, ALICE, &caller)),
            [603; 2],
            "{caller}"
        );
    }
    assert_eq!([net.incoming(&from(CAROL)), net.outgoing(BOB)], [PASSES; 2]);
    assert!(!net.server.stored("alice").contains("5550102"));
}

#[test]
fn a_bye_blocks_the_caller_only_when_the_subscriber_sends_it() {
    let net = Network::with_blocking("");
    let call = net.connect(ALICE_TEL, &from(BOB));
    net.forwarded(&net.by_caller(&call, "BYE", BLOCK, ""));
    assert!(net.listed("blocklist").is_empty());

    let call = net.connect(ALICE_TEL, &from(BOB));
    assert_lacks(&net.forwarded(&net.by_callee(&call, "BYE", BLOCK, "")), "Sales");
    assert_eq!(net.incoming(&from(BOB)), 603);
    assert_eq!(net.listed("blocklist")[0]["reason"], "Sales");
}

#[test]
fn other_refusals_block_nobody() {
    let net = Network::with_blocking("");
    for (status, reason) in [
        (DECLINE, ""),
        (DECLINE, "Reason: Q.850;cause=603"),
        (DECLINE, "Reason: SIP;cause=600;text=\"cause=603\""),
        ("486 Busy Here", BLOCK),
    ] {
        assert_eq!(net.refuse(&from(BOB), status, reason).first_line(), format!("SIP/2.0 {status}"));
        assert!(net.listed("blocklist").is_empty(), "{status} {reason}");
    }
}

#[test]
fn without_the_subscription_nobody_can_be_blocked() {
    let net = Network::start("");
    net.refuse(&from(BOB), DECLINE, BLOCK);
    assert_eq!(status(&net.dial("*60#")), 403);
    net.server.api("POST", "/subscribers/alice/blocklist", json!({"identity": BOB}).to_string()).expect(409);
    assert_eq!(net.incoming(&from(BOB)), PASSES);
}

#[test]
fn a_delegate_cannot_block_a_caller_for_the_owner() {
    let net = Network::with_office("");
    net.server.patch("office", json!({"barring": {"dynamic": true}}));
    let invite = net.request("INVITE", OFFICE, &from(BOB), "");
    let [owner, delegate] = net.fork(&invite);
    net.core.send(&delegate.reply(DECLINE, "callee", BLOCK, ""));
    assert_eq!(status(&net.respond(&invite, &owner.reply("404 Not Found", "owner", "", ""))), 603);
    assert_eq!(net.verdict("INVITE", OFFICE, &from(BOB)), PASSES);
}

#[test]
fn a_withheld_caller_is_blocked_alone_and_only_the_operator_sees_who() {
    let net = Network::with_blocking("");
    net.refuse(&withheld(BOB), DECLINE, BLOCK);
    assert_eq!([withheld(BOB), withheld(CAROL)].map(|caller| net.incoming(&caller)), [603, PASSES]);
    let entry = &net.listed("blocklist")[0];
    assert_eq!(json!([entry["identities"], entry["withheld"]]), json!([[BOB], true]));

    for selector in ["", "entry[1]"] {
        let shown = net.ut_blocklist(ALICE, "GET", selector, "").expect(200).body;
        assert!(shown.contains("withheld=\"true\"") && !shown.contains("5550102"), "{shown}");
    }
    let guess = format!("entry[@identity=\"{BOB}\"]");
    for (method, selector) in [("GET", "entry[1]/@identity"), ("GET", &guess), ("DELETE", &guess)] {
        net.ut_blocklist(ALICE, method, selector, "").expect(404);
    }
}

// RFC 3323 4.1.1.3, TS 23.003 13.6 and 13.7
#[test]
fn a_caller_with_no_usable_identity_is_not_stored() {
    let net = Network::with_blocking("");
    net.connect(ALICE_TEL, &from(CAROL));
    for caller in [
        "From: \"Anonymous\" <sip:anonymous@anonymous.invalid>;tag=caller".into(),
        "From: <sip:Anonymous@example.org>;tag=caller".into(),
        from("sip:unavailable@unknown.invalid"),
        withheld("sip:anonymous@anonymous.invalid"),
    ] {
        net.refuse(&caller, DECLINE, BLOCK);
        assert_eq!(status(&net.dial("*60#")), 403, "{caller}");
        assert!(net.listed("blocklist").is_empty(), "{caller}");
    }
}

#[test]
fn a_forged_from_does_not_get_its_owner_blocked() {
    let net = Network::with_blocking("");
    let forged = format!("From: <{BOB}>;tag=caller");
    net.refuse(&forged, DECLINE, BLOCK);
    assert_eq!([net.incoming(&forged), net.incoming(&from(BOB))], [603, PASSES]);
}

#[test]
fn the_code_blocks_the_latest_caller_once() {
    let net = Network::with_blocking("");
    assert_eq!(status(&net.dial("*60#")), 403);
    net.connect(ALICE_TEL, &from(CAROL));
    net.refuse(&from(BOB), "486 Busy Here", "");
    assert_eq!([status(&net.dial("*60#")), status(&net.dial("*60#"))], [200; 2]);
    assert_eq!(net.listed("blocklist").len(), 1);
    assert_eq!([BOB, CAROL].map(|caller| net.incoming(&from(caller))), [603, PASSES]);
}

#[test]
fn the_code_stops_working_a_while_after_the_call() {
    let net = Network::with_blocking("barring.block_window = '1s'");
    net.connect(ALICE_TEL, &from(BOB));
    wait_until("the window to close", || status(&net.dial("*60#")) == 403);
}
