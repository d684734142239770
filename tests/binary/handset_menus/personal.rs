//! A rule that names a caller stays apart from the switch for all calls.

use serde_json::json;

use super::*;
use crate::harness::{barring, document, simservs};

/// Switches "bar all incoming" on and off, beside a rule that bars or allows the friend.
#[track_caller]
fn expect_own_switch(server: &Server, phone: &Phone, allow: bool, context: &str) {
    phone.set(ALL_INCOMING, true);
    assert_eq!(barred_callers(server), [!allow, true], "{context}");
    phone.set(ALL_INCOMING, false);
    assert_eq!(barred_callers(server), [!allow, false], "{context}");
    assert!(server.stored("alice").contains(&about_friend(allow)), "{context}");
}

#[test]
fn a_personal_rule_is_stored_before_the_standard_ones_however_it_arrives() {
    let server = Server::with_alice("");
    let profile = server.stored("alice");
    let service = Phone::nameless(&server).get(INCOMING);
    for allow in [false, true] {
        let friend = about_friend(allow);
        let whole = with_last(&profile, INCOMING, &friend);
        let ways: [(&str, &dyn Fn()); 7] = [
            ("rule", &|| drop(put(&server, &rule_in(INCOMING, "friend"), &friend).expect(201))),
            ("service", &|| {
                drop(put(&server, INCOMING, &with_last(&service, INCOMING, &friend)).expect(200))
            }),
            ("document", &|| drop(server.ut(ALICE, "PUT", &document(ALICE), &whole).expect(200))),
            ("edit", &|| {
                put(&server, &rule_in(INCOMING, "friend"), &rule("friend", OFF, false)).expect(201);
                put(&server, &rule_in(INCOMING, "friend"), &friend).expect(200);
            }),
            ("upload", &|| server.upload("alice", &whole)),
            ("import", &|| {
                let row = json!({"id": "alice", "identities": [ALICE], "simservs": whole});
                server.api("POST", "/import", format!("{row}\n")).expect(200);
            }),
            ("profile", &|| {
                server.api("PUT", "/profiles/default", &whole).expect(200);
                server.api("DELETE", "/subscribers/alice", "").expect(204);
                server.provision("alice", json!({"identities": [ALICE]}));
            }),
        ];
        for (way, add) in ways {
            server.upload("alice", &profile);
            add();
            expect_own_switch(&server, &Phone::nameless(&server), allow, way);
        }
    }
}

#[test]
fn a_handset_edits_its_own_rule_in_a_document_that_is_stored_in_another_order() {
    let server = Server::with_alice("");
    let profile = server.stored("alice");
    for phone in [Phone::aosp(&server), Phone::other(&server)] {
        for allow in [false, true] {
            server.upload("alice", &profile);
            put(&server, &format!("{INCOMING}/cp:ruleset/cp:rule[7]"), &about_friend(allow)).expect(201);
            let stored = server.stored("alice");
            assert!(stored.find("\"friend\"") > stored.find("call-barring-all-incoming"));
            expect_own_switch(&server, &phone, allow, "by position");
        }
    }
}

#[test]
fn a_switch_without_a_rule_gets_one_and_leaves_the_personal_rule_alone() {
    let server = Server::with_alice("");
    for phone in [Phone::aosp(&server), Phone::other(&server)] {
        server.upload("alice", &simservs(&barring("incoming", &about_friend(true))));
        expect_own_switch(&server, &phone, true, "no standard rule");
    }
}

#[test]
fn aosp_neither_shows_a_personal_rule_as_a_bar_on_all_calls_nor_loses_it() {
    let server = Server::with_alice("");
    put(&server, &rule_in(INCOMING, "friend"), &about_friend(false)).expect(201);
    let phone = Phone::aosp(&server);
    assert!(!phone.shows(ALL_INCOMING));
    phone.put(INCOMING, &phone.get(INCOMING)).expect(200);
    assert_eq!(repairs(&server), "kept-personal-rule");
    assert_eq!(barred_callers(&server), [true, false]);
}

#[test]
fn a_personal_forwarding_rule_keeps_its_place_and_is_not_taken_for_the_unconditional_one() {
    let server = Server::with_alice("");
    let forward = "<forward-to><target>tel:+15550100800</target></forward-to>";
    let personal = rule("withheld", "<anonymous/>", false).replace("<allow>false</allow>", forward);
    put(&server, &rule_in(DIVERSION, "withheld"), &personal).expect(201);
    let before = server.stored("alice");
    assert!(before.find("\"withheld\"") > before.find("\"call-diversion-not-logged-in\""));
    for phone in [Phone::aosp(&server), Phone::other(&server)] {
        phone.set(FORWARD_ALL, true);
        phone.set(FORWARD_ALL, false);
        assert_eq!(
            server.stored("alice").replace(&format!("<target>{STRANGER}</target>"), "<target/>"),
            before
        );
    }
}

#[test]
fn a_second_rule_for_all_calls_does_not_keep_the_first_from_being_lifted() {
    let server = Server::with_alice("");
    let phone = Phone::aosp(&server);
    phone.set(ALL_INCOMING, true);
    put(&server, &rule_in(INCOMING, "holiday"), &rule("holiday", OFF, false)).expect(201);
    phone.set(ALL_INCOMING, false);
    assert_eq!((repairs(&server), barred_callers(&server)), ("repeated-rule".into(), [false; 2]));
}

#[test]
fn in_strict_mode_a_rule_is_appended_and_a_handset_reads_what_is_stored() {
    let server = Server::with_alice("ut.strict = true");
    put(&server, &rule_in(INCOMING, "friend"), &about_friend(false)).expect(201);
    let stored = server.stored("alice");
    assert!(stored.find("\"friend\"") > stored.find("call-barring-anonymous-incoming-video"));
    assert_eq!(Phone::aosp(&server).get(""), stored);
}
