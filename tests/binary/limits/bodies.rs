//! The sizes of HTTP requests and SIP messages.

use super::wire::{Door, Link, request};
use super::{Capped, MIB, list_path, lists_of_size};
use crate::harness::{ALICE, Peer, document, send};

const SMALL_IMPORTS: &str = "limits.import_megabytes = 1";

#[test]
fn a_document_may_have_1_mib_and_no_byte_more() {
    let server = Capped::start("");
    server.ut(ALICE, "PUT", &list_path("index"), &lists_of_size(MIB)).expect(201);
    let refusal = server.ut(ALICE, "PUT", &list_path("index"), &lists_of_size(MIB + 1)).expect(413);
    assert!(refusal.body.contains("1048576"), "{refusal:?}");
}

#[test]
fn a_huge_body_is_refused_before_it_is_sent() {
    let server = Capped::start(SMALL_IMPORTS);
    for door in doors(&server) {
        for framing in ["Content-Length: 1000000000000", "Content-Length: 3000000\r\nExpect: 100-continue"] {
            let head = door.begin(framing).head();
            assert!(head.starts_with("HTTP/1.1 413"), "{head}");
        }
    }
    server.expect_unharmed(16);
}

#[test]
fn an_endless_body_is_cut_off() {
    let server = Capped::start(SMALL_IMPORTS);
    for door in doors(&server) {
        let link = door.begin("Transfer-Encoding: chunked");
        link.pour(&format!("10000\r\n{}\r\n", "x".repeat(0x10000)));
        link.response().expect(413);
    }
    server.expect_unharmed(32);
}

#[test]
fn endless_heads_chunk_extensions_and_trailers_are_cut_off() {
    let server = Capped::start("");
    let (letters, headers) = ("x".repeat(1 << 16), "X-More: x\r\n".repeat(1000));
    for listener in [server.ut, server.admin] {
        for (start, piece) in
            [("GET /", &letters), ("GET / HTTP/1.1\r\nX: ", &letters), ("GET / HTTP/1.1\r\n", &headers)]
        {
            let link = Link::open(listener, start);
            link.pour(piece);
            assert!(matches!(link.response().status, 414 | 431));
        }
    }
    for (start, piece) in [("1;", &letters), ("0\r\n", &headers)] {
        let link = Door::ut(&server).begin("Transfer-Encoding: chunked");
        link.offer(start);
        link.pour(piece);
    }
    server.expect_unharmed(16);
}

#[test]
fn a_request_target_may_have_8_kib_and_no_byte_more() {
    let server = Capped::start("");
    let target = |bytes| format!("{:x<bytes$}", document(ALICE) + "/~~/simservs/");
    server.ut(ALICE, "GET", &target(8192), "").expect(404);
    assert!(server.ut(ALICE, "GET", &target(8193), "").expect(414).body.contains("8192"));
}

#[test]
fn large_bodies_share_one_budget_and_small_requests_pass_when_it_is_spent() {
    let server = Capped::start("");
    let (head, most) =
        (format!("PUT {} HTTP/1.1\r\nHost: x\r\nConnection: close", document(ALICE)), " ".repeat(MIB - 1));
    let unfinished = format!("{head}\r\nContent-Length: {MIB}\r\n\r\n{most}");
    let strangers: Vec<_> = (0..400).map(|_| Link::open(server.ut, &unfinished)).collect();
    server.ut(ALICE, "PUT", &list_path("small"), &lists_of_size(4000)).expect(201);
    send(server.admin, "GET", "/readyz", &[], "").expect(200);

    let finish = |link: &Link| link.offer(" ").then(|| link.response()).unwrap();
    let (shed, read): (Vec<_>, Vec<_>) =
        strangers.iter().map(finish).partition(|answer| answer.status == 503);
    assert!(!shed.is_empty() && shed.iter().all(|answer| answer.header("Retry-After").is_some()));
    assert!(!read.is_empty() && read.iter().all(|answer| answer.status == 401), "{read:?}");
    server.ut(ALICE, "PUT", &list_path("large"), &lists_of_size(MIB)).expect(201);
    server.expect_unharmed(250);
}

#[test]
fn a_sip_message_over_the_limit_is_refused_and_ends_its_connection() {
    let server = Capped::start("limits.sip_message_bytes = 4096");
    let sip = server.sip.unwrap();
    let link = Link::open(sip, "");
    assert!(link.carries_sip(3500));
    assert!(!link.carries_sip(4096));
    for start in ["OPTIONS sip:", "OPTIONS sip:x SIP/2.0\r\nContent-Length: 1000000000000\r\n\r\n"] {
        Link::open(sip, start).pour(&"x".repeat(1 << 16));
    }

    let peer = Peer::new(sip);
    let options =
        |padding| request("OPTIONS", &format!("sip:{sip}"), &format!("UDP {}", peer.address()), "", padding);
    let (over, under) = (options(4096), options(3500));
    peer.send(&over);
    assert_eq!(peer.expect("SIP/2.0 513").header("Call-ID"), over.header("Call-ID"));
    peer.send(&under);
    assert_eq!(peer.expect("SIP/2.0 200").header("Call-ID"), under.header("Call-ID"));
    server.expect_unharmed(16);
}

/// One route for each way in which the server reads a body.
fn doors(server: &Capped) -> [Door; 5] {
    [
        Door::ut(server),
        Door::api(server, "PUT", "/subscribers/alice"),
        Door::api(server, "PUT", "/subscribers/alice/simservs"),
        Door::api(server, "POST", "/evaluate"),
        Door::api(server, "POST", "/import"),
    ]
}
