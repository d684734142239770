//! Kamailio in front, with `deploy/kamailio.cfg`. One call passes through the server up to three times.

use super::{ABROAD, ASSERTED_C, ASSERTED_D, B, B_SIP, D, DECLINE, bar, callee, caller, listed, network};
use crate::harness::{Kamailio, Playing, Server, Sipp, Transport, wait_until};

/// Kamailio, and the transport over which sipp reaches it.
struct Core {
    kamailio: Kamailio,
    transport: Transport,
}

impl Core {
    fn start(server: &Server, transport: Transport, gateway: &Playing) -> Self {
        Self { kamailio: Kamailio::start(server, &gateway.uri().replace("sip:", ""), &[]), transport }
    }

    /// `parameters` are those of the Route by which the call arrives.
    #[track_caller]
    fn call(&self, caller: Sipp, parameters: &str) {
        caller
            .key("route", &format!("<sip:{};lr{parameters}>", self.kamailio.address))
            .play(self.kamailio.address);
    }

    #[track_caller]
    fn register(&self, identity: &str, phone: &Playing, expires: &str) {
        let request = Sipp::new("register", self.transport).key("target", identity).key("from", identity);
        request
            .key("contact", &phone.uri())
            .key("expires", expires)
            .header(ABROAD)
            .play(self.kamailio.address);
    }
}

// TS 24.611 A.1
#[test]
#[ignore = "needs sipp and kamailio"]
fn anonymous_calls_and_calls_to_a_roaming_phone_are_refused() {
    for transport in Transport::BOTH {
        let server = network("");
        bar(&server, "anonymous-incoming");
        bar(&server, "incoming-in-roaming");
        let gateway = callee("callee", transport, B).never_sees("P-Served-User").listen();
        let kamailio = Core::start(&server, transport, &gateway);
        let refused = || caller("caller-is-refused", transport, B);
        kamailio.call(refused().header("Privacy: id").sees("SIP/2.0 433 Anonymity Disallowed"), "");

        kamailio.register(B_SIP, &gateway, "600");
        wait_until("the third-party REGISTER", || !listed(&server, "registrations").is_empty());
        kamailio.call(refused().sees(DECLINE), "");

        kamailio.register(B_SIP, &gateway, "0");
        wait_until("the deregistration", || listed(&server, "registrations").is_empty());
        kamailio.call(caller("caller", transport, B), "");
        gateway.finish();
    }
}

// TS 24.174 A.2.2
#[test]
#[ignore = "needs sipp and kamailio"]
fn user_a_calls_as_identity_c() {
    for transport in Transport::BOTH {
        let server = network("");
        let gateway = callee("callee", transport, B)
            .sees("From: <tel:+22221111>;tag=…")
            .sees(ASSERTED_C)
            .never_sees("+11111111")
            .never_sees("Additional-Identity")
            .at("BYE")
            .never_sees("+11111111")
            .listen();
        let kamailio = Core::start(&server, transport, &gateway);
        let call = caller("caller", transport, B).header("Additional-Identity: <tel:+22221111>");
        kamailio.call(call.sees("From: <tel:+11111111>;tag=…"), ";orig");
        gateway.finish();
    }
}

// TS 24.174 A.3.1
#[test]
#[ignore = "needs sipp and kamailio"]
fn user_b_is_reached_by_identity_d() {
    for transport in Transport::BOTH {
        let server = network("");
        let owner = callee("callee-is-cancelled", transport, D).never_sees("Additional-Identity").listen();
        let delegate = callee("callee", transport, B).sees("Additional-Identity: <tel:+22222222>").listen();
        let kamailio = Core::start(&server, transport, &owner);
        kamailio.register(B_SIP, &delegate, "600");
        kamailio.call(caller("caller", transport, D).sees(ASSERTED_D).never_sees("+11112222"), "");
        owner.finish();
        delegate.finish();
    }
}
