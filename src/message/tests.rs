//! Holds our parser against that of the `sipx-sip` crate, and against the grammar.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use sipx_sip::error::{ParseError, StartLineError};

use super::contents::SyntaxError;
use super::request::MessageError;
use super::{Fields, Message};

const HEADERS: &str = "v: SIP/2.0/UDP a.example;branch=z9hG4bK1, SIP/2.0/TCP b.example\r\n\
    Via : SIP/2.0/UDP c.example\r\nFROM:\t\"Zo\u{eb}\" <sip:a@b>;tag=1\r\nt:\r\n <tel:+15550100001>  \r\n\
    i: x\r\nCSeq: 1\r\n\t INVITE\r\nSubject:\r\nz: 1\r\nl: 3\r\n\r\nabcdef";
const NAMES: [&str; 7] = ["Via", "From", "To", "Call-ID", "CSeq", "Subject", "Content-Length"];

fn fields(message: &impl Fields) -> (Vec<Vec<String>>, Vec<u8>) {
    (NAMES.map(|name| message.rows(name).map(String::from).collect()).into(), message.body().into())
}

fn their_fields(headers: &sipx_sip::Headers, body: &[u8]) -> (Vec<Vec<String>>, Vec<u8>) {
    let rows = |name: &'static str| {
        let name = sipx_sip::HeaderName::parse(&name.into());
        headers.get_all(&name).map(|row| String::from_utf8_lossy(&row.value()).into()).collect()
    };
    (NAMES.map(rows).into(), body.into())
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 20_000,
        rng_seed: RngSeed::Fixed(3261),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn another_parser_reads_the_same(
        line in select(&["INVITE sip:b@example.net SIP/2.0", "SIP/2.0 180 Ringing"]),
        changes in prop::collection::vec((any::<Index>(), 0..4_usize, select(vec![
            &b""[..], b"\r\n", b"\r", b"\n", b" ", b"\t", b":", b"\r\n ", b"\xe9", b"\0", b"9", b"+", b"l:1\r\n",
        ])), 0..3),
    ) {
        let mut bytes = format!("{line}\r\n{HEADERS}").into_bytes();
        for (at, cut, insertion) in changes {
            let at = at.index(bytes.len());
            bytes.splice(at..bytes.len().min(at + cut), insertion.iter().copied());
        }
        let bytes = bytes.trim_ascii_start();
        let is_folded = bytes.split(|byte| *byte == b'\n').nth(1).is_some_and(|line| line.trim_ascii_start() != line);
        let theirs = sipx_sip::parse_datagram(bytes.to_vec().into(), &sipx_sip::Limits::datagram());
        match (Message::parse(bytes), theirs) {
            (Ok(Message::Request(ours)), Ok(sipx_sip::Message::Request(theirs))) => {
                prop_assert_eq!(fields(&*ours), their_fields(&theirs.headers, theirs.body()));
                prop_assert_eq!(ours.method().as_bytes(), theirs.method.as_bytes());
                prop_assert_eq!(ours.is_version_2(), theirs.version.is_supported());
                prop_assert!(bytes.starts_with(&ours.to_bytes()));
            }
            (Ok(Message::Response(ours)), Ok(sipx_sip::Message::Response(theirs))) => {
                prop_assert_eq!(fields(&*ours), their_fields(&theirs.headers, theirs.body()));
                prop_assert_eq!(ours.status(), theirs.status.code());
                prop_assert!(bytes.starts_with(&ours.to_bytes()));
            }
            (Err(_), Err(_)) => {}
            // The two judge URIs differently, and only ours wants a request line to be UTF-8.
            (Ok(_), Err(ParseError::StartLine(StartLineError::Uri(_)))) => {}
            (Err(_), Ok(sipx_sip::Message::Request(_))) if !bytes.starts_with(line.as_bytes()) => {}
            (Err(_), Ok(_)) if !bytes.split(|byte| *byte == b'\r').next().unwrap().is_ascii() => {}
            // Only headers can be folded (RFC 3261 7.3.1), and theirs folds the first line too.
            (Err(MessageError::Syntax(SyntaxError::Header(1))), Ok(_)) if is_folded => {}
            (ours, theirs) => prop_assert!(false, "{}: {ours:?}, {theirs:?}", bytes.escape_ascii()),
        }
    }
}

fn first_line(uri: &str) -> Option<String> {
    let Ok(Message::Request(request)) = Message::parse(format!("INVITE {uri} SIP/2.0\r\n\r\n").as_bytes())
    else {
        return None;
    };
    Some(String::from_utf8(request.to_bytes()).unwrap().trim_end().into())
}

#[test]
fn a_request_uri_that_could_be_read_in_two_ways_is_refused() {
    for uri in ["sip:a%41;x=1@[::1]:5;x=[y];lr", "tel:+1-555;isub=a@b", "sip:a;lr", "urn:service:sos"] {
        assert_eq!(first_line(uri), Some(format!("INVITE {uri} SIP/2.0")));
    }
    let refused = "sip:+1[900]5@a sip:+1900|5@a sip:+1%9@a sip:a@b;x=% sip:\u{ff19}@a <sip:a> a \
        sip:+1900@a;user=ip;%55ser=phone tel:5;phone-context=+1212;phone-context=+1900 \
        sip:5;phone-context=+1212;phone-context=+1900@a;user=phone tel:+1;a?;b;b \
        tel:911,19005550100 tel:+1p9005550100 tel:+1%3B900 sip:a@b%2Ec sip:a@b:+5060";
    for uri in refused.split(' ') {
        assert_eq!(first_line(uri), None, "{uri}");
    }
}

#[test]
fn keys_are_spelt_as_each_grammar_has_them() {
    assert_eq!(first_line("sip:#31#*1@a").unwrap(), "INVITE sip:%2331%23*1@a SIP/2.0");
    assert_eq!(first_line("tel:%2A33%23;a=%23").unwrap(), "INVITE tel:*33#;a=%23 SIP/2.0");
}

#[test]
fn a_value_cannot_add_a_row() {
    let Ok(Message::Request(mut request)) = Message::parse(b"BYE sip:a SIP/2.0\r\nv: x\r\n\r\n") else {
        panic!()
    };
    request.prepend("Subject", "a\r\nRoute: b\0");
    assert_eq!(request.to_bytes(), b"BYE sip:a SIP/2.0\r\nv: x\r\nSubject: a  Route: b \r\n\r\n");
}
