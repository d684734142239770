//! Ways round the bars and the limit of concurrent calls.

use super::*;

fn is_another_call_diverted(rig: &mut Rig) -> bool {
    rig.meet("", &[486]);
    rig.statuses().pop() == Some(181)
}

#[test]
fn a_diverted_call_counts_until_its_own_dialog_is_gone() {
    let testbed = testbed("diversion.concurrent_calls = 1");
    for (tag, answer, is_gone) in
        [("target", 200, true), ("target", 481, true), ("target", 420, false), ("made-up", 200, false)]
    {
        let mut rig = with_services(&testbed, &forwards(CONDITIONAL));
        rig.meet("", &[486]);
        let [caller, _] = rig.target_picks_up("", SDP);
        rig.request(&End { to: format!("<{OFFICE}>;tag={tag}"), ..caller }, "BYE", "", "");
        rig.reply(&rig.last(CORE, "BYE"), answer, "", "");
        assert_eq!(is_another_call_diverted(&mut rig), is_gone, "{tag} {answer}");
    }
}

#[test]
fn a_late_answer_of_the_users_own_phone_counts_only_if_the_target_then_fails() {
    let testbed = testbed("diversion.concurrent_calls = 1");
    for (target, is_gone) in [(200, false), (487, true)] {
        let mut rig = with_services(&testbed, &forwards(CONDITIONAL));
        let arrived = rig.meet("", &[]);
        rig.sim.wait(20_000);
        rig.target_replies(180, "", "");
        rig.reply(&arrived, 200, "", SDP);
        rig.target_replies(target, "", "");
        assert_eq!(is_another_call_diverted(&mut rig), is_gone, "{target}");
    }
}

#[test]
fn no_redirection_shows_the_caller_a_barred_contact() {
    let testbed = testbed("");
    let among_others = format!("Contact: <sip:phone@192.0.2.1>;q=1, <{ABROAD}>;q=0.1\r\n");
    for (before, status, contacts) in [
        (&[][..], 302, among_others),
        (&[], 301, contact(ABROAD)),
        (&[], 300, contact(CAROL) + &contact(ABROAD)),
        (&[181], 302, contact(ABROAD)),
    ] {
        let mut rig =
            with_services(&testbed, &(forwards(&[BUSY]) + &bars("outgoing", &["<international/>"])));
        let arrived = rig.meet("", before);
        rig.reply(&arrived, status, &contacts, "");
        assert_eq!((rig.targets(), rig.statuses().pop()), (office_then(None), Some(480)), "{contacts}");
    }
}

// RFC 3261 16.6
#[test]
fn only_a_302_is_followed_and_to_its_preferred_contact() {
    let testbed = testbed("");
    for (status, cause, expected) in [(302, Some(480), 181), (301, None, 301)] {
        let mut rig = with_services(&testbed, &forwards(&[]));
        let arrived = rig.meet("", &[]);
        rig.reply(&arrived, status, &format!("Contact: <{DAVE}>;q=0.5, <{CAROL}>\r\n"), "");
        assert_eq!((rig.targets(), rig.statuses()), (office_then(cause), vec![expected]));
    }
}

#[test]
fn a_barred_subscriber_is_not_reached_under_another_identity() {
    const ALIAS: &str = "sip:alice@ims.example.net";
    let testbed = testbed("");
    let barred = bars("outgoing", &[&format!("<cp:identity><cp:one id='{ALICE}'/></cp:identity>")]);
    let mut rig = with_services(&testbed, &(diversion(&[(ALWAYS, forward_to(ALIAS))]) + &barred));
    rig.api("PATCH", "subscribers/alice", &json!({"identities": [ALICE, ALIAS]}).to_string());
    let arrived = rig.meet("", &[]);
    rig.reply(&arrived, 302, &contact(ALIAS), "");
    assert_eq!((rig.targets(), rig.statuses()), (office_then(None), vec![480]));

    let [_, office] = rig.answered(BOB);
    rig.request(&office, "REFER", &format!("Refer-To: <{ALIAS}>\r\n"), "");
    assert_eq!(status(&rig.last(CORE, "SIP/2.0")), 603);
}

// RFC 7044 9.3, 10.4
#[test]
fn the_history_of_a_busy_device_is_no_diversion() {
    let testbed = testbed("");
    let (office, busy) = (as_sip(OFFICE), "?Reason=SIP%3Bcause%3D486");
    for history in [
        format!("<{office}{busy}>;index=1"),
        format!("<{office}>;index=1, <sip:a@192.0.2.1{busy}>;index=1.1;rc=1"),
        format!(
            "<{office}>;index=1, <sip:a@192.0.2.1{busy}>;index=1.1;rc=1, <sip:b@192.0.2.2{busy}>;index=1.2;rc=1"
        ),
    ] {
        let mut rig = with_services(&testbed, &forwards(&[BUSY]));
        let arrived = rig.meet("", &[]);
        rig.reply(&arrived, 486, &format!("History-Info: {history}\r\n"), "");
        assert_eq!(rig.targets(), office_then(Some(486)), "{history}");
    }
}
