//! Anna withholds her number. This S-CSCF removes no identity, so all of that is the server's work.

use super::*;

#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn a_withheld_number_is_nowhere_in_what_the_called_phone_gets() {
    let core = Core::start("");
    let Core { anna, ben, .. } = &core;
    withhold_in_each_way(&core, ben);

    let [shown, ..] = anna.call(&ben.uri(), "Privacy: none", ben);
    assert_eq!(shown.rows("P-Asserted-Identity"), [format!("<{}>", anna.uri())]);
}

#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn a_withheld_number_stays_hidden_when_the_call_is_forwarded_at_once() {
    let core = Core::start("");
    core.forward(&core.ben, "unconditional", "", &tel(&core.office));
    withhold_in_each_way(&core, &core.office);
}

#[test]
#[ignore = "needs Kamailio's IMS modules"]
fn a_withheld_number_is_hidden_from_a_busy_phone_and_from_its_target_and_mcid_records_it() {
    let core = Core::start("");
    let Core { anna, ben, office, server, .. } = &core;
    server.patch(office.number, json!({"mcid": "permanent"}));
    core.forward(ben, "busy", "<busy/>", &tel(office));
    let uris = [ben.uri(), local(ben.number)];
    for uri in &uris {
        let invite = dial_as_handset(anna, uri, "Privacy: id");
        let at_ben = ben.receive("INVITE", &invite);
        assert_lacks(&at_ben, &anna.number[2..]);
        ben.reply(&at_ben, "486 Busy Here", "");
        assert_hidden_throughout(anna, &invite, office);
    }
    assert_recorded(&core, office, uris.len());
}

/// Anna calls Ben, and `callee` gets the calls.
fn withhold_in_each_way(core: &Core, callee: &Phone) {
    let Core { anna, ben, server, .. } = core;
    server.patch(callee.number, json!({"mcid": "permanent"}));
    let for_one_call = [
        (ben.uri(), "Privacy: id"),
        (local(ben.number), "Privacy: id"),
        (local(ben.number), ANONYMOUS),
        (dialstring(&format!("#31#{}", ben.number)), ""),
        (local(&format!("141{}", ben.number)), ""),
    ];
    for (uri, headers) in &for_one_call {
        assert_hidden_throughout(anna, &dial_as_handset(anna, uri, headers), callee);
    }

    let name = "originating-identity-presentation-restriction";
    let choice = "<default-behaviour>presentation-restricted</default-behaviour>";
    core.put(anna, name, &format!(r#"<{name} active="true">{choice}</{name}>"#));
    let by_default = [ben.uri(), local(ben.number)];
    for uri in &by_default {
        assert_hidden_throughout(anna, &dial_as_handset(anna, uri, ""), callee);
    }
    assert_recorded(core, callee, for_one_call.len() + by_default.len());
}

/// Sends an INVITE that has the caller's number wherever a handset puts it.
fn dial_as_handset(caller: &Phone, uri: &str, headers: &str) -> Sip {
    let (number, own) = (caller.number, caller.uri());
    let headers = format!("P-Preferred-Identity: <{own}>\nContent-Type: application/sdp\n{headers}");
    let head = caller.request("INVITE", uri, &headers).0;
    let head = head.replace("<sip:phone@", &format!("<sip:{number}@")).replace("Content-Length: 0", "");
    let offer = format!(
        "v=0\no={number} 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\nm=audio 9 RTP/AVP 0\n\
         a=ssrc:1 cname:{own}\n"
    );
    let invite = Sip::new(&head, &offer);
    caller.peer.send(&invite);
    invite
}

/// `callee` answers, and hangs up. The caller's phone must get its own From and Contact back.
#[track_caller]
fn assert_hidden_throughout(caller: &Phone, invite: &Sip, callee: &Phone) {
    let arrived = callee.receive("INVITE", invite);
    assert_eq!(arrived.rows("Privacy"), ["id"], "{}", arrived.0);
    assert!(arrived.header("From").contains("<sip:anonymous@anonymous.invalid>"), "{}", arrived.0);
    let [accepted, ack] = caller.connect(invite, callee, &arrived);
    assert_eq!(accepted.header("From"), invite.header("From"));
    let [bye, done] = callee.hang_up_on(caller, &arrived);
    assert_eq!(bye.header("To"), invite.header("From"));
    assert_eq!(
        bye.first_line(),
        format!("BYE {} SIP/2.0", invite.header("Contact").trim_matches(['<', '>']))
    );

    // The IMSI has these digits too. The S-CSCF writes identities in hex in its return Route.
    let digits = &caller.number[2..];
    for message in [arrived, ack, done] {
        assert_lacks(&message, digits);
        assert_lacks(&message, &hex::encode(digits));
    }
}

#[track_caller]
fn assert_recorded(core: &Core, callee: &Phone, calls: usize) {
    wait_until("the records", || core.mcid_records(callee).len() >= calls);
    for record in core.mcid_records(callee) {
        assert_eq!(record["asserted_identities"], json!([format!("<{}>", core.anna.uri())]), "{record}");
    }
}
