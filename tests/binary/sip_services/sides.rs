//! The sender of a request in a dialog is known by our Record-Route, and not by the tags that they write.

use super::*;
use crate::harness::{barring, free_address, rule, simservs, wait_until};

pub const ABROAD: &str = "tel:+33199001234";
pub const FACTORY: &str = "sip:mmtel@conf-factory.ims.example.net";
pub const BLOCK: &str = "Reason: SIP;cause=603;text=\"Sales\"";

/// The setting that keeps the address in a Record-Route valid after a restart.
pub fn fixed_address() -> String {
    format!("sip.listen = '{}'", free_address())
}

pub fn international_bar() -> String {
    barring("outgoing", &rule("abroad", "<international/>", false))
}

pub fn refer_to(target: &str) -> String {
    format!("Refer-To: <{target}>")
}

/// The identities of each entry of Alice's block list.
pub fn blocked(net: &Network) -> Vec<Value> {
    net.listed("blocklist").iter().map(|entry| entry["identities"].clone()).collect()
}

/// `request` with other tags in From and To.
pub fn with_tags(request: &Sip, from: &str, to: &str) -> Sip {
    let mut text = request.0.clone();
    for (name, tag) in [("From", from), ("To", to)] {
        let value = request.header(name);
        let (address, _) = value.split_once(";tag=").unwrap();
        text = text.replace(&format!("\n{name}: {value}"), &format!("\n{name}: {address};tag={tag}"));
    }
    Sip(text)
}

/// The token in a Record-Route, which is its longest word.
fn token(route: &str) -> &str {
    route.split(['<', '>', ':', '@', ';', '=']).max_by_key(|word| word.len()).unwrap()
}

/// The callee answers with `tag` as their own.
fn answer_with_tag(net: &Network, invite: Sip, arrived: Sip, tag: &str) -> Call {
    let contact = format!("Contact: <sip:callee@{}>", net.core.address());
    let accepted = net.respond(&invite, &arrived.reply("200 OK", tag, &contact, ""));
    assert_eq!(status(&accepted), 200, "{}", accepted.0);
    Call { invite, arrived, accepted }
}

#[test]
fn each_end_gets_a_record_route_of_its_own_that_names_nobody() {
    let net = Network::with_blocking("");
    let invite = net.request("INVITE", ALICE_TEL, &withheld(BOB), "");
    let arrived = net.forwarded(&invite);
    let ringing = net.respond(&invite, &arrived.reply("180 Ringing", "callee", "", ""));
    let call = net.answer(invite, arrived, "callee");
    for message in [&call.arrived, &ringing, &call.accepted] {
        let route = message.header("Record-Route");
        for secret in ["alice", "5550100001", "2125550102"] {
            assert!(!route.contains(secret), "{secret} is in {route}");
        }
    }
    let callees_token = token(call.arrived.header("Record-Route"));
    assert_lacks(&ringing, callees_token);
    assert_lacks(&call.accepted, callees_token);
}

#[test]
fn a_damaged_token_gets_481() {
    let mut net = Network::with_blocking(&fixed_address());
    let call = net.connect(ALICE_TEL, &from(BOB));
    for _ in 0..2 {
        for by in [Network::by_caller, Network::by_callee] {
            let intact = by(&net, &call, "INFO", "", "");
            net.forwarded(&intact);
            let token = token(intact.header("Route"));
            let (head, tail) = token.split_at(token.len() / 2);
            let changed = format!("{head}{}{}", if tail.starts_with('0') { '1' } else { '0' }, &tail[1..]);
            for (method, damaged) in [("INVITE", &*changed), ("BYE", &changed), ("INFO", head)] {
                let request = Sip(by(&net, &call, method, "", "").0.replace(token, damaged));
                assert_eq!(status(&net.send(&request)), 481, "{}", request.0);
            }
        }
        net.server.crash_and_restart();
    }
}

#[test]
fn the_token_of_another_call_gets_481() {
    let mut net = Network::with_blocking(&fixed_address());
    let [call, other] = [BOB, CAROL].map(|caller| net.connect(ALICE_TEL, &from(caller)));
    for _ in 0..2 {
        for by in [Network::by_caller, Network::by_callee] {
            let in_other = by(&net, &other, "INFO", "", "");
            net.forwarded(&in_other);
            for method in ["INVITE", "INFO", "BYE"] {
                let request = by(&net, &call, method, "", "");
                let request = Sip(request.0.replace(request.header("Route"), in_other.header("Route")));
                assert_eq!(status(&net.send(&request)), 481, "{}", request.0);
            }
        }
        net.server.crash_and_restart();
    }
}

#[test]
fn a_request_in_which_neither_tag_is_the_callers_gets_481() {
    let net = Network::with_blocking("");
    let call = net.connect(ALICE_TEL, &from(BOB));
    let by_caller = |method, from, to| with_tags(&net.by_caller(&call, method, "", ""), from, to);
    let by_callee = |method, from, to| with_tags(&net.by_callee(&call, method, "", ""), from, to);
    net.forwarded(&by_caller("INFO", "CALLER", "callee"));
    net.forwarded(&by_callee("INFO", "callee", "Caller"));
    for method in ["INFO", "INVITE", "BYE"] {
        for request in [by_caller(method, "other", "callee"), by_callee(method, "callee", "other")] {
            assert_eq!(status(&net.send(&request)), 481, "{}", request.0);
        }
    }
}

// TS 24.174 4.6.13
#[test]
fn a_delegate_who_answers_with_the_callers_tag_is_still_barred() {
    let net = Network::with_office("");
    let delegates = format!("<multi-identity><Delegated-user>{ALICE_TEL}</Delegated-user></multi-identity>");
    net.server.upload("office", &simservs(&(international_bar() + &delegates)));
    for tag in ["callee", "CALLER", "caller"] {
        let invite = net.request("INVITE", OFFICE, &from(BOB), "");
        let [_, delegate] = net.fork(&invite);
        let call = answer_with_tag(&net, invite, delegate, tag);
        net.forwarded(&net.by_caller(&call, "REFER", &refer_to(ABROAD), ""));
        let verdicts = [CAROL, ABROAD].map(|target| {
            let refer = net.by_callee(&call, "REFER", &refer_to(target), "");
            status(&net.send(&with_tags(&refer, tag, "caller")))
        });
        assert_eq!(verdicts, [PASSES, 603], "{tag}");
    }
}

// TS 24.611 4.6.6
#[test]
fn the_creator_of_a_conference_is_barred_whatever_tags_they_write() {
    let net = Network::start("");
    net.server.upload("alice", &simservs(&international_bar()));
    let call = net.connect(FACTORY, &from_alice());
    let verdicts = [("caller", "callee"), ("CALLER", "callee"), ("callee", "caller")].map(|(from, to)| {
        let refer = net.by_caller(&call, "REFER", &refer_to(ABROAD), "");
        status(&net.send(&with_tags(&refer, from, to)))
    });
    assert_eq!(verdicts, [603; 3]);
}

#[test]
fn a_caller_who_writes_the_subscribers_tags_adds_nothing_to_the_block_list() {
    let net = Network::with_blocking("");
    for (from_tag, to_tag) in [("caller", "callee"), ("CALLER", "callee"), ("callee", "caller")] {
        let call = net.connect(ALICE_TEL, &from(BOB));
        net.forwarded(&with_tags(&net.by_caller(&call, "BYE", BLOCK, ""), from_tag, to_tag));
        assert!(blocked(&net).is_empty(), "From has the tag {from_tag}");
    }
}

#[test]
fn a_subscriber_who_answers_with_the_callers_tag_can_still_block_them() {
    let net = Network::with_blocking("");
    let invite = net.request("INVITE", ALICE_TEL, &from(BOB), "");
    let arrived = net.forwarded(&invite);
    let call = answer_with_tag(&net, invite, arrived, "caller");
    let bye = with_tags(&net.by_callee(&call, "BYE", BLOCK, ""), "caller", "caller");
    assert_lacks(&net.forwarded(&bye), "Sales");
    wait_until("the entry", || blocked(&net) == [json!([BOB])]);
}
