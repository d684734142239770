//! Barring, dial codes and MCID.

use super::*;
use crate::harness::sms;

#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn a_bar_set_over_ut_stops_the_next_on_net_call_in_each_direction() {
    let core = Core::start("");
    let Core { anna, ben, office, .. } = &core;
    for uri in [local(ben.number), ben.uri()] {
        anna.call(&uri, "", ben);
    }
    core.bar(anna, "all-outgoing-call");
    assert_eq!(anna.outcome(&anna.dial(&local(ben.number), "")), 603);
    let under_imsi = format!("P-Asserted-Identity: <{}>", anna.imsi_uri());
    assert_eq!(anna.outcome(&anna.dial(&local(ben.number), &under_imsi)), 603);
    let as_office = format!("P-Served-User: <{}>;sescase=orig", office.uri());
    assert_eq!(anna.outcome(&anna.dial(&local(ben.number), &as_office)), 603);
    ben.call(&local(anna.number), "", anna);

    office.call(&local(ben.number), "", ben);
    core.bar(ben, "all-incoming");
    for uri in [local(ben.number), ben.uri()] {
        assert_eq!(office.outcome(&office.dial(&uri, "")), 603, "{uri}");
    }
    let from_outside = format!("From: <{PARIS}>;tag=far\nP-Asserted-Identity: <{PARIS}>");
    for uri in [ben.uri(), ben.imsi_uri()] {
        assert_eq!(core.gateway.outcome(&core.gateway.dial(&uri, &from_outside)), 603, "{uri}");
    }
    ben.call(&local(office.number), "", office);
}

#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn an_anonymous_call_is_rejected_or_goes_to_voicemail() {
    let core = Core::start("");
    let Core { anna, ben, .. } = &core;
    core.bar(ben, "anonymous-incoming");
    assert_eq!(anna.outcome(&anna.dial(&ben.uri(), ANONYMOUS)), 433);
    anna.call(&ben.uri(), "", ben);

    let core = Core::start("barring.anonymous_voicemail = 'sip:box@voicemail.example.net'");
    let Core { anna, ben, gateway, .. } = &core;
    core.bar(ben, "anonymous-incoming");
    for uri in [ben.uri(), local(ben.number)] {
        let [invite, ..] = anna.call(&uri, ANONYMOUS, gateway);
        let line = invite.first_line();
        assert!(
            line.starts_with("INVITE sip:box@voicemail.example.net;target=") && line.contains(ben.number),
            "{line}"
        );
    }
}

#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn a_roaming_bar_follows_the_registration_which_lasts_as_long_as_the_core_grants() {
    let core = Core::start("");
    let Core { anna, ben, .. } = &core;
    core.bar(ben, "incoming-in-roaming");
    anna.call(&ben.uri(), "", ben);
    let registration = core.register(ben, "208-01");
    assert_eq!(anna.outcome(&anna.dial(&ben.uri(), "")), 603);
    let [start, end] = ["registered", "expires"]
        .map(|key| registration[key].as_str().unwrap().parse::<jiff::Timestamp>().unwrap());
    assert_eq!(end.duration_since(start).as_secs(), 3600);
    core.register(ben, "001-01");
    anna.call(&ben.uri(), "", ben);
}

#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn a_bar_stops_an_sms_but_not_the_acknowledgement_of_one_in_the_other_direction() {
    let core = Core::start("");
    let Core { anna, ben, gateway, .. } = &core;
    let (centre, from_centre) =
        (format!("sip:smsc.{DOMAIN}"), format!("From: <sip:smsc.{DOMAIN}>;tag=centre"));
    let passes = |sender: &Phone, message: Sip, receiver: &Phone| {
        receiver.reply(&receiver.receive("MESSAGE", &message), "202 Accepted", "");
        assert_eq!(sender.outcome(&message), 202);
    };
    core.bar(anna, "all-outgoing-call");
    assert_eq!(anna.outcome(&anna.send_sms(&centre, "", &sms::submit("+447700900102"))), 603);
    passes(gateway, gateway.send_sms(&anna.uri(), &from_centre, &sms::deliver("+447700900102")), anna);
    passes(anna, anna.send_sms(&centre, "", sms::ACK_FROM_HANDSET), gateway);

    core.bar(ben, "all-incoming");
    assert_eq!(
        gateway.outcome(&gateway.send_sms(&ben.uri(), &from_centre, &sms::deliver("+447700900101"))),
        603
    );
    passes(ben, ben.send_sms(&centre, "", &sms::submit("+447700900101")), gateway);
    passes(gateway, gateway.send_sms(&ben.uri(), &from_centre, sms::ACK_TO_HANDSET), ben);

    core.bar(ben, "outgoing-international");
    assert_eq!(ben.outcome(&ben.send_sms(&centre, "", &sms::submit("+33199001234"))), 603);
    passes(ben, ben.send_sms(PARIS, "", &sms::submit("07700900101")), gateway);
}

#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn a_dial_code_works_as_the_core_rewrites_it_and_ussd_passes() {
    let core = Core::start("");
    let Core { anna, ben, gateway, .. } = &core;
    dial_code(ben, "*35#");
    assert_eq!(anna.outcome(&anna.dial(&ben.uri(), "")), 603);
    dial_code(ben, "#35#");
    anna.call(&ben.uri(), "", ben);
    let [ussd, ..] = ben.call(&dialstring("*100#"), "", gateway);
    assert!(ussd.first_line().contains("*100"), "{}", ussd.0);

    let core = Core::start("dial_codes.announcement = 'sip:done@media.example.net'");
    let [invite, ..] = core.ben.call(&dialstring("*35#"), "", &core.gateway);
    assert_eq!(invite.first_line(), "INVITE sip:done@media.example.net SIP/2.0");
    assert_eq!(core.anna.outcome(&core.anna.dial(&core.ben.uri(), "")), 603);
}

#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn a_caller_is_blocked_under_their_number_and_their_imsi_alike() {
    let core = Core::start("");
    let Core { anna, ben, office, .. } = &core;
    core.server.patch(ben.number, json!({"barring": {"dynamic": true}}));
    let as_imsi = |phone: &Phone| format!("P-Asserted-Identity: <{}>", phone.imsi_uri());
    for (caller, first, second) in
        [(anna, String::new(), as_imsi(anna)), (office, as_imsi(office), String::new())]
    {
        let invite = caller.dial(&ben.uri(), &first);
        ben.reply(&ben.receive("INVITE", &invite), "603 Decline", "Reason: SIP;cause=603");
        assert_eq!(caller.outcome(&invite), 603);
        // Ben's phone does not answer these.
        for headers in [first, second] {
            assert_eq!(caller.outcome(&caller.dial(&ben.uri(), &headers)), 603, "{headers}");
        }
    }
}

#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn mcid_records_a_withheld_caller_always_or_on_request() {
    let core = Core::start("mcid.service_uri = 'tel:*57'\nmcid.bye_hold = '0s'");
    let Core { anna, ben, office, server, .. } = &core;
    server.patch(ben.number, json!({"mcid": "permanent"}));
    server.patch(office.number, json!({"mcid": "temporary"}));
    for callee in [ben, office] {
        anna.call(&local(callee.number), ANONYMOUS, callee);
    }
    assert!(core.mcid_records(office).is_empty());
    assert_eq!(office.outcome(&office.dial(&dialstring("*57"), "")), 200);
    for callee in [ben, office] {
        wait_until("the record", || !core.mcid_records(callee).is_empty());
        let [record] = &core.mcid_records(callee)[..] else { panic!("several records") };
        assert_eq!(record["asserted_identities"], json!([format!("<{}>", anna.uri())]));
    }
}

#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn an_emergency_call_passes_bar_all_at_home_and_abroad() {
    let core = Core::start("");
    let Core { anna, gateway, .. } = &core;
    core.bar(anna, "all-outgoing-call");
    for digits in ["999", "112", "141999"] {
        let [invite, ..] = anna.call(&local(digits), "", gateway);
        assert!(invite.first_line().starts_with(&format!("INVITE sip:{digits}@")), "{}", invite.0);
    }
    // France's ambulance service. The core replaces the handset's context with the home domain.
    assert_eq!(anna.outcome(&anna.dial(&local("15"), "")), 603);
    core.register(anna, "208-01");
    anna.call(&local("15"), "", gateway);
    assert_eq!(anna.outcome(&anna.dial(PARIS, "")), 603);
}
