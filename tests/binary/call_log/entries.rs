//! Which calls get an entry, and what it says of their outcome.

use jiff::{SignedDuration, Timestamp};

use super::call::{feature_caps, next};
use super::*;
use crate::harness::{Sip, barring, rule, simservs};

#[track_caller]
fn expect_outcome(entry: &Entry, disposition: &str, is_seen: bool) {
    assert_eq!((entry.get("Call-Disposition"), entry.is_seen()), (Some(disposition), is_seen), "{entry:?}");
}

#[test]
fn a_refusal_decides_the_disposition_and_only_a_missed_call_is_unseen() {
    let rig = Rig::new("");
    for (status, incoming, is_seen, outgoing) in [
        ("480 Temporarily Unavailable", "LEFT_MESSAGE", false, "HUNG_UP"),
        ("408 Request Timeout", "LEFT_MESSAGE", false, "HUNG_UP"),
        ("486 Busy Here", "BUSY", false, "BUSY"),
        ("600 Busy Everywhere", "BUSY", false, "BUSY"),
        ("603 Decline", "REJECTED", true, "REJECTED"),
        ("607 Unwanted", "REJECTED", true, "REJECTED"),
        ("433 Anonymity Disallowed", "REJECTED", true, "REJECTED"),
    ] {
        let (entry, callee) = (rig.refused(status), rig.stranger());
        expect_outcome(&entry, incoming, is_seen);
        assert_eq!(entry.values(["Direction", "Call-Duration", "Device"]), ["In", "", ""]);
        rig.ring(rig.outgoing(&callee, "")).refuse(status);
        expect_outcome(&rig.logged("To", &callee), outgoing, true);
    }
}

#[test]
fn a_cancelled_call_is_missed_unless_it_was_answered_elsewhere() {
    let rig = Rig::new("");
    for (reason, disposition, is_seen) in [
        ("", "HUNG_UP", false),
        ("Reason: Q.850;cause=16", "HUNG_UP", false),
        ("Reason: SIP;cause=200;text=\"Answered elsewhere\"", "ANSWERED", true),
    ] {
        let (caller, callee) = (rig.stranger(), rig.stranger());
        rig.ring(rig.incoming(&caller, "")).cancel(reason);
        expect_outcome(&rig.logged("From", &caller), disposition, is_seen);
        rig.ring(rig.outgoing(&callee, "")).cancel(reason);
        expect_outcome(&rig.logged("To", &callee), "HUNG_UP", true);
    }
}

#[test]
fn an_answered_call_has_its_time_duration_and_media() {
    let rig = Rig::new("");
    for (media, kind) in [("", "Audio"), ("m=video 9 RTP/AVP 31\n", "Video")] {
        let (caller, before) = (rig.stranger(), Timestamp::now() - SignedDuration::from_millis(1));
        let offer = format!("v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nt=0 0\nm=audio 9 RTP/AVP 0\n{media}");
        let call = rig.ring(rig.invite(&caller, ALICE_TEL, "Content-Type: application/sdp", &offer));
        let ringing = Timestamp::now();
        call.talk("");
        let entry = rig.logged("From", &caller);
        expect_outcome(&entry, "ANSWERED", true);
        let [shown_kind, date, timestamp, seconds] =
            entry.values(["Call-Type", "Date", "call-timestamp", "Call-Duration"]);
        assert_eq!((shown_kind, timestamp), (kind, date));
        assert!((before..=ringing).contains(&date.parse::<Timestamp>().unwrap()), "{date}");
        assert!((0..=Timestamp::now().duration_since(ringing).as_secs()).contains(&seconds.parse().unwrap()));
    }
}

#[test]
fn a_diverted_call_is_missed_even_if_the_voicemail_answers() {
    let rig = Rig::new("");
    let call = rig.ring(rig.incoming(BOB, ""));
    call.respond("181 Call Is Being Forwarded", "");
    call.talk("");
    let entry = rig.logged("From", BOB);
    expect_outcome(&entry, "LEFT_MESSAGE", false);
    assert_eq!(entry.get("Call-Duration"), None);
}

#[test]
fn a_barred_call_is_blacklisted_once_however_often_it_is_retransmitted() {
    let rig = Rig::new("");
    let services = ["incoming", "outgoing"].map(|direction| barring(direction, &rule(direction, "", false)));
    rig.server.upload("alice", &simservs(&services.concat()));
    for (invite, party) in [(rig.incoming(BOB, ""), "From"), (rig.outgoing(BOB, ""), "To")] {
        rig.caller.send(&invite);
        rig.expect_refusal(&invite, "603");
        expect_outcome(&rig.logged(party, BOB), "BLACKLISTED", true);
    }
    assert_eq!(rig.log().len(), 2);
}

#[test]
fn a_barred_outgoing_call_names_the_device_that_made_it() {
    let rig = Rig::new("");
    rig.register("phone-flow", None);
    rig.server.upload("alice", &simservs(&barring("outgoing", &rule("all", "", false))));
    rig.expect_refusal(&rig.outgoing(BOB, &feature_caps("phone-flow")), "603");
    assert_eq!(rig.logged("To", BOB).get("Device"), Some("phone-flow"));
}

#[test]
fn messages_dial_codes_emergency_calls_and_challenged_attempts_get_no_entry() {
    let rig = Rig::new("");
    let message = Sip(rig.incoming(BOB, "").0.replace("INVITE", "MESSAGE"));
    rig.caller.send(&message);
    rig.callee.send(&next(&rig.callee, &message, "MESSAGE").reply("200 OK", "callee", "", ""));
    rig.ring(rig.outgoing("urn:service:sos", "")).refuse("486 Busy Here");
    for status in ["401 Unauthorized", "407 Proxy Authentication Required", "422 Session Interval Too Small"]
    {
        rig.ring(rig.outgoing(BOB, "")).refuse(status);
    }
    let code = "sip:*330*1234%23;phone-context=ims.example.net@ims.example.net;user=dialstring";
    rig.expect_refusal(&rig.outgoing(code, ""), "403");
    assert_eq!(rig.settled_log(), []);
}

#[test]
fn a_call_that_passes_once_for_each_device_has_one_entry_in_whichever_order_they_end() {
    let rig = Rig::new("");
    for answer_is_last in [true, false] {
        let caller = rig.stranger();
        let invite = rig.incoming(&caller, "");
        let other = rig.next_pass(&invite, &format!("<{ALICE}>;sescase=term"));
        let (answering, busy) = (rig.ring(invite), rig.ring(other));
        if answer_is_last {
            busy.refuse("486 Busy Here");
            expect_outcome(&rig.logged("From", &caller), "BUSY", false);
            answering.talk("");
        } else {
            answering.talk("");
            rig.logged("From", &caller);
            busy.refuse("486 Busy Here");
        }
        rig.logged("Call-Disposition", "ANSWERED");
        let log = rig.settled_log();
        assert_eq!(log.len(), 1, "{log:?}");
        expect_outcome(&log[0], "ANSWERED", true);
        rig.nms("DELETE", &log[0].route(), Value::Null).expect(204);
    }
}

#[test]
fn a_call_that_spirals_through_the_server_has_one_entry() {
    let rig = Rig::new("");
    let outer = rig.ring(rig.incoming(BOB, ""));
    let mut again = rig.next_pass(&outer.arrived, &format!("<{ALICE}>;sescase=term"));
    again.0 = again.0.replacen(ALICE_TEL, ALICE, 1);
    rig.ring(again).refuse("486 Busy Here");
    outer.refuse("486 Busy Here");
    assert_eq!(rig.settled_log(), [rig.logged("Call-Disposition", "BUSY")]);
}

#[test]
fn a_call_to_oneself_is_both_outgoing_and_incoming() {
    let rig = Rig::new("");
    let out = rig.ring(rig.outgoing(ALICE_TEL, ""));
    rig.ring(rig.next_pass(&out.arrived, &format!("<{ALICE_TEL}>;sescase=term"))).refuse("486 Busy Here");
    out.refuse("486 Busy Here");
    expect_outcome(&rig.logged("Direction", "In"), "BUSY", false);
    expect_outcome(&rig.logged("Direction", "Out"), "BUSY", true);
}

#[test]
fn the_oldest_entry_makes_room_and_devices_hear_of_it() {
    let (rig, device) = (Rig::new("call_log.max_entries = 2"), Device::new());
    let [oldest, kept] = [rig.missed(), rig.missed()];
    rig.subscribe(&device, json!({}));
    let newest = rig.missed();
    assert_eq!(device.events(2), [newest.event("object"), oldest.event("expiredObject")]);
    rig.get(&oldest.route()).expect(404);
    assert_eq!(rig.log(), [newest, kept]);
}

#[test]
fn an_entry_expires_with_age_though_nobody_reads_the_log() {
    let (rig, device) = (Rig::new("call_log.max_age = '2s'"), Device::new());
    rig.subscribe(&device, json!({}));
    rig.ring(rig.incoming(BOB, "")).refuse("486 Busy Here");
    while !device.events(1).iter().any(|event| event.starts_with("expiredObject")) {}
    assert_eq!(rig.log(), []);
}
