//! A call is forwarded among three real baresip phones.

use serde_json::json;

use super::baresip::Baresip;
use super::calls::{HUNG_UP, dial_code, hang_up};
use super::{BOB, CAROL, network};
use crate::harness::{ALICE, Transport};

#[test]
#[ignore = "needs baresip and kamailio"]
fn an_unanswered_call_is_answered_by_a_third_phone() {
    let (server, kamailio) = network(&[]);
    server.provision("carol", json!({"identities": [CAROL]}));
    let [mut alice, mut bob, mut carol] =
        [ALICE, BOB, CAROL].map(|user| Baresip::register(user, kamailio.address, Transport::Udp));
    // After 5 seconds.
    dial_code(&mut bob, "**61*+15550100003**5#");

    alice.command("dial", BOB);
    bob.expect("CALL_INCOMING");
    assert_eq!(bob.expect("CALL_CLOSED")["param"], HUNG_UP);
    assert_eq!(carol.expect("CALL_INCOMING")["peeruri"], ALICE);
    carol.command("accept", "");
    for phone in [&mut alice, &mut carol] {
        phone.expect("CALL_ESTABLISHED");
    }
    hang_up(&mut carol, &mut alice);
    assert!(carol.trace().contains(";cause=408>;index=1.1;mp=1"));
}
