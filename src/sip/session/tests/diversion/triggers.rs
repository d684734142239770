//! What on the served user's leg diverts a call (TS 24.604 4.5.2.6.3, 4.5.2.6.6).

use super::*;

fn registered(state: &str) -> String {
    format!("P-Served-User: <{OFFICE}>;sescase=term;regstate={state}\r\n")
}

/// The office rings until the no-reply timer has cancelled it. Returns the INVITE that it got.
fn ring_out(rig: &mut Rig) -> String {
    let arrived = rig.meet("", &[180]);
    rig.sim.wait(5000);
    rig.reply(&rig.last(CORE, "CANCEL"), 200, "", "");
    arrived
}

#[test]
fn a_user_who_is_not_registered_is_not_tried() {
    let testbed = testbed("");
    let mut rig = with_services(&testbed, &forwards(&[NOT_REGISTERED]));
    rig.offer(&registered("unreg"));
    assert_eq!(rig.targets(), [with_cause(CAROL, 404)]);
}

#[test]
fn each_failure_has_its_rule_and_its_cause_and_any_other_goes_to_the_caller() {
    let table: &[(&[&str], &[u16], Option<u16>)] = &[
        (&[NOT_REGISTERED], &[404], Some(404)),
        (&[NOT_REACHABLE, NOT_REGISTERED], &[480], Some(404)),
        (&[NOT_REACHABLE], &[480], Some(503)),
        (&[NOT_REACHABLE], &[404], Some(503)),
        (&[BUSY], &[486], Some(486)),
        (CONDITIONAL, &[180, 486], Some(486)),
        (&[NO_ANSWER, NOT_REACHABLE], &[486], None),
        (&[NOT_REACHABLE], &[408], Some(503)),
        (&[NOT_REACHABLE], &[500], Some(503)),
        (&[NOT_REACHABLE], &[100, 503], Some(503)),
        (&[NO_ANSWER], &[408], None),
        (&[NOT_REACHABLE, NO_ANSWER], &[180, 408], Some(408)),
        (CONDITIONAL, &[180, 480], None),
        (CONDITIONAL, &[603], None),
        (CONDITIONAL, &[180, 603], None),
        (CONDITIONAL, &[600], None),
        (CONDITIONAL, &[488], None),
        (CONDITIONAL, &[580], None),
    ];
    let testbed = testbed("");
    for (conditions, statuses, cause) in table {
        let mut rig = with_services(&testbed, &forwards(conditions));
        rig.meet(&registered("reg"), statuses);
        assert_eq!(rig.targets(), office_then(*cause), "{conditions:?} {statuses:?}");
        let mut heard: Vec<_> = statuses.iter().copied().filter(|status| *status != 100).collect();
        if cause.is_some() {
            *heard.last_mut().unwrap() = 181;
        }
        assert_eq!(rig.statuses(), heard, "{conditions:?} {statuses:?}");
        assert_eq!(rig.got(CORE, "ACK").len(), 1);
        rig.sim.assert_nothing_is_left();
    }
}

#[test]
fn a_phone_that_has_rung_was_reachable() {
    let testbed = testbed("");
    let mut rig = with_services(&testbed, &forwards(&[NOT_REACHABLE]));
    rig.meet("", &[180, 503]);
    assert_eq!(rig.targets(), office_then(None));
    // RFC 3261 16.7 has a proxy pass a 503 on as 500.
    assert!(matches!(rig.statuses()[..], [180, 500 | 503]));
}

#[test]
fn a_480_that_says_nobody_answered_counts_as_no_reply() {
    let testbed = testbed("");
    let mut rig = with_services(&testbed, &forwards(&[NO_ANSWER]));
    let arrived = rig.meet("", &[180]);
    rig.reply(&arrived, 480, "Reason: Q.850;cause=19\r\n", "");
    assert_eq!(rig.targets(), office_then(Some(408)));
}

// RFC 6228 6
#[test]
fn a_caller_who_supports_199_is_told_of_the_end_of_the_early_dialog() {
    let testbed = testbed("");
    let mut rig = with_services(&testbed, &forwards(&[BUSY]));
    rig.meet("Supported: 100rel, 199\r\n", &[183, 180, 486]);
    assert_eq!(rig.statuses(), [183, 180, 199, 181]);
    let [ended, forwarded] = ["SIP/2.0 199", "SIP/2.0 181"].map(|start| rig.last(CALLER, start));
    assert_eq!(tag(&ended, "To"), "callee");
    assert_eq!(
        ["Reason", "Contact", "Record-Route"].map(|name| header(&ended, name)),
        ["SIP;cause=486", "", ""]
    );
    assert!(!["", "callee"].contains(&tag(&forwarded, "To")), "{forwarded}");
}

#[test]
fn no_199_goes_unasked_and_nothing_unreliable_goes_to_a_caller_who_requires_100rel() {
    let testbed = testbed("");
    for (extra, expected) in [
        ("Supported: 100rel\r\n", &[183, 180, 181][..]),
        ("Supported: 199\r\nRequire: 100rel\r\n", &[183, 180]),
    ] {
        let mut rig = with_services(&testbed, &forwards(&[BUSY]));
        rig.meet(extra, &[183, 180, 486]);
        assert_eq!((rig.targets(), rig.statuses()), (office_then(Some(486)), expected.to_vec()));
    }
}

#[test]
fn the_no_reply_timer_runs_from_the_first_180_and_the_487_is_absorbed() {
    let testbed = testbed("");
    for rings_again in [false, true] {
        let mut rig = with_services(&testbed, &forwards(&[NO_ANSWER]));
        let arrived = rig.meet("", &[183]);
        rig.sim.wait(1000);
        rig.reply(&arrived, 180, "", "");
        rig.sim.wait(3000);
        if rings_again {
            rig.reply(&arrived, 180, "", "");
        }
        rig.sim.wait(2000);
        let cancel = rig.last(CORE, "CANCEL");
        assert_eq!((rig.times(CORE, "CANCEL"), rig.diverted_at()), (vec![6000], None));
        assert_eq!(header(&cancel, "Reason"), "SIP;cause=408");
        rig.reply(&cancel, 200, "", "");
        rig.reply(&arrived, 487, "", "");
        assert_eq!((rig.targets(), rig.diverted_at()), (office_then(Some(408)), Some(6000)));
        rig.target_picks_up("", SDP);
        assert_eq!(rig.statuses(), [183, 180, 181, 200]);
        rig.sim.assert_nothing_is_left();
    }
}

#[test]
fn without_a_time_in_the_document_the_phone_rings_for_20_seconds() {
    let testbed = testbed("");
    let services = forwards(&[NO_ANSWER]).replace("<NoReplyTimer>5</NoReplyTimer>", "");
    let mut rig = with_services(&testbed, &services);
    rig.meet("", &[180]);
    rig.sim.wait(21_000);
    assert_eq!(rig.times(CORE, "CANCEL")[0], 20_000);
}

#[test]
fn no_timer_runs_without_both_a_180_and_a_rule_for_no_reply() {
    let testbed = testbed("");
    for (conditions, status) in [(NO_ANSWER, 183), (BUSY, 180), (NOT_REACHABLE, 180), (NOT_REACHABLE, 183)] {
        let mut rig = with_services(&testbed, &forwards(&[conditions]));
        rig.meet("", &[100, status]);
        rig.sim.wait(60_000);
        assert_eq!((rig.targets(), rig.got(CORE, "CANCEL")), (office_then(None), vec![]), "{conditions}");
    }
}

#[test]
fn an_answer_in_time_stops_the_timer() {
    let testbed = testbed("");
    let mut rig = with_services(&testbed, &forwards(CONDITIONAL));
    rig.answered(BOB);
    rig.sim.assert_nothing_is_left();
    assert_eq!((rig.targets(), rig.got(CORE, "CANCEL")), (office_then(None), vec![]));
}

#[test]
fn an_answer_that_crosses_the_cancel_wins() {
    let testbed = testbed("");
    let mut rig = with_services(&testbed, &forwards(&[NO_ANSWER]));
    let arrived = ring_out(&mut rig);
    rig.sim.wait(1900);
    rig.pick_up(&arrived, "");
    rig.sim.assert_nothing_is_left();
    assert_eq!((rig.targets(), rig.statuses()), (office_then(None), vec![180, 200]));
}

#[test]
fn a_487_is_waited_for_only_two_seconds() {
    let testbed = testbed("");
    let mut rig = with_services(&testbed, &forwards(&[NO_ANSWER]));
    ring_out(&mut rig);
    rig.sim.wait(2000);
    assert_eq!((rig.targets(), rig.diverted_at()), (office_then(Some(408)), Some(7000)));
    // The target's failure does not wait for the branch that is lost.
    rig.target_replies(486, "", "");
    assert_eq!(rig.statuses(), [180, 181, 486]);
    rig.sim.assert_nothing_is_left();
}

// RFC 3261 16.7, steps 5 and 10
#[test]
fn an_answer_after_the_diversion_still_reaches_the_caller_and_cancels_the_target() {
    let testbed = testbed("");
    let mut rig = with_services(&testbed, &forwards(&[NO_ANSWER]));
    let arrived = ring_out(&mut rig);
    rig.sim.wait(2100);
    rig.target_replies(180, "", "");
    rig.pick_up(&arrived, "");
    assert_eq!(tag(&rig.last(CALLER, "SIP/2.0 200"), "To"), "callee");
    assert_eq!(request_uri(&rig.last(CORE, "CANCEL")), with_cause(CAROL, 408));
    rig.target_replies(487, "", "");
    assert_eq!(rig.statuses(), [180, 181, 180, 200]);
    rig.sim.assert_nothing_is_left();
}

#[test]
fn a_call_that_the_caller_cancels_is_not_diverted() {
    let testbed = testbed("");
    for (wait, last) in [(1000, 487), (1000, 486), (5500, 487)] {
        let mut rig = with_services(&testbed, &forwards(CONDITIONAL));
        let [invite, arrived] = rig.call(&from(BOB));
        rig.reply(&arrived, 180, "", "");
        rig.sim.wait(wait);
        rig.cancel(&invite, "");
        rig.reply(&arrived, last, "", "");
        rig.sim.assert_nothing_is_left();
        assert_eq!(rig.targets(), office_then(None), "{wait} {last}");
        assert!([[180, 487], [180, last]].iter().any(|heard| rig.statuses() == heard), "{wait} {last}");
    }
}

#[test]
fn the_callers_cancel_reaches_the_target() {
    let testbed = testbed("");
    let mut rig = with_services(&testbed, &forwards(&[ALWAYS]));
    let invite = rig.offer("");
    rig.target_replies(180, "", "");
    rig.cancel(&invite, "");
    assert_eq!(request_uri(&rig.last(CORE, "CANCEL")), with_cause(CAROL, 302));
    rig.target_replies(487, "", "");
    assert_eq!(rig.statuses(), [181, 180, 487]);
    rig.sim.assert_nothing_is_left();
}

#[test]
fn a_phone_that_stays_silent_is_not_reachable() {
    let testbed = testbed("diversion.not_reachable_timer = '7s'");
    for statuses in [&[100][..], &[]] {
        let mut rig = with_services(&testbed, &forwards(CONDITIONAL));
        rig.meet("", statuses);
        rig.sim.wait(7000);
        assert_eq!((rig.targets(), rig.diverted_at()), (office_then(Some(503)), Some(7000)));
        // RFC 3261 9.1: only a request that has had a response can be cancelled.
        assert_eq!(rig.got(CORE, "CANCEL").len(), statuses.len());
        rig.target_picks_up("", SDP);
        assert_eq!(rig.statuses(), [181, 200]);
        rig.sim.assert_nothing_is_left();
    }
}

#[test]
fn a_302_deflects_the_call_with_a_cause_that_says_whether_it_rang() {
    let testbed = testbed("");
    for (statuses, cause) in [(&[][..], 480), (&[180], 487)] {
        let mut rig = with_services(&testbed, &forwards(&[]));
        let arrived = rig.meet("", statuses);
        rig.reply(&arrived, 302, &contact(CAROL), "");
        assert_eq!((rig.targets(), rig.statuses()), (office_then(Some(cause)), [statuses, &[181]].concat()));
    }
}

#[test]
fn without_deflection_a_302_goes_to_the_caller() {
    let testbed = testbed("diversion.deflection = false");
    let mut rig = with_services(&testbed, &forwards(CONDITIONAL));
    let arrived = rig.meet("", &[]);
    rig.reply(&arrived, 302, &contact(CAROL), "");
    assert_eq!((rig.targets(), rig.statuses()), (office_then(None), vec![302]));
}

#[test]
fn the_targets_failure_goes_to_the_caller_and_diverts_nothing() {
    let testbed = testbed("");
    for failure in [486, 404, 408, 480, 603] {
        let mut rig = with_services(&testbed, &forwards(CONDITIONAL));
        rig.meet("", &[486]);
        rig.target_replies(180, "", "");
        rig.sim.wait(30_000);
        rig.target_replies(failure, "", "");
        rig.sim.assert_nothing_is_left();
        assert_eq!((rig.targets(), rig.statuses()), (office_then(Some(486)), vec![181, 180, failure]));
    }
}
