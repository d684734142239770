//! What Kamailio believes of a phone. These phones are plain text, since baresip writes no such headers.

use std::cell::Cell;

use super::{BOB, CAROL, network};
use crate::harness::{ALICE, Kamailio, Peer, Sip, barring, rule, simservs};

const ANONYMOUS: &str = "sip:anonymous@anonymous.invalid";

#[test]
#[ignore = "needs kamailio"]
fn each_side_sees_the_registered_identity_whatever_the_other_claims() {
    let (_server, kamailio) = network(&[]);
    let [alice, bob] = [ALICE, BOB].map(|user| Phone::registered(&kamailio, user));
    let claims = format!("P-Asserted-Identity: <{CAROL}>\nP-Preferred-Identity: <{CAROL}>");
    alice.send("MESSAGE", ALICE, BOB, &format!("{claims}\nP-Served-User: <{CAROL}>;sescase=orig"));
    let message = bob.peer.expect("MESSAGE");
    bob.peer.send(&message.reply("200 OK", "bob", &claims, ""));
    for (seen, sender) in [(message, ALICE), (alice.peer.expect("SIP/2.0 200"), BOB)] {
        assert_eq!(seen.rows("P-Asserted-Identity"), [format!("<{sender}>")]);
        assert!(!seen.0.contains(CAROL), "{}", seen.0);
    }
}

#[test]
#[ignore = "needs kamailio"]
fn no_header_takes_a_phone_past_its_outgoing_bar() {
    let (server, kamailio) = network(&[]);
    server.upload("alice", &simservs(&barring("outgoing", &rule("all", "", false))));
    let [alice, bob] = [ALICE, BOB].map(|user| Phone::registered(&kamailio, user));
    let proxy = kamailio.address;
    for headers in [
        format!("Route: <sip:term-done@{proxy};lr>"),
        format!("Route: <sip:orig-done@{proxy};lr>, <sip:{};lr>", bob.peer.address()),
        format!("Route: <sip:{proxy};lr;orig>\nP-Served-User: <{BOB}>;sescase=orig"),
        format!("Route: <sip:{proxy};lr;orig>\nP-Asserted-Identity: <{BOB}>"),
    ] {
        alice.send("MESSAGE", ALICE, BOB, &headers);
        alice.peer.expect("SIP/2.0 603");
    }
    alice.send("MESSAGE", ANONYMOUS, BOB, "");
    alice.peer.expect("SIP/2.0 603");

    let reconnected = Phone::new(&kamailio);
    reconnected.send("MESSAGE", ALICE, BOB, "");
    reconnected.peer.expect("SIP/2.0 603");

    alice.send("MESSAGE", BOB, BOB, "");
    alice.peer.expect("SIP/2.0 403");
    alice.send("MESSAGE", ANONYMOUS, BOB, &format!("P-Preferred-Identity: <{BOB}>"));
    alice.peer.expect("SIP/2.0 403");

    alice.register(ALICE, 0);
    alice.send("MESSAGE", ALICE, BOB, "");
    alice.peer.expect("SIP/2.0 403");
}

#[test]
#[ignore = "needs kamailio"]
fn a_request_with_a_to_tag_passes_only_in_a_call_that_began_here() {
    let (_server, kamailio) = network(&[]);
    let [alice, bob] = [ALICE, BOB].map(|user| Phone::registered(&kamailio, user));
    alice.send("INVITE", ALICE, BOB, "");
    let invite = bob.peer.expect("INVITE");
    bob.peer.send(&invite.reply("200 OK", "bob", "", ""));
    alice.peer.expect("SIP/2.0 200");

    let info = |call: &str| {
        let head = format!(
            "INFO sip:{} SIP/2.0\nVia: SIP/2.0/UDP {};branch=z9hG4bK-info-{call}\nRoute: {}
             From: <{BOB}>;tag=bob\nTo: {}\nCall-ID: {call}\nCSeq: 1 INFO\nP-Asserted-Identity: <{CAROL}>",
            alice.peer.address(),
            bob.peer.address(),
            invite.rows("Record-Route").join(", "),
            invite.header("From"),
        );
        bob.peer.send(&Sip::new(&head, ""));
    };
    info("made-up");
    bob.peer.expect("SIP/2.0 481");
    info(invite.header("Call-ID"));
    assert!(!alice.peer.expect("INFO").0.contains(CAROL));
}

#[test]
#[ignore = "needs kamailio"]
fn a_withheld_identity_reaches_the_services_and_no_phone() {
    let (server, kamailio) = network(&[]);
    let [alice, bob] = [ALICE, BOB].map(|user| Phone::registered(&kamailio, user));
    let ways = [
        (ALICE, "Privacy: id".to_owned()),
        (ANONYMOUS, format!("Privacy: id\nP-Preferred-Identity: <{ALICE}>")),
        (ANONYMOUS, String::new()),
    ];
    for (from, headers) in &ways {
        alice.send("MESSAGE", from, BOB, headers);
        let message = bob.peer.expect("MESSAGE");
        bob.peer.send(&message.reply("200 OK", "bob", "Privacy: id", ""));
        assert!(!message.0.contains(ALICE), "{}", message.0);
        for seen in [message, alice.peer.expect("SIP/2.0 200")] {
            assert!(seen.rows("P-Asserted-Identity").is_empty(), "{}", seen.0);
        }
    }
    server.upload("bob", &simservs(&barring("incoming", &rule("no-strangers", "<anonymous/>", false))));
    for (from, headers) in &ways {
        alice.send("MESSAGE", from, BOB, headers);
        alice.peer.expect("SIP/2.0 433");
    }
}

#[test]
#[ignore = "needs kamailio"]
fn a_sender_outside_the_trusted_network_is_not_believed() {
    for (phones, refusal) in [("127.0.0.1/32", "Not Registered"), ("127.0.0.3/32", "Forbidden")] {
        let (_server, kamailio) = network(&["TRUSTED=127.0.0.2/32", &format!("PHONES={phones}")]);
        let stranger = Phone::new(&kamailio);
        let route = format!("Route: <sip:term-done@{};lr>", kamailio.address);
        stranger.send("MESSAGE", ALICE, BOB, &format!("{route}\nP-Asserted-Identity: <{ALICE}>"));
        stranger.peer.expect(&format!("SIP/2.0 403 {refusal}"));
    }
}

struct Phone {
    peer: Peer,
    requests: Cell<u32>,
}

impl Phone {
    fn new(kamailio: &Kamailio) -> Self {
        Self { peer: Peer::new(kamailio.address), requests: Cell::new(0) }
    }

    fn registered(kamailio: &Kamailio, user: &str) -> Self {
        let phone = Self::new(kamailio);
        phone.register(user, 600);
        phone
    }

    fn register(&self, user: &str, seconds: u32) {
        self.send("REGISTER", user, user, &format!("Expires: {seconds}"));
        self.peer.expect("SIP/2.0 200");
    }

    fn send(&self, method: &str, from: &str, to: &str, headers: &str) {
        self.requests.set(self.requests.get() + 1);
        let address = self.peer.address();
        let id = format!("{}-{}", address.port(), self.requests.get());
        let head = format!(
            "{method} {to} SIP/2.0\nVia: SIP/2.0/UDP {address};branch=z9hG4bK-{id}\nMax-Forwards: 70
             From: <{from}>;tag={id}\nTo: <{to}>\nCall-ID: {id}\nCSeq: 1 {method}
             Contact: <sip:{address}>\n{headers}"
        );
        self.peer.send(&Sip::new(&head, ""));
    }
}
