//! Listening on all addresses, as behind a service address. A `Node` checks the source of each datagram.

use super::*;

const WILDCARDS: [&str; 2] = ["sip.listen = '0.0.0.0:0'", "sip.listen = '[::]:0'"];

/// The caller asks at another address than the one from which the kernel would answer it.
fn ask_at(rig: &mut Rig, ip: [u8; 4]) {
    rig.proxy.set_ip(ip.into());
    rig.caller = Node::at("127.0.0.1", rig.proxy);
}

// RFC 3581 4
#[test]
fn responses_and_their_repeats_leave_from_the_address_that_was_asked() {
    for listen in WILDCARDS {
        let mut rig = Rig::new(listen);
        for ip in [[127, 0, 0, 2], [127, 0, 0, 3]] {
            ask_at(&mut rig, ip);
            rig.caller.send(&rig.request("MESSAGE").set("CSeq", "none"));
            rig.caller.expect("SIP/2.0 400");
            rig.caller.send(&rig.request_for("OPTIONS", &format!("sip:{}", rig.proxy)).without("Route"));
            rig.caller.expect("SIP/2.0 200");

            let forwarded = rig.relay(&rig.request("INVITE"));
            let accepted = rig.answer(&forwarded, "200 OK");
            rig.callee.send(&forwarded.response("200 OK"));
            rig.caller.expect_again(&accepted);

            rig.caller.send(&rig.request("INVITE").set("Max-Forwards", "0"));
            rig.caller.expect_again(&rig.caller.expect("SIP/2.0 483"));
        }
    }
}

// RFC 5658
#[test]
fn record_route_gives_each_side_the_address_at_which_it_knows_the_proxy() {
    for listen in WILDCARDS {
        let mut rig = Rig::new(listen);
        rig.server.provision("callee", json!({"identities": [CALLEE], "barring": {"dynamic": true}}));
        let routed = rig.proxy;
        ask_at(&mut rig, [127, 0, 0, 2]);
        let forwarded = rig.relay(&rig.request("INVITE"));
        assert!(forwarded.header("Via").starts_with(&format!("SIP/2.0/UDP {routed};")), "{}", forwarded.0);
        let [callees, callers] = forwarded.values("Record-Route")[..] else { panic!("{}", forwarded.0) };
        assert!(callees.starts_with(&format!("<sip:{routed};")), "{callees}");
        assert!(callers.starts_with(&format!("<sip:{};", rig.proxy)), "{callers}");

        let answer = rig.answer(&forwarded, "200 OK");
        let bye =
            rig.relay(&in_dialog(&rig, &answer, "BYE", 2).set("Route", &format!("{callers}, {callees}")));
        assert_eq!((bye.values("Via").len(), bye.rows("Route").len()), (2, 0));
        rig.answer(&bye, "200 OK");
    }
}
