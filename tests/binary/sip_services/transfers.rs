//! Outgoing barring judges the served user's REFER in every call (TS 24.611 4.6.6, 4.6.9).

use super::sides::{ABROAD, FACTORY, fixed_address, international_bar, refer_to};
use super::*;
use crate::harness::simservs;

/// Whose rule set holds a bar.
#[derive(Debug, Clone, Copy)]
pub enum Owner {
    Subscriber,
    Operator,
}

/// Alice is under the barring `service`. The server can be restarted in a call.
pub fn under_bar(owner: Owner, service: &str) -> Network {
    let net = Network::start(&fixed_address());
    match owner {
        Owner::Subscriber => net.server.upload("alice", &simservs(service)),
        Owner::Operator => {
            net.server.api("PUT", "/rulesets/global", simservs(service)).expect(201);
        }
    }
    net
}

/// A call that Alice has made, and one that she has taken.
fn both_calls(net: &Network) -> [Call; 2] {
    [net.connect(BOB, &from_alice()), net.connect(ALICE_TEL, &from(BOB))]
}

#[track_caller]
fn expect_only_alice_barred(net: &Network, [made, taken]: &[Call; 2], case: &str) {
    let verdict = |refer: Sip| status(&net.send(&refer));
    let by_alice = |target| {
        let header = refer_to(target);
        [net.by_caller(made, "REFER", &header, ""), net.by_callee(taken, "REFER", &header, "")].map(verdict)
    };
    let header = refer_to(ABROAD);
    let by_bob = [net.by_callee(made, "REFER", &header, ""), net.by_caller(taken, "REFER", &header, "")];
    assert_eq!(by_bob.map(verdict), [PASSES; 2], "{case}");
    assert_eq!(by_alice(CAROL), [PASSES; 2], "{case}");
    assert_eq!(by_alice(ABROAD), [603; 2], "{case}");
}

#[test]
fn the_server_stays_in_every_call_of_a_subscriber_with_an_outgoing_bar() {
    let stays = |net: &Network| both_calls(net).map(|call| !call.arrived.rows("Record-Route").is_empty());
    assert_eq!(stays(&Network::start("")), [false; 2]);
    for owner in [Owner::Subscriber, Owner::Operator] {
        assert_eq!(stays(&under_bar(owner, &international_bar())), [true; 2], "{owner:?}");
    }
}

#[test]
fn a_transfer_to_a_barred_number_is_refused_with_or_without_a_call_log() {
    for has_log in [true, false] {
        for owner in [Owner::Subscriber, Owner::Operator] {
            let net = under_bar(owner, &international_bar());
            net.server.patch("alice", json!({"multi_device": has_log}));
            expect_only_alice_barred(&net, &both_calls(&net), &format!("{owner:?}, call log: {has_log}"));
        }
    }
}

#[test]
fn a_transfer_to_a_barred_number_is_refused_after_a_restart() {
    for (owner, has_log) in [(Owner::Subscriber, true), (Owner::Operator, false)] {
        let mut net = under_bar(owner, &international_bar());
        net.server.patch("alice", json!({"multi_device": has_log}));
        let calls = both_calls(&net);
        net.server.crash_and_restart();
        expect_only_alice_barred(&net, &calls, &format!("{owner:?}, call log: {has_log}"));
    }
}

#[test]
fn a_barred_number_cannot_be_invited_to_a_conference_after_a_restart() {
    let mut net = under_bar(Owner::Subscriber, &international_bar());
    let call = net.connect(FACTORY, &from_alice());
    let verdicts = |net: &Network| {
        [CAROL, ABROAD].map(|target| status(&net.send(&net.by_caller(&call, "REFER", &refer_to(target), ""))))
    };
    assert_eq!(verdicts(&net), [PASSES, 603]);
    net.server.crash_and_restart();
    assert_eq!(verdicts(&net), [PASSES, 603], "after the restart");
}

// RFC 5368
#[test]
fn a_refer_to_a_list_is_refused_if_an_entry_is_barred_or_the_list_is_missing() {
    let net = under_bar(Owner::Subscriber, &international_bar());
    let call = net.connect(FACTORY, &from_alice());
    let verdict = |headers: &str, body: &str| {
        let headers = format!("Refer-To: <cid:list@example.org>\n{headers}");
        status(&net.send(&net.by_caller(&call, "REFER", &headers, body)))
    };
    let list = |uri: &str| {
        let namespace = "urn:ietf:params:xml:ns:resource-lists";
        format!(r#"<resource-lists xmlns="{namespace}"><list><entry uri="{uri}"/></list></resource-lists>"#)
    };
    let unmarked = "Content-Type: application/resource-lists+xml\nContent-ID: <list@example.org>";
    let marked = format!("{unmarked}\nContent-Disposition: recipient-list");
    assert_eq!([CAROL, ABROAD].map(|uri| verdict(&marked, &list(uri))), [PASSES, 603]);

    let multipart = format!("--part\n{unmarked}\n\n{}\n--part--\n", list(ABROAD));
    let verdicts = [
        verdict(unmarked, &list(ABROAD)),
        verdict("Content-Type: multipart/mixed;boundary=part", &multipart),
        verdict("", ""),
        verdict("Content-Type: text/plain", ABROAD),
    ];
    assert_eq!(verdicts, [603; 4]);
}

#[test]
fn a_refer_whose_target_has_two_methods_is_refused() {
    let net = under_bar(Owner::Subscriber, &international_bar());
    let call = net.connect(FACTORY, &from_alice());
    let verdict = |methods: &str| {
        let header = refer_to(&format!("sip:+33199001234@ims.example.net;user=phone;{methods}"));
        status(&net.send(&net.by_caller(&call, "REFER", &header, "")))
    };
    assert_eq!(["method=BYE", "method=INVITE"].map(verdict), [PASSES, 603]);
    let doubled = ["method=BYE;method=INVITE", "method=INVITE;method=BYE", "method=BYE;METHOD=INVITE"];
    assert_eq!(doubled.map(verdict), [603; 3]);
}
