//! Where a request goes, and what is changed on the way (RFC 3261 16.3 to 16.6).

use super::*;

#[test]
fn a_plain_call_passes_with_only_via_route_and_max_forwards_changed() {
    let rig = Rig::new(HURRIED);
    let invite = rig.request("INVITE");
    let forwarded = rig.relay(&invite);
    let via = forwarded.header("Via");
    assert!(via.starts_with(&format!("SIP/2.0/UDP {};branch=z9hG4bK", rig.proxy)), "{via}");
    let route = format!("<sip:{};lr>", rig.callee.address);
    assert_eq!(forwarded, invite.set("Route", &route).set("Max-Forwards", "69").add("Via", via));

    assert_eq!(rig.answer(&forwarded, "180 Ringing"), invite.response("180 Ringing"));
    let answer = rig.answer(&forwarded, "200 OK");
    assert_eq!(answer, invite.response("200 OK"));
    assert_ne!(rig.relay(&in_dialog(&rig, &answer, "ACK", 1)).branch(), forwarded.branch());
    rig.answer(&rig.relay(&in_dialog(&rig, &answer, "BYE", 2)), "200 OK");
    rig.expect_nothing_held();
}

#[test]
fn odd_spellings_and_binary_bodies_leave_byte_for_byte() {
    let rig = Rig::new("");
    let body: Vec<u8> = (0..=255).chain(*b"\r\n\r\n\n \0").collect();
    let via = format!("v:  SIP / 2.0 / UDP {} ;Branch=z9hG4bKodd\r\n", rig.caller.address);
    let rest = format!(
        "f:\"Zoë \\\"Z\\\", <x>\"  <{CALLER}> ; tag = 1\r\ncAlL-iD\t: odd\r\ncseq: 0009\r\n  MESSAGE\r\n\
         Subject: one,\r\n\ttwo  \r\nX-Empty:\r\nx-twice: 1\r\nc: application/octet-stream\r\nX-TWICE: 2\r\n\
         l:   {}\r\n\r\n",
        body.len()
    );
    let message = |head: String| [head.as_bytes(), rest.as_bytes(), &body].concat();
    let start = "MESSAGE sip:%62ob;x=y@IMS.Example.NET;Unknown=%41 SIP/2.0\r\n";
    let next = format!("rOuTe:<sip:token@{};LR;x>\r\nt:<{CALLEE}>\r\n", rig.callee.address);
    rig.caller
        .write(&message(format!("{start}{via}Max-Forwards: 9\r\nROUTE: <sip:{};lr>\r\n{next}", rig.proxy)));

    let forwarded = rig.callee.read();
    let ours = format!("{}\r\n", String::from_utf8_lossy(&forwarded).lines().nth(1).unwrap());
    let shown = |bytes: &[u8]| bytes.escape_ascii().to_string();
    assert_eq!(shown(&forwarded), shown(&message(format!("{start}{ours}{via}Max-Forwards: 8\r\n{next}"))));

    let (status, to) = ("SIP/2.0 299 Très  bien\r\n", format!("t: <{CALLEE}> ;TAG=2\r\n"));
    rig.callee.write(&message(format!("{status}{ours}{via}{to}")));
    assert_eq!(shown(&rig.caller.read()), shown(&message(format!("{status}{via}{to}"))));
}

#[test]
fn only_our_own_route_is_taken_off() {
    let rig = Rig::new("sip.names = ['as.example.net']");
    let (proxy, next) = (rig.proxy, format!("<sip:token@{};lr;state=1>;x=y", rig.callee.address));
    let last = "<sip:pcscf.example.net;lr>";
    for ours in [
        format!("<sip:{proxy};lr>,"),
        format!("<sip:{proxy};lr>\r\nRoute: "),
        format!("\"AS, first\" <sip:mmtel@{proxy};transport=udp;lr=on> ,\r\n "),
        "<sip:AS.example.net;lr>, ".into(),
        String::new(),
    ] {
        let forwarded = rig.relay(&rig.request("MESSAGE").set("Route", &format!("{ours}{next}, {last}")));
        assert_eq!(forwarded.values("Route"), [&next, last], "{ours}");
        assert_eq!(forwarded.first_line(), format!("MESSAGE {CALLEE} SIP/2.0"));
    }
}

#[test]
fn with_no_route_left_a_request_goes_to_the_core_or_else_to_its_uri() {
    let rig = Rig::new("");
    let direct = rig.request_for("MESSAGE", &format!("sip:bob@{}", rig.callee.address));
    assert!(rig.relay(&direct.set("Route", &format!("<sip:{};lr>", rig.proxy))).rows("Route").is_empty());
    rig.caller.send(&rig.request_for("MESSAGE", "tel:+12125550103").without("Route"));
    rig.caller.expect("SIP/2.0 404");

    let rig = Rig::new("sip.core = 'sip:core.example.net'");
    rig.dns.service("_sip._udp.core.example.net", 1, rig.callee.address);
    rig.relay(&rig.request_for("MESSAGE", "tel:+12125550103").without("Route"));
}

// RFC 3261 16.6, step 6
#[test]
fn a_strict_router_gets_its_own_uri_as_the_request_uri() {
    let rig = Rig::new("");
    let forwarded = rig.relay(&rig.request_via("MESSAGE", &format!("<sip:{}>", rig.callee.address)));
    assert_eq!(forwarded.first_line(), format!("MESSAGE sip:{} SIP/2.0", rig.callee.address));
    assert_eq!(forwarded.values("Route"), [format!("<{CALLEE}>")]);
}

#[test]
fn max_forwards_is_counted_down_added_or_found_spent() {
    let rig = Rig::new("");
    for (hops, left) in [("1", "0"), ("255", "254"), ("0068", "67")] {
        assert_eq!(rig.relay(&rig.request("MESSAGE").set("Max-Forwards", hops)).rows("Max-Forwards"), [left]);
    }
    assert_eq!(rig.relay(&rig.request("MESSAGE").without("Max-Forwards")).rows("Max-Forwards"), ["70"]);
    let answer = rig.request("INVITE").response("200 OK");
    rig.caller.send(&in_dialog(&rig, &answer, "ACK", 1).set("Max-Forwards", "0"));
    for request in [rig.request("INVITE"), rig.request("MESSAGE"), in_dialog(&rig, &answer, "BYE", 2)] {
        rig.caller.send(&request.set("Max-Forwards", "0"));
        rig.caller.expect("SIP/2.0 483");
    }
    rig.expect_quiet();
}

#[test]
fn a_request_that_returns_unchanged_loops_and_any_other_spirals() {
    let rig = Rig::new("");
    let request = rig.request("MESSAGE");
    let back = |forwarded: &Sip, route: &str| {
        let via = format!("SIP/2.0/UDP {};branch=z9hG4bK{}", rig.caller.address, unique());
        forwarded.add("Via", &via).set("Route", route)
    };
    let first = rig.relay(&request);
    let route = request.header("Route");
    let retargeted = rig.relay(&back(&first, route).swap(CALLEE, "tel:+12125550104"));
    let rerouted = rig.relay(&back(&retargeted, &route.replace(";lr", ";lr;second")));
    assert_eq!(rerouted.values("Via").len(), 6);

    for looped in [back(&first, route), back(&rerouted, route).swap("tel:+12125550104", CALLEE)] {
        rig.caller.send(&looped);
        rig.caller.expect("SIP/2.0 482");
    }
    rig.expect_quiet();
}

#[test]
fn a_route_may_name_the_proxy_twice_but_a_request_cannot_circle_in_it() {
    let rig = Rig::new("");
    let request =
        rig.request_via("MESSAGE", &format!("<sip:{};lr>, <sip:{};lr>", rig.proxy, rig.callee.address));
    assert_eq!(rig.answer(&rig.relay(&request), "200 OK"), request.response("200 OK"));
    rig.caller.send(&rig.request_for("MESSAGE", &format!("sip:bob@{}", rig.proxy)).without("Route"));
    rig.caller.expect("SIP/2.0 4");
}

#[test]
fn proxy_require_is_refused_and_require_is_left_to_the_callee() {
    let rig = Rig::new("");
    rig.caller.send(&rig.request("MESSAGE").add("Proxy-Require", "one, two"));
    assert_eq!(rig.caller.expect("SIP/2.0 420").values("Unsupported"), ["one", "two"]);
    assert_eq!(rig.relay(&rig.request("NEWMETHOD").add("Require", "one")).header("Require"), "one");
}

#[test]
fn options_is_answered_if_it_is_for_us_and_forwarded_if_not() {
    let rig = Rig::new("sip.names = ['as.example.net']");
    for uri in [format!("sip:{}", rig.proxy), format!("sip:ping@{}", rig.proxy), "sip:as.example.net".into()]
    {
        let ping = rig.request_for("OPTIONS", &uri).without("Route").without("P-Asserted-Identity");
        rig.caller.send(&ping);
        let pong = rig.caller.expect("SIP/2.0 200");
        for name in ["Via", "From", "Call-ID", "CSeq"] {
            assert_eq!(pong.rows(name), ping.rows(name));
        }
        assert!(pong.header("To").starts_with(&format!("<{uri}>;tag=")));
    }
    rig.answer(&rig.relay(&rig.request("OPTIONS")), "486 Busy Here");
}

#[test]
fn the_advertised_address_is_in_our_via_and_is_known_in_a_route() {
    let rig = Rig::new("sip.advertise = 'sip:as.example.net:5070'\nsip.names = ['other.example.net']");
    let route = format!("<sip:as.example.net:5070;lr>, <sip:{};lr>", rig.callee.address);
    let forwarded = rig.relay(&rig.request("MESSAGE").set("Route", &route));
    assert!(forwarded.header("Via").starts_with("SIP/2.0/UDP as.example.net:5070;"));
    rig.answer(&forwarded, "200 OK");
}
