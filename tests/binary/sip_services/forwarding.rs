//! Where a forwarding rule meets delegates and outgoing barring (TS 24.611 4.6.7).

use super::sides::{ABROAD, international_bar};
use super::*;
use crate::harness::simservs;

fn forwarding(target: &str) -> String {
    let actions = format!("<cp:actions><forward-to><target>{target}</target></forward-to></cp:actions>");
    format!(r#"<cp:rule id="forward"><cp:conditions/>{actions}</cp:rule>"#)
}

fn diversion(target: &str) -> String {
    let rules = format!("<cp:ruleset>{}</cp:ruleset>", forwarding(target));
    format!(r#"<communication-diversion active="true">{rules}</communication-diversion>"#)
}

/// The office forwards every call to Carol.
fn forwarding_office(settings: &str) -> Network {
    let net = Network::with_office(settings);
    let delegates = format!("<multi-identity><Delegated-user>{ALICE_TEL}</Delegated-user></multi-identity>");
    net.server.upload("office", &simservs(&(diversion(CAROL) + &delegates)));
    net
}

#[track_caller]
fn expect_copy_for_alice(net: &Network, method: &str) {
    let request = net.request(method, OFFICE, &from(BOB), "");
    let decision = net.server.evaluate("", &request.0);
    assert_eq!(decision["requests"].as_array().unwrap().len(), 2, "{decision}");
    let [_, copy] = net.fork(&request);
    assert_eq!(copy.first_line(), format!("{method} {ALICE_TEL} SIP/2.0"));
}

#[test]
fn a_forwarding_rule_that_nobody_executes_keeps_no_call_from_the_delegates() {
    let net = forwarding_office("diversion.execute = false");
    expect_copy_for_alice(&net, "INVITE");
    expect_copy_for_alice(&net, "MESSAGE");
}

#[test]
fn a_message_goes_to_the_delegates_even_if_calls_are_forwarded() {
    expect_copy_for_alice(&forwarding_office(""), "MESSAGE");
}

#[test]
fn a_subscriber_cannot_forward_calls_round_a_bar_that_they_cannot_lift() {
    let selector = node(ALICE, r#"communication-diversion/cp:ruleset/cp:rule[@id="forward"]"#);
    let verdicts = ["subscriber", "provider", "password"].map(|control| {
        let net = Network::start("");
        net.server.upload("alice", &simservs(&(international_bar() + &diversion(CAROL))));
        net.server.patch("alice", json!({"barring": {"control": control, "password": PASSWORD}}));
        let put = |target| net.server.ut(ALICE, "PUT", &selector, &forwarding(target));
        put(BOB).expect(200);
        let statuses = [ABROAD, "sip:01133199001234@ims.example.net"].map(|target| put(target).status);
        (statuses, net.server.stored("alice").contains("33199001234"))
    });
    assert_eq!(verdicts, [([200; 2], true), ([409; 2], false), ([409; 2], false)]);
}
