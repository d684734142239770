//! TS 24.616 4.5.2.5, with T_MCID-BYE = 20 s, T_O-ID = 8 s and a window of 5 minutes.

use super::*;

const SERVICE: &str = "sip:mcid@ims.example.net";
const IDENTITY: &str = "<mcid xmlns='http://uri.etsi.org/ngn/params/xml/simservs/mcid'><response>\
    <McidResponseIndicator>1</McidResponseIndicator><HoldingProvidedIndicator>0</HoldingProvidedIndicator>\
    <OrigPartyIdentity>tel:+15550107777</OrigPartyIdentity></response></mcid>";

fn temporary(testbed: &Testbed) -> Rig<'_> {
    Rig::new(testbed, json!({"mcid": "temporary"}))
}

/// A call with no asserted identity rings. Returns the caller's end of our own early dialog, and the
/// RAck for it.
fn inquiring(rig: &mut Rig) -> (End, String) {
    let [_, arrived] = rig.call(&format!("From: <{BOB}>;tag=caller\r\nSupported: 100rel\r\n"));
    rig.reply(&arrived, 180, "", "");
    let progress = rig.last(CALLER, "SIP/2.0 183");
    (End::of_caller(&progress), format!("RAck: {} 1 INVITE\r\n", header(&progress, "RSeq")))
}

#[test]
fn the_callers_bye_is_answered_at_once_and_held_while_the_call_can_be_traced() {
    let testbed = testbed("");
    let mut rig = temporary(&testbed);
    let [caller, office] = rig.answered(BOB);
    rig.sim.wait(61_000);
    rig.request(&caller, "BYE", "", "");
    assert_eq!(rig.times(CALLER, "SIP/2.0 200"), [0, 61_000]);
    rig.sim.wait(5000);
    rig.sim.receive(CORE, &office.request("INVITE", 1, MCID, INVOKE));
    rig.sim.wait(600);
    rig.sim.receive(CORE, &office.request("ACK", 1, "", ""));
    rig.sim.wait(14_500);
    assert_eq!(rig.times(CORE, "SIP/2.0 200"), [66_000, 66_500]);
    assert_eq!(body(&rig.last(CORE, "SIP/2.0 200")), SDP);
    assert_eq!((rig.traced(), rig.times(CORE, "BYE")), (vec![json!(caller.call_id)], vec![81_000]));
    rig.sim.assert_nothing_is_left();
    assert!(rig.got(CALLER, "").iter().all(|message| message.starts_with("SIP/2.0")));
}

#[test]
fn a_user_who_hangs_up_during_the_hold_gets_no_bye() {
    let testbed = testbed("");
    let mut rig = temporary(&testbed);
    let [caller, office] = rig.answered(BOB);
    rig.request(&caller, "BYE", "", "");
    rig.request(&office, "BYE", "", "");
    rig.sim.assert_nothing_is_left();
    assert_eq!(rig.got(CORE, "SIP/2.0 200").len(), 1);
    assert_eq!([CALLER, CORE].map(|port| rig.got(port, "BYE").len()), [0, 0]);
}

#[test]
fn an_invocation_that_changes_the_session_goes_on_as_a_plain_reinvite() {
    let testbed = testbed("");
    let mut rig = temporary(&testbed);
    let ([_, office], hold) = (rig.answered(BOB), format!("{SDP}a=sendonly\r\n"));
    let parts = format!(
        "--b\r\n{MCID}\r\n{INVOKE}\r\n--b\r\nContent-Type: application/sdp\r\n\r\n{hold}\r\n--b--\r\n"
    );
    rig.request(&office, "INVITE", "Content-Type: multipart/mixed;boundary=b\r\n", &parts);
    let reinvite = rig.last(CALLER, "INVITE");
    assert_eq!((rig.traced().len(), header(&reinvite, "Content-Type").as_str()), (1, "application/sdp"));
    assert_eq!(body(&reinvite), hold);
}

#[test]
fn only_the_served_user_invokes_and_not_after_a_transfer_that_worked() {
    let testbed = testbed("");
    let mut rig = temporary(&testbed);
    let [caller, office] = rig.answered(BOB);
    rig.request(&caller, "INVITE", MCID, INVOKE);
    rig.request(&office, "REFER", &format!("Refer-To: <{CAROL}>\r\n"), "");
    rig.reply(&rig.last(CALLER, "REFER"), 202, "", "");
    rig.request(&office, "INVITE", MCID, INVOKE);
    assert_eq!((rig.traced().len(), rig.got(CORE, "SIP/2.0 403").len()), (0, 1));
    rig.request(&caller, "NOTIFY", "Event: refer\r\n", "SIP/2.0 486 Busy Here\r\n");
    rig.request(&office, "INVITE", MCID, INVOKE);
    assert_eq!(rig.traced().len(), 1);
}

#[test]
fn a_copy_of_the_invite_that_is_diverted_does_not_make_the_call_untraceable() {
    let testbed = testbed("");
    let mut rig = temporary(&testbed);
    let [invite, arrived] = rig.call(&from(BOB));
    let [_, office] = rig.pick_up(&arrived, "");
    rig.sim.receive(CALLER, &invite.replace("z9hG4bK", "z9hG4bKagain"));
    rig.reply(&rig.last(CORE, "INVITE"), 302, "", "");
    rig.sim.restart();
    rig.request(&office, "INVITE", MCID, INVOKE);
    assert_eq!(rig.traced(), [office.call_id]);
}

#[test]
fn a_call_is_the_last_for_the_window_after_its_end_however_long_it_was() {
    for (wait, expected) in [(299_000, 200), (301_000, 403)] {
        let testbed = testbed("");
        let mut rig = temporary(&testbed);
        let [_, office] = rig.answered(BOB);
        rig.sim.wait(3_600_000);
        rig.request(&office, "BYE", "", "");
        rig.sim.wait(wait);
        assert_eq!(rig.dial(SERVICE), expected, "{wait}");
    }
}

#[test]
fn a_call_whose_end_was_missed_does_not_become_the_last_again() {
    let testbed = testbed("");
    let mut rig = temporary(&testbed);
    rig.answered(BOB);
    rig.sim.wait(600_000);
    let [_, office] = rig.answered(CAROL);
    rig.request(&office, "BYE", "", "");
    rig.sim.wait(600_000);
    assert_eq!(rig.dial(SERVICE), 403);
}

#[test]
fn a_flood_of_calls_that_never_ring_does_not_push_the_last_call_out() {
    let testbed = testbed("");
    let mut rig = temporary(&testbed);
    let [_, office] = rig.answered(BOB);
    rig.request(&office, "BYE", "", "");
    for _ in 0..40 {
        let [_, arrived] = rig.call(&from(CAROL));
        rig.reply(&arrived, 486, "", "");
    }
    assert_eq!((rig.dial(SERVICE), rig.traced()), (200, vec![json!(office.call_id)]));
}

#[test]
fn a_call_that_is_cancelled_while_the_store_is_asked_expires_like_any_other() {
    for (wait, expected) in [(299_000, 200), (301_000, 403)] {
        let testbed = testbed("");
        let mut rig = temporary(&testbed);
        rig.sim.is_store_stalled = true;
        let invite = rig.send("INVITE", OFFICE, &from(BOB), SDP);
        rig.cancel(&invite, "");
        rig.sim.is_store_stalled = false;
        rig.sim.wait(wait);
        assert_eq!((rig.got(CORE, "").len(), rig.dial(SERVICE)), (0, expected), "{wait}");
    }
}

#[test]
fn the_180_waits_for_the_callers_identity() {
    let testbed = testbed("mcid.request_missing_identity = true");
    let mut rig = Rig::new(&testbed, json!({"mcid": "permanent"}));
    let (caller, rack) = inquiring(&mut rig);
    rig.sim.wait(1600);
    rig.request(&caller, "PRACK", &rack, "");
    rig.reply(&rig.last(CALLER, "INFO"), 200, "", "");
    rig.sim.wait(7000);
    rig.request(&caller, "INFO", MCID, IDENTITY);
    // RFC 3262 3
    assert_eq!(rig.times(CALLER, "SIP/2.0 183"), [0, 500, 1500]);
    assert_eq!((rig.times(CALLER, "INFO"), rig.times(CALLER, "SIP/2.0 180")), (vec![1600], vec![8600]));
    assert_eq!(rig.listed("mcid/records", "identity_response")[0]["orig_party_identity"], "tel:+15550107777");
    rig.sim.assert_nothing_is_left();
}

#[test]
fn the_180_goes_on_when_no_identity_will_come() {
    for (info_status, expected) in [(None, 8000), (Some(200), 9000), (Some(415), 1000)] {
        let testbed = testbed("mcid.request_missing_identity = true");
        let mut rig = temporary(&testbed);
        let (caller, rack) = inquiring(&mut rig);
        rig.sim.wait(1000);
        if let Some(status) = info_status {
            rig.request(&caller, "PRACK", &rack, "");
            rig.reply(&rig.last(CALLER, "INFO"), status, "", "");
        }
        rig.sim.assert_nothing_is_left();
        assert_eq!(rig.times(CALLER, "SIP/2.0 180"), [expected], "{info_status:?}");
    }
}
