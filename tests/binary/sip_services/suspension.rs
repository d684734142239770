//! A suspended subscriber makes and gets nothing but emergency calls and their callbacks.

use super::*;
use crate::harness::{barring, diversion, rule, simservs, sms};

const PSAP: &str = "sip:psap@emergency.example.org";

fn suspend(net: &Network, id: &str, is_suspended: bool) {
    net.server.patch(id, json!({"suspended": is_suspended}));
}

/// Of a call and a message from Alice, and of each to her.
fn verdicts(net: &Network) -> [u16; 4] {
    [
        net.outgoing(BOB),
        net.verdict("MESSAGE", BOB, &from_alice()),
        net.incoming(&from(BOB)),
        net.verdict("MESSAGE", ALICE_TEL, &from(BOB)),
    ]
}

#[test]
fn calls_and_messages_are_barred_until_the_subscriber_is_resumed() {
    let net = Network::start("barring.messages = false");
    suspend(&net, "alice", true);
    assert_eq!(verdicts(&net), [603; 4]);
    for (uri, headers, service) in [(BOB, from_alice(), "ocb"), (ALICE_TEL, from(BOB), "icb")] {
        let decision = net.server.evaluate("", &net.request("INVITE", uri, &headers, "").0);
        assert_eq!([&decision["service"], &decision["trace"][0]["rule"]], [service, "suspended"]);
    }
    suspend(&net, "alice", false);
    assert_eq!(verdicts(&net), [PASSES; 4]);
}

#[test]
fn emergency_calls_their_callbacks_and_housekeeping_pass() {
    let net = Network::start(&format!("barring.psap_identities = ['{PSAP}']"));
    suspend(&net, "alice", true);
    assert_eq!(["tel:911", "urn:service:sos"].map(|uri| net.outgoing(uri)), [PASSES; 2]);
    let callback = |caller| net.incoming(&format!("{}Priority: psap-callback", from(caller)));
    assert_eq!([PSAP, BOB].map(callback), [PASSES, 603]);
    assert_eq!(net.verdict("SUBSCRIBE", ALICE, &format!("{}Event: reg", from_alice())), PASSES);
    let headers = format!("{}Content-Type: application/vnd.3gpp.sms", from_alice());
    let acknowledgement = str::from_utf8(sms::ACK_FROM_HANDSET).unwrap();
    assert_eq!(status(&net.send(&net.request("MESSAGE", BOB, &headers, acknowledgement))), PASSES);
}

#[test]
fn no_code_rule_or_forwarding_gets_round_it() {
    let net = Network::start("barring.anonymous_voicemail = 'sip:voicemail@ims.example.net'");
    let allowing = barring("incoming", &rule("in", "", true)) + &barring("outgoing", &rule("out", "", true));
    net.server.api("PUT", "/rulesets/global", simservs(&allowing)).expect(201);
    net.server.upload("alice", &simservs(&(diversion(&[("all", "", CAROL)]) + &allowing)));
    suspend(&net, "alice", true);

    assert_eq!(["#33#", "#330#"].map(|code| status(&net.dial(code))), [403; 2]);
    let switch = node(ALICE, "outgoing-communication-barring/@active");
    net.server.ut(ALICE, "PUT", &switch, "\"false\"").expect(200);
    assert_eq!(verdicts(&net), [603; 4]);
    assert_eq!(net.incoming(&withheld(BOB)), 603);
    let diverted = format!("{}P-Served-User: <{ALICE}>;orig-cdiv", from(BOB));
    assert_eq!(net.verdict("INVITE", CAROL, &diverted), 603);
    assert_eq!(net.verdict("REFER", BOB, &format!("{}Refer-To: <{CAROL}>", from_alice())), 603);
}

#[test]
fn a_call_that_began_before_cannot_be_transferred() {
    let net = Network::start("");
    net.bar("outgoing-international");
    let call = net.connect(BOB, &from_alice());
    suspend(&net, "alice", true);
    assert_eq!(status(&net.send(&net.by_caller(&call, "REFER", &format!("Refer-To: <{CAROL}>"), ""))), 603);
    assert_eq!(status(&net.send(&net.by_caller(&call, "BYE", "", ""))), PASSES);
}

#[test]
fn a_suspended_delegate_cannot_use_the_shared_number_and_its_owner_still_can() {
    let net = Network::with_office("");
    suspend(&net, "alice", true);
    assert_eq!(net.verdict("INVITE", BOB, &format!("{}Additional-Identity: <{OFFICE}>", from_alice())), 603);
    assert_eq!(net.verdict("INVITE", BOB, &from_alice_as_office()), 603);

    let invite = net.request("INVITE", OFFICE, &from(BOB), "");
    let [own, copy] = net.fork(&invite);
    assert_eq!(status(&net.send(&net.again(&copy))), 603);
    net.core.send(&copy.reply("603 Decline", "alice", "", ""));
    net.answer(invite, own, "office");
}

#[test]
fn nobody_uses_the_number_of_a_suspended_owner() {
    let net = Network::with_office("");
    suspend(&net, "office", true);
    assert_eq!(net.verdict("INVITE", BOB, &from_alice_as_office()), 603);
    assert_eq!(net.verdict("INVITE", OFFICE, &from(BOB)), 603);
    assert_eq!(verdicts(&net), [PASSES; 4]);
}
