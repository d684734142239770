//! Barring as a user agent answers it (TS 24.611 4.5.2.4, 4.5.2.6), and its options.

use super::*;
use crate::harness::rule;

const METHODS: [&str; 6] = ["INVITE", "MESSAGE", "SUBSCRIBE", "OPTIONS", "PUBLISH", "REFER"];
const VOICEMAIL: &str = "barring.anonymous_voicemail = 'sip:voicemail@ims.example.net'";

#[test]
fn every_initial_request_is_barred_from_the_moment_of_a_change_over_ut() {
    let net = Network::start("");
    let verdicts = || {
        let all = |uri, headers: String| {
            METHODS.map(|method| net.verdict(method, uri, &format!("{headers}Refer-To: <{CAROL}>")))
        };
        [all(ALICE_TEL, withheld(BOB)), all(ALICE_TEL, from(BOB)), all(BOB, from_alice())]
    };
    assert_eq!(verdicts(), [[PASSES; 6]; 3]);
    for (rule, expected) in [
        ("anonymous-incoming", [433, PASSES, PASSES]),
        ("all-outgoing-call", [433, PASSES, 603]),
        ("all-incoming", [433, 603, 603]),
    ] {
        net.bar(rule);
        assert_eq!(verdicts(), expected.map(|status| [status; 6]), "{rule}");
    }
    for direction in ["incoming", "outgoing"] {
        let target = node(ALICE, &format!("{direction}-communication-barring/cp:ruleset/cp:rule[7]"));
        net.server.ut(ALICE, "PUT", &target, &rule(direction, "", true)).expect(201);
    }
    assert_eq!(verdicts(), [[PASSES; 6]; 3]);
}

// RFC 3261 8.2.6.2
#[test]
fn a_refusal_mirrors_the_request_and_adds_a_tag() {
    let net = Network::start("");
    net.bar("all-incoming");
    let message = net.request("MESSAGE", ALICE_TEL, &from(BOB), "");
    let refusal = net.send(&message);
    assert_eq!(refusal.first_line(), "SIP/2.0 603 Decline");
    for name in ["Via", "From", "Call-ID", "CSeq"] {
        assert_eq!(refusal.rows(name), message.rows(name));
    }
    assert!(refusal.header("To").starts_with(&format!("<{ALICE_TEL}>;tag=")), "{}", refusal.0);
    assert_lacks(&refusal, "Error-Info");
}

#[test]
fn a_bar_spares_emergency_calls_and_a_call_in_progress() {
    let net = Network::with_blocking("");
    let call = net.connect(ALICE_TEL, &from(BOB));
    net.bar("all-incoming");
    net.bar("all-outgoing-call");
    for target in ["urn:service:sos", "urn:service:sos.fire", "tel:112;phone-context=+1", &dialstring("911")]
    {
        assert_eq!(net.outgoing(target), PASSES, "{target}");
    }
    net.forwarded(&net.by_caller(&call, "INVITE", "", ""));
    net.forwarded(&net.by_callee(&call, "BYE", "", ""));
}

// TS 24.628 4.2.4
#[test]
fn the_announcement_is_in_the_error_info_of_a_bar_and_of_no_other_refusal() {
    let net = Network::with_blocking("barring.announcement = 'sip:barred@mrf.ims.example.net'");
    net.server
        .api("POST", "/subscribers/alice/blocklist", json!({"identity": CAROL}).to_string())
        .expect(201);
    net.bar("anonymous-incoming");
    net.bar("all-outgoing-call");
    let announcement = &["<sip:barred@mrf.ims.example.net>"][..];
    for (uri, headers, expected) in [
        (ALICE_TEL, withheld(BOB), (433, announcement)),
        (ALICE_TEL, from(CAROL), (603, announcement)),
        (BOB, from_alice(), (603, announcement)),
        (BOB, from_alice_as_office(), (403, &[])),
    ] {
        let refusal = net.send(&net.request("INVITE", uri, &headers, ""));
        assert_eq!((status(&refusal), &refusal.rows("Error-Info")[..]), expected, "{headers}");
    }
}

// RFC 4458 2
#[test]
fn an_anonymous_voice_or_video_call_goes_to_voicemail_with_its_target_and_cause() {
    let net = Network::start(VOICEMAIL);
    net.bar("anonymous-incoming");
    let headers =
        format!("{}P-Served-User: <{ALICE}>;sescase=term\nContent-Type: application/sdp", withheld(BOB));
    for medium in ["audio", "video"] {
        let invite = net.request("INVITE", &format!("{ALICE};user=phone"), &headers, &sdp("-", medium));
        let onward = net.forwarded(&invite);
        assert_eq!(
            onward.first_line(),
            "INVITE sip:voicemail@ims.example.net;\
             target=sip:+15550100001%40ims.example.net%3Buser%3Dphone;cause=302 SIP/2.0"
        );
        assert_eq!(onward.rows("Route"), [format!("<sip:{};lr>", net.core.address())]);
        assert_eq!((onward.header("To"), onward.header("Privacy")), (invite.header("To"), "id"));
        assert_lacks(&onward, "P-Served-User");
        net.answer(invite, onward, "voicemail");
    }
}

#[test]
fn voicemail_takes_no_message_no_chat_and_no_call_that_is_barred_for_another_reason() {
    let net = Network::start(VOICEMAIL);
    net.bar("anonymous-incoming");
    assert_eq!(net.verdict("MESSAGE", ALICE_TEL, &withheld(BOB)), 433);
    let headers = format!("{}Content-Type: application/sdp", withheld(BOB));
    assert_eq!(status(&net.send(&net.request("INVITE", ALICE_TEL, &headers, &sdp("-", "message")))), 433);
    net.bar("all-incoming");
    assert_eq!(net.incoming(&from(BOB)), 603);
}
