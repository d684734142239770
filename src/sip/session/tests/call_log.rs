//! TS 24.174 A.4.4.

use super::*;
use crate::services::call_log::Disposition;

fn logging(testbed: &Testbed) -> Rig<'_> {
    Rig::new(testbed, json!({"multi_device": true}))
}

fn outcomes(rig: &Rig) -> Vec<(Disposition, Option<u64>)> {
    rig.logged().iter().map(|call| (call.disposition, call.seconds)).collect()
}

#[test]
fn each_way_for_a_call_to_fail_has_its_disposition() {
    let testbed = testbed("");
    for (cancel, status, expected) in [
        (None, 480, Some(Disposition::LeftMessage)),
        (None, 486, Some(Disposition::Busy)),
        (None, 603, Some(Disposition::Rejected)),
        (None, 422, None),
        (Some(""), 487, Some(Disposition::HungUp)),
        (Some("Reason: SIP;cause=200\r\n"), 487, Some(Disposition::Answered)),
    ] {
        testbed.reset();
        let mut rig = logging(&testbed);
        let [invite, arrived] = rig.call(&from(BOB));
        rig.reply(&arrived, 180, "", "");
        if let Some(reason) = cancel {
            rig.cancel(&invite, reason);
        }
        rig.reply(&arrived, status, "", "");
        rig.sim.assert_nothing_is_left();
        assert_eq!(
            outcomes(&rig),
            Vec::from_iter(expected.map(|disposition| (disposition, None))),
            "{status}"
        );
    }
}

#[test]
fn a_call_lasts_from_its_answer_to_the_bye_even_if_that_is_held() {
    let testbed = testbed("");
    let mut rig = Rig::new(&testbed, json!({"multi_device": true, "mcid": "temporary"}));
    let [caller, _] = rig.answered(BOB);
    rig.sim.wait(61_000);
    rig.request(&caller, "BYE", "", "");
    rig.sim.assert_nothing_is_left();
    assert_eq!(outcomes(&rig), [(Disposition::Answered, Some(61))]);
}

#[test]
fn a_call_whose_bye_never_comes_is_logged_without_a_duration() {
    let testbed = testbed("");
    let mut rig = logging(&testbed);
    rig.answered(BOB);
    rig.sim.assert_nothing_is_left();
    assert_eq!(outcomes(&rig), [(Disposition::Answered, None)]);
}
