//! Diversion beside the other services (TS 24.611 4.6.7, TS 24.616 4.6.7, TS 24.174 4.6.11).

use super::*;
use crate::services::call_log::Disposition;

const TRACE: &str = "sip:mcid@ims.example.net";

fn watching<'a>(testbed: &'a Testbed, conditions: &[&str]) -> Rig<'a> {
    testbed.reset();
    let rig =
        Rig::new(testbed, json!({"multi_device": true, "mcid": "temporary", "barring": {"dynamic": true}}));
    rig.upload(&forwards(conditions));
    rig
}

/// Bob calls, and the rule with these conditions diverts him.
fn divert(rig: &mut Rig, conditions: &str) {
    match conditions {
        ALWAYS => {
            rig.offer("");
        }
        BUSY => {
            rig.meet("", &[180, 486]);
        }
        _ => {
            let arrived = rig.meet("", &[180]);
            rig.sim.wait(5000);
            rig.reply(&arrived, 487, "", "");
        }
    }
}

fn dispositions(rig: &Rig) -> Vec<Disposition> {
    rig.logged().iter().map(|call| call.disposition).collect()
}

#[test]
fn incoming_barring_comes_first() {
    let testbed = testbed("");
    for (conditions, caller, expected) in [("", from(BOB), 603), ("<anonymous/>", withheld(BOB), 433)] {
        let mut rig = with_services(&testbed, &(forwards(&[ALWAYS]) + &bars("incoming", &[conditions])));
        rig.send("INVITE", OFFICE, &caller, SDP);
        assert_eq!((rig.targets(), rig.statuses()), (vec![], vec![expected]));
    }
}

#[test]
fn a_callback_from_an_emergency_centre_is_never_diverted() {
    let callback = "Priority: psap-callback\r\n";
    let testbed = testbed(&format!("barring.psap_identities = ['{BOB}']"));
    for failure in [486, 408] {
        let mut rig = with_services(&testbed, &forwards(&[BUSY, NO_ANSWER, ALWAYS]));
        let arrived = rig.meet(callback, &[180]);
        rig.sim.wait(30_000);
        rig.reply(&arrived, failure, "", "");
        assert_eq!((rig.targets(), rig.statuses()), (office_then(None), vec![180, failure]));
    }
    // Anybody can write the header.
    let mut rig = with_services(&testbed, &forwards(&[ALWAYS]));
    rig.send("INVITE", OFFICE, &format!("{}{callback}", from(DAVE)), SDP);
    assert_eq!(rig.targets(), [with_cause(CAROL, 302)]);
}

#[test]
fn an_unconditional_rule_rings_no_delegate() {
    let testbed = testbed("");
    let mut rig = with_services(&testbed, &(forwards(&[ALWAYS]) + &delegates_to_alice()));
    rig.offer("");
    assert_eq!(rig.targets(), [with_cause(CAROL, 302)]);
}

#[test]
fn a_delegates_own_forwarding_applies_only_to_their_own_calls() {
    let testbed = testbed("");
    let mut rig = with_services(&testbed, &delegates_to_alice());
    rig.send("INVITE", &code("**21*+12125550103#"), &originating(ALICE), SDP);
    rig.offer("");
    let shared = header(&rig.last(CORE, &format!("INVITE {ALICE}")), "Additional-Identity");
    rig.sim.sent.clear();
    rig.send("INVITE", ALICE, &format!("{}Additional-Identity: {shared}\r\n", from(BOB)), SDP);
    rig.send("INVITE", ALICE, &from(BOB), SDP);
    assert_eq!(rig.targets(), [ALICE, &with_cause(CAROL, 302)]);
}

#[test]
fn a_fork_has_one_timer_from_the_first_phone_that_rings() {
    let testbed = testbed("");
    for order in [[0, 1], [1, 0]] {
        let mut rig = with_services(&testbed, &(forwards(&[NO_ANSWER]) + &delegates_to_alice()));
        rig.offer("");
        let fork = rig.branches();
        for (branch, wait) in order.into_iter().zip([3000, 2000]) {
            rig.sim.receive(CORE, &response(&fork[branch], 180, &format!("phone{branch}"), "", ""));
            rig.sim.wait(wait);
        }
        assert_eq!(rig.times(CORE, "CANCEL"), [5000, 5000]);
        for invite in &fork {
            assert_eq!(rig.diverted_at(), None);
            rig.reply(invite, 487, "", "");
        }
        assert_eq!(rig.targets(), [OFFICE, ALICE, &with_cause(CAROL, 408)]);
        rig.sim.assert_nothing_is_left();
    }
}

#[test]
fn a_fork_is_diverted_once_all_have_failed_and_by_the_owners_status() {
    let testbed = testbed("");
    for (owner, delegate, is_diverted) in
        [(486, 480, true), (486, 603, true), (488, 486, false), (486, 200, false)]
    {
        let mut rig = with_services(&testbed, &(forwards(&[BUSY]) + &delegates_to_alice()));
        rig.meet("", &[owner]);
        assert_eq!(rig.diverted_at(), None);
        rig.reply(&rig.last(CORE, &format!("INVITE {ALICE}")), delegate, "", "");
        let expected = Vec::from_iter(is_diverted.then(|| with_cause(CAROL, 486)));
        assert_eq!(rig.targets()[2..], expected, "{owner} {delegate}");
    }
}

#[test]
fn the_target_gets_the_identity_that_the_served_user_does_not_want_to_see() {
    let testbed = testbed("");
    let no_oip = "<originating-identity-presentation active='false'/>";
    for (services, caller) in [(no_oip, from(BOB)), ("", withheld(BOB))] {
        let mut rig = with_services(&testbed, &format!("{services}{}", forwards(&[BUSY])));
        let [invite, arrived] = rig.call(&caller);
        rig.reply(&arrived, 486, "", "");
        rig.sim.wait(0);
        assert!(!arrived.contains("2125550102"), "{arrived}");
        for name in ["From", "P-Asserted-Identity", "Privacy"] {
            assert_eq!(header(&rig.diverted(), name), header(&invite, name));
        }
    }
}

// RFC 8498 4
#[test]
fn the_diverting_users_oir_does_not_touch_the_caller() {
    let testbed = testbed("");
    let mut rig = Rig::new(&testbed, json!({"privacy": {"oir": "permanent"}}));
    let headers = format!("{}P-Served-User: <{OFFICE}>;orig-cdiv\r\n", from(BOB));
    let invite = rig.send("INVITE", &with_cause(CAROL, 302), &headers, SDP);
    for name in ["From", "P-Asserted-Identity", "Privacy", "Contact"] {
        assert_eq!(header(&rig.diverted(), name), header(&invite, name));
    }
}

#[test]
fn a_call_that_the_target_takes_is_logged_as_left_and_cannot_be_traced() {
    let testbed = testbed("");
    for conditions in [ALWAYS, BUSY, NO_ANSWER] {
        let mut rig = watching(&testbed, &[conditions]);
        divert(&mut rig, conditions);
        let [caller, target] = rig.target_picks_up("", SDP);
        rig.request(&target, "INVITE", MCID, INVOKE);
        rig.sim.wait(10_000);
        rig.request(&caller, "BYE", "", "");
        assert_eq!(rig.got(CORE, "BYE").len(), 1, "the BYE is held for nobody");
        assert_eq!((rig.dial(TRACE), rig.traced()), (403, vec![]), "{conditions}");
        rig.sim.assert_nothing_is_left();
        assert_eq!(dispositions(&rig), [Disposition::LeftMessage], "{conditions}");
        assert_eq!(rig.logged()[0].seconds, None);
    }
}

#[test]
fn the_targets_603_is_not_the_served_users() {
    let testbed = testbed("");
    for conditions in [ALWAYS, BUSY, NO_ANSWER] {
        let mut rig = watching(&testbed, &[conditions]);
        divert(&mut rig, conditions);
        rig.target_replies(603, BLOCK, "");
        rig.sim.assert_nothing_is_left();
        assert_eq!(
            (rig.blocked(), dispositions(&rig)),
            (vec![], vec![Disposition::LeftMessage]),
            "{conditions}"
        );
    }
}

#[test]
fn rules_that_do_not_fire_leave_the_log_mcid_and_blocking_alone() {
    let testbed = testbed("");
    // The last of these answers crosses our CANCEL.
    for wait in [1000, 5500] {
        let mut rig = watching(&testbed, CONDITIONAL);
        let arrived = rig.meet("", &[180]);
        rig.sim.wait(wait);
        let [_, office] = rig.pick_up(&arrived, "");
        rig.request(&office, "BYE", "", "");
        assert_eq!([rig.dial(TRACE), rig.dial(&code("*60#"))], [200, 200], "{wait}");
        rig.sim.assert_nothing_is_left();
        assert_eq!((rig.traced(), rig.blocked()), (vec![json!(office.call_id)], vec![json!(BOB)]));
        assert_eq!(dispositions(&rig), [Disposition::Answered]);
    }
    let mut rig = watching(&testbed, CONDITIONAL);
    let arrived = rig.meet("", &[180]);
    rig.reply(&arrived, 603, BLOCK, "");
    assert_eq!((rig.blocked(), dispositions(&rig)), (vec![json!(BOB)], vec![Disposition::Rejected]));
    rig.upload(&forwards(&[ALWAYS]));
    rig.offer("");
    assert_eq!((rig.targets(), rig.statuses()), (office_then(None), vec![180, 603, 603]));
}

#[test]
fn a_call_that_the_phone_takes_after_the_target_was_called_is_the_users_own() {
    let testbed = testbed("");
    let mut rig = watching(&testbed, &[NO_ANSWER]);
    let arrived = rig.meet("", &[180]);
    rig.sim.wait(7100);
    rig.target_replies(180, "", "");
    let [_, office] = rig.pick_up(&arrived, "");
    rig.target_replies(487, "", "");
    rig.sim.wait(10_000);
    rig.request(&office, "BYE", "", "");
    let traced = rig.dial(TRACE);
    rig.sim.assert_nothing_is_left();
    assert_eq!((traced, dispositions(&rig)), (200, vec![Disposition::Answered]));
}
