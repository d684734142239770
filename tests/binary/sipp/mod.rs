//! Whole calls with the real sipp on both sides, over UDP and TCP.
//!
//! The parties are those of TS 24.174 annex A: A calls B, under identity C or by way of identity D.

mod barring;
mod kamailio;
mod load;
mod multi_identity;

use serde_json::{Value, json};

use crate::harness::{Playing, Server, Sipp, TRUSTED, Transport, node};

const A: &str = "tel:+11111111";
const B: &str = "tel:+11112222";
const C: &str = "tel:+22221111";
const D: &str = "tel:+22222222";
const B_SIP: &str = "sip:+11112222@plmna.net";
const ASSERTED_A: &str = "P-Asserted-Identity: <sip:+11111111@plmna.net;user=phone>, <tel:+11111111>";
const ASSERTED_C: &str = "P-Asserted-Identity: <sip:+22221111@plmna.net;user=phone>, <tel:+22221111>";
const ASSERTED_D: &str = "P-Asserted-Identity: <sip:+22222222@plmna.net;user=phone>, <tel:+22222222>";
const DECLINE: &str = "SIP/2.0 603 Decline";
/// A cell of network 262-01, in Germany.
const ABROAD: &str = "P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620100010000001";

/// A server on which A may call as C, and B is a delegate of D.
fn network(settings: &str) -> Server {
    let server = Server::start(&format!("{TRUSTED}network.home_domains = ['plmna.net']\n{settings}"));
    for (id, identities, list, other) in [
        ("a", vec![A], "shared", C),
        ("b", vec![B, B_SIP], "shared", D),
        ("c", vec![C], "delegated", A),
        ("d", vec![D], "delegated", B),
    ] {
        let lists = json!({list: [{"identity": other}]});
        server.provision(id, json!({"identities": identities, "multi_identity": lists}));
    }
    server
}

/// Switches on one of B's rules for incoming calls, over Ut.
fn bar(server: &Server, rule: &str) {
    let rule = format!(r#"incoming-communication-barring/cp:ruleset/cp:rule[@id="call-barring-{rule}"]"#);
    server.ut(B, "DELETE", &node(B, &format!("{rule}/cp:conditions/rule-deactivated")), "").expect(200);
}

/// The items of one of B's lists.
fn listed(server: &Server, list: &str) -> Vec<Value> {
    let page = server.api("GET", &format!("/subscribers/b/{list}"), "").expect(200).json();
    page["items"].as_array().unwrap().clone()
}

/// A calls `target`.
fn caller(scenario: &str, transport: Transport, target: &str) -> Sipp {
    Sipp::new(scenario, transport).key("target", target).key("from", A).header(ASSERTED_A)
}

fn callee(scenario: &str, transport: Transport, identity: &str) -> Sipp {
    Sipp::new(scenario, transport).key("user", identity.trim_start_matches("tel:"))
}

/// Sends a call as an S-CSCF would: to the server, and from there to `next`.
fn route(server: &Server, caller: Sipp, next: Option<&Playing>) -> Playing {
    let address = server.sip.unwrap();
    let onward = next.map(|next| format!(", <{};lr>", next.uri())).unwrap_or_default();
    caller.key("route", &format!("<sip:{address};lr>{onward}")).start(address)
}

/// Plays both sides of a call through the server.
#[track_caller]
fn connect(server: &Server, caller: Sipp, callee: Sipp) {
    let callee = callee.listen();
    route(server, caller, Some(&callee)).finish();
    callee.finish();
}

#[test]
#[ignore = "needs sipp"]
fn sipp_fails_a_call_whose_headers_are_not_as_expected() {
    let server = network("");
    bar(&server, "all-incoming");
    let refused = || caller("caller-is-refused", Transport::Udp, B);
    route(&server, refused().sees("To: <tel:+11112222>;tag=…").never_sees("To: <sip:"), None).finish();
    for wrong in [refused().sees("To: <tel:+11112222>"), refused().never_sees("To: <tel:+1")] {
        let report = route(&server, wrong, None).outcome().unwrap_err();
        assert!(report.to_lowercase().contains("regexp"), "{report}");
    }
}
