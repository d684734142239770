//! What a handset or a caller can write may add a bar, and never lifts one.

use serde_json::json;

use super::*;

fn in_cell(cell: &str, target: &str) -> Sip {
    call_to(target).set("P-Access-Network-Info", &format!("3GPP-E-UTRAN-FDD;utran-cell-id-3gpp={cell}"))
}

const IN_BRITAIN: &str = "2341512341234567";

#[test]
fn a_handsets_cell_lifts_only_a_bar_that_its_subscriber_could_lift() {
    let abroad = simservs(&barring("outgoing", &rule("abroad", "<international/>", false)));
    for (settings, not_theirs) in [("", "603 ocb"), ("network.trust_handset_location = true", "forward")] {
        let server = Server::with_alice(settings);
        server.upload("alice", &abroad);
        expect(&server, "forward", [in_cell(IN_BRITAIN, LONDON)]);
        for control in [json!({"control": "provider"}), json!({"control": "password", "password": "7391"})] {
            server.patch("alice", json!({"barring": control}));
            expect(&server, not_theirs, [in_cell(IN_BRITAIN, LONDON)]);
        }
        server.patch("alice", json!({"barring": null}));
        server.upload("alice", &simservs(""));
        server.api("PUT", "/rulesets/global", &abroad).expect(201);
        expect(&server, not_theirs, [in_cell(IN_BRITAIN, LONDON)]);
        expect(&server, "603 ocb", [in_cell(IN_BRITAIN, BOB)]);
        expect(&server, "forward", [in_cell(&format!("{IN_BRITAIN};network-provided"), LONDON)]);
    }
}

#[test]
fn a_placeholder_or_unassigned_cell_tells_nothing() {
    let server = Server::with_alice("network.home_networks = ['310-410']");
    set_rules(
        &server,
        "outgoing",
        &[rule("abroad", "<international/>", false), rule("away", "<roaming/>", false)],
    );
    let cells = [
        "00000000",
        "0000000000000000",
        "1234512341234567",
        "9999999999999999",
        "0010100010019B01",
        "FFFFFFFF",
    ];
    expect(&server, "forward", cells.map(|cell| in_cell(cell, BOB)));
    expect(&server, "603 ocb", cells.map(|cell| in_cell(cell, LONDON)));
}

#[test]
fn a_barred_caller_is_barred_however_the_asserted_identity_is_spelt_or_broken() {
    let server = Server::with_alice("");
    let asserting = |value: &str| Sip::invite(ALICE_TEL).set("P-Asserted-Identity", value);
    let disguises = [
        r#""Sam\" <tel:+12125550102>"#,
        r#""Sam" Jr" <tel:+12125550102>"#,
        r#""Sam\" <tel:+12125550102>, "Sam\" <sip:sam@example.org>"#,
        r#""" <tel:+12125550103> " <tel:+12125550102>"#,
        "<tel:+12125550102",
        "<sip:+12125550102@gate way!>",
        "<sip:+12125550102@192.0.2.7:5060>",
        "<sip:2125550102@gateway.example.org>",
    ];
    let not_bob = format!(r#"<cp:identity><cp:many><cp:except id="{BOB}"/></cp:many></cp:identity>"#);
    for rules in [
        vec![rule("bob", &one(BOB), false)],
        vec![rule("bob", &one(BOB), false), rule("rest", "<ocp:other-identity/>", true)],
        vec![rule("all", "", false), rule("rest", &not_bob, true)],
    ] {
        set_rules(&server, "incoming", &rules);
        expect(&server, "603 icb", disguises.map(asserting));
        expect(
            &server,
            "forward",
            [r#""Carol\" <tel:+12125550103>"#, "<sip:+12125550103@192.0.2.7>"].map(asserting),
        );
    }
    set_rules(&server, "incoming", &[rule("all", "", false), rule("bob", &one(BOB), true)]);
    expect(&server, "603 icb", ["<sip:+12125550102@192.0.2.7>", "<tel:+12125550102"].map(asserting));

    server.upload("alice", &simservs(""));
    expect(&server, "forward", disguises.map(asserting));
    server.patch("alice", json!({"barring": {"dynamic": true}}));
    server.api("POST", "/subscribers/alice/blocklist", json!({"identity": BOB}).to_string()).expect(201);
    expect(&server, "603 dynamic-icb", disguises.map(asserting));
}

#[test]
fn a_subscriber_is_barred_under_all_of_their_identities_and_allowed_only_under_the_named_one() {
    let server = Server::with_alice("");
    let others = [
        "sip:001010000000002@ims.mnc001.mcc001.3gppnetwork.org",
        "sip:bob@ims.example.net",
        "tel:+12125550199",
    ];
    server.provision("bob", json!({"identities": [BOB, others[0], others[1], others[2]]}));
    server.upload("alice", &both_ways(&rule("bob", &one(BOB), false)));
    expect(&server, "603 icb", others.map(call_from));
    expect(&server, "603 ocb", others.map(call_to));
    expect(&server, "forward", [call_from(CAROL), call_to(CAROL)]);
    set_rules(&server, "incoming", &[rule("all", "", false), rule("bob", &one(BOB), true)]);
    expect(&server, "603 icb", others.map(call_from));
}

#[test]
fn a_diversion_is_seen_in_history_info_that_is_not_escaped() {
    let server = Server::with_alice("");
    bar(&server, "incoming", "<communication-diverted/>");
    let histories = [
        r#"<sip:+15550100008@ims.example.net;user=phone?Reason=SIP;cause=302;text="Moved Temporarily">;index=1,<tel:+15550100001>;index=1.1"#,
        r#"<sip:+15550100008@ims.example.net>;index=1, <sip:+15550100001@bad host!;cause=486>;index=1.1"#,
    ];
    expect(&server, "603 icb", histories.map(|history| call_from(BOB).set("History-Info", history)));
}
