//! Anna is a delegate of the office, on a core that ignores `orig` and runs a caller's services twice.

use super::*;
use crate::harness::{barring, rule, simservs};

fn with_delegate() -> Core {
    let core = Core::start("");
    let entry = |phone: &Phone| json!([{"identity": format!("tel:+{}", phone.number)}]);
    core.server.patch(core.office.number, json!({"multi_identity": {"delegated": entry(&core.anna)}}));
    core.server.patch(core.anna.number, json!({"multi_identity": {"shared": entry(&core.office)}}));
    core
}

const AS_OFFICE: &str = "Additional-Identity: <tel:+447700900900>";

#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn a_delegate_rings_beside_the_owner_and_answers_unseen() {
    let core = with_delegate();
    let Core { anna, ben, office, .. } = &core;
    // In the first form the S-CSCF runs Ben's criteria again on Anna's leg. His bar is not for that leg.
    let not_anna = rule("not-anna", r#"<cp:identity><cp:one id="tel:+447700900101"/></cp:identity>"#, false);
    core.server.upload(ben.number, &simservs(&barring("outgoing", &not_anna)));
    for uri in [office.uri(), local(office.number)] {
        let invite = ben.dial(&uri, "");
        let (at_office, at_anna) = (office.receive("INVITE", &invite), anna.receive("INVITE", &invite));
        assert!(at_anna.header("Additional-Identity").contains(office.number), "{}", at_anna.0);
        assert_lacks(&at_anna, "Simservd");
        office.reply(&at_office, "180 Ringing", "");
        let [accepted, _] = ben.connect(&invite, anna, &at_anna);
        assert!(accepted.header("P-Asserted-Identity").contains(office.number), "{}", accepted.0);
        assert_lacks(&accepted, anna.number);
        office.reply(&office.receive("CANCEL", &invite), "200 OK", "");
        office.reply(&at_office, "487 Request Terminated", "");
        ben.hang_up(&invite, &accepted, anna);
    }
}

#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn a_delegate_gets_the_identity_that_the_network_asserted_whatever_from_says() {
    let core = with_delegate();
    let Core { anna, ben, office, .. } = &core;
    // Without the override, a withheld identity would not reach her phone.
    core.server.patch(anna.number, json!({"barring": {"oip_override": true}}));
    for from in [ANONYMOUS, "From: <sip:08001234567@bank.example>;tag=caller"] {
        let invite = ben.dial(&local(office.number), from);
        let arrived = anna.receive("INVITE", &invite);
        assert_eq!(arrived.rows("P-Asserted-Identity"), [format!("<{}>", ben.uri())]);
        office.reply(&office.receive("INVITE", &invite), "486 Busy Here", "");
        anna.reply(&arrived, "486 Busy Here", "");
        assert_eq!(ben.outcome(&invite), 486);
    }
}

#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn a_call_under_the_shared_identity_never_shows_the_delegate() {
    let core = with_delegate();
    let Core { anna, ben, office, gateway, .. } = &core;
    let under_imsi = format!("{AS_OFFICE}\nP-Asserted-Identity: <{}>", anna.imsi_uri());
    for (uri, headers, callee) in [
        (local(ben.number), AS_OFFICE, ben),
        (ben.uri(), AS_OFFICE, ben),
        (ben.uri(), &under_imsi, ben),
        (PARIS.into(), AS_OFFICE, gateway),
    ] {
        let messages = anna.call(&uri, headers, callee);
        // Under an IMSI nothing tells how the core spells numbers, so the office keeps its plus.
        let shown = if headers == under_imsi { office.uri().replace(':', ":+") } else { office.uri() };
        assert_eq!(messages[0].header("P-Asserted-Identity"), format!("<{shown}>, <tel:+{}>", office.number));
        for message in messages {
            assert_eq!(message.header("From"), format!("<{shown}>;tag=caller"));
            assert_lacks(&message, &anna.number[2..]);
        }
    }
}

#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn a_call_under_the_shared_identity_needs_both_grants_and_passes_both_users_barring() {
    let core = with_delegate();
    let Core { anna, ben, office, server, .. } = &core;
    assert_eq!(ben.outcome(&ben.dial(&anna.uri(), AS_OFFICE)), 403);

    core.bar(office, "outgoing-international");
    assert_eq!(anna.outcome(&anna.dial(PARIS, AS_OFFICE)), 603);
    let invite = anna.dial(&ben.uri(), AS_OFFICE);
    let [accepted, _] = anna.connect(&invite, ben, &ben.receive("INVITE", &invite));
    assert_eq!(
        anna.outcome(&anna.send_in_dialog("REFER", &invite, &accepted, &format!("Refer-To: <{PARIS}>"))),
        603
    );
    anna.hang_up(&invite, &accepted, ben);

    server.patch(office.number, json!({"multi_identity": {"delegated": []}}));
    assert_eq!(anna.outcome(&anna.dial(&ben.uri(), AS_OFFICE)), 403);
    server.api("DELETE", &format!("/subscribers/{}", office.number), "").expect(204);
    assert_eq!(anna.outcome(&anna.dial(&ben.uri(), AS_OFFICE)), 403);
    core.bar(anna, "all-outgoing-call");
    assert_eq!(anna.outcome(&anna.dial(&ben.uri(), AS_OFFICE)), 603);
}
