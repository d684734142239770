//! The switches for video calls.

use super::*;
use crate::harness::barring;

#[test]
fn every_switch_has_a_rule_of_its_own_for_voice_and_for_video() {
    let server = Server::with_alice("");
    let (phone, mut switches) = (Phone::aosp(&server), Vec::new());
    for service in [INCOMING, OUTGOING, DIVERSION] {
        for condition in Switch::conditions(service).iter().copied().map(Some).chain([None]) {
            switches.extend([false, true].map(|video| Switch { service, condition, video }));
        }
    }
    for switch in switches {
        let other = Switch { video: !switch.video, ..switch };
        phone.set(switch, true);
        assert_eq!((phone.shows(switch), phone.shows(other)), (true, false), "{switch:?}");
        phone.set(switch, false);
        assert!(!phone.shows(switch), "{switch:?}");
    }
}

#[test]
fn barring_video_calls_lets_voice_calls_pass() {
    let server = Server::with_alice("");
    let phone = Phone::aosp(&server);
    for all in [ALL_INCOMING, ALL_OUTGOING] {
        for (switch, on, barred) in [
            (all.for_video(), true, [false, true]),
            (all, true, [true, true]),
            (all, false, [false, true]),
            (all.for_video(), false, [false, false]),
        ] {
            phone.set(switch, on);
            assert_eq!(barred_media(&server, all.service), barred, "{switch:?} {on}");
        }
    }
}

// TS 24.604 4.9.1: the first rule that matches is used.
#[test]
fn a_video_forwarding_rule_comes_before_the_one_for_all_media() {
    let stored = Server::with_alice("").stored("alice");
    for name in ["unconditional", "busy", "no-reply", "not-reachable", "not-logged-in"] {
        let place = |end| stored.find(&format!("\"call-diversion-{name}{end}\"")).unwrap();
        assert!(place("-video") < place(""), "{name}");
    }
}

#[test]
fn a_video_rule_that_is_created_without_its_medium_bars_only_video_and_can_be_lifted() {
    let server = Server::with_alice("");
    server.upload("alice", OLD_PROFILE);
    let phone = Phone::aosp(&server);
    let created = |conditions| rule("call-barring-all-outgoing-video", conditions, false);
    let on = with_last(&Phone::nameless(&server).get(OUTGOING), OUTGOING, &created(""));
    phone.put(OUTGOING, &on).expect(200);
    assert_eq!(barred_media(&server, OUTGOING), [false, true]);
    phone.put(OUTGOING, &with_last(&on, OUTGOING, &created(OFF))).expect(200);
    assert_eq!(barred_media(&server, OUTGOING), [false, false]);

    // On Android it is the first copy that is filled in.
    let bare = r#"<cp:rule id="call-barring-all-outgoing-video"><cp:conditions/></cp:rule>"#;
    for (conditions, video) in [("", true), (OFF, false)] {
        let twice = with_last(&on.replace(&created(""), &created(conditions)), OUTGOING, bare);
        phone.put(OUTGOING, &twice).expect(200);
        assert_eq!(barred_media(&server, OUTGOING), [false, video]);
    }
}

#[test]
fn the_video_switches_work_on_a_document_that_has_no_video_rules() {
    let server = Server::with_alice("");
    server.upload("alice", OLD_PROFILE);
    let phone = Phone::aosp(&server);
    for (switch, on, barred) in [
        (ALL_INCOMING.for_video(), true, [false, true]),
        (ALL_INCOMING, true, [true, true]),
        (ALL_INCOMING, false, [false, true]),
    ] {
        phone.set(switch, on);
        assert_eq!(barred_media(&server, INCOMING), barred, "{switch:?} {on}");
    }
    phone.set(FORWARD_ALL.for_video(), true);
    let stored = server.stored("alice");
    let place = |end| stored.find(&format!("\"call-diversion-unconditional{end}\"")).unwrap();
    assert!(place("-video") < place(""), "{stored}");
}

#[test]
fn a_handset_that_drops_the_medium_does_not_widen_a_video_bar() {
    let server = Server::with_alice("");
    let phone = Phone::other(&server);
    phone.set(ALL_INCOMING.for_video(), true);
    phone.put(INCOMING, &phone.get(INCOMING).replace("<media>video</media>", "")).expect(200);
    assert_eq!(barred_media(&server, INCOMING), [false, true]);
}

#[test]
fn a_handset_that_drops_the_video_rules_leaves_their_switches_off_and_working() {
    let server = Server::with_alice("");
    let aosp = Phone::aosp(&server);
    aosp.set(ALL_INCOMING.for_video(), true);
    let rebuilt = barring("incoming", &rule("call-barring-all-incoming", OFF, false));
    Phone::other(&server).put(INCOMING, &rebuilt).expect(200);
    assert_eq!((aosp.shows(ALL_INCOMING.for_video()), barred_media(&server, INCOMING)), (false, [false; 2]));
    aosp.set(ALL_INCOMING.for_video(), true);
    assert_eq!(barred_media(&server, INCOMING), [false, true]);
}
