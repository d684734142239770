//! A To tag alone does not spare a request from being judged (TS 24.611 4.5.2.4.1).

use super::*;

/// The verdict on a request that has a To tag, but no Route that the server has recorded.
fn verdict(net: &Network, method: &str, uri: &str, headers: &str) -> u16 {
    let request = net.request(method, uri, headers, "");
    let to = format!("\nTo: <{uri}>");
    status(&net.send(&Sip(request.0.replace(&to, &format!("{to};tag=made-up")))))
}

#[test]
fn a_made_up_to_tag_does_not_lift_an_outgoing_bar() {
    let net = Network::start("");
    let verdicts =
        || ["INVITE", "MESSAGE", "SUBSCRIBE"].map(|method| verdict(&net, method, BOB, &from_alice()));
    assert_eq!(verdicts(), [PASSES; 3]);
    net.bar("all-outgoing-call");
    let stranger = format!("{}P-Served-User: <{CAROL}>;sescase=orig", from(CAROL));
    assert_eq!(verdict(&net, "INVITE", BOB, &stranger), PASSES);
    assert_eq!(verdicts(), [603; 3]);
}

#[test]
fn a_made_up_to_tag_does_not_lift_an_incoming_bar() {
    let net = Network::start("");
    let headers = format!("{}P-Served-User: <{ALICE}>;sescase=term", from(BOB));
    let verdicts = || ["INVITE", "MESSAGE"].map(|method| verdict(&net, method, ALICE_TEL, &headers));
    assert_eq!(verdicts(), [PASSES; 2]);
    net.bar("all-incoming");
    assert_eq!(verdicts(), [603; 2]);
}

#[test]
fn a_made_up_to_tag_grants_no_identity() {
    let net = Network::with_office("");
    let headers = format!("{}Additional-Identity: <{CAROL}>", from_alice());
    assert_eq!(net.verdict("INVITE", BOB, &headers), 403);
    assert_eq!(["INVITE", "MESSAGE"].map(|method| verdict(&net, method, BOB, &headers)), [403; 2]);
}

#[test]
fn requests_that_can_start_nothing_pass_a_bar_in_an_unknown_dialog() {
    let net = Network::start("");
    net.bar("all-outgoing-call");
    net.bar("all-incoming");
    for method in ["ACK", "BYE", "PRACK", "UPDATE", "INFO", "NOTIFY"] {
        assert_eq!(verdict(&net, method, BOB, &from_alice()), PASSES, "{method} from Alice");
        assert_eq!(verdict(&net, method, ALICE_TEL, &from(BOB)), PASSES, "{method} to Alice");
    }
}
