//! Barring on the wire (TS 24.611): by rule, by location, by the callee's word, and from the keypad.

use serde_json::json;

use super::{A, ABROAD, ASSERTED_A, B, B_SIP, DECLINE, bar, callee, caller, connect, listed, network, route};
use crate::harness::{Server, Sipp, Transport};

const BLOCK: &str = "Reason: SIP;cause=603;text=\"Sales\"";
const BLOCKLIST: &str = "/org.simservd.blocklist/users/tel:+11112222/index";

#[track_caller]
fn expect_connected(server: &Server, transport: Transport) {
    connect(server, caller("caller", transport, B), callee("callee", transport, B).sees(ASSERTED_A));
}

#[track_caller]
fn expect_barred(server: &Server, transport: Transport) {
    route(server, caller("caller-is-refused", transport, B).sees(DECLINE), None).finish();
}

/// B dials `code`.
fn dial(scenario: &str, transport: Transport, code: &str) -> Sipp {
    let target =
        format!("sip:{};phone-context=plmna.net@plmna.net;user=dialstring", code.replace('#', "%23"));
    let call = Sipp::new(scenario, transport).key("target", &target).key("from", B);
    call.header(&format!("P-Asserted-Identity: <{B}>")).header(&format!("P-Served-User: <{B}>;sescase=orig"))
}

// TS 24.611 A.1
#[test]
#[ignore = "needs sipp"]
fn an_anonymous_call_gets_433_once_acr_is_on_and_a_named_one_passes() {
    for transport in Transport::BOTH {
        let server = network("barring.announcement = 'sip:barred@mrf.plmna.net'");
        let anonymous = caller("caller", transport, B).header("Privacy: id");
        connect(&server, anonymous, callee("callee", transport, B).sees("Privacy: id"));

        bar(&server, "anonymous-incoming");
        for privacy in ["id", "header", "user"] {
            let refused = caller("caller-is-refused", transport, B)
                .header(&format!("Privacy: {privacy}"))
                .sees("SIP/2.0 433 Anonymity Disallowed")
                .sees("Error-Info: <sip:barred@mrf.plmna.net>");
            route(&server, refused, None).finish();
        }
        let named = callee("callee", transport, B)
            .sees("INVITE tel:+11112222 SIP/2.0")
            .sees(&format!("Via: SIP/2.0/… {};branch=z9hG4bK…", server.sip.unwrap()))
            .sees("Max-Forwards: 69")
            .sees(ASSERTED_A)
            .never_sees(&format!("<sip:{}", server.sip.unwrap()))
            .never_sees("Record-Route");
        connect(&server, caller("caller", transport, B).sees("P-Asserted-Identity: <tel:+11112222>"), named);
    }
}

#[test]
#[ignore = "needs sipp"]
fn calls_are_barred_from_a_registration_abroad_until_it_ends() {
    for transport in Transport::BOTH {
        for scenario in ["register", "register-embedded"] {
            let mut server = network("");
            let register = |server: &Server, expires: &str| {
                let scscf = "sip:scscf.plmna.net";
                let request = Sipp::new(scenario, transport).key("target", B_SIP).key("from", scscf);
                let request = request.key("contact", scscf).key("expires", expires).header(ABROAD);
                request.sees(&format!("Expires: {expires}")).play(server.sip.unwrap());
            };
            bar(&server, "incoming-in-roaming");
            expect_connected(&server, transport);

            register(&server, "600");
            expect_barred(&server, transport);
            server.crash_and_restart();
            expect_barred(&server, transport);
            let found = &listed(&server, "registrations")[0];
            assert_eq!(
                json!([found["network"], found["country"], found["roaming"]]),
                json!(["262-01", "DE", true])
            );

            register(&server, "0");
            expect_connected(&server, transport);
        }
    }
}

// TS 24.611 4.5.2.6.1
#[test]
#[ignore = "needs sipp"]
fn a_603_or_a_bye_with_the_reason_blocks_the_caller_until_the_entry_is_removed() {
    for transport in Transport::BOTH {
        let server = network("");
        server.patch("b", json!({"barring": {"dynamic": true}}));
        let record_route = format!("Record-Route: <sip:{};…lr…>", server.sip.unwrap());
        for (calling, called) in
            [("caller-is-refused", "callee-declines"), ("caller-is-hung-up-on", "callee-hangs-up")]
        {
            let end_with = |reason| {
                let callee = callee(called, transport, B).header(reason).sees(&record_route);
                connect(&server, caller(calling, transport, B), callee);
            };
            end_with("Reason: Q.850;cause=16");
            assert!(listed(&server, "blocklist").is_empty());

            end_with(BLOCK);
            expect_barred(&server, transport);
            let entry = &listed(&server, "blocklist")[0];
            assert_eq!((&entry["identities"][1], &entry["reason"]), (&json!(A), &json!("Sales")));
            let other = Sipp::new("caller", transport).key("target", B).key("from", "tel:+13333333");
            let other = other.header("P-Asserted-Identity: <tel:+13333333>");
            connect(&server, other, callee("callee", transport, B));

            server.ut(B, "DELETE", BLOCKLIST, "").expect(200);
            expect_connected(&server, transport);
        }
    }
}

#[test]
#[ignore = "needs sipp"]
fn a_code_after_the_call_blocks_a_withheld_caller_whom_the_subscriber_never_sees() {
    for transport in Transport::BOTH {
        let server = network("");
        server.patch("b", json!({"barring": {"dynamic": true}}));
        connect(
            &server,
            caller("caller", transport, B).header("Privacy: id"),
            callee("callee", transport, B),
        );
        route(&server, dial("caller-is-hung-up-on", transport, "*60#").never_sees("+11111111"), None)
            .finish();
        expect_barred(&server, transport);
        let list = server.ut(B, "GET", BLOCKLIST, "").expect(200).body;
        assert!(list.contains(r#"withheld="true""#) && !list.contains("+11111111"), "{list}");
    }
}

// TS 24.238
#[test]
#[ignore = "needs sipp"]
fn dial_codes_switch_barring_with_the_right_password() {
    for transport in Transport::BOTH {
        let server = network("log.level = 'debug'");
        server.patch("b", json!({"barring": {"control": "password", "password": "7391"}}));
        let obeyed = |code, text: &str| {
            let call = dial("caller-is-hung-up-on", transport, code).sees("a=inactive");
            let call = call.sees(&format!("Warning: 399 … \"{text}\"")).at("BYE").never_sees("*7391");
            route(&server, call, None).finish();
        };
        let wrong = dial("caller-is-refused", transport, "*35*0000#").sees("SIP/2.0 403 Forbidden");
        route(&server, wrong.sees("Warning: 399 …password…"), None).finish();
        obeyed("*#35#", "Barring is not active");

        obeyed("*35*7391#", "Done");
        obeyed("*#35#", "Barring is active");
        expect_barred(&server, transport);

        obeyed("#35*7391#", "Done");
        expect_connected(&server, transport);
        assert!(!json!(server.log()).to_string().contains("*7391"));
    }
}

#[test]
#[ignore = "needs sipp"]
fn a_dial_code_goes_on_to_the_announcement_without_its_password() {
    for transport in Transport::BOTH {
        let server = network("dial_codes.announcement = 'sip:done@mrf.plmna.net'");
        server.patch("b", json!({"barring": {"control": "password", "password": "7391"}}));
        let announcer = callee("callee", transport, "tel:+19999999")
            .sees("INVITE sip:done@mrf.plmna.net SIP/2.0")
            .never_sees("*7391")
            .at("BYE")
            .never_sees("*7391");
        connect(&server, dial("caller", transport, "*35*7391#"), announcer);
        expect_barred(&server, transport);
    }
}
