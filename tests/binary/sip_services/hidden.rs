//! The other side learns nothing of who is behind a shared identity (TS 24.174 4.5.3.3, 4.6.17).

use std::net::UdpSocket;

use super::multi_identity::{NUMBER, answered_by_alice, assert_shows_the_office};
use super::*;

const SDP: &str = "Content-Type: application/sdp";

/// The Contact of Alice's phone.
fn real_contact(net: &Network) -> String {
    format!("sip:+1{NUMBER}@{}", net.core.address())
}

/// Headers that name Alice, of which the server cannot know the last two.
fn naming_headers() -> String {
    format!(
        "Remote-Party-ID: <{ALICE}>;party=calling\nHistory-Info: <{ALICE}>;index=1\nReferred-By: <{ALICE_TEL}>
         X-Subscriber: {NUMBER}\nX-Line: <{ALICE_TEL}>"
    )
}

fn naming_sdp() -> String {
    let session = sdp(&format!("+1{NUMBER}"), "audio").replace("s=-", &format!("s=Call of +1{NUMBER}"));
    format!("{session}a=ssrc:7 cname:+1{NUMBER}@ims.example.net\n")
}

/// Alice calls Bob as the office, from her real Contact.
fn invite_as_office(net: &Network, headers: &str, body: &str) -> Sip {
    let invite = net.request("INVITE", BOB, &format!("{}{headers}", from_alice_as_office()), body);
    Sip(invite.0.replace(invite.header("Contact"), &format!("<{}>", real_contact(net))))
}

fn made_by_alice(net: &Network, headers: &str) -> Call {
    let invite = invite_as_office(net, headers, "");
    let arrived = net.forwarded(&invite);
    net.answer(invite, arrived, "bob")
}

#[track_caller]
fn assert_anonymous_session(message: &Sip) {
    let (_, body) = message.0.split_once("\r\n\r\n").unwrap();
    assert!(body.contains("\r\no=") && body.contains("\r\ns="), "{}", message.0);
    assert!(body.contains("\r\nm=audio 4000 RTP/AVP 0\r\n"), "{}", message.0);
    assert_eq!(message.header("Content-Length"), body.len().to_string());
    assert_lacks(message, NUMBER);
}

/// `request` with one more Route after the others.
fn with_last_route(request: &Sip, route: &str) -> Sip {
    Sip(request.0.replace("\r\nMax-Forwards:", &format!("\r\nRoute: <{route};lr>\r\nMax-Forwards:")))
}

/// Bob has the server send requests to a socket of his own. `by_bob` makes a request in the dialog.
#[track_caller]
fn expect_nothing_reflected(net: &Network, by_bob: impl Fn() -> Sip) {
    let socket = UdpSocket::bind("127.0.0.2:0").unwrap();
    socket.set_nonblocking(true).unwrap();
    let address = socket.local_addr().unwrap();
    let retargeted = |target: &str| {
        let request = by_bob();
        Sip(request.0.replacen(request.first_line(), &format!("INFO {target} SIP/2.0"), 1))
    };
    let hidden_contact = by_bob().first_line().split(' ').nth(1).unwrap().to_owned();
    let hidden_user = hidden_contact.split_once('@').map_or("sip:bob", |(user, _)| user);
    net.core.send(&with_last_route(&by_bob(), &format!("sip:{address}")));
    net.core.send(&retargeted(&format!("sip:bob@{address}")));
    net.core.send(&retargeted(&format!("{hidden_user}@{address}")));
    // Once an honest request has passed, the server has dealt with those before it.
    assert_eq!(net.forwarded(&by_bob()).first_line(), format!("INFO {} SIP/2.0", real_contact(net)));

    let mut buffer = vec![0; 1 << 16];
    let mut reflected = String::new();
    while let Ok(length) = socket.recv(&mut buffer) {
        reflected += &String::from_utf8_lossy(&buffer[..length]);
    }
    assert_lacks(&Sip(reflected), NUMBER);
}

/// Alice's phone and tablet each send a reliable 183 on her branch of a call to the office.
fn early_dialogs(net: &Network) -> [Call; 2] {
    let invite = net.request("INVITE", OFFICE, &format!("{}Supported: 100rel", from(BOB)), "");
    let [_, arrived] = net.fork(&invite);
    ["phone", "tablet"].map(|device| {
        let headers = format!("Contact: <sip:{device}@{}>\nRequire: 100rel\nRSeq: 1", net.core.address());
        let progress = arrived.reply("183 Session Progress", &format!("tag-{}", device.len()), &headers, "");
        Call { accepted: net.respond(&invite, &progress), invite: invite.clone(), arrived: arrived.clone() }
    })
}

// RFC 3323 4.1.1.3
#[test]
fn an_anonymous_from_under_a_shared_identity_carries_no_name_or_number() {
    let net = Network::with_office("");
    let plain = "<sip:anonymous@anonymous.invalid>;tag=caller";
    for written in [
        "\"Anonymous\" <sip:anonymous@anonymous.invalid>",
        "\"Your Bank\" <sip:+18005550199@anonymous.invalid>",
        "\"Your Bank\" <sip:anonymous@anonymous.invalid>",
        "<sip:+15550100001@Anonymous.Invalid;user=phone>",
    ] {
        let headers =
            from_alice_as_office().replace(&format!("From: <{ALICE_TEL}>"), &format!("From: {written}"));
        let call = net.connect(BOB, &headers);
        let bye = net.forwarded(&net.by_caller(&call, "BYE", "", ""));
        for shown in [call.arrived.header("From"), bye.header("From")] {
            let (name, address) = shown.split_at(shown.find('<').unwrap());
            assert_eq!(address, plain, "{written}");
            assert!(["", "Anonymous"].contains(&name.trim().trim_matches('"')), "{shown}");
        }
    }
}

#[test]
fn no_header_of_the_first_invite_under_a_shared_identity_has_the_callers_number() {
    let net = Network::with_office("");
    let arrived = net.forwarded(&invite_as_office(&net, &format!("{}\nX-Ticket: 42", naming_headers()), ""));
    assert_eq!(arrived.header("X-Ticket"), "42");
    assert_eq!(arrived.rows("Contact").len(), 1, "{}", arrived.0);
    assert_shows_the_office(&arrived);
}

#[test]
fn the_first_offer_under_a_shared_identity_does_not_have_the_callers_number() {
    let net = Network::with_office("");
    let invite = net.request("INVITE", BOB, &format!("{}{SDP}", from_alice_as_office()), &naming_sdp());
    assert_anonymous_session(&net.forwarded(&invite));
}

#[test]
fn no_later_message_of_a_caller_under_a_shared_identity_has_their_number() {
    let net = Network::with_office("");
    let call = made_by_alice(&net, "");
    let headers = format!("Contact: <{}>\n{}\n{SDP}", real_contact(&net), naming_headers());
    for method in ["ACK", "INVITE", "UPDATE"] {
        assert_anonymous_session(&net.forwarded(&net.by_caller(&call, method, &headers, &naming_sdp())));
    }
    let reinvite = net.by_callee(&call, "INVITE", "", "");
    let answer = net.forwarded(&reinvite).reply("200 OK", "", &headers, &naming_sdp());
    assert_anonymous_session(&net.respond(&reinvite, &answer));
}

#[test]
fn neither_the_sdp_nor_an_unknown_header_of_a_delegate_has_their_number() {
    let net = Network::with_office("");
    let headers = format!("Contact: <{}>\n{}\n{SDP}", real_contact(&net), naming_headers());
    let invite = net.request("INVITE", OFFICE, &from(BOB), "");
    let [_, arrived] = net.fork(&invite);
    let accepted = net.respond(&invite, &arrived.reply("200 OK", "callee", &headers, &naming_sdp()));
    assert_anonymous_session(&accepted);
    let call = Call { invite, arrived, accepted };
    for method in ["INVITE", "UPDATE"] {
        assert_anonymous_session(&net.forwarded(&net.by_callee(&call, method, &headers, &naming_sdp())));
    }
}

#[test]
fn the_callees_requests_reach_the_real_contact_of_a_caller_under_a_shared_identity() {
    let net = Network::with_office("");
    let edge = format!("<sip:edge@{};lr>", net.core.address());
    for (headers, routes) in [(String::new(), vec![]), (format!("Record-Route: {edge}"), vec![&*edge])] {
        let call = made_by_alice(&net, &headers);
        for method in ["INVITE", "INFO", "BYE"] {
            let arrived = net.forwarded(&net.by_callee(&call, method, "", ""));
            assert_eq!(arrived.first_line(), format!("{method} {} SIP/2.0", real_contact(&net)));
            assert_eq!(arrived.header("To"), call.invite.header("From"));
            assert_eq!(arrived.rows("Route"), routes);
        }
    }
}

#[test]
fn a_callee_cannot_have_the_callers_real_identity_routed_back_to_them() {
    let net = Network::with_office("");
    let call = made_by_alice(&net, "");
    expect_nothing_reflected(&net, || net.by_callee(&call, "INFO", "", ""));
}

#[test]
fn a_caller_cannot_have_a_delegates_real_contact_routed_back_to_them() {
    let net = Network::with_office("");
    let call = answered_by_alice(&net);
    expect_nothing_reflected(&net, || net.by_caller(&call, "INFO", "", ""));
}

#[test]
fn a_route_that_the_callee_adds_behind_the_recorded_ones_does_not_get_the_real_identity() {
    let net = Network::with_office("");
    let call = made_by_alice(&net, &format!("Record-Route: <sip:edge@{};lr>", net.core.address()));
    let detour = format!("sip:detour@{}", net.core.address());
    let result = net.send(&with_last_route(&net.by_callee(&call, "INFO", "", ""), &detour));
    let reaches_bob = status(&result) != PASSES || result.0.contains(&detour);
    assert!(!reaches_bob || !result.0.contains(NUMBER), "{}", result.0);
}

#[test]
fn two_devices_of_a_delegate_get_different_hidden_contacts() {
    let net = Network::with_office("");
    let [phone, tablet] = early_dialogs(&net).map(|call| call.accepted.header("Contact").to_owned());
    assert!(!phone.contains("phone") && !tablet.contains("tablet"), "{phone} {tablet}");
    assert_ne!(phone, tablet);
}

#[test]
fn a_prack_reaches_the_delegates_device_that_has_its_to_tag() {
    let net = Network::with_office("");
    let targets = early_dialogs(&net).map(|call| {
        net.forwarded(&net.by_caller(&call, "PRACK", "RAck: 1 1 INVITE", "")).first_line().to_owned()
    });
    let core = net.core.address();
    assert_eq!(targets, ["phone", "tablet"].map(|device| format!("PRACK sip:{device}@{core} SIP/2.0")));
}

// A.2.2
#[test]
fn a_call_under_a_shared_identity_to_that_same_identity_is_originating() {
    let net = Network::with_office("");
    for (method, target) in
        [("INVITE", OFFICE), ("MESSAGE", OFFICE), ("INVITE", "sip:+15550100900@ims.example.net;user=phone")]
    {
        let arrived = net.forwarded(&net.request(method, target, &from_alice_as_office(), ""));
        assert_eq!(arrived.header("From"), format!("<{OFFICE}>;tag=caller"));
        assert_shows_the_office(&arrived);
    }
    assert_eq!(net.verdict("INVITE", OFFICE, &from_alice_as_office().replace(ALICE_TEL, BOB)), 403);
}
