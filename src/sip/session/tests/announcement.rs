//! Early media before a refusal (TS 24.628 A.3), from a media server (RFC 4240) at port 5003.

use super::*;

const MEDIA: u16 = 5003;
const RELIABLE: &str = "Supported: 100rel\r\n";
const CAUSES: [&str; 4] = ["outgoing_barred", "incoming_barred", "blocked", "anonymous"];

fn uri(cause: &str) -> String {
    format!("sip:annc@127.0.0.1:{MEDIA};play=file:{cause}.wav")
}

fn announcing(settings: &str) -> Testbed {
    let uris = CAUSES.map(|cause| format!("{cause} = '{}'\n", uri(cause))).concat();
    testbed(&format!("[announcements]\n{uris}{settings}"))
}

/// Bob calls the office, which bars him. Returns his INVITE too.
fn barred<'a>(testbed: &'a Testbed, extra: &str, offer: &str) -> (Rig<'a>, String) {
    let mut rig = Rig::new(testbed, json!({}));
    rig.upload(&bars("incoming", &[""]));
    let invite = rig.send("INVITE", OFFICE, &format!("{}{extra}", from(BOB)), offer);
    (rig, invite)
}

fn answer() -> String {
    SDP.replace("4000", "6000")
}

fn server_replies(rig: &mut Rig, status: u16) {
    let (contact, session) = (format!("Contact: <sip:annc@127.0.0.1:{MEDIA}>\r\n"), answer());
    let session = if status == 200 { session.as_str() } else { "" };
    rig.sim.receive(MEDIA, &response(&rig.last(MEDIA, "INVITE"), status, "media", &contact, session));
}

fn server_hangs_up(rig: &mut Rig) {
    let end = End { port: MEDIA, ..End::of_callee(&rig.last(MEDIA, "INVITE"), "media") };
    rig.request(&end, "BYE", "", "");
}

fn prack(rig: &mut Rig) {
    let progress = rig.last(CALLER, "SIP/2.0 183");
    rig.request(
        &End::of_caller(&progress),
        "PRACK",
        &format!("RAck: {} 1 INVITE\r\n", header(&progress, "RSeq")),
        "",
    );
}

/// The methods that the media server has been sent, without repetitions.
fn requests(rig: &Rig) -> Vec<String> {
    let mut methods: Vec<_> =
        rig.got(MEDIA, "").iter().map(|text| text.split(' ').next().unwrap().to_owned()).collect();
    methods.retain(|method| method != "SIP/2.0");
    methods.dedup();
    methods
}

#[test]
fn the_announcement_plays_once_the_183_is_acknowledged_and_the_refusal_follows_it() {
    let testbed = announcing("");
    let (mut rig, _) = barred(&testbed, RELIABLE, SDP);
    assert_eq!(body(&rig.last(MEDIA, "INVITE")), SDP);
    server_replies(&mut rig, 180);
    server_replies(&mut rig, 200);
    let progress = rig.last(CALLER, "SIP/2.0 183");
    assert_eq!(["Require", "P-Early-Media"].map(|name| header(&progress, name)), ["100rel", "sendonly"]);
    assert_eq!(body(&progress), answer());
    assert!(!["", "media"].contains(&tag(&progress, "To")));
    assert_eq!(requests(&rig), ["INVITE"]);
    rig.sim.wait(200);
    prack(&mut rig);
    assert!(header(&rig.last(CALLER, "SIP/2.0 200"), "CSeq").ends_with("PRACK"));
    rig.sim.wait(8000);
    assert_eq!((rig.times(MEDIA, "ACK"), rig.times(CALLER, "SIP/2.0 183")), (vec![200], vec![0]));
    // RFC 3261 13.2.2.4: a 200 that comes again is acknowledged again.
    server_replies(&mut rig, 200);
    assert_eq!(rig.times(MEDIA, "ACK"), [200, 8200]);
    server_hangs_up(&mut rig);
    assert_eq!((rig.times(MEDIA, "SIP/2.0 200"), rig.times(CALLER, "SIP/2.0 603")), (vec![8200], vec![8200]));
    rig.sim.assert_nothing_is_left();
    assert_eq!((rig.statuses(), rig.targets()), (vec![183, 603], vec![]));
    assert_eq!(requests(&rig), ["INVITE", "ACK"]);
}

#[test]
fn each_cause_has_its_announcement_and_its_refusal() {
    let testbed = announcing("");
    let table = [
        (bars("outgoing", &[""]), BOB, originating(OFFICE), 603),
        (bars("incoming", &[""]), OFFICE, from(BOB), 603),
        (String::new(), OFFICE, from(CAROL), 603),
        (bars("incoming", &["<anonymous/>"]), OFFICE, withheld(BOB), 433),
    ];
    for (cause, (services, target, caller, refusal)) in CAUSES.into_iter().zip(table) {
        testbed.reset();
        let mut rig = Rig::new(&testbed, json!({"barring": {"dynamic": true}}));
        let [_, arrived] = rig.call(&from(CAROL));
        rig.reply(&arrived, 603, BLOCK, "");
        rig.sim.sent.clear();
        rig.upload(&services);
        rig.send("INVITE", target, &format!("{caller}{RELIABLE}"), SDP);
        assert_eq!(request_uri(&rig.last(MEDIA, "INVITE")), uri(cause));
        server_replies(&mut rig, 200);
        prack(&mut rig);
        server_hangs_up(&mut rig);
        assert_eq!(rig.statuses(), [183, refusal]);
        assert_eq!(header(&rig.last(CALLER, "SIP/2.0"), "Reason"), format!("SIP;cause={refusal}"));
        rig.sim.assert_nothing_is_left();
    }
}

#[test]
fn a_media_server_that_fails_or_is_down_costs_the_caller_only_the_announcement() {
    for (settings, reply, refused_at) in [
        ("", Some(404), 0),
        ("", Some(503), 0),
        ("", Some(302), 0),
        ("", None, 1000),
        ("", Some(180), 1000),
        ("timeout = '3s'", None, 3000),
    ] {
        let testbed = announcing(settings);
        let (mut rig, _) = barred(&testbed, RELIABLE, SDP);
        if let Some(status) = reply {
            server_replies(&mut rig, status);
        }
        rig.sim.assert_nothing_is_left();
        assert_eq!(
            (rig.statuses(), rig.times(CALLER, "SIP/2.0 603")[0]),
            (vec![603], refused_at),
            "{reply:?}"
        );
        let expected: &[_] = match reply {
            None => &["INVITE"],
            Some(180) => &["INVITE", "CANCEL"],
            Some(_) => &["INVITE", "ACK"],
        };
        assert_eq!(requests(&rig), expected, "{reply:?}");
    }
}

// RFC 3261 15
#[test]
fn a_slow_server_is_heard_if_it_is_in_time_and_else_hung_up_on() {
    for (wait, heard, sent) in [
        (900, 183, &["INVITE"][..]),
        (1100, 603, &["INVITE", "ACK", "BYE"]),
        (20_000, 603, &["INVITE", "ACK", "BYE"]),
    ] {
        let testbed = announcing("");
        let (mut rig, _) = barred(&testbed, RELIABLE, SDP);
        rig.sim.wait(wait);
        server_replies(&mut rig, 200);
        assert_eq!(rig.statuses(), [heard], "{wait}");
        assert_eq!(requests(&rig), sent, "{wait}");
        rig.sim.assert_nothing_is_left();
    }
}

#[test]
fn a_cancel_ends_the_media_dialog_at_any_stage() {
    for (reply, plays, heard, sent) in [
        (180, false, &[487][..], &["INVITE", "CANCEL"][..]),
        (200, false, &[183, 487], &["INVITE", "ACK", "BYE"]),
        (200, true, &[183, 487], &["INVITE", "ACK", "BYE"]),
    ] {
        let testbed = announcing("");
        let (mut rig, invite) = barred(&testbed, RELIABLE, SDP);
        server_replies(&mut rig, reply);
        if plays {
            prack(&mut rig);
        }
        rig.cancel(&invite, "");
        assert_eq!(requests(&rig), sent, "{reply} {plays}");
        rig.sim.assert_nothing_is_left();
        assert_eq!(rig.statuses(), heard, "{reply} {plays}");
    }
}

// RFC 3262 3
#[test]
fn a_caller_who_never_sends_prack_is_refused_all_the_same() {
    let testbed = announcing("");
    let (mut rig, _) = barred(&testbed, RELIABLE, SDP);
    server_replies(&mut rig, 200);
    rig.sim.assert_nothing_is_left();
    let (repeats, refused_at) = (rig.times(CALLER, "SIP/2.0 183"), rig.times(CALLER, "SIP/2.0 603")[0]);
    assert_eq!(repeats[..3], [0, 500, 1500]);
    assert!(refused_at <= 32_000 && repeats.iter().all(|at| *at <= refused_at));
    assert_eq!(requests(&rig), ["INVITE", "ACK", "BYE"]);
}

#[test]
fn an_announcement_that_does_not_end_is_cut_off() {
    for (settings, expected) in [("", 60_000), ("longest = '10s'", 10_000)] {
        let testbed = announcing(settings);
        let (mut rig, _) = barred(&testbed, RELIABLE, SDP);
        server_replies(&mut rig, 200);
        prack(&mut rig);
        rig.sim.assert_nothing_is_left();
        assert_eq!([rig.times(MEDIA, "BYE")[0], rig.times(CALLER, "SIP/2.0 603")[0]], [expected; 2]);
    }
}

#[test]
fn a_caller_who_could_not_hear_it_is_refused_at_once() {
    for (extra, offer) in [(RELIABLE, ""), ("", SDP), ("Supported: 100rel\r\nRequire: precondition\r\n", SDP)]
    {
        let testbed = announcing("");
        let (mut rig, _) = barred(&testbed, extra, offer);
        assert_eq!((rig.statuses(), requests(&rig)), (vec![603], vec![]), "{extra}");
        rig.sim.assert_nothing_is_left();
    }
    for extra in ["Supported: 100rel, precondition\r\n", "Require: 100rel\r\n"] {
        assert_eq!(requests(&barred(&announcing(""), extra, SDP).0), ["INVITE"], "{extra}");
    }
}

#[test]
fn the_operator_can_have_it_played_without_100rel() {
    let testbed = announcing("without_100rel = true");
    let (mut rig, _) = barred(&testbed, "", SDP);
    server_replies(&mut rig, 200);
    let progress = rig.last(CALLER, "SIP/2.0 183");
    assert_eq!(
        ["Require", "RSeq", "P-Early-Media"].map(|name| header(&progress, name)),
        ["", "", "sendonly"]
    );
    assert_eq!(body(&progress), answer());
    assert_eq!(requests(&rig), ["INVITE", "ACK"]);
    server_hangs_up(&mut rig);
    assert_eq!(rig.statuses(), [183, 603]);
    rig.sim.assert_nothing_is_left();
}
