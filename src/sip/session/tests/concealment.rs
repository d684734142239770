//! What the other side might do to learn a hidden identity, and what a hidden party might do with it.

use super::*;

const NUMBER: &str = "2125550102";

// TS 24.616 4.1: the record is for the operator, and the served user learns nothing.
#[test]
fn an_answer_in_a_withheld_callers_place_does_not_name_them() {
    let testbed = testbed("");
    let mut rig = Rig::new(&testbed, json!({"mcid": "temporary"}));
    let (headers, session) = signed(BOB, CALLER);
    rig.send("INVITE", OFFICE, &format!("{}{headers}", withheld(BOB)), &session);
    let [bob, office] = rig.pick_up(&rig.last(CORE, "INVITE"), "");
    rig.request(&office, "INVITE", MCID, INVOKE);
    rig.request(&bob, "BYE", "", "");
    rig.request(&office, "UPDATE", "", SDP);
    let answers = rig.got(CORE, "SIP/2.0 200");
    assert_eq!(answers.len(), 2);
    for answer in answers {
        assert_eq!(header(&answer, "Contact"), "<sip:anonymous@127.0.0.1:5001>");
        assert!(body(&answer).contains("m=audio 4000"), "{answer}");
    }
    rig.assert_never_told(CORE, BOB);
    assert_eq!(rig.traced().len(), 1);
}

#[test]
fn a_request_for_no_device_of_a_concealed_target_is_refused() {
    let testbed = testbed("");
    let mut rig = Rig::new(&testbed, json!({}));
    let options = "<reveal-identity-to-target>false</reveal-identity-to-target></forward-to>";
    rig.upload(&forwards_without("", "reveal-identity-to-caller").replace("</forward-to>", options));
    rig.send("INVITE", OFFICE, &from(BOB), SDP);
    let [bob, _] = rig.pick_up(&rig.diverted(), "");
    let to_himself =
        End { target: "sip:bob@127.0.0.1:5001".into(), to: format!("<{OFFICE}>;tag=nobody"), ..bob };
    rig.request(&to_himself, "INFO", "", "");
    assert_eq!(status(&rig.last(CALLER, "SIP/2.0")), 481);
    rig.assert_never_told(CALLER, CAROL);
}

#[test]
fn from_is_pinned_even_if_to_cannot_be_read() {
    let testbed = testbed("");
    for to in ["<2125550102>", "nobody", "<>"] {
        let mut rig = Rig::new(&testbed, json!({}));
        rig.upload(&delegates_to_alice());
        let head = format!(
            "INVITE {BOB} SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1:5001;branch=z9hG4bKa\r\n\
             Route: <sip:127.0.0.1:5060;lr>, <sip:127.0.0.1:5002;lr>\r\nTo: {to}\r\nCall-ID: a\r\n\
             CSeq: 1 INVITE\r\nContact: <sip:ua@127.0.0.1:5001>\r\n{}",
            as_office()
        );
        rig.sim.receive(CALLER, &message(&head, SDP));
        let [alice, _] = rig.pick_up(&rig.last(CORE, "INVITE"), "");
        rig.request(&End { from: format!("<{DAVE}>;tag=caller"), ..alice }, "UPDATE", "", "");
        assert_eq!(header(&rig.last(CORE, "UPDATE"), "From"), format!("<{OFFICE}>;tag=caller"), "{to}");
    }
}

#[test]
fn what_a_withheld_caller_writes_removes_no_header_of_the_network() {
    let testbed = testbed("");
    let network = [
        ("P-Charging-Vector", "icid-value=7654321".to_owned()),
        ("History-Info", format!("<{}>;index=1", as_sip(OFFICE))),
    ];
    let headers: String = network.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
    for name in ["icid-value", "index", "7654321", "+15550100900"] {
        let mut rig = Rig::new(&testbed, json!({}));
        let [_, arrived] = rig.call(&format!(
            "From: <sip:{name}@x.example>;tag=caller\r\nContact: <sip:{name}@127.0.0.1:5001>\r\n\
             Privacy: id\r\nX-Line: {name}\r\n{}{headers}",
            asserted(BOB)
        ));
        for (header_name, value) in &network {
            assert_eq!(header(&arrived, header_name), *value, "{name}");
        }
        assert_eq!(header(&arrived, "X-Line"), "");
    }
}

#[test]
fn a_prefix_hides_the_caller_wherever_it_stands_and_whatever_their_document_has() {
    let testbed = testbed("");
    for (dialled, sent) in [
        ("*67", ""),
        ("*70*67", "*70"),
        ("*67*70", "*70"),
        ("1010288*67", "1010288"),
        ("1010288#31#", "1010288"),
        ("*82*67", ""),
        ("*67*82", ""),
    ] {
        for tones in ["", ",123", "p1#2"] {
            let mut rig = Rig::new(&testbed, json!({}));
            rig.upload("");
            let number = |prefix| format!("tel:{prefix}{NUMBER}{tones};phone-context=ims.example.net");
            let (headers, session) = signed(OFFICE, CALLER);
            rig.send("INVITE", &number(dialled), &format!("{}{headers}", originating(OFFICE)), &session);
            let invite = rig.last(CORE, "INVITE");
            assert_eq!([request_uri(&invite), &header(&invite, "Privacy")], [&number(sent), "id"]);
            assert_eq!(invite.matches("5550100900").count(), 1, "only asserted:\n{invite}");
        }
    }
}

#[test]
fn tones_after_a_number_are_no_prefix() {
    let testbed = testbed("");
    for tones in ["*82", "*1*825", "p*82123"] {
        let mut rig = Rig::new(&testbed, json!({}));
        rig.upload(&restriction("originating", "restricted"));
        let dialled = format!("tel:{NUMBER}{tones}");
        rig.send("INVITE", &dialled, &originating(OFFICE), SDP);
        let invite = rig.last(CORE, "INVITE");
        assert_eq!([request_uri(&invite), &header(&invite, "Privacy")], [&dialled, "id"]);
    }
}

#[test]
fn a_subscriber_who_hides_from_the_target_is_in_no_entry_that_a_phone_gets() {
    let testbed = testbed("");
    let mut rig = Rig::new(&testbed, json!({}));
    rig.upload(&forwards_without("", "reveal-identity-to-target").replace(CAROL, ALICE));
    let earlier = format!("History-Info: <{OFFICE}>;index=1, <{}>;index=1.1;np=1\r\n", as_sip(OFFICE));
    rig.send("INVITE", OFFICE, &format!("{}{earlier}", from(BOB)), SDP);
    let leg = rig.diverted();
    rig.sim.sent.clear();
    let history = values(&leg, "History-Info").join(", ");
    let signed = "Identity: a.b.c;info=<https://example.com/key>;ppt=div";
    rig.send(
        "INVITE",
        request_uri(&leg),
        &format!("{}History-Info: {history}\r\n{signed}\r\n", from(BOB)),
        SDP,
    );
    let arrived = rig.last(CORE, "INVITE");
    assert_eq!((values(&arrived, "History-Info").len(), header(&arrived, "Identity")), (3, String::new()));
    rig.assert_never_told(CORE, OFFICE);
}

#[test]
fn an_answer_that_crosses_a_diversion_is_still_restricted() {
    let testbed = testbed("");
    let mut rig = Rig::new(&testbed, json!({}));
    rig.upload(&(forwards(&["<not-reachable/>"]) + &restriction("terminating", "restricted")));
    let [_, arrived] = rig.call(&from(BOB));
    rig.sim.wait(20_000);
    rig.diverted();
    rig.reply(&arrived, 200, &asserted(OFFICE), SDP);
    assert_eq!(header(&rig.last(CALLER, "SIP/2.0 200"), "Privacy"), "id");
}
