//! The block list as the subscriber and the operator manage it.

use jiff::{SignedDuration, Timestamp};

use super::*;
use crate::harness::{wait_until, xmllint};

const ROUTE: &str = "/subscribers/alice/blocklist";

fn post(net: &Network, entry: Value) -> Response {
    net.server.api("POST", ROUTE, entry.to_string())
}

/// Blocks Bob and Carol, and returns the ids of their entries.
fn block_both(net: &Network) -> [String; 2] {
    [BOB, CAROL].map(|caller| {
        post(net, json!({"identity": caller})).expect(201).json()["id"].as_str().unwrap().into()
    })
}

fn verdicts(net: &Network) -> [u16; 2] {
    [BOB, CAROL].map(|caller| net.incoming(&from(caller)))
}

fn in_hours(hours: i64) -> Timestamp {
    Timestamp::from_second(Timestamp::now().as_second()).unwrap() + SignedDuration::from_hours(hours)
}

#[test]
fn the_operator_removes_one_entry_or_all() {
    let net = Network::with_blocking("");
    let [bob, _] = block_both(&net);
    assert_eq!(verdicts(&net), [603, 603]);
    net.server.api("DELETE", &format!("{ROUTE}/{bob}"), "").expect(204);
    net.server.api("DELETE", &format!("{ROUTE}/{bob}"), "").expect(404);
    assert_eq!(verdicts(&net), [PASSES, 603]);
    net.server.api("DELETE", ROUTE, "").expect(204);
    assert_eq!(verdicts(&net), [PASSES, PASSES]);
}

#[test]
fn the_subscriber_labels_an_entry_freely_and_removes_it_with_the_password() {
    let net = Network::with_blocking("");
    let entry = format!("entry[@id=\"{}\"]", block_both(&net)[0]);
    net.require_password();
    net.ut_blocklist(ALICE, "PUT", &format!("{entry}/@reason"), "\"Sales &amp; polls\"").expect(201);
    assert_eq!(net.listed("blocklist")[0]["reason"], "Sales & polls");
    for (xui, selector) in [(ALICE.into(), entry.as_str()), (ALICE.into(), ""), (xui("0000"), &entry)] {
        net.ut_blocklist(&xui, "DELETE", selector, "").expect(409);
    }
    assert_eq!(verdicts(&net), [603, 603]);
    net.ut_blocklist(&xui(PASSWORD), "DELETE", &entry, "").expect(200);
    assert_eq!(verdicts(&net), [PASSES, 603]);
}

#[test]
fn ut_allows_no_other_change_and_no_other_user() {
    let net = Network::with_blocking("");
    block_both(&net);
    let before = net.listed("blocklist");
    for (selector, body) in [
        ("", "<blocklist xmlns='urn:simservd:blocklist'/>"),
        ("entry[3]", "<entry id='new' identity='tel:+12125550104'/>"),
        ("entry[1]/@end", "\"2999-01-01T00:00:00Z\""),
    ] {
        let refusal = net.ut_blocklist(ALICE, "PUT", selector, body);
        assert!([409, 415].contains(&refusal.status), "{refusal:?}");
    }
    net.server.provision("bob", json!({"identities": [BOB]}));
    for method in ["GET", "DELETE"] {
        net.server.ut(BOB, method, &format!("/org.simservd.blocklist/users/{ALICE}/index"), "").expect(403);
    }
    assert_eq!(net.listed("blocklist"), before);
}

#[test]
fn an_entry_holds_from_its_start_to_its_end() {
    let net = Network::with_blocking("");
    post(&net, json!({"identity": BOB, "start": in_hours(1)})).expect(201);
    post(&net, json!({"identity": CAROL, "start": in_hours(-1), "end": in_hours(1)})).expect(201);
    assert_eq!(verdicts(&net), [PASSES, 603]);

    let net = Network::with_blocking("barring.block_lifetime = '1s'");
    block_both(&net);
    wait_until("the entries to end", || net.listed("blocklist").is_empty());
    assert_eq!(verdicts(&net), [PASSES, PASSES]);
    assert!(!net.ut_blocklist(ALICE, "GET", "", "").expect(200).body.contains("<entry"));
}

#[test]
fn no_entry_outlasts_the_operators_maximum() {
    let net = Network::with_blocking("barring.block_lifetime = '2h'");
    net.refuse(&from("tel:+12125550104"), "603 Decline", "Reason: SIP;cause=603");
    let start = in_hours(1);
    for (caller, hours) in [(BOB, 1), (CAROL, 3)] {
        let end = start + SignedDuration::from_hours(hours);
        post(&net, json!({"identity": caller, "start": start, "end": end})).expect(201);
    }
    let lengths = net.listed("blocklist").into_iter().map(|entry| seconds_between(&entry, "start", "end"));
    assert_eq!(lengths.collect::<Vec<_>>(), [7200, 3600, 7200]);
}

#[test]
fn an_entry_that_could_block_nobody_is_refused() {
    let net = Network::with_blocking("");
    for (entry, field) in [
        (json!({"identity": BOB, "end": in_hours(-1)}), "end"),
        (json!({"identity": BOB, "start": in_hours(2), "end": in_hours(1)}), "end"),
        (json!({"identity": "Bob"}), "identity"),
        (json!({"identity": "sip:anonymous@anonymous.invalid"}), "identity"),
    ] {
        assert_eq!(post(&net, entry).expect(422).json()["field"], field);
    }
}

#[test]
fn a_full_list_loses_its_oldest_entry() {
    let net = Network::with_blocking("limits.blocked_callers = 2");
    block_both(&net);
    post(&net, json!({"identity": "tel:+12125550104"})).expect(201);
    assert_eq!(verdicts(&net), [PASSES, 603]);
}

#[test]
#[ignore = "needs xmllint"]
fn the_ut_document_is_valid_whatever_the_callers_and_reasons() {
    let net = Network::with_blocking("");
    let read = || net.ut_blocklist(ALICE, "GET", "", "").expect(200).body;
    let empty = read();
    for (caller, reason) in [
        (from(BOB), "<Sales> & 'polls'".into()),
        (withheld(CAROL), "é".repeat(200)),
        (from("sip:a&b@[::1]"), "\u{fffe}".into()),
        (from("sip:dave@example.org"), " ".into()),
    ] {
        net.refuse(&caller, "603 Decline", &format!("Reason: SIP;cause=603;text=\"{reason}\""));
    }
    let full = read();
    assert_eq!(full.matches("<entry ").count(), 4, "{full}");
    assert_eq!(xmllint("blocklist.xsd", &[empty, full]), [Ok(()), Ok(())]);
}
