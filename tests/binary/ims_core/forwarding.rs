//! Anna calls Ben, who forwards the call. The causes are those of RFC 4458 2.2.

use super::*;

#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn unconditional_forwarding_reaches_a_subscriber_however_the_numbers_are_written() {
    let core = Core::start("");
    let Core { anna, ben, office, .. } = &core;
    let national = "07700900900";
    let in_context = format!("tel:{national};phone-context={DOMAIN}");
    for target in [tel(office), office.uri(), national.into(), in_context, local(national)] {
        core.forward(ben, "unconditional", "", &target);
        // The S-CSCF takes a different path for each of these when the call comes back retargeted.
        for uri in [ben.uri(), local(ben.number)] {
            let invite = anna.dial(&uri, "");
            let notice = anna.receive("SIP/2.0 181", &invite);
            assert!(notice.header("P-Asserted-Identity").contains(ben.number), "{}", notice.0);
            assert_lacks(&notice, &office.number[2..]);
            assert_forwarded(&core, &invite, 302, None);
        }
    }
}

#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn a_busy_or_unreachable_phone_has_the_call_forwarded_and_a_decline_does_not() {
    let core = Core::start("");
    let Core { anna, ben, office, .. } = &core;
    core.forward(ben, "busy", "<busy/>", &tel(office));
    core.forward(ben, "not-reachable", "<not-reachable/>", &tel(office));
    for uri in [ben.uri(), local(ben.number)] {
        anna.call(&uri, "", ben);
        // The S-CSCF passes a 503 on as 500 (RFC 3261 16.7).
        for (refusal, cause, reason) in [
            ("486 Busy Here", 486, 486),
            ("408 Request Timeout", 503, 408),
            ("503 Service Unavailable", 503, 500),
        ] {
            let invite = anna.dial(&uri, "");
            ben.reply(&ben.receive("INVITE", &invite), refusal, "");
            assert_forwarded(&core, &invite, cause, Some(reason));
        }
        let invite = anna.dial(&uri, "");
        ben.reply(&ben.receive("INVITE", &invite), "603 Decline", "");
        assert_eq!(anna.outcome(&invite), 603);
    }
}

#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn an_unanswered_call_stops_ringing_and_is_forwarded() {
    let core = Core::start("");
    let Core { anna, ben, office, .. } = &core;
    core.put(ben, "communication-diversion/NoReplyTimer", "<NoReplyTimer>5</NoReplyTimer>");
    core.forward(ben, "no-reply", "<no-answer/>", &tel(office));
    let invite = anna.dial(&local(ben.number), "");
    let ringing = ben.receive("INVITE", &invite);
    ben.reply(&ringing, "180 Ringing", "");
    let cancel = ben.receive("CANCEL", &invite);
    ben.reply(&cancel, "200 OK", "");
    ben.reply(&ringing, "487 Request Terminated", "");
    assert!(cancel.header("Reason").replace(' ', "").starts_with("SIP;cause=408"), "{}", cancel.0);
    assert_forwarded(&core, &invite, 408, Some(408));
}

#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn a_call_to_a_user_who_has_deregistered_is_forwarded() {
    let core = Core::start("");
    let Core { anna, ben, office, .. } = &core;
    core.forward(ben, "not-logged-in", "<not-registered/>", &tel(office));
    anna.call(&ben.uri(), "", ben);
    assert_eq!(status(&ben.deregister()), 200);
    wait_until("the S-CSCF to forget the contact", || !ben.is_reachable());
    for uri in [ben.uri(), local(ben.number)] {
        assert_forwarded(&core, &anna.dial(&uri, ""), 404, None);
    }
    core.register(ben, "001-01");
    anna.call(&ben.uri(), "", ben);
}

#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn a_phone_deflects_a_call_before_or_while_it_rings() {
    let core = Core::start("");
    let Core { anna, ben, office, .. } = &core;
    for (rings, cause) in [(false, 480), (true, 487)] {
        let invite = anna.dial(&local(ben.number), "");
        let arrived = ben.receive("INVITE", &invite);
        if rings {
            ben.reply(&arrived, "180 Ringing", "");
            anna.receive("SIP/2.0 180", &invite);
        }
        let (tag, contact) =
            (format!("at{}", ben.peer.address().port()), format!("Contact: <{}>", tel(office)));
        ben.peer.send(&arrived.reply("302 Moved Temporarily", &tag, &contact, ""));
        assert_forwarded(&core, &invite, cause, Some(302));
    }
}

#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn the_targets_own_services_run_and_a_loop_ends_with_480() {
    let core = Core::start("");
    let Core { anna, ben, office, gateway, .. } = &core;
    let uris = [ben.uri(), local(ben.number)];
    core.forward(ben, "unconditional", "", &tel(office));

    core.forward(office, "unconditional", "", PARIS);
    for uri in &uris {
        let [arrived, ..] = anna.call(uri, "", gateway);
        let [_, second, third] = history(&arrived);
        assert_entry(second, office.number, &["cause=302", "index=1.1", "mp=1"]);
        assert_entry(third, "33199001234", &["cause=302", "index=1.1.1", "mp=1.1"]);
    }

    core.forward(office, "unconditional", "", &tel(ben));
    for uri in &uris {
        let refusal = anna.final_response(&anna.dial(uri, ""));
        assert_eq!(status(&refusal), 480, "{}", refusal.0);
        assert!(refusal.header("Warning").contains("Too many diversions appeared"), "{}", refusal.0);
    }

    core.bar(office, "all-incoming");
    for uri in &uris {
        assert_eq!(anna.outcome(&anna.dial(uri, "")), 603, "{uri}");
    }
}

// TS 24.611 4.6.7
#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn the_forwarded_leg_is_judged_by_the_forwarders_outgoing_bar_and_not_the_callers() {
    let core = Core::start("");
    let Core { anna, ben, gateway, .. } = &core;
    let uris = [ben.uri(), local(ben.number)];
    core.forward(ben, "unconditional", "", PARIS);
    core.bar(anna, "outgoing-international");
    assert_eq!(anna.outcome(&anna.dial(PARIS, "")), 603);
    for uri in &uris {
        let [arrived, ..] = anna.call(uri, "", gateway);
        let expected = format!("INVITE sip:+33199001234@{DOMAIN};user=phone;cause=302 SIP/2.0");
        assert_eq!(arrived.first_line(), expected);
    }

    core.bar(ben, "outgoing-international");
    for uri in &uris {
        anna.call(uri, "", ben);
    }
}

#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn a_national_number_outside_the_network_is_reached_through_the_gateway() {
    let core = Core::start("");
    let Core { anna, ben, gateway, .. } = &core;
    // The S-CSCF takes 44 and ten digits for its own, so this is one of the numbers with nine.
    core.forward(ben, "unconditional", "", "01697745678");
    let [arrived, ..] = anna.call(&local(ben.number), "", gateway);
    assert!(arrived.first_line().starts_with("INVITE sip:+441697745678@"), "{}", arrived.0);
}

#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn a_dial_code_starts_forwarding_and_another_stops_it() {
    forward_by_dial_code("07700900900");
}

// The S-CSCF makes a tel URI of the code, which then has a plus in its middle.
#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn a_dial_code_takes_a_number_with_a_plus() {
    forward_by_dial_code("+447700900900");
}

fn forward_by_dial_code(number: &str) {
    let core = Core::start("");
    let Core { anna, ben, .. } = &core;
    dial_code(ben, &format!("**21*{number}#"));
    assert_forwarded(&core, &anna.dial(&local(ben.number), ""), 302, None);
    dial_code(ben, "##21#");
    anna.call(&local(ben.number), "", ben);
}

/// The office gets Anna's `invite` from Ben and answers, and she hangs up. `reason` is the status of
/// Ben's own branch.
#[track_caller]
fn assert_forwarded(core: &Core, invite: &Sip, cause: u16, reason: Option<u16>) {
    let Core { anna, ben, office, .. } = core;
    let arrived = office.receive("INVITE", invite);
    let [first, second] = history(&arrived);
    assert_entry(first, ben.number, &["index=1"]);
    if let Some(status) = reason {
        assert_entry(first, ben.number, &[&format!("Reason=SIP%3Bcause%3D{status}")]);
    }
    assert_entry(second, office.number, &[&format!("cause={cause}"), "index=1.1", "mp=1"]);
    assert_eq!(arrived.rows("P-Asserted-Identity"), [format!("<{}>", anna.uri())]);
    for name in ["From", "To"] {
        assert_eq!(arrived.header(name), invite.header(name));
    }
    assert_lacks(&arrived, "Simservd");
    let [accepted, _] = anna.connect(invite, office, &arrived);
    anna.hang_up(invite, &accepted, office);
}

#[track_caller]
fn history<const N: usize>(invite: &Sip) -> [&str; N] {
    let entries: Vec<_> = invite.rows("History-Info").into_iter().flat_map(|row| row.split(',')).collect();
    let Ok(entries) = entries.try_into() else { panic!("not {N} History-Info entries in\n{}", invite.0) };
    entries
}

/// The entry is for `number`, with or without a plus, and has these parameters and URI headers.
#[track_caller]
fn assert_entry(entry: &str, number: &str, expected: &[&str]) {
    let pieces: Vec<_> = entry.split([':', '+', '@', ';', '?', '&', '>']).collect();
    for piece in [&number].into_iter().chain(expected) {
        assert!(pieces.contains(piece), "no {piece} in {entry}");
    }
}
