//! URLs, framing and headers as handsets send them, and the line that each request leaves in the log.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::json;

use super::*;
use crate::harness::{ALICE_TEL, CP, SS, node, send};

#[test]
fn every_spelling_of_the_xui_reaches_one_document_with_one_etag() {
    let server = start("");
    let imsi = "sip:001010000000001@ims.mnc001.mcc001.3gppnetwork.org";
    server.patch("alice", json!({"identities": [ALICE, ALICE_TEL, imsi]}));
    let expected = server.ut(ALICE, "GET", &document(ALICE), "").expect(200);
    let spellings = [
        ALICE_TEL,
        imsi,
        "sip:%2B15550100001@ims.example.net",
        "sip%3A%2B15550100001%40ims.example.net",
        "tel%3a%2b15550100001",
        "SIP:+15550100001@IMS.EXAMPLE.NET",
        "sip:+15550100001@ims.example.net;user=phone",
        "sip:+15550100001:1234@ims.example.net",
        "tel:+1-555-010-0001",
        "tel:5550100001;phone-context=ims.example.net",
        "%2B15550100001",
    ];
    for xui in spellings {
        for path in [document(xui), document(xui) + "/"] {
            let response = server.ut(ALICE, "GET", &path, "").expect(200);
            assert_eq!((response.etag(), &response.body), (expected.etag(), &expected.body), "{path}");
        }
    }
    server.ut(ALICE, "GET", &(document(ALICE) + "//"), "").expect(404);
}

#[test]
fn every_spelling_of_a_selector_reads_the_same_rule() {
    let server = start("");
    let (cp, ss) = (format!("xmlns(cp={CP})"), format!("xmlns(ss={SS})"));
    let queries =
        ["".into(), format!("?{cp}"), format!("?{cp}{ss}"), format!("?{ss}{cp}"), format!("%3F{ss}{cp}")];
    let starts = ["~~/simservs/", "%7E%7E/simservs/ss:", "~~/ss:simservs/ss:", "~~/", "%7e%7e/ss:"];
    let rules = [
        "cp:ruleset/cp:rule%5B@id=%22all%22%5D",
        "ruleset/rule%5b@id=%22all%22%5d",
        "ruleset/cp:rule%5B2%5D",
    ];
    for query in &queries {
        for start in starts {
            for steps in rules {
                let slash = if query.starts_with('?') { "/" } else { "" };
                let target = format!("{}/{start}{ICB}/{steps}{slash}{query}", document(ALICE));
                assert_eq!(server.ut(ALICE, "GET", &target, "").body, rule("all", OFF, false), "{target}");
            }
        }
    }
    server.ut(ALICE, "GET", &raw("simservs.ngn.etsi.org/simservs/communication-waiting"), "").expect(404);
}

#[test]
fn each_configured_root_serves_the_same_document() {
    let server = start("ut.roots = ['/', '/xcap', '/MyService', '/MyServices/', '/UtProxy/rest']");
    let target = |root: &str| format!("{root}{}", node(ALICE, "communication-waiting"));
    let written = server.ut(ALICE, "PUT", &target("/UtProxy/rest"), WAITING_OFF).expect(200);
    for root in ["", "/xcap", "/MyService", "/MyServices"] {
        let read = server.ut(ALICE, "GET", &target(root), "").expect(200);
        assert_eq!((&*read.body, read.etag()), (WAITING_OFF, written.etag()), "{root}");
    }
    for root in ["/MYSERVICE", "/UtProxy", "/xcap/xcap"] {
        server.ut(ALICE, "GET", &target(root), "").expect(404);
    }
}

#[test]
fn media_type_parameters_and_accept_headers_do_not_matter() {
    let server = start("ut.strict = true");
    let headers = [
        ("X-3GPP-Asserted-Identity", ALICE),
        ("Content-Type", "Application/XCAP-el+xml; charset=\"UTF-8\""),
        ("Accept", "text/html"),
        ("Accept-Encoding", "gzip, compress, identity;q=0"),
    ];
    let target = node(ALICE, "communication-waiting");
    send(server.ut, "PUT", &target, &headers, WAITING_OFF).expect(200);
    let read = send(server.ut, "GET", &target, &headers, "").expect(200);
    assert_eq!((&*read.body, read.header("Content-Encoding")), (WAITING_OFF, None));
}

#[test]
fn a_body_may_be_chunked_and_may_wait_for_100_continue() {
    let server = start("");
    let body = r#"<ss:communication-waiting active="false"/>"#;
    let (first, second) = body.split_at(11);
    let chunks = format!("b;note=1\r\n{first}\r\n{:X}\r\n{second}\r\n0\r\n\r\n", second.len());
    let framings =
        [("Transfer-Encoding: chunked".into(), &*chunks), (format!("Content-Length: {}", body.len()), body)];
    for (framing, payload) in framings {
        for expect in ["", "Expect: 100-continue\r\n"] {
            server.upload("alice", &furnished());
            let stream = TcpStream::connect(server.ut).unwrap();
            stream.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
            let (mut reader, mut answer) = (BufReader::new(&stream), String::new());
            // Handsets leave the port out of Host.
            let head = format!(
                "PUT {} HTTP/1.1\r\nHost: xcap.example.net\r\nConnection: close\r\n{framing}\r\n{expect}\
                 X-3GPP-Asserted-Identity: {ALICE}\r\nContent-Type: application/xcap-el+xml\r\n\r\n",
                node(ALICE, "communication-waiting")
            );
            (&stream).write_all(head.as_bytes()).unwrap();
            if !expect.is_empty() {
                reader.read_line(&mut answer).unwrap();
                assert_eq!(answer, "HTTP/1.1 100 Continue\r\n");
            }
            (&stream).write_all(payload.as_bytes()).unwrap();
            reader.read_to_string(&mut answer).unwrap();
            Response::parse(&answer).expect(200);
            assert!(server.stored("alice").contains(WAITING_OFF), "{framing} {expect}");
        }
    }
}

#[test]
fn one_log_line_tells_who_asked_for_what_and_why_it_failed() {
    let server = start("");
    let headers = [
        ("X-3GPP-Asserted-Identity", ALICE),
        ("Content-Type", "application/xcap-el+xml"),
        ("User-Agent", "XCAP Client 3gpp-gba"),
    ];
    let lines = server.log().len();
    let body = forwarding("cfb", "<ss:busy/>", "<target>tel:112</target>");
    send(server.ut, "PUT", &raw(&rule_in(CDIV, "cfb")), &headers, body).expect(409);
    assert_eq!(server.log().len(), lines + 1);
    let expected = json!({
        "peer": "127.0.0.1",
        "auth": "proxy",
        "subscriber": "alice",
        "user_agent": "XCAP Client 3gpp-gba",
        "method": "PUT",
        "document": document(ALICE),
        "selector": rule_in(CDIV, "cfb"),
        "status": 409,
        "repairs": "unbound-selector-prefix,missing-root-step,undeclared-prefix",
    });
    let line = logged(&server);
    for (field, value) in expected.as_object().unwrap() {
        assert_eq!(&line[field], value, "{field}");
    }
    let reason = line["reason"].as_str().unwrap();
    assert!(reason.starts_with("constraint-failure") && reason.contains("emergency"), "{reason}");

    server.ut(ALICE, "GET", &document(ALICE), "").expect(200);
    let line = logged(&server);
    assert!(["selector", "repairs", "reason"].iter().all(|field| line.get(field).is_none()), "{line}");
}

#[test]
fn the_selector_is_logged_as_such_after_an_escaped_separator() {
    let server = start("");
    server.ut(ALICE, "GET", &node(ALICE, CDIV).replace("~~", "%7E%7E"), "").expect(200);
    let line = logged(&server);
    assert_eq!(
        (&line["document"], &line["selector"]),
        (&json!(document(ALICE)), &json!(format!("simservs/{CDIV}")))
    );
}

#[test]
fn a_rejected_path_is_logged_without_its_password() {
    let server = start("");
    let doubled = |xui| format!("/simservs.ngn.etsi.org{}", document(xui));
    for xui in ["sip:+15550100001:1234@ims.example.net", "sip%3A%2B15550100001%3A1234%40ims.example.net"] {
        server.ut(ALICE, "GET", &doubled(xui), "").expect(404);
        let line = logged(&server);
        assert_eq!(line["document"], doubled(ALICE));
        assert!(line["reason"].as_str().unwrap().contains("path"), "{line}");
    }
}
