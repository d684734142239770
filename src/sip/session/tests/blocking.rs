//! TS 24.611 4.5.2.6.1 and 4.5.2.13, with a window of an hour.

use super::*;

fn dynamic(testbed: &Testbed) -> Rig<'_> {
    Rig::new(testbed, json!({"barring": {"dynamic": true}}))
}

#[test]
fn the_603_waits_for_the_entry() {
    let testbed = testbed("");
    let mut rig = dynamic(&testbed);
    let [_, arrived] = rig.call(&from(BOB));
    rig.sim.is_store_stalled = true;
    rig.reply(&arrived, 603, BLOCK, "");
    rig.sim.wait(700);
    rig.sim.is_store_stalled = false;
    rig.sim.wait(0);
    assert_eq!((rig.times(CALLER, "SIP/2.0 603"), rig.blocked()), (vec![700], vec![json!(BOB)]));
}

#[test]
fn a_603_that_the_network_asserts_as_another_numbers_blocks_nobody() {
    for (asserted, expected) in [(CAROL, 0), (OFFICE, 1)] {
        let testbed = testbed("");
        let mut rig = dynamic(&testbed);
        let [_, arrived] = rig.call(&from(BOB));
        rig.reply(&arrived, 603, &format!("{BLOCK}P-Asserted-Identity: <{asserted}>\r\n"), "");
        assert_eq!(rig.blocked().len(), expected, "{asserted}");
    }
}

#[test]
fn the_window_counts_from_the_end_of_a_call_even_across_a_restart() {
    for (wait, expected) in [(3_599_000, 200), (3_601_000, 403)] {
        let testbed = testbed("");
        let mut rig = dynamic(&testbed);
        let [caller, _] = rig.answered(BOB);
        rig.sim.wait(7_200_000);
        rig.sim.restart();
        rig.request(&caller, "BYE", "", "");
        rig.sim.wait(wait);
        assert_eq!(rig.dial(&code("*60#")), expected, "{wait}");
    }
}

#[test]
fn during_a_call_the_code_blocks_that_caller_and_not_one_who_met_busy() {
    let testbed = testbed("");
    let mut rig = dynamic(&testbed);
    rig.answered(BOB);
    rig.sim.wait(1000);
    let [_, arrived] = rig.call(&from(CAROL));
    rig.reply(&arrived, 486, "", "");
    assert_eq!((rig.dial(&code("*60#")), rig.blocked()), (200, vec![json!(BOB)]));
}
