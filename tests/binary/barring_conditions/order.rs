//! The order of decisions: emergency, PSAP callback, operator, subscriber. And the trace of it.

use serde_json::json;

use super::*;
use crate::harness::document;

const PSAP: &str = "sip:psap@emergency.example.org";

fn prefix(digits: &str) -> String {
    format!(r#"<op:number-prefix xmlns:op="urn:simservd:operator-rules">{digits}</op:number-prefix>"#)
}

/// Stores an operator's rule set that has `rules` in both directions.
#[track_caller]
fn ruleset(server: &Server, name: &str, rules: &str) {
    let document = both_ways(rules);
    let response = server.api("PUT", &format!("/rulesets/{name}"), document);
    assert!([200, 201].contains(&response.status), "{response:?}");
}

#[test]
fn nothing_bars_an_emergency_call() {
    let server =
        Server::with_alice("network.home_country = 'GB'\nnetwork.emergency_numbers = ['112', '18000']");
    ruleset(&server, "global", &rule("all", "", false));
    bar(&server, "outgoing", "");
    let emergencies = [
        "urn:service:sos",
        "URN:Service:SOS.fire",
        "tel:112",
        "tel:1-1-2;phone-context=+44",
        "tel:999;phone-context=ims.example.net",
        "sip:18000@ims.example.net",
        "sip:%3112@ims.example.net;user=phone",
        "sip:112;phone-context=ims.example.net@ims.example.net;user=dialstring",
    ];
    expect(&server, "forward", emergencies.map(call_to));
    let broken = call_to("tel:112").set("P-Served-User", "nobody");
    expect(&server, "forward", [call_to("urn:service:sos").method("MESSAGE"), broken]);
    let lookalikes = [
        "urn:service:sosa",
        "urn:service:counseling",
        "tel:1120",
        "tel:+441122334455",
        "tel:112;phone-context=+449098790",
        "sip:112@example.org",
        "sip:sos@example.org",
        "tel:+19005550123;ext=112",
    ];
    expect(&server, "603 ocb", lookalikes.map(call_to));
    expect(&server, "603 ocb", [call_to(BOB).set("To", "<urn:service:sos>").with("Priority: emergency")]);
}

#[test]
fn a_callback_passes_only_when_it_is_marked_and_comes_from_a_known_psap() {
    let server = Server::with_alice(&format!("barring.psap_identities = ['{PSAP}', '{ALICE}']"));
    let marked = |request: Sip| request.with("Priority: psap-callback");
    bar(&server, "incoming", "<anonymous/>");
    expect(&server, "forward", [marked(call_from(PSAP)).with("Privacy: id")]);
    expect(&server, "433 acr", [call_from(PSAP).with("Privacy: id")]);

    ruleset(&server, "global", &rule("all", "", false));
    expect(&server, "forward", [marked(call_from(PSAP)), call_from(PSAP).with("priority: PSAP-Callback")]);
    let unproven = [
        call_from(PSAP).with("Priority: emergency"),
        marked(call_from(BOB)),
        marked(call_from(BOB)).set("From", &format!("<{PSAP}>;tag=1")),
        marked(Sip::invite(ALICE)),
    ];
    expect(&server, "603 icb", unproven);
    expect(&server, "603 ocb", [marked(call_to(BOB))]);
}

#[test]
fn the_oip_override_lifts_anonymous_rejection_and_no_other_bar() {
    let server = Server::with_alice("");
    set_rules(&server, "incoming", &[rule("acr", "<anonymous/>", false), rule("bob", &one(BOB), false)]);
    let hidden = |caller| [call_from(caller).with("Privacy: id")];
    expect(&server, "433 acr", hidden(CAROL));
    server.patch("alice", json!({"barring": {"oip_override": true}}));
    expect(&server, "forward", hidden(CAROL));
    expect(&server, "603 icb", hidden(BOB));
}

#[test]
fn a_matching_operator_rule_is_final() {
    let server = Server::with_alice("");
    let operator = rule("no-premium", &one(PREMIUM), false) + &rule("care", &one(CAROL), true);
    ruleset(&server, "global", &operator);
    set_rules(&server, "outgoing", &[rule("all", "", false), rule("mine", &one(PREMIUM), true)]);
    expect(&server, "603 ocb", [PREMIUM, BOB].map(call_to));
    expect(&server, "603 icb", [call_from(PREMIUM)]);
    expect(&server, "forward", [call_to(CAROL), call_from(BOB)]);

    let switched_off = barring("outgoing", "").replace("true", "false");
    server.upload("alice", &simservs(&switched_off));
    expect(&server, "603 ocb", [call_to(PREMIUM)]);
    assert!(!server.ut(ALICE, "GET", &document(ALICE), "").expect(200).body.contains("no-premium"));

    server.api("DELETE", "/rulesets/global", "").expect(204);
    expect(&server, "forward", [call_to(PREMIUM)]);
}

#[test]
fn a_named_rule_set_joins_the_global_one_for_its_subscribers_alone() {
    let server = Server::with_alice("");
    server.provision("bob", json!({"identities": [BOB]}));
    ruleset(&server, "global", &rule("abroad", "<international/>", false));
    ruleset(&server, "plan", &(rule("uk", &prefix("+44"), true) + &rule("acr", "<anonymous/>", false)));
    expect(&server, "603 ocb", [call_to(LONDON)]);

    server.patch("alice", json!({"barring": {"operator_rules": ["plan"]}}));
    expect(&server, "forward", [call_to(LONDON)]);
    expect(&server, "433 acr", [call_from(BOB).with("Privacy: id")]);
    let by = |user| call_to(LONDON).set("P-Served-User", &format!("<{user}>;sescase=orig"));
    expect(&server, "603 ocb", [call_to(PARIS), by(BOB)]);
    expect(&server, "forward", [by(CAROL)]);

    ruleset(&server, "plan", "");
    expect(&server, "603 ocb", [call_to(LONDON)]);
}

#[test]
fn number_prefix_matches_the_start_of_a_number_in_any_spelling() {
    let server = Server::with_alice("");
    let rules = [("premium", "+1900"), ("enquiries", "41"), ("code", "*72")];
    ruleset(&server, "global", &rules.map(|(id, digits)| rule(id, &prefix(digits), false)).concat());
    let barred = [
        PREMIUM,
        "tel:+1-9-0-0-555-0199",
        "sip:9005550123@ims.example.net",
        "sip:01119005550123@example.org;user=phone",
        "tel:5550123;phone-context=+1900",
        "tel:411;phone-context=ims.example.net",
        "sip:*722125550102@ims.example.net;user=dialstring",
    ];
    expect(&server, "603 ocb", barred.map(call_to));
    let others =
        ["tel:+19015550123", "tel:+12125551900", "tel:+41446681800", "sip:4155550123@ims.example.net"];
    expect(&server, "forward", others.map(call_to));
    expect(&server, "603 icb", [call_from(PREMIUM)]);
    expect(&server, "forward", [call_from(BOB), call_from("sip:41st@example.org"), Sip::invite(ALICE)]);

    for digits in ["", "+", "+1 900", "1900x", "+1234567890123456"] {
        let document = simservs(&barring("outgoing", &rule("bad", &prefix(digits), false)));
        let refusal = server.api("PUT", "/rulesets/global", document).expect(422);
        assert!(refusal.body.contains("number-prefix"), "{refusal:?}");
    }
}

#[test]
fn the_trace_names_the_deciding_rule_and_says_why_the_others_did_not_match() {
    let server = Server::with_alice("");
    ruleset(&server, "global", &rule("premium", &prefix("+1900"), false));
    let rules = [
        rule("off", "<rule-deactivated/>", false),
        rule("video", &(one(BOB) + "<media>video</media>"), false),
        rule("acr", "<anonymous/>", false),
    ];
    set_rules(&server, "incoming", &rules);
    let before = server.api("GET", "/subscribers/alice", "");
    let steps = |decision: &Value| -> Value {
        let step = |step: &Value| json!([step["source"], step["ruleset"], step["rule"], step["matched"]]);
        decision["trace"].as_array().unwrap().iter().map(step).collect()
    };

    let decision = decide(&server, &call_from(BOB).with("Privacy: id"));
    let expected = json!({
        "action": "reject", "status": 433, "reason": "Anonymity Disallowed", "service": "acr",
        "served_user": ALICE_TEL, "case": "term", "requests": [],
    });
    for (member, value) in expected.as_object().unwrap() {
        assert_eq!(&decision[member], value, "{member}");
    }
    let expected = json!([
        ["operator", "global", "premium", false],
        ["subscriber", null, "off", false],
        ["subscriber", null, "video", false],
        ["subscriber", null, "acr", true],
    ]);
    assert_eq!(steps(&decision), expected);
    for (index, word) in ["+1900", "off", "video", "anonymous"].into_iter().enumerate() {
        assert!(decision["trace"][index]["detail"].as_str().unwrap().contains(word), "{decision}");
    }

    assert_eq!(
        steps(&decide(&server, &call_from(PREMIUM))),
        json!([["operator", "global", "premium", true]])
    );
    assert_eq!(steps(&decide(&server, &call_to("tel:911"))), json!([["network", null, null, true]]));
    assert_eq!(server.api("GET", "/subscribers/alice", "").etag(), before.etag());
}
