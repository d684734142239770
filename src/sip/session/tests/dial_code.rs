//! The call to a dial code, which we answer ourselves.

use super::*;

// RFC 3261 13.3.1.4
#[test]
fn the_200_is_repeated_until_its_ack_and_then_the_call_is_hung_up() {
    for (ack, repeats, bye) in [(Some(1000), 2, 1000), (None, 11, 32_000)] {
        let testbed = testbed("");
        let mut rig = Rig::new(&testbed, json!({}));
        assert_eq!(rig.dial(&code("*#33#")), 200);
        if let Some(wait) = ack {
            rig.sim.wait(wait);
            rig.sim
                .receive(CALLER, &End::of_caller(&rig.last(CALLER, "SIP/2.0 200")).request("ACK", 1, "", ""));
        }
        rig.sim.assert_nothing_is_left();
        assert_eq!((rig.got(CALLER, "SIP/2.0 200").len(), rig.times(CALLER, "BYE")[0]), (repeats, bye));
    }
}
