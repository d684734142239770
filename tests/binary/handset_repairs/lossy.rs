//! Handsets that rebuild a service from their own model must not damage the subscriber.

use serde_json::json;

use super::*;
use crate::harness::{node, send};

#[test]
fn password_required_survives_a_service_that_is_sent_without_it() {
    let server = start("");
    server.patch("alice", json!({"barring": {"control": "password", "password": "1234"}}));
    let target = node("sip:+15550100001:1234@ims.example.net", ICB);
    let rules = rule("friend", FRIEND, true) + &rule("all", "<roaming/>", false);
    for body in [barring("incoming", &rules), format!(r#"<ss:{ICB} active="false"/>"#)] {
        server.ut(ALICE, "PUT", &target, &body).expect(200);
        let stored = server.stored("alice");
        assert!(stored.contains(r#"password-required="true""#) && stored.contains(&rules), "{stored}");
    }
}

#[test]
fn an_allow_list_entry_never_turns_into_a_bar_or_a_rule_for_every_call() {
    let server = start("");
    let before = server.stored("alice");
    let emptied = [
        "<cp:identity/>",
        "<cp:identity>\n</cp:identity>",
        "<identity/>",
        "<cp:identity/><ss:rule-deactivated/>",
    ];
    let ruleset = format!("{ICB}/cp:ruleset");
    for conditions in emptied {
        let sent = rule("friend", conditions, false);
        let rules = sent.clone() + &rule("all", OFF, false);
        put(&server, &rule_in(ICB, "friend"), &sent).expect(200);
        put(&server, &ruleset, &format!("<cp:ruleset>{rules}</cp:ruleset>")).expect(200);
        put(&server, ICB, &barring("incoming", &rules)).expect(200);
        assert_eq!(server.stored("alice"), before, "{conditions}");
    }
    for allow in [true, false] {
        let rules = rule("friend", "", allow) + &rule("all", OFF, false);
        put(&server, ICB, &barring("incoming", &rules)).expect(200);
        assert_eq!(server.stored("alice"), before);
    }
}

#[test]
fn an_empty_identity_with_no_stored_form_is_refused() {
    let server = start("");
    for id in ["all", "new"] {
        let sent = rule(id, "<cp:identity/>", false);
        put(&server, &rule_in(ICB, id), &sent).expect_conflict("schema-validation-error");
    }
}

#[test]
fn a_rule_whose_unknown_condition_was_dropped_is_not_widened() {
    let server = start("");
    let unknown = [
        "<cp:validity><cp:from>2030-01-01T00:00:00Z</cp:from><cp:until>2030-01-02T00:00:00Z</cp:until></cp:validity>",
        "<communication-diverted/>",
        "<presence-status>busy</presence-status>",
        "<ocp:other-identity/>",
        r#"<v:night xmlns:v="urn:example:vendor"/>"#,
    ];
    for condition in unknown {
        let service = |conditions: &str| barring("incoming", &rule("narrow", conditions, false));
        server.upload("alice", &simservs(&service(&format!("<roaming/>{condition}"))));
        let before = server.stored("alice");
        put(&server, ICB, &service("<roaming/>")).expect(200);
        assert_eq!(server.stored("alice"), before, "{condition}");
    }
}

#[test]
fn a_service_without_children_only_switches() {
    let server = Server::with_alice("");
    let before = server.stored("alice");
    let restrictions =
        ["originating", "terminating"].map(|side| format!("{side}-identity-presentation-restriction"));
    for name in [ICB, "outgoing-communication-barring", CDIV, &restrictions[0], &restrictions[1]] {
        put(&server, name, &format!(r#"<ss:{name} active="false"/>"#)).expect(200);
        let expected =
            before.replace(&format!(r#"<{name} active="true""#), &format!(r#"<{name} active="false""#));
        assert_eq!(server.stored("alice"), expected);
        put(&server, name, &format!("<{name} active=\"true\">\n</{name}>")).expect(200);
        assert_eq!(server.stored("alice"), before);
    }
}

#[test]
fn a_timer_that_is_sent_wins_and_a_service_with_only_a_timer_keeps_its_rules() {
    let server = start("");
    let before = server.stored("alice");
    put(&server, CDIV, &format!(r#"<{CDIV} active="true"><NoReplyTimer>10</NoReplyTimer></{CDIV}>"#))
        .expect(200);
    assert_eq!(server.stored("alice"), before.replace(">35<", ">10<"));
}

#[test]
fn a_new_timer_goes_before_the_rules_wherever_it_is_sent() {
    let server = start("");
    let (before, timer) = (server.stored("alice"), format!("{CDIV}/NoReplyTimer"));
    server.ut(ALICE, "DELETE", &node(ALICE, &timer), "").expect(200);
    put(&server, &timer, &TIMER.replace("No", "ss:No")).expect(201);
    assert_eq!(server.stored("alice"), before);

    let rules = forwarding("cfb", OFF, "") + &voicemail();
    let timer_last =
        diversion("", &rules).replace("</cp:ruleset>", "</cp:ruleset><NoReplyTimer>10</NoReplyTimer>");
    put(&server, CDIV, &timer_last).expect(200);
    assert_eq!(server.stored("alice"), before.replace(">35<", ">10<"));
}

#[test]
fn the_forwarding_rules_that_samsung_does_not_show_keep_their_places() {
    let server = start("");
    let rules = |ids: &[&str]| ids.iter().map(|id| forwarding(id, OFF, "")).collect::<String>();
    let all = rules(&["rule2", "cfu", "busy-vm", "cfb", "cfnr-default", "my-rule3"]);
    server.upload("alice", &simservs(&diversion(TIMER, &all)));
    let before = server.stored("alice");
    let headers = [
        ("X-3GPP-Asserted-Identity", ALICE),
        ("Content-Type", "application/xcap-el+xml"),
        ("User-Agent", "3gpp-gba"),
    ];
    send(server.ut, "PUT", &node(ALICE, CDIV), &headers, diversion(TIMER, &rules(&["cfu", "cfb"])))
        .expect(200);
    assert_eq!(server.stored("alice"), before);
}

#[test]
fn a_client_can_still_erase_and_simplify_on_purpose() {
    let server = start("");
    let simpler = rule("friend", "<roaming/>", true);
    put(&server, &rule_in(ICB, "friend"), &simpler).expect(200);
    assert!(server.stored("alice").contains(&simpler));

    put(&server, ICB, &barring("incoming", &rule("all", OFF, false))).expect(200);
    assert!(!server.stored("alice").contains("friend"));

    put(&server, ICB, &barring("incoming", "")).expect(200);
    put(&server, CDIV, &diversion(TIMER, "")).expect(200);
    assert!(!server.stored("alice").contains("<cp:rule "));
}
