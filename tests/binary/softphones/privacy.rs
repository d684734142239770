//! A real baresip withholds its number, which it writes in From, in Contact and in its offer.

use super::baresip::Baresip;
use super::calls::{connect, dial_code, hang_up};
use super::{BOB, network};
use crate::harness::{ALICE, Kamailio, Peer, Server, Transport};

const ANONYMOUS: &str = "sip:anonymous@anonymous.invalid";

#[test]
#[ignore = "needs baresip and kamailio"]
fn the_called_phone_neither_shows_nor_gets_a_hidden_number() {
    for transport in Transport::BOTH {
        let (_server, kamailio) = network(&[]);
        let [mut alice, mut bob] =
            [ALICE, BOB].map(|user| Baresip::register(user, kamailio.address, transport));
        connect(&mut alice, ANONYMOUS, &mut bob, "#31#+15550100002");
        hang_up(&mut bob, &mut alice);

        dial_code(&mut alice, "*31#");
        connect(&mut alice, ANONYMOUS, &mut bob, BOB);
        hang_up(&mut alice, &mut bob);
        assert!(!bob.trace().contains("5550100001"));

        connect(&mut alice, ALICE, &mut bob, "*31#+15550100002");
        hang_up(&mut bob, &mut alice);
        assert!(bob.trace().contains("5550100001"));
    }
}

#[test]
#[ignore = "needs baresip and kamailio"]
fn a_prefix_hides_the_caller_when_tones_follow_the_number() {
    let server = Server::with_alice("");
    let gateway = Peer::new(server.sip.unwrap());
    let kamailio = Kamailio::start(&server, &gateway.address().to_string(), &[]);
    let mut alice = Baresip::register(ALICE, kamailio.address, Transport::Udp);
    alice.command("dial", "#31#+15550100009p12#");
    let invite = gateway.expect("INVITE sip:+15550100009p12%23@");
    assert_eq!(invite.rows("Privacy"), ["id"], "{}", invite.0);
    assert!(invite.header("From").contains(ANONYMOUS), "{}", invite.0);
}
