//! UDP and TCP over IPv4 and IPv6 (RFC 3261 18, RFC 3581).

use super::*;

/// The parameters of the caller's Via as the callee sees it, sorted, but for the branch.
fn stamps(forwarded: &Sip) -> Vec<&str> {
    let pieces = forwarded.values("Via")[1].split(';').skip(1);
    let mut stamps: Vec<_> = pieces.filter(|piece| !piece.starts_with("branch=")).collect();
    stamps.sort_unstable();
    stamps
}

fn by_tcp(rig: &Rig, method: &str) -> Sip {
    rig.request_via(method, &format!("<sip:{};transport=TCP;lr>", rig.callee.address))
}

fn large(request: &Sip) -> Sip {
    request.add("Content-Type", "text/plain").with_body(&"x".repeat(1300))
}

#[test]
fn a_response_goes_to_the_port_in_via_or_with_rport_to_the_source() {
    for listen in ["127.0.0.1", "[::1]"] {
        let rig = Rig::new(&format!("sip.listen = '{listen}:0'"));
        let named = Node::new(rig.proxy);
        let received = format!("received={}", rig.proxy.ip());
        let rport = format!("rport={}", rig.caller.address.port());
        let by_name = format!("scscf.example.net:{}", named.address.port());
        for (sent_by, expected, receiver) in [
            (named.address.to_string(), vec![], &named),
            (by_name.clone(), vec![&received], &named),
            (format!("127.0.0.2:{};received=127.0.0.3", named.address.port()), vec![&received], &named),
            (format!("{};rport", named.address), vec![&received, &rport], &rig.caller),
            (format!("{by_name};RPORT"), vec![&received, &rport], &rig.caller),
        ] {
            let forwarded =
                rig.relay(&rig.request("MESSAGE").swap(&rig.caller.address.to_string(), &sent_by));
            assert!(forwarded.header("Via").starts_with(&format!("SIP/2.0/UDP {};", rig.proxy)));
            assert_eq!(stamps(&forwarded), expected, "{sent_by}");
            rig.callee.send(&forwarded.response("200 OK"));
            assert_eq!(receiver.expect("SIP/2.0 200").values("Via"), forwarded.values("Via")[1..]);
        }
    }
}

#[test]
fn calls_over_tcp_share_their_connections() {
    for listen in ["127.0.0.1", "[::1]"] {
        let rig = Rig::new(&format!("sip.listen = '{listen}:0'"));
        rig.callee.listen();
        let (caller, mut callee) = (rig.caller.connect(), None);
        for _ in 0..3 {
            let invite = by_tcp(&rig, "INVITE").over_tcp();
            caller.send(&invite);
            let callee = callee.get_or_insert_with(|| rig.callee.accept());
            let forwarded = callee.expect("INVITE");
            assert!(forwarded.header("Via").starts_with(&format!("SIP/2.0/TCP {};", rig.proxy)));
            callee.send(&forwarded.response("200 OK"));
            assert_eq!(caller.expect("SIP/2.0 200"), invite.response("200 OK"));
        }
        // A connection that the proxy opened carries requests to it as well.
        let callee = callee.unwrap();
        callee.send(&rig.request_via("MESSAGE", &format!("<sip:{};lr>", rig.caller.address)).over_tcp());
        rig.caller.send(&rig.caller.expect("MESSAGE").response("200 OK"));
        callee.expect("SIP/2.0 200");
    }
}

#[test]
fn a_listener_on_both_families_names_the_address_that_each_side_can_reach() {
    let rig = Rig::new("sip.listen = '[::]:0'");
    rig.expect_quiet();
    let proxy = SocketAddr::new("::1".parse().unwrap(), rig.proxy.port());
    let callee = Node::new(proxy);
    rig.caller.send(&rig.request_via("MESSAGE", &format!("<sip:{};lr>", callee.address)));
    let forwarded = callee.expect("MESSAGE");
    callee.send(&forwarded.response("200 OK"));
    rig.caller.expect("SIP/2.0 200");
    assert!(forwarded.header("Via").starts_with(&format!("SIP/2.0/UDP {proxy};")), "{}", forwarded.0);
}

#[test]
fn a_stream_is_framed_however_it_is_cut() {
    let rig = Rig::new("");
    let link = rig.caller.connect();
    let body = "\r\n\r\nBYE sip:x SIP/2.0\r\nContent-Length: 9\r\n\r\n";
    for size in [1, 7, 500, usize::MAX] {
        let requests = ["Content-Length:", "l:", "CONTENT-length \t: "]
            .map(|name| rig.request("MESSAGE").over_tcp().with_body(body).swap("Content-Length:", name).0);
        requests.join("\r\n").as_bytes().chunks(size).for_each(|chunk| link.write(chunk));
        for _ in requests {
            assert_eq!(rig.callee.expect("MESSAGE").0.split_once("\r\n\r\n").unwrap().1, body);
        }
    }
    // RFC 5626 4.4.1
    link.write(b"\r\n\r\n");
    assert_eq!(link.line(), "\r\n");
}

// RFC 3261 7.3.1
#[test]
fn a_folded_content_length_frames_a_message() {
    let rig = Rig::new("");
    let link = rig.caller.connect();
    let ping = rig.request_for("OPTIONS", &format!("sip:{}", rig.proxy)).without("Route").over_tcp();
    link.send(&ping.with_body("hello").swap("Content-Length:", "Content-Length:\r\n"));
    link.expect("SIP/2.0 200");
}

// RFC 3261 18.3
#[test]
fn a_datagram_ends_where_content_length_says() {
    let rig = Rig::new("");
    let request = rig.request("MESSAGE").with_body("hello");
    assert!(rig.relay(&Sip(request.0 + "surplus")).0.ends_with("\r\n\r\nhello"));
}

// RFC 3261 16.6, step 9
#[test]
fn a_request_gains_content_length_on_its_way_to_tcp() {
    let rig = Rig::new("");
    rig.callee.listen();
    rig.caller.send(&by_tcp(&rig, "MESSAGE").with_body("hello").without("Content-Length"));
    assert!(rig.callee.accept().expect("MESSAGE").0.ends_with("\r\n\r\nhello"));
}

// RFC 3261 18.3
#[test]
fn a_response_gains_content_length_on_its_way_to_tcp() {
    let rig = Rig::new("");
    let link = rig.caller.connect();
    link.send(&rig.request("MESSAGE").over_tcp());
    let response = rig.callee.expect("MESSAGE").response("200 OK");
    rig.callee.send(&response.with_body("hello").without("Content-Length"));
    assert!(link.expect("SIP/2.0 200").0.ends_with("\r\n\r\nhello"));
}

// RFC 3261 18.2.2
#[test]
fn a_connection_that_has_closed_is_opened_again() {
    let rig = Rig::new("");
    rig.caller.listen();
    rig.callee.listen();
    for _ in 0..2 {
        let caller = rig.caller.connect();
        caller.send(&by_tcp(&rig, "MESSAGE").over_tcp());
        let callee = rig.callee.accept();
        let forwarded = callee.expect("MESSAGE");
        caller.close();
        callee.close();
        rig.callee.connect().send(&forwarded.response("200 OK"));
        let caller = rig.caller.accept();
        caller.expect("SIP/2.0 200");
        caller.close();
    }
}

// RFC 3261 16.9, 16.7
#[test]
fn a_next_hop_that_cannot_be_reached_yields_500() {
    let rig = Rig::new(HURRIED);
    let address = rig.callee.address;
    for next in [
        format!("<sip:{address};transport=tcp;lr>"),
        format!("<sip:{address};transport=sctp;lr>"),
        format!("<sips:{address};lr>"),
    ] {
        rig.caller.send(&rig.request_via("INVITE", &next));
        rig.caller.expect("SIP/2.0 500");
    }
    rig.expect_nothing_held();
    rig.callee.expect_no_datagram();
}

// RFC 3261 18.1.1
#[test]
fn a_large_request_goes_by_tcp_and_its_cancel_too() {
    let rig = Rig::new("");
    rig.callee.listen();
    let invite = rig.request("INVITE");
    rig.caller.send(&large(&invite));
    let link = rig.callee.accept();
    let forwarded = link.expect("INVITE");
    assert!(forwarded.header("Via").starts_with("SIP/2.0/TCP "));
    link.send(&forwarded.response("100 Trying"));
    rig.caller.send(&invite.sibling("CANCEL"));
    assert_eq!(link.expect("CANCEL").header("Via"), forwarded.header("Via"));
    rig.callee.expect_no_datagram();
}

#[test]
fn a_large_request_falls_back_to_udp_when_tcp_is_refused() {
    let rig = Rig::new("");
    let forwarded = rig.relay(&large(&rig.request("INVITE")));
    assert!(forwarded.header("Via").starts_with("SIP/2.0/UDP "));
    assert_eq!(forwarded.values("Via").len(), 2);
    let answer = rig.answer(&forwarded, "200 OK");
    rig.relay(&large(&in_dialog(&rig, &answer, "ACK", 1)));
}

#[test]
fn a_large_request_that_was_answered_over_tcp_is_not_sent_again_by_udp() {
    let rig = Rig::new("");
    rig.callee.listen();
    rig.caller.send(&large(&rig.request("MESSAGE")));
    let link = rig.callee.accept();
    link.send(&link.expect("MESSAGE").response("503 Service Unavailable"));
    rig.caller.expect("SIP/2.0 500");
    rig.callee.expect_no_datagram();
}

// socket(7): the kernel cuts the size that is asked for down to rmem_max.
#[test]
fn the_log_says_so_if_the_udp_buffer_is_smaller_than_asked_for() {
    let most: u64 = std::fs::read_to_string("/proc/sys/net/core/rmem_max").unwrap().trim().parse().unwrap();
    let log = Server::start("").log();
    let line = log.iter().find(|line| line["message"].as_str().unwrap().contains("net.core.rmem_max"));
    let expected = (most < 8 << 20).then(|| json!([8 << 20, most]));
    assert_eq!(line.map(|line| json!([line["asked"], line["granted"]])), expected);
}
