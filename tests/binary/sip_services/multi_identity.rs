//! A shared identity holds for the whole call (TS 24.174 4.5.3, 4.6.3.2, 4.6.7).

use super::*;
use crate::harness::{barring, rule, simservs, wait_until};

/// What every spelling of Alice's number has.
pub const NUMBER: &str = "5550100001";

/// All the places in which Alice's phone and her network might name her.
fn telltales(net: &Network) -> String {
    let addresses = ["P-Asserted-Identity", "P-Preferred-Identity", "Remote-Party-ID", "P-Called-Party-ID"];
    let more = ["P-Served-User", "History-Info", "Diversion", "Call-Info", "Reply-To"];
    let rows: String = addresses.iter().chain(&more).map(|name| format!("{name}: <{ALICE}>\n")).collect();
    format!(
        "{rows}Contact: \"{NUMBER}\" <sip:+1{NUMBER}@{}>\nWarning: 399 phone \"{NUMBER} is busy\"
         Content-Type: application/sdp",
        net.core.address()
    )
}

fn alices_sdp() -> String {
    sdp(&format!("+1{NUMBER}"), "audio")
}

fn alices_reply(net: &Network, request: &Sip, status: &str) -> Sip {
    request.reply(status, "callee", &telltales(net), &alices_sdp())
}

/// Bob calls the office, and Alice answers.
pub fn answered_by_alice(net: &Network) -> Call {
    let invite = net.request("INVITE", OFFICE, &from(BOB), "");
    let [_, delegate] = net.fork(&invite);
    net.answer(invite, delegate, &format!("+1{NUMBER}"))
}

#[track_caller]
pub fn assert_shows_the_office(message: &Sip) {
    assert!(message.header("P-Asserted-Identity").contains(OFFICE), "{}", message.0);
    assert_lacks(message, NUMBER);
}

#[test]
fn no_response_of_a_delegate_shows_their_number() {
    let net = Network::with_office("");
    for (method, statuses) in [
        ("INVITE", &["180 Ringing", "183 Session Progress", "200 OK"][..]),
        ("INVITE", &["486 Busy Here"]),
        ("INVITE", &["603 Decline"]),
        ("MESSAGE", &["200 OK"]),
        ("MESSAGE", &["415 Unsupported Media Type"]),
    ] {
        let request = net.request(method, OFFICE, &from(BOB), "");
        let [owner, delegate] = net.fork(&request);
        net.core.send(&owner.reply("404 Not Found", "owner", "", ""));
        for status in statuses {
            let response = net.respond(&request, &alices_reply(&net, &delegate, status));
            assert_eq!(response.first_line(), format!("SIP/2.0 {status}"));
            assert_shows_the_office(&response);
        }
    }
}

#[test]
fn a_delegate_who_names_themselves_in_the_to_of_a_response_is_not_shown() {
    let net = Network::with_office("");
    for to in [format!("<{ALICE_TEL}>"), format!("\"{NUMBER}\" <{OFFICE}>")] {
        let invite = net.request("INVITE", OFFICE, &from(BOB), "");
        let ringing = net.fork(&invite)[1].reply("180 Ringing", "callee", "", "");
        let ringing = Sip(ringing.0.replace(&format!("To: <{OFFICE}>"), &format!("To: {to}")));
        assert_shows_the_office(&net.respond(&invite, &ringing));
    }
}

#[test]
fn a_delegates_redirection_becomes_480() {
    let net = Network::with_office("");
    let invite = net.request("INVITE", OFFICE, &from(BOB), "");
    let [owner, delegate] = net.fork(&invite);
    net.core.send(&owner.reply("404 Not Found", "owner", "", ""));
    let response = net.respond(&invite, &alices_reply(&net, &delegate, "302 Moved Temporarily"));
    assert_eq!(status(&response), 480);
    assert_lacks(&response, NUMBER);
}

#[test]
fn nothing_that_a_delegate_sends_in_the_dialog_shows_their_number() {
    let net = Network::with_office("");
    let call = answered_by_alice(&net);
    for method in ["INVITE", "UPDATE", "INFO", "MESSAGE"] {
        let request = net.by_caller(&call, method, "", "");
        let arrived = net.forwarded(&request);
        assert_eq!(arrived.first_line(), format!("{method} sip:+1{NUMBER}@{} SIP/2.0", net.core.address()));
        assert_shows_the_office(&net.respond(&request, &alices_reply(&net, &arrived, "200 OK")));
    }
    for method in ["INVITE", "ACK", "UPDATE", "INFO", "MESSAGE", "NOTIFY", "BYE"] {
        // RFC 4916 lets a callee put their own identity in From.
        let request = net.by_callee(&call, method, &telltales(&net), &alices_sdp());
        let arrived = net.forwarded(&Sip(request.0.replace(OFFICE, ALICE_TEL)));
        assert_eq!(arrived.header("From"), format!("<{OFFICE}>;tag=callee"));
        assert_shows_the_office(&arrived);
    }
}

#[test]
fn a_call_under_the_shared_identity_shows_it_in_later_requests_and_responses() {
    let net = Network::with_office("");
    let call = net.connect(BOB, &from_alice_as_office());
    let asserted = format!("P-Asserted-Identity: <{ALICE}>");
    for method in ["ACK", "INVITE", "UPDATE"] {
        assert_shows_the_office(&net.forwarded(&net.by_caller(&call, method, &asserted, "")));
    }
    let bye = net.by_callee(&call, "BYE", "", "");
    let arrived = net.forwarded(&bye);
    assert_eq!(arrived.header("To"), call.invite.header("From"));
    assert_shows_the_office(&net.respond(&bye, &arrived.reply("200 OK", "", &asserted, "")));
}

#[test]
fn a_delegate_who_has_switched_off_or_bars_the_caller_ends_only_their_own_branch() {
    let net = Network::with_office("");
    let expect_owner_answers = |refused_with| {
        let invite = net.request("INVITE", OFFICE, &from(BOB), "");
        let [owner, delegate] = net.fork(&invite);
        let second_pass = net.again(&delegate);
        let refusal = net.send(&second_pass);
        assert_eq!(status(&refusal), refused_with);
        net.core.send(&Sip(refusal.0.replace(&format!("Via: {}\r\n", second_pass.header("Via")), "")));
        net.own("ACK", &invite);
        net.answer(invite, owner, "office");
    };
    let switch = node(ALICE, "multi-identity/Shared-identity/@Activated");
    net.server.ut(ALICE, "PUT", &switch, "\"false\"").expect(200);
    expect_owner_answers(480);
    net.server.ut(ALICE, "PUT", &switch, "\"true\"").expect(200);
    net.bar("all-incoming");
    expect_owner_answers(603);
}

#[test]
fn a_delegate_whom_the_owner_has_switched_off_is_not_rung_and_may_not_call() {
    let net = Network::with_office("");
    let switch = node(OFFICE, "multi-identity/Delegated-user/@Activated");
    net.server.ut(OFFICE, "PUT", &switch, "\"false\"").expect(200);
    let invite = net.request("INVITE", OFFICE, &from(BOB), "");
    let busy = net.forwarded(&invite).reply("486 Busy Here", "owner", "", "");
    assert_eq!(status(&net.respond(&invite, &busy)), 486);
    assert_eq!(net.verdict("INVITE", BOB, &from_alice_as_office()), 403);
}

// 4.6.7.2.2.3; TS 24.611 4.6.6
#[test]
fn a_delegates_refer_shows_the_shared_identity_and_obeys_its_barring() {
    let net = Network::with_office("");
    let bars = barring("outgoing", &rule("abroad", "<international/>", false));
    let delegates = format!("<multi-identity><Delegated-user>{ALICE_TEL}</Delegated-user></multi-identity>");
    net.server.upload("office", &simservs(&format!("{bars}{delegates}")));
    let (made, taken) = (net.connect(BOB, &from_alice_as_office()), answered_by_alice(&net));
    let refers = |target: &str| {
        let headers = format!(
            "Refer-To: <{target}>\nReferred-By: <{ALICE_TEL}>\nP-Asserted-Identity: <{ALICE_TEL}>
             Additional-Identity: <{OFFICE}>"
        );
        [net.by_caller(&made, "REFER", &headers, ""), net.by_callee(&taken, "REFER", &headers, "")]
    };
    for refer in refers(CAROL) {
        let arrived = net.forwarded(&refer);
        assert_eq!(arrived.header("Referred-By"), format!("<{OFFICE}>"));
        assert_eq!(arrived.header("Refer-To"), format!("<{CAROL}>"));
        assert_lacks(&arrived, "Additional-Identity");
        assert_shows_the_office(&arrived);
    }
    assert_eq!(refers("tel:+33199001234").map(|refer| status(&net.send(&refer))), [603, 603]);

    let from_bob =
        net.by_caller(&taken, "REFER", &format!("Refer-To: <tel:+33199001234>\nReferred-By: <{BOB}>"), "");
    assert_eq!(net.forwarded(&from_bob).header("Referred-By"), format!("<{BOB}>"));
}

// 4.6.7.2.2.2
#[test]
fn a_refer_under_an_identity_that_is_not_shared_with_the_user_gets_403() {
    let net = Network::with_office("");
    let call = net.connect(BOB, &format!("{}Additional-Identity: <{OFFICE}>", from_alice()));
    for (identity, expected) in [(OFFICE, PASSES), (CAROL, 403)] {
        let headers = format!("Refer-To: <{CAROL}>\nAdditional-Identity: <{identity}>");
        assert_eq!(status(&net.send(&net.by_caller(&call, "REFER", &headers, ""))), expected, "{identity}");
    }
}

#[test]
fn a_forgotten_dialog_can_only_be_hung_up_and_still_shows_no_delegate() {
    let net = Network::with_office("sip.dialog_lifetime = '1s'\nsip.t1 = '50ms'");
    let call = net.connect(BOB, &from_alice_as_office());
    wait_until("the dialog's end", || net.server.api("GET", "/sip", "").json()["dialogs"] == 0);
    let answer = |method| status(&net.send(&net.by_caller(&call, method, &telltales(&net), &alices_sdp())));
    assert_eq!(["INVITE", "INFO", "BYE"].map(answer), [481, 481, 200]);
    let bye = net.own("BYE", &call.invite);
    assert!(
        bye.header("From").ends_with(";tag=caller") && bye.header("To").ends_with(";tag=callee"),
        "{}",
        bye.0
    );
    assert_lacks(&bye, NUMBER);
}
