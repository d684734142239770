//! TS 24.615, in the terminal.

use super::*;

const WAITING: &str = "<urn:alert:service:call-waiting>";
const TONE: &str = "<urn:alert:priority:high>";

#[test]
fn the_caller_learns_that_their_call_waits_only_if_the_operator_wants_it() {
    for (settings, alerts, expected) in [
        ("", &[WAITING][..], &[][..]),
        ("", &[TONE, WAITING], &[TONE]),
        ("waiting.notify_caller = true", &[WAITING], &[WAITING]),
        ("waiting.execute = false", &[WAITING], &[WAITING]),
    ] {
        let testbed = testbed(settings);
        let mut rig = Rig::new(&testbed, json!({}));
        let [_, arrived] = rig.call(&from(BOB));
        rig.reply(&arrived, 180, &format!("Alert-Info: {}\r\n", alerts.join(", ")), "");
        assert_eq!(values(&rig.last(CALLER, "SIP/2.0 180"), "Alert-Info"), expected, "{settings}");
    }
}

#[test]
fn a_waiting_call_is_forwarded_on_no_reply() {
    let testbed = testbed("");
    let mut rig = Rig::new(&testbed, json!({}));
    rig.upload(&forwards(&["<no-answer/>"]));
    rig.answered(DAVE);
    let [_, arrived] = rig.call(&from(BOB));
    rig.reply(&arrived, 180, &format!("Alert-Info: {WAITING}\r\n"), "");
    rig.sim.wait(5000);
    rig.reply(&arrived, 487, "", "");
    assert_eq!(rig.times(CORE, "CANCEL"), [5000]);
    assert_eq!(request_uri(&rig.diverted()), with_cause(CAROL, 408));
    assert!(!rig.got(CALLER, "").concat().contains("call-waiting"));
}

// IR.92 2.3.4
#[test]
fn the_phone_decides_on_a_second_call_whatever_the_stored_switch_says() {
    let testbed = testbed("");
    let mut rig = Rig::new(&testbed, json!({}));
    rig.upload("<communication-waiting active='false'/>");
    rig.answered(DAVE);
    let [_, arrived] = rig.call(&from(BOB));
    rig.reply(&arrived, 180, &format!("Alert-Info: {WAITING}\r\n"), "");
    assert_eq!((rig.targets().len(), rig.statuses()), (2, vec![180, 200, 180]));
}

#[test]
fn an_emergency_centre_learns_that_its_callback_waits() {
    let testbed = testbed(&format!("barring.psap_identities = ['{BOB}']"));
    let mut rig = Rig::new(&testbed, json!({}));
    let [_, arrived] = rig.call(&format!("{}Priority: psap-callback\r\n", from(BOB)));
    rig.reply(&arrived, 180, &format!("Alert-Info: {WAITING}\r\n"), "");
    assert_eq!(header(&rig.last(CALLER, "SIP/2.0 180"), "Alert-Info"), WAITING);
}
