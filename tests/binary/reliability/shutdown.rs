//! SIGTERM: the server takes no new work, and finishes what it has.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::json;

use super::workload::{SMALL, list, list_path};
use super::{call, fresh, readiness};
use crate::harness::{
    ALICE, ALICE_TEL, Peer, Response, Server, Sip, Transport, document, is_listening, send, wait_until,
};

/// Longer than any test waits, so a server that stops has finished its work.
const LONG_GRACE: &str = "shutdown.grace = '1h'\n";

#[test]
fn during_the_delay_only_readiness_fails_and_a_second_signal_ends_it() {
    let mut server = Server::with_alice("shutdown.delay = '1h'");
    assert_eq!(readiness(&server), 200);
    server.signal("TERM");
    wait_until("readiness to fail", || readiness(&server) == 503);
    send(server.admin, "GET", "/healthz", &[], "").expect(200);
    server.ut(ALICE, "GET", &document(ALICE), "").expect(200);
    server.patch("alice", json!({"multi_device": true}));
    call(&server, ALICE_TEL).1.expect("INVITE");
    assert!(server.stop().success());
}

#[test]
fn a_write_in_flight_is_finished_and_kept_and_an_idle_connection_holds_nothing_up() {
    let mut server = Server::with_alice(&format!("{LONG_GRACE}shutdown.delay = '1s'"));
    let _idle = TcpStream::connect(server.ut).unwrap();
    let (mut upload, body) = (begin_upload(&server), list("late", SMALL));
    drain(&server);
    assert_eq!(readiness(&server), 503);

    upload.write_all(body.as_bytes()).unwrap();
    let mut answer = String::new();
    upload.read_to_string(&mut answer).unwrap();
    Response::parse(&answer).expect(201);
    expect_clean_exit(&mut server);
    server.crash_and_restart();
    assert_eq!(server.ut(ALICE, "GET", &list_path(ALICE), "").body, body);
}

#[test]
fn a_ringing_call_is_finished_and_new_calls_get_503_unless_they_are_emergencies() {
    let mut server = Server::with_alice(LONG_GRACE);
    let ringing = call(&server, ALICE_TEL);
    let invite = ring(&ringing);
    drain(&server);

    wait_until("SIP to drain", || probe(&server).starts_with("SIP/2.0 503"));
    let refusal = call(&server, ALICE_TEL).0.expect("SIP/2.0 503");
    // RFC 3261 21.5.4: with it, the S-CSCF would send no emergency call either.
    assert!(refusal.rows("Retry-After").is_empty());
    for target in ["urn:service:sos", "tel:112"] {
        let emergency = call(&server, target);
        pick_up(&emergency, &ring(&emergency));
    }
    pick_up(&ringing, &invite);
    expect_clean_exit(&mut server);
}

#[test]
fn a_held_bye_is_sent() {
    let mut server = Server::with_alice(&format!("{LONG_GRACE}mcid.bye_hold = '120s'"));
    server.patch("alice", json!({"mcid": "temporary"}));
    let ends = call(&server, ALICE_TEL);
    let accepted = pick_up(&ends, &ring(&ends));
    let (caller, alice) = ends;
    caller.send(&in_dialog(&caller, &accepted, "ACK", 1));
    alice.expect("ACK");
    caller.send(&in_dialog(&caller, &accepted, "BYE", 2));
    caller.expect("SIP/2.0 200");

    server.signal("TERM");
    let bye = alice.expect("BYE");
    assert_eq!(bye.header("Call-ID"), accepted.header("Call-ID"));
    alice.send(&bye.reply("200 OK", "", "", ""));
    expect_clean_exit(&mut server);
}

#[test]
fn what_never_finishes_is_given_up_after_the_grace() {
    let mut server = Server::with_alice("shutdown.grace = '1s'");
    let (mut stalled, unanswered) = (begin_upload(&server), call(&server, ALICE_TEL));
    ring(&unanswered);
    server.signal("TERM");
    expect_clean_exit(&mut server);
    // Had the server waited for the body's own timeout, it would have said 408.
    assert_eq!(stalled.read(&mut [0]).unwrap_or(0), 0);
    for warning in ["stopping with connections still open", "stopping with SIP requests still open"] {
        assert!(server.log().iter().any(|line| line["message"] == warning), "{warning}");
    }
}

/// Sends SIGTERM, and waits until Ut takes no more connections.
fn drain(server: &Server) {
    server.signal("TERM");
    wait_until("Ut to close", || !is_listening(Transport::Tcp, server.ut));
}

fn expect_clean_exit(server: &mut Server) {
    let state = || std::fs::read_to_string(format!("/proc/{}/status", server.pid())).unwrap();
    wait_until("the server to exit", || state().contains("zombie"));
    assert!(server.stop().success());
}

/// The server has read the head of a PUT, and is waiting for a small body.
fn begin_upload(server: &Server) -> TcpStream {
    let mut stream = TcpStream::connect(server.ut).unwrap();
    let head = format!(
        "PUT {} HTTP/1.1\r\nHost: {}\r\nX-3GPP-Asserted-Identity: \"{ALICE}\"\r\nExpect: 100-continue\r\n\
         Content-Type: application/resource-lists+xml\r\nContent-Length: {SMALL}\r\n\r\n",
        list_path(ALICE),
        server.ut
    );
    stream.write_all(head.as_bytes()).unwrap();
    let mut interim = [0; 25];
    stream.read_exact(&mut interim).unwrap();
    assert_eq!(&interim, b"HTTP/1.1 100 Continue\r\n\r\n");
    stream
}

/// The answer to the OPTIONS with which an S-CSCF checks the server's health.
fn probe(server: &Server) -> String {
    let (proxy, id) = (server.sip.unwrap(), fresh());
    let peer = Peer::new(proxy);
    let head = format!(
        "OPTIONS sip:{proxy} SIP/2.0\nVia: SIP/2.0/UDP {};branch=z9hG4bK-{id}\nMax-Forwards: 70\n\
         From: <sip:core@ims.example.net>;tag=1\nTo: <sip:{proxy}>\nCall-ID: {id}\nCSeq: 1 OPTIONS",
        peer.address()
    );
    peer.send(&Sip::new(&head, ""));
    peer.receive().0
}

/// Returns the INVITE as it reached the callee.
fn ring((caller, callee): &(Peer, Peer)) -> Sip {
    let invite = callee.expect("INVITE");
    callee.send(&invite.reply("180 Ringing", "callee", "", ""));
    caller.expect("SIP/2.0 180");
    invite
}

/// Returns the 200 as it reached the caller.
fn pick_up((caller, callee): &(Peer, Peer), invite: &Sip) -> Sip {
    callee.send(&invite.reply("200 OK", "callee", &format!("Contact: <sip:{}>", callee.address()), ""));
    caller.expect("SIP/2.0 200")
}

fn in_dialog(caller: &Peer, accepted: &Sip, method: &str, number: u32) -> Sip {
    let [route, from, to, id] = ["Record-Route", "From", "To", "Call-ID"].map(|name| accepted.header(name));
    let (target, via) = (accepted.header("Contact").trim_matches(['<', '>']), caller.address());
    let head = format!(
        "{method} {target} SIP/2.0\nVia: SIP/2.0/UDP {via};branch=z9hG4bK-{method}\nMax-Forwards: 70\n\
         Route: {route}\nFrom: {from}\nTo: {to}\nCall-ID: {id}\nCSeq: {number} {method}"
    );
    Sip::new(&head, "")
}
