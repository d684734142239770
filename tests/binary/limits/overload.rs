//! More calls than the proxy may hold.

use serde_json::json;

use super::Capped;
use super::wire::{invite, request};
use crate::harness::{ALICE_TEL, Peer, Sip, wait_until};

const EMERGENCY: &str = "urn:service:sos";

/// Transactions end soon after their calls, but not before a test can answer them.
const SHORT_TIMERS: &str = "sip.t1 = '50ms'\n";

#[test]
fn new_calls_are_shed_first_and_emergency_calls_last_and_the_server_recovers() {
    let server = Capped::start(&format!("{SHORT_TIMERS}limits.sip_transactions = 40"));
    let ordinary = ring_until_shed(&server, ALICE_TEL);
    // A call takes one transaction on each side.
    assert_eq!(ordinary.len(), 20);

    let (caller, callee) = (Peer::new(server.sip.unwrap()), Peer::new(server.sip.unwrap()));
    let bye =
        request("BYE", &format!("sip:{}", callee.address()), &format!("UDP {}", caller.address()), "", 0);
    caller.send(&Sip(bye.0.replace(">\r\nCall-ID", ">;tag=callee\r\nCall-ID")));
    callee.send(&callee.expect("BYE").reply("200 OK", "", "", ""));
    caller.expect("SIP/2.0 200");

    let emergencies = ring_until_shed(&server, EMERGENCY);
    assert!((9..=10).contains(&emergencies.len()), "{} emergency calls", emergencies.len());
    server.expect_unharmed(24);

    for Call { ends, invite } in ordinary.iter().chain(&emergencies) {
        ends.send(&invite.reply("200 OK", "callee", "", ""));
    }
    wait_until("the transactions to end", || server.metric("simservd_sip_transactions") < 30);
    assert!(ring(&server, ALICE_TEL).is_some());
}

#[test]
fn a_flood_of_large_invites_is_held_to_the_limit_and_lets_an_emergency_call_through() {
    let server = Capped::start("limits.sip_transactions = 1000");
    let (caller, silent) = (Peer::new(server.sip.unwrap()), Peer::new(server.sip.unwrap()));
    let shed = || server.metric(r#"simservd_refusals_total{listener="sip",cause="overload"}"#);
    // 120 MB, at a pace at which the server's socket drops none.
    let pacer = Peer::new(server.sip.unwrap());
    for _ in 0..1000 {
        for _ in 0..2 {
            caller.send(&invite(&server, ALICE_TEL, &caller, &silent, 60_000));
        }
        let target = format!("sip:{}", server.sip.unwrap());
        pacer.send(&request("OPTIONS", &target, &format!("UDP {}", pacer.address()), "", 0));
        pacer.receive();
    }
    assert!(shed() > 1500, "only {} were shed", shed());
    assert!(server.metric("simservd_sip_transactions") <= 1000);
    assert!(ring(&server, EMERGENCY).is_some());
    server.expect_unharmed(48);
}

#[test]
fn calls_that_a_service_must_follow_are_shed_at_the_limit_of_dialogs() {
    let server = Capped::start("limits.sip_dialogs = 3");
    server.patch("alice", json!({"multi_device": true}));
    for _ in 0..3 {
        let Call { ends, invite } = ring(&server, ALICE_TEL).unwrap();
        ends.send(&invite.reply("200 OK", "callee", &format!("Contact: <sip:{}>", ends.address()), ""));
        ends.expect("SIP/2.0 200");
    }
    assert!(ring(&server, ALICE_TEL).is_none());
    server.provision("bob", json!({"identities": ["tel:+15550100003"]}));
    assert!(ring(&server, "tel:+15550100003").is_some());
    assert!(ring(&server, EMERGENCY).is_some());
}

struct Call {
    /// Both the caller and the callee, so that a call and its refusal come to one socket.
    ends: Peer,
    /// As it reached the callee.
    invite: Sip,
}

fn ring_until_shed(server: &Capped, target: &str) -> Vec<Call> {
    (0..100).map_while(|_| ring(server, target)).collect()
}

/// Leaves a call ringing. `None` if it gets 503.
fn ring(server: &Capped, target: &str) -> Option<Call> {
    let ends = Peer::new(server.sip.unwrap());
    ends.send(&invite(server, target, &ends, &ends, 0));
    let invite = ends.receive();
    if invite.0.starts_with("SIP/2.0 503") {
        // RFC 3261 21.5.4: with it, the S-CSCF would send no emergency call either.
        assert!(invite.rows("Retry-After").is_empty());
        return None;
    }
    assert!(invite.0.starts_with("INVITE"), "{}", invite.0);
    ends.send(&invite.reply("180 Ringing", "callee", "", ""));
    ends.expect("SIP/2.0 180");
    Some(Call { ends, invite })
}
