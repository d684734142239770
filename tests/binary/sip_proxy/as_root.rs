//! What loopback alone cannot show. Each test runs in a network namespace of its own.

use super::*;
use crate::harness::in_namespace;

// The kernel keeps the datagrams for a silent neighbour for 3 s, and counts them against the socket's buffer.
#[test]
#[ignore = "needs root, for a network namespace"]
fn a_host_that_answers_no_arp_fails_over_and_holds_up_no_other_call() {
    let empty_network = [
        "link add near type veth peer name far",
        "address add 192.0.2.1/24 dev near",
        "link set near up",
        "link set far up",
    ];
    in_namespace(&empty_network, || {
        let rig = Rig::new("sip.listen = '0.0.0.0:0'\nsip.t1 = '10s'");
        rig.dns.service(BY_UDP, 10, "192.0.2.2:5060".parse().unwrap());
        rig.dns.service(BY_UDP, 20, rig.callee.address);
        // These are more than a buffer of the default size holds, and each is followed by a call to a live hop.
        let (mut has_failed_over, subject) = (false, "x".repeat(600));
        for _ in 0..200 {
            rig.caller.send(&rig.request_via("MESSAGE", NEXT).add("Subject", &subject));
            rig.caller.send(&rig.request("OPTIONS"));
            while rig.callee.expect("").method() == "MESSAGE" {
                has_failed_over = true;
            }
        }
        if !has_failed_over {
            rig.callee.expect("MESSAGE");
        }
        assert_eq!(rig.logged("a next hop has failed")["hop"], "UDP 192.0.2.2:5060");
        assert!(rig.server.log().iter().all(|line| line["message"] != "cannot send a datagram"));
    });
}

// RFC 3581 4
#[test]
#[ignore = "needs root, for a network namespace"]
fn a_response_over_ipv6_leaves_from_the_address_that_was_asked() {
    in_namespace(&["address add 2001:db8::5/128 dev lo nodad"], || {
        let rig = Rig::new("sip.listen = '[::]:0'");
        let asked = SocketAddr::new("2001:db8::5".parse().unwrap(), rig.proxy.port());
        let caller = Node::at("::1", asked);
        let request =
            rig.request("MESSAGE").swap(&rig.caller.address.to_string(), &caller.address.to_string());
        caller.send(&request);
        rig.callee.send(&rig.callee.expect("MESSAGE").response("200 OK"));
        caller.expect("SIP/2.0 200");
    });
}
