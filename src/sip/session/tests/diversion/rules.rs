//! Which rule is chosen (TS 24.604 4.9.1).

use super::*;

#[test]
fn an_unconditional_rule_tells_the_caller_and_then_calls_only_the_target() {
    let testbed = testbed("");
    let mut rig = with_services(&testbed, &forwards(&[ALWAYS]));
    rig.offer("");
    assert_eq!((rig.targets(), rig.statuses()), (vec![with_cause(CAROL, 302)], vec![181]));
    assert!(rig.sim.sent.last().unwrap().text.starts_with("INVITE"), "the 181 comes first");
    let leg = rig.diverted();
    assert_eq!(
        ["From", "To", "P-Asserted-Identity"].map(|name| header(&leg, name)),
        [format!("<{BOB}>;tag=caller"), format!("<{OFFICE}>"), format!("<{BOB}>")]
    );
    assert_eq!(body(&leg), SDP);
    let [caller, _] = rig.target_picks_up("", SDP);
    rig.request(&caller, "BYE", "", "");
    rig.reply(&rig.last(CORE, "BYE"), 200, "", "");
    assert_eq!(rig.statuses(), [181, 200]);
    rig.sim.assert_nothing_is_left();
}

#[test]
fn the_phone_rings_if_no_rule_forwards_the_call() {
    let period = |from: u16, until: u16| {
        format!(
            "<cp:validity><cp:from>{from}-01-01T00:00:00Z</cp:from>\
             <cp:until>{until}-01-01T00:00:00Z</cp:until></cp:validity>"
        )
    };
    let identity = |caller| format!("<cp:identity><cp:one id='{caller}'/></cp:identity>");
    let except = |caller| diversion(&[(&identity(caller), String::new()), (ALWAYS, forward_to(CAROL))]);
    let testbed = testbed("");
    for (services, is_diverted) in [
        (forwards(&["<rule-deactivated/>"]), false),
        (forwards(&[ALWAYS]).replace("'true'", "'false'"), false),
        (except(BOB), false),
        (except(DAVE), true),
        (diversion(&[(ALWAYS, forward_to(""))]), false),
        (diversion(&[(ALWAYS, forward_to("")), (ALWAYS, forward_to(CAROL))]), true),
        (forwards(&["<media>video</media>"]), false),
        (forwards(&["<media>audio</media><media>video</media>"]), false),
        (forwards(&[&period(2001, 2002)]), false),
        (forwards(&[&period(2001, 2999)]), true),
        (forwards(&[&identity(BOB)]), true),
        (forwards(&["<anonymous/>"]), false),
        (forwards(CONDITIONAL), false),
        (forwards(&[BUSY, ALWAYS]), true),
    ] {
        let mut rig = with_services(&testbed, &services);
        rig.offer("");
        let expected = if is_diverted { with_cause(CAROL, 302) } else { OFFICE.into() };
        assert_eq!(rig.targets(), [expected], "{services}");
        assert_eq!(rig.statuses().contains(&181), is_diverted, "{services}");
    }
}

#[test]
fn a_message_is_not_diverted() {
    let testbed = testbed("");
    let mut rig = with_services(&testbed, &forwards(&[ALWAYS]));
    rig.send("MESSAGE", OFFICE, &format!("{}Content-Type: text/plain\r\n", from(BOB)), "hello");
    assert_eq!(rig.got(CORE, "").iter().map(|text| request_uri(text)).collect::<Vec<_>>(), [OFFICE]);
}

#[test]
fn the_first_rule_whose_media_are_offered_wins() {
    let video = ("<media>video</media>", forward_to(DAVE));
    let audio = ("<media>audio</media>", forward_to(CAROL));
    let testbed = testbed("");
    for (rules, added, expected) in [
        ([video.clone(), audio.clone()], VIDEO, DAVE),
        ([video.clone(), audio.clone()], "", CAROL),
        ([audio, video], VIDEO, CAROL),
    ] {
        let mut rig = with_services(&testbed, &diversion(&rules));
        rig.send("INVITE", OFFICE, &from(BOB), &format!("{SDP}{added}"));
        assert_eq!(rig.targets(), [with_cause(expected, 302)], "{rules:?} {added}");
    }
}

#[test]
fn an_anonymous_caller_is_forwarded_with_their_identity_and_privacy_as_they_came() {
    let testbed = testbed("");
    for caller in [withheld(BOB), format!("From: <{BOB}>;tag=caller\r\n")] {
        let mut rig = with_services(&testbed, &forwards(&["<anonymous/>"]));
        let invite = rig.send("INVITE", OFFICE, &caller, SDP);
        for name in ["From", "P-Asserted-Identity", "Privacy"] {
            assert_eq!(header(&rig.diverted(), name), header(&invite, name));
        }
    }
}

// RFC 4458 2.1
#[test]
fn an_empty_target_means_the_voicemail_which_is_told_whose_mailbox_it_is() {
    let testbed = testbed(VOICEMAIL);
    for (conditions, cause) in [(ALWAYS, 302), (BUSY, 486)] {
        let mut rig = with_services(&testbed, &diversion(&[(conditions, forward_to(""))]));
        if conditions == BUSY {
            rig.meet("", &[486]);
        } else {
            rig.offer("");
        }
        let leg = rig.diverted();
        let parts: Vec<_> = request_uri(&leg).split(';').collect();
        assert_eq!((parts.len(), parts[0]), (3, "sip:vm@ims.example.net"), "{leg}");
        assert!(parts.contains(&format!("cause={cause}").as_str()), "{leg}");
        assert!(
            parts.iter().any(|part| part.starts_with("target=sip:+15550100900%40ims.example.net")),
            "{leg}"
        );
    }
}

#[test]
fn no_rule_has_an_effect_while_diversion_is_not_executed() {
    let testbed = testbed("diversion.execute = false");
    for last in [302, 404, 408, 486] {
        let mut rig = with_services(&testbed, &forwards(&[BUSY, NO_ANSWER, NOT_REGISTERED, ALWAYS]));
        let arrived = rig.meet("", &[180]);
        rig.sim.wait(30_000);
        rig.reply(&arrived, last, &contact(CAROL), "");
        assert_eq!((rig.targets(), rig.statuses()), (office_then(None), vec![180, last]));
        assert!(rig.got(CORE, "CANCEL").is_empty());
    }
}
