//! What Kamailio's S-CSCF sends, in the details that `ims_core` cannot make it send.

use super::*;

const IMSI: &str = "sip:001010000000001@ims.mnc001.mcc001.3gppnetwork.org";

/// `request` with the return Route that `ims_isc` writes.
fn marked(request: &Sip, case: u8) -> Sip {
    let (head, rest) = request.0.split_once("<sip:resume@").unwrap();
    Sip(format!("{head}<sip:iscmark@{}", rest.replacen(";lr>", &format!(";lr;s=2;h=0;d={case};a=00>"), 1)))
}

#[test]
fn only_the_request_that_we_retargeted_skips_its_callers_services() {
    let net = Network::with_office("");
    net.server.provision("bob", json!({"identities": [BOB]}));
    let bar_all = crate::harness::barring("outgoing", &crate::harness::rule("all", "", false));
    net.server.upload("bob", &crate::harness::simservs(&bar_all));
    let invite = marked(&net.request("INVITE", OFFICE, &from(BOB), ""), 1);
    let legs = [net.send(&invite), net.next(&invite)];
    let leg = legs.iter().find(|leg| !leg.rows("Additional-Identity").is_empty()).unwrap();
    assert_eq!(leg.first_line(), "INVITE sip:+15550100001@ims.example.net SIP/2.0");
    assert_eq!(leg.header("Route"), invite.header("Route").split(", ").nth(1).unwrap());

    let as_bobs_own = |leg: &Sip| {
        let served = format!("\r\nP-Served-User: <{BOB}>;sescase=orig\r\nCall-ID:");
        status(&net.send(&net.again(&Sip(leg.0.replace("\r\nCall-ID:", &served)))))
    };
    assert_eq!(as_bobs_own(leg), PASSES);
    let forgeries = [
        leg.0.replacen("sip:+15550100001@", "sip:+442079460123@", 1),
        leg.0.replace("Call-ID: call", "Call-ID: another"),
        leg.0.replace("Simservd-Served: 1", "Simservd-Served: 2"),
        leg.0.replace("Simservd-Served", "Subject"),
    ];
    for forgery in forgeries {
        assert_eq!(as_bobs_own(&Sip(forgery)), 603);
    }
}

#[test]
fn an_imsi_is_its_subscribers_until_the_core_registers_it_with_another_number() {
    let mut net = Network::start("");
    net.bar("all-outgoing-call");
    let under_imsi = format!("{}P-Served-User: <{IMSI}>;sescase=orig", from(IMSI));
    let register = |net: &Network, number: &str, seconds: u32| {
        let associated = format!("P-Associated-URI: <sip:{number}@ims.example.net, tel:{number}>, <{IMSI}>");
        net.register(IMSI, &format!("Expires: {seconds}\nEvent: registration\n{associated}"), "")
    };
    assert_eq!(net.verdict("INVITE", BOB, &under_imsi), PASSES);
    assert_eq!(register(&net, "15550100001", 600_120).header("Expires"), "3600");
    net.restart();
    assert_eq!(net.verdict("INVITE", BOB, &under_imsi), 603);
    assert_eq!(net.verdict("SUBSCRIBE", IMSI, &format!("{}Event: reg", from_alice())), PASSES);
    net.server.ut(IMSI, "GET", &crate::harness::document(ALICE), "").expect(403);
    net.register(IMSI, "Expires: 0", "");
    assert!(net.listed("registrations").is_empty());

    register(&net, "15550100077", 600);
    assert_eq!(net.verdict("INVITE", BOB, &under_imsi), PASSES);
    register(&net, "15550100001", 600);
    net.server.api("DELETE", "/subscribers/alice", "").expect(204);
    net.server.provision("alice", json!({"identities": [ALICE]}));
    net.bar("all-outgoing-call");
    assert_eq!(net.verdict("INVITE", BOB, &under_imsi), PASSES);
}

#[test]
fn a_handset_cannot_register_for_somebody_else() {
    let net = Network::start("");
    let own = format!(
        "REGISTER sip:ims.example.net SIP/2.0\nP-Associated-URI: <{ALICE}>\nContact: <sip:phone>\n\n"
    );
    assert_eq!(status(&net.register(IMSI, "Expires: 600\nContent-Type: message/sip", &own)), 200);
    assert!(net.listed("registrations").is_empty());
}
