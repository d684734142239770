//! `external-list`: the served user's own resource lists on this server, and no others.

use std::io::ErrorKind;
use std::net::TcpListener;

use serde_json::json;

use super::*;

fn path(owner: &str, document: &str) -> String {
    format!("resource-lists/users/{owner}/{document}")
}

fn list_path(owner: &str, document: &str, list: &str) -> String {
    format!("{}/~~/resource-lists/list%5B@name=%22{list}%22%5D", path(owner, document))
}

fn anchor(server: &Server, owner: &str, document: &str, list: &str) -> String {
    format!("http://{}/{}", server.ut, list_path(owner, document, list))
}

#[track_caller]
fn store(server: &Server, owner: &str, document: &str, lists: &[(&str, String)]) {
    let lists: String =
        lists.iter().map(|(name, members)| format!(r#"<list name="{name}">{members}</list>"#)).collect();
    let body =
        format!(r#"<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">{lists}</resource-lists>"#);
    server.ut(owner, "PUT", &format!("/{}", path(owner, document)), &body).expect(201);
}

fn entry(uri: &str) -> String {
    format!(r#"<entry uri="{uri}"/>"#)
}

fn external(anchor: &str) -> String {
    format!(r#"<external anchor="{anchor}"/>"#)
}

fn listed_in(anchors: &[&str]) -> String {
    let entries: String = anchors.iter().map(|anchor| format!(r#"<ocp:entry anc="{anchor}"/>"#)).collect();
    format!("<ocp:external-list>{entries}</ocp:external-list>")
}

#[test]
fn a_rule_follows_its_list_as_the_list_changes() {
    let server = Server::with_alice("");
    let foes = anchor(&server, ALICE, "index", "foes");
    bar(&server, "incoming", &listed_in(&[&foes]));
    expect(&server, "forward", [call_from(BOB)]);

    store(&server, ALICE, "index", &[("foes", entry("tel:+1-212-555-0102")), ("friends", entry(CAROL))]);
    expect(&server, "603 icb", [BOB, "sip:+12125550102@example.org;user=phone"].map(call_from));
    expect(&server, "forward", [call_from(CAROL), Sip::invite(ALICE)]);

    let added = format!("/{}/entry%5B@uri=%22{CAROL}%22%5D", list_path(ALICE, "index", "foes"));
    server.ut(ALICE, "PUT", &added, &entry(CAROL)).expect(201);
    expect(&server, "603 icb", [call_from(CAROL)]);
    server.ut(ALICE, "DELETE", &format!("/{}", path(ALICE, "index")), "").expect(200);
    expect(&server, "forward", [BOB, CAROL].map(call_from));
}

#[test]
fn a_list_can_allow_and_its_members_are_not_other_identities() {
    let server = Server::with_alice("");
    store(&server, ALICE, "index", &[("a", entry(BOB)), ("b", entry(CAROL))]);
    let [missing, a, b] = ["missing", "a", "b"].map(|list| anchor(&server, ALICE_TEL, "index", list));
    let friends = listed_in(&[&missing, &a, &b]);
    let texts = format!("{friends}<request-name>MESSAGE</request-name>");
    for rules in [
        [rule("friends", &friends, true), rule("all", "", false)],
        [rule("texts", &texts, false), rule("rest", "<ocp:other-identity/>", false)],
    ] {
        set_rules(&server, "outgoing", &rules);
        expect(&server, "forward", [BOB, CAROL].map(call_to));
        expect(&server, "603 ocb", [call_to(LONDON)]);
    }
}

#[test]
fn nested_lists_and_references_count_and_loops_end() {
    let server = Server::with_alice("");
    let (outer, second) =
        (anchor(&server, ALICE, "index", "outer"), anchor(&server, ALICE, "more", "second"));
    let paris = format!("{}/entry%5B@uri=%22{PARIS}%22%5D", list_path(ALICE, "more", "spare"));
    let members = [
        format!(r#"<list name="inner"><list>{}</list></list>"#, entry(BOB)),
        external(&outer),
        external(&second),
        format!(r#"<entry-ref ref="{paris}"/>"#),
    ];
    store(&server, ALICE, "index", &[("outer", members.concat())]);
    let spare = entry(PARIS) + &entry(LONDON);
    store(&server, ALICE, "more", &[("second", external(&outer) + &entry(CAROL)), ("spare", spare)]);
    for start in [&outer, &second] {
        bar(&server, "incoming", &listed_in(&[start]));
        expect(&server, "603 icb", [BOB, CAROL, PARIS].map(call_from));
        expect(&server, "forward", [call_from(LONDON)]);
    }
    bar(&server, "incoming", &listed_in(&[&format!("{outer}/list%5B@name=%22inner%22%5D")]));
    expect(&server, "603 icb", [call_from(BOB)]);
    expect(&server, "forward", [call_from(CAROL)]);
}

// TS 23.003 13.9
#[test]
fn an_anchor_may_name_this_server_by_any_of_its_domains() {
    let server = Server::with_alice("ut.hosts = ['ut.example.org']\nnetwork.home_networks = ['310-260']");
    store(&server, ALICE, "index", &[("foes", entry(BOB))]);
    for (host, verdict) in [
        ("xcap.ims.mnc260.mcc310.pub.3gppnetwork.org", "603 icb"),
        ("xcap.ims.mnc260.mcc310.3gppnetwork.org", "603 icb"),
        ("xcap.ims.example.net", "603 icb"),
        ("ut.example.org", "603 icb"),
        ("xcap.ims.mnc410.mcc310.pub.3gppnetwork.org", "forward"),
        ("out.example.org", "forward"),
    ] {
        let foes = format!("http://{host}/{}", list_path(ALICE, "index", "foes"));
        bar(&server, "incoming", &listed_in(&[&foes]));
        expect(&server, verdict, [call_from(BOB)]);
    }
}

#[test]
fn lists_of_other_owners_and_other_hosts_are_empty_and_never_fetched() {
    let server = Server::with_alice("");
    let elsewhere = TcpListener::bind("127.0.0.2:0").unwrap();
    elsewhere.set_nonblocking(true).unwrap();
    server.provision("bob", json!({"identities": [BOB]}));
    store(&server, BOB, "index", &[("foes", entry(CAROL))]);
    let bobs = anchor(&server, BOB, "index", "foes");
    let remote = format!("http://{}/{}", elsewhere.local_addr().unwrap(), list_path(ALICE, "index", "foes"));
    let indirect = external(&bobs) + &external(&remote);
    store(&server, ALICE, "index", &[("foes", entry(CAROL)), ("indirect", indirect)]);

    let climbing = anchor(&server, &format!("{ALICE}/../{BOB}"), "index", "foes");
    for anchor in [&bobs, &remote, &climbing, &anchor(&server, ALICE, "index", "indirect")] {
        bar(&server, "incoming", &listed_in(&[anchor]));
        let decision = decide(&server, &call_from(CAROL));
        assert_eq!(verdict(&decision), "forward", "{anchor}");
        assert!(decision["trace"].to_string().contains("no list"), "{decision}");
    }
    assert_eq!(elsewhere.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
    bar(&server, "incoming", &listed_in(&[&anchor(&server, ALICE, "index", "foes")]));
    expect(&server, "603 icb", [call_from(CAROL)]);
}
