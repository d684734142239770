//! Forks to an owner and a delegate, the best response (RFC 3261 16.7), and Record-Route.

use super::*;

/// The request as it is sent, as the owner gets it, and as the delegate does.
fn fork(rig: &Rig, method: &str) -> [Sip; 3] {
    let request = rig.request_for(method, OFFICE);
    rig.caller.send(&request);
    let mut branches = [(); 2].map(|()| rig.callee.expect(method));
    branches.sort_by_key(|branch| branch.first_line().contains(DELEGATE));
    let [owner, delegate] = branches;
    assert_eq!(owner.first_line(), request.first_line());
    assert_ne!(owner.branch(), delegate.branch());
    [request, owner, delegate]
}

fn ring(rig: &Rig) -> [Sip; 3] {
    let call = fork(rig, "INVITE");
    for (branch, tag) in call[1..].iter().zip(["owner", "delegate"]) {
        rig.callee.send(&branch.reply("180 Ringing", tag, "", ""));
        assert!(rig.caller.expect("SIP/2.0 180").header("To").ends_with(tag));
    }
    call
}

#[track_caller]
fn refuse(rig: &Rig, branch: &Sip, status: &str) {
    rig.callee.send(&branch.response(status));
    assert_eq!(rig.callee.expect("ACK").branch(), branch.branch());
}

#[track_caller]
fn expect_cancel(rig: &Rig, branch: &Sip) {
    let cancel = rig.callee.expect("CANCEL");
    assert_eq!(cancel.first_line(), branch.first_line().replace("INVITE", "CANCEL"));
    assert_eq!(cancel.branch(), branch.branch());
    rig.callee.send(&cancel.response("200 OK"));
}

/// The caller's next request in a dialog that the proxy has asked to stay in.
fn along_the_route(rig: &Rig, answer: &Sip, method: &str, number: u32) -> Sip {
    let mut route = answer.values("Record-Route");
    route.reverse();
    in_dialog(rig, answer, method, number).set("Route", &route.join(", "))
}

#[test]
fn the_first_answer_cancels_the_other_branch() {
    let rig = Rig::with_delegate("");
    for (winner, loser) in [(1, 2), (2, 1)] {
        let call = ring(&rig);
        rig.answer(&call[winner], "200 OK");
        expect_cancel(&rig, &call[loser]);
        refuse(&rig, &call[loser], "487 Request Terminated");
        rig.expect_quiet();
    }
}

#[test]
fn two_answers_both_reach_the_caller_of_an_invite_and_only_one_that_of_a_message() {
    let rig = Rig::with_delegate("");
    let [_, owner, delegate] = fork(&rig, "INVITE");
    rig.answer(&owner, "200 OK");
    rig.callee.send(&delegate.reply("200 OK", "second", "", ""));
    assert!(rig.caller.expect("SIP/2.0 200").header("To").ends_with("second"));

    let [_, owner, delegate] = fork(&rig, "MESSAGE");
    rig.answer(&delegate, "202 Accepted");
    rig.callee.send(&owner.response("200 OK"));
    rig.expect_quiet();
}

#[test]
fn the_callers_cancel_reaches_every_branch() {
    let rig = Rig::with_delegate("");
    let [invite, owner, delegate] = ring(&rig);
    rig.caller.send(&invite.sibling("CANCEL"));
    rig.caller.expect("SIP/2.0 200");
    let cancels = [(); 2].map(|()| rig.callee.expect("CANCEL"));
    for branch in [owner, delegate] {
        assert!(cancels.iter().any(|cancel| cancel.branch() == branch.branch()));
        refuse(&rig, &branch, "487 Request Terminated");
    }
    rig.caller.expect("SIP/2.0 487");
}

#[test]
fn the_owners_6xx_ends_the_call_and_a_delegates_only_its_branch() {
    let rig = Rig::with_delegate("");
    let [_, owner, delegate] = ring(&rig);
    refuse(&rig, &owner, "603 Decline");
    expect_cancel(&rig, &delegate);
    refuse(&rig, &delegate, "487 Request Terminated");
    rig.caller.expect("SIP/2.0 603");

    let [_, owner, delegate] = ring(&rig);
    refuse(&rig, &delegate, "603 Decline");
    rig.expect_quiet();
    rig.answer(&owner, "200 OK");
}

#[test]
fn a_branch_that_rings_too_long_does_not_hide_the_others_refusal() {
    let rig = Rig::with_delegate("sip.ring_timeout = '1s'");
    let [_, owner, delegate] = fork(&rig, "INVITE");
    refuse(&rig, &delegate, "486 Busy Here");
    rig.answer(&owner, "180 Ringing");
    expect_cancel(&rig, &owner);
    refuse(&rig, &owner, "487 Request Terminated");
    rig.caller.expect("SIP/2.0 486");
}

/// Each row is the owner's status, the delegate's and the best, tried in both orders of arrival.
fn expect_best(rows: &[(u16, u16, u16)]) {
    let rig = Rig::with_delegate("");
    for ((first, second, best), reversed) in rows.iter().flat_map(|row| [(row, false), (row, true)]) {
        let [_, owner, delegate] = fork(&rig, "INVITE");
        let mut refusals = [(owner, first), (delegate, second)];
        refusals.rotate_left(reversed.into());
        refusals.iter().for_each(|(branch, status)| refuse(&rig, branch, &format!("{status} No")));
        rig.caller.expect(&format!("SIP/2.0 {best}"));
    }
}

#[test]
fn the_best_response_is_a_6xx_or_else_of_the_lowest_class() {
    expect_best(&[(600, 486, 600), (302, 486, 302), (500, 486, 486), (404, 502, 404), (503, 503, 500)]);
}

#[test]
fn a_4xx_that_the_caller_can_act_on_is_preferred() {
    expect_best(&[(415, 486, 415), (486, 415, 415), (486, 420, 420), (404, 484, 484), (486, 407, 407)]);
}

// RFC 3261 16.7, step 7
#[test]
fn the_challenges_of_all_branches_are_gathered() {
    let rig = Rig::with_delegate("");
    let [_, owner, delegate] = fork(&rig, "MESSAGE");
    rig.callee.send(&owner.response("401 Unauthorized").add("WWW-Authenticate", "Digest realm=\"a\""));
    rig.callee.send(&delegate.response("407 Who").add("Proxy-Authenticate", "Digest realm=\"b\""));
    let challenge = rig.caller.expect("SIP/2.0 40");
    assert_eq!(challenge.rows("WWW-Authenticate"), ["Digest realm=\"a\""]);
    assert_eq!(challenge.rows("Proxy-Authenticate"), ["Digest realm=\"b\""]);
}

#[test]
fn a_delegates_dialog_is_record_routed_and_forgotten_with_or_without_a_bye() {
    for (settings, hangs_up) in [("", true), ("sip.dialog_lifetime = '5s'", false)] {
        let rig = Rig::with_delegate(&format!("{HURRIED}\n{settings}"));
        let [_, _, delegate] = fork(&rig, "INVITE");
        let route = delegate.header("Record-Route");
        assert!(route.starts_with(&format!("<sip:{};", rig.proxy)) && route.contains(";lr"), "{route}");
        let answer = rig.answer(&delegate, "200 OK");
        assert_ne!(rig.server.api("GET", "/sip", "").json()["dialogs"], 0);
        assert!(rig.relay(&along_the_route(&rig, &answer, "ACK", 1)).rows("Route").is_empty());
        if hangs_up {
            rig.answer(&rig.relay(&along_the_route(&rig, &answer, "BYE", 2)), "200 OK");
        }
        rig.expect_nothing_held();
    }
}

// RFC 5658
#[test]
fn each_side_of_a_dialog_gets_a_record_route_for_its_own_transport() {
    let rig = Rig::with_delegate("");
    let link = rig.caller.connect();
    link.send(&rig.request_for("INVITE", OFFICE).over_tcp());
    let branches = [(); 2].map(|()| rig.callee.expect("INVITE"));
    let delegate = branches.iter().find(|branch| branch.first_line().contains(DELEGATE)).unwrap();
    let is_tcp: Vec<_> =
        delegate.values("Record-Route").iter().map(|r| r.contains("transport=tcp")).collect();
    assert_eq!(is_tcp, [false, true]);
    rig.callee.send(&delegate.response("200 OK"));
    link.send(&along_the_route(&rig, &link.expect("SIP/2.0 200"), "BYE", 2).over_tcp());
    let bye = rig.callee.expect("BYE");
    assert_eq!((bye.rows("Route").len(), bye.values("Via").len()), (0, 2));
}

// RFC 5658
#[test]
fn each_side_of_a_dialog_gets_a_record_route_for_its_own_address_family() {
    let mut rig = Rig::with_delegate("sip.listen = '[::]:0'");
    let by_ipv6 = SocketAddr::new("::1".parse().unwrap(), rig.proxy.port());
    rig.callee = Node::new(by_ipv6);
    let [_, _, delegate] = fork(&rig, "INVITE");
    let routes = delegate.values("Record-Route");
    let hosts: Vec<_> = routes.iter().map(|route| route.split(';').next().unwrap()).collect();
    assert_eq!(hosts, [format!("<sip:{by_ipv6}"), format!("<sip:{}", rig.proxy)]);
    let answer = rig.answer(&delegate, "200 OK");
    let bye = rig.relay(&along_the_route(&rig, &answer, "BYE", 2));
    assert_eq!((bye.rows("Route").len(), bye.values("Via").len()), (0, 2));
}

// RFC 3261 16.4
#[test]
fn a_request_from_a_strict_router_gets_its_uri_back() {
    let rig = Rig::with_delegate("");
    let [_, _, delegate] = fork(&rig, "INVITE");
    let answer = rig.answer(&delegate, "200 OK");
    let (ours, contact) = (answer.header("Record-Route"), format!("sip:{}", rig.callee.address));
    let bye = in_dialog(&rig, &answer, "BYE", 2).swap(&contact, ours.trim_matches(['<', '>']));
    let forwarded = rig.relay(&bye.set("Route", &format!("<{contact}>")));
    assert_eq!(forwarded.first_line(), format!("BYE {contact} SIP/2.0"));
    assert!(forwarded.rows("Route").is_empty());
}
