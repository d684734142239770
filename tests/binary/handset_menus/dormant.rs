//! A switch shows as on only if it has an effect, and switching it always has one.

use serde_json::json;

use super::*;
use crate::harness::{barring, simservs};

fn deactivate(server: &Server, service: &str) {
    put(server, &format!("{service}/@active"), "\"false\"").expect(200);
}

#[test]
fn switching_a_rule_on_activates_its_service() {
    let server = Server::with_alice("");
    let phone = Phone::nameless(&server);
    for switch in [ALL_INCOMING, ALL_OUTGOING, FORWARD_ALL] {
        deactivate(&server, switch.service);
        phone.set(switch, true);
        assert_eq!(repairs(&server), "inactive-service");
        assert!(server.stored("alice").contains(&format!(r#"<{} active="true""#, switch.service)));
    }
    assert_eq!([INCOMING, OUTGOING].map(|service| barred_media(&server, service)), [[true; 2]; 2]);
}

#[test]
fn a_live_rule_of_an_inactive_service_shows_as_off_and_wakes_alone() {
    let server = Server::with_alice("");
    let phone = Phone::aosp(&server);
    put(&server, &rule_in(INCOMING, "friend"), &about_friend(false)).expect(201);
    let video = ALL_INCOMING.for_video();
    phone.set(ALL_INCOMING, true);
    phone.set(video, true);
    deactivate(&server, INCOMING);
    assert_eq!((phone.shows(ALL_INCOMING), phone.shows(video)), (false, false));

    phone.set(video, true);
    assert_eq!((phone.shows(ALL_INCOMING), phone.shows(video)), (false, true));
    assert_eq!((barred_media(&server, INCOMING), barred_callers(&server)), ([false, true], [false; 2]));
}

#[test]
fn a_rule_that_allows_every_call_gives_way_to_a_switch() {
    let server = Server::with_alice("");
    let rules = rule("open", "", true) + &rule("all", "", false);
    server.upload("alice", &simservs(&barring("incoming", &rules)));
    let phone = Phone::other(&server);
    assert_eq!((phone.shows(ALL_INCOMING), barred_callers(&server)), (false, [false; 2]));
    phone.set(ALL_INCOMING, true);
    assert_eq!(barred_callers(&server), [true; 2]);
}

#[test]
fn waking_a_service_takes_the_barring_password_and_does_not_happen_in_strict_mode() {
    let on = rule("call-barring-all-incoming", "", false);
    let selector = rule_in(INCOMING, "call-barring-all-incoming");
    let server = Server::with_alice("");
    put(&server, &selector, &on).expect(200);
    deactivate(&server, INCOMING);
    server.patch("alice", json!({"barring": {"control": "password", "password": "1234"}}));
    Phone::aosp(&server).put(&selector, &on).expect_conflict("password-required");

    let strict = Server::with_alice("ut.strict = true");
    deactivate(&strict, INCOMING);
    Phone::aosp(&strict).put(&selector, &on).expect(200);
    assert_eq!([&server, &strict].map(barred_callers), [[false; 2]; 2]);
}

#[test]
fn a_handset_can_lift_a_bar_where_rules_cannot_be_deactivated() {
    let server = Server::with_alice("");
    let offered = r#"rule-deactivated provisioned="true""#;
    server.upload("alice", &server.stored("alice").replace(offered, &offered.replace("true", "false")));
    let phone = Phone::aosp(&server);
    phone.set(ALL_OUTGOING, true);
    assert_eq!(barred_media(&server, OUTGOING), [true; 2]);
    phone.set(ALL_OUTGOING, false);
    assert_eq!((repairs(&server), barred_media(&server, OUTGOING)), ("removed-rule".into(), [false; 2]));
}
