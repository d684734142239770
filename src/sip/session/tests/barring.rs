//! Bars that hold for the whole call.

use super::*;

fn calling_out(rig: &mut Rig, offer: &str) -> String {
    rig.send("INVITE", BOB, &originating(OFFICE), offer);
    rig.last(CORE, "INVITE")
}

#[test]
fn a_call_that_only_barring_follows_takes_no_memory_and_is_still_judged() {
    let testbed = testbed("limits.sip_dialogs = 1");
    let mut rig = Rig::new(&testbed, json!({}));
    rig.upload(&bars("outgoing", &["<international/>"]));
    let calls = [(); 3].map(|()| {
        let arrived = calling_out(&mut rig, SDP);
        rig.pick_up(&arrived, "")
    });
    rig.sim.wait(60_000);
    assert!(rig.sim.is_empty());
    let transfer = format!("Refer-To: <{ABROAD}>\r\n");
    for end in &calls[2] {
        rig.request(end, "REFER", &transfer, "");
    }
    assert_eq!(
        [rig.got(CALLER, "SIP/2.0 603"), rig.got(CORE, "REFER"), rig.got(CALLER, "REFER")]
            .map(|got| got.len()),
        [1, 0, 1]
    );
}

#[test]
fn a_medium_is_declined_only_if_the_call_would_have_been_barred_with_it() {
    for (conditions, port) in [
        ("<media>video</media>", "0"),
        ("<media>audio</media><media>VIDEO</media>", "0"),
        ("<media>video</media><international/>", "4002"),
        ("<media>text</media>", "4002"),
    ] {
        let testbed = testbed("");
        let mut rig = Rig::new(&testbed, json!({}));
        rig.upload(&bars("outgoing", &[conditions]));
        let arrived = calling_out(&mut rig, SDP);
        let [caller, _] = rig.pick_up(&arrived, "");
        rig.request(&caller, "UPDATE", "", &format!("{SDP}{VIDEO}"));
        assert_eq!(
            body(&rig.last(CORE, "UPDATE")),
            format!("{SDP}m=video {port} RTP/AVP 96\r\n"),
            "{conditions}"
        );
    }
}

#[test]
fn no_spelling_of_a_media_line_keeps_its_port() {
    let testbed = testbed("");
    let mut rig = Rig::new(&testbed, json!({}));
    rig.upload(&bars("outgoing", &["<media>video</media>"]));
    let arrived = calling_out(&mut rig, SDP);
    let [caller, _] = rig.pick_up(&arrived, "");
    for (offered, sent) in [
        ("m=Video 4002/2 RTP/AVP 96\r\n", "m=Video 0 RTP/AVP 96\r\n"),
        (" m= video\t4002  RTP/AVP 96\n", "m=video 0 RTP/AVP 96\n"),
        ("m=video 0 RTP/AVP 96\r\na=bundle-only\r\n", "m=video 0 RTP/AVP 96\r\n"),
    ] {
        rig.request(&caller, "UPDATE", "", &format!("{SDP}{offered}"));
        assert_eq!(body(&rig.last(CORE, "UPDATE")), format!("{SDP}{sent}"));
    }
}

// RFC 3515 2.4.6
#[test]
fn a_second_refer_in_the_dialog_of_the_first_is_judged() {
    let testbed = testbed("");
    let mut rig = Rig::new(&testbed, json!({}));
    rig.upload(&bars("outgoing", &["<international/>"]));
    rig.send("REFER", BOB, &format!("{}Refer-To: <{CAROL}>\r\n", originating(OFFICE)), "");
    rig.reply(&rig.last(CORE, "REFER"), 202, "", "");
    let referrer = End::of_caller(&rig.last(CALLER, "SIP/2.0 202"));
    rig.request(&referrer, "REFER", &format!("Refer-To: <{ABROAD}>\r\n"), "");
    assert_eq!((status(&rig.last(CALLER, "SIP/2.0")), rig.got(CORE, "REFER").len()), (603, 1));
}

#[test]
fn a_transfer_is_no_emergency_call_whatever_its_request_uri() {
    let testbed = testbed("");
    let mut rig = Rig::new(&testbed, json!({}));
    rig.upload(&bars("outgoing", &["<international/>"]));
    let arrived = calling_out(&mut rig, SDP);
    let [caller, _] = rig.pick_up(&arrived, "");
    let caller = End { target: "sip:112@127.0.0.1:5002;user=phone".into(), ..caller };
    for (target, expected) in [(ABROAD, (1, 0)), ("tel:112", (1, 1))] {
        rig.request(&caller, "REFER", &format!("Refer-To: <{target}>\r\n"), "");
        assert_eq!((rig.got(CALLER, "SIP/2.0 603").len(), rig.got(CORE, "REFER").len()), expected);
    }
}

#[test]
fn tones_after_a_number_do_not_get_it_past_a_bar() {
    let testbed = testbed("");
    let mut rig = Rig::new(&testbed, json!({}));
    rig.upload(&bars("outgoing", &["<international/>"]));
    for keys in
        ["01133199001234p1", "*7001133199001234p1", "*6701133199001234,1#", "1010288*6701133199001234,1"]
    {
        assert_eq!([rig.dial(&code(keys)), rig.dial(&format!("tel:{keys}"))], [603, 603], "{keys}");
    }
}
