//! Each metric counts what it says, under labels that no client chooses.

use std::net::TcpStream;

use super::*;
use crate::harness::{Cluster, Schema, curl, sql, wait_until};

const BOB: &str = "From: <tel:+12125550102>;tag=b\nP-Asserted-Identity: <tel:+12125550102>";

fn scrape(server: &Server) -> String {
    send(server.admin, "GET", "/metrics", &[], "").expect(200).body
}

/// The value of a series, written without the prefix and the quotes: `requests_total{listener=ut,…}`.
fn value(server: &Server, series: &str) -> Option<f64> {
    let start = format!("simservd_{series} ");
    scrape(server).replace('"', "").lines().find_map(|line| line.strip_prefix(&start)?.parse().ok())
}

#[track_caller]
fn expect(server: &Server, expected: &[(&str, u32)]) {
    for (series, count) in expected {
        assert_eq!(value(server, series), Some(f64::from(*count)), "{series} in\n{}", scrape(server));
    }
}

fn reaches(server: &Server, series: &str, count: u32) {
    wait_until(series, || value(server, series) == Some(count.into()));
}

#[test]
fn http_requests_are_counted_by_listener_method_and_status_and_timed() {
    let server = Server::with_alice("");
    (0..3).for_each(|_| drop(server.ut(ALICE, "GET", &document(ALICE), "").expect(200)));
    server.ut(ALICE, "DELETE", &document(ALICE), "").expect(409);
    expect(
        &server,
        &[
            ("requests_total{listener=ut,method=GET,status=200}", 3),
            ("requests_total{listener=ut,method=DELETE,status=409}", 1),
            ("requests_total{listener=admin,method=PUT,status=201}", 1),
            ("request_duration_seconds_count{listener=ut}", 4),
            ("request_duration_seconds_bucket{le=+Inf,listener=ut}", 4),
            (concat!("build_info{version=", env!("CARGO_PKG_VERSION"), "}"), 1),
        ],
    );
    assert!(value(&server, "request_duration_seconds_sum{listener=ut}").unwrap() > 0.0);
}

#[test]
fn each_refusal_is_counted_once_under_its_cause() {
    let server = Server::with_alice("ut.login_attempts = 1");
    require_password(&server, "7391");
    let url = format!("http://{}{}", server.ut, document(ALICE));
    for status in [401, 429] {
        curl(&["--digest", "--user", "alice:wrong", &url]).expect(status);
    }
    server.ut("tel:+15550100002", "GET", &document(ALICE), "").expect(403);
    server.ut(ALICE, "GET", "/nowhere", "").expect(404);
    server.ut(ALICE, "GET", &"/long".repeat(2000), "").expect(414);
    server.ut(ALICE, "DELETE", &incoming_switch(&xui("0000")), "").expect(409);
    server.ut(ALICE, "PUT", &document(ALICE), "<").expect(409);
    server.api("PUT", "/subscribers/bob", "{").expect(400);
    server.api("PUT", "/subscribers/bob", json!({"identities": [ALICE]}).to_string()).expect(409);
    let stale = [("Authorization", server.bearer()), ("If-Match", "\"stale\"")];
    send(server.admin, "DELETE", "/api/v1/subscribers/alice", &stale, "").expect(412);

    let text = scrape(&server).replace('"', "");
    let mut counted: Vec<_> =
        text.lines().filter_map(|line| line.strip_prefix("simservd_refusals_total")).collect();
    counted.retain(|line| !line.ends_with(" 0"));
    counted.sort_unstable();
    let expected = [
        "{listener=admin,cause=conflict} 1",
        "{listener=admin,cause=malformed} 1",
        "{listener=admin,cause=precondition} 1",
        "{listener=ut,cause=forbidden} 1",
        "{listener=ut,cause=incorrect-password} 1",
        "{listener=ut,cause=not-found} 1",
        "{listener=ut,cause=not-well-formed} 1",
        "{listener=ut,cause=throttled} 1",
        "{listener=ut,cause=too-large} 1",
        "{listener=ut,cause=unauthenticated} 2",
        "{listener=ut,cause=wrong-password} 1",
    ];
    assert_eq!(counted, expected);
}

#[test]
fn repairs_are_counted_by_name() {
    let server = Server::with_alice("");
    for value in ["false", "true", "\"false\""] {
        server.ut(ALICE, "PUT", &node(ALICE, "communication-waiting/@active"), value).expect(200);
    }
    expect(&server, &[("handset_repairs_total{repair=bare-attribute-value}", 2)]);
    assert_eq!(scrape(&server).matches("repairs_total{").count(), 1);
}

#[test]
fn live_decisions_are_counted_by_service_and_trials_are_not() {
    let server = Server::with_alice("");
    invite(&server, ALICE_TEL, BOB).expect("INVITE");
    dial(&server, "*157", 200);
    invite(&server, ALICE_TEL, &format!("{BOB}\nPrivacy: id")).expect("SIP/2.0 433");
    dial(&server, "*35", 200);
    (0..2).for_each(|_| drop(invite(&server, ALICE_TEL, BOB).expect("SIP/2.0 603")));
    dial(&server, "*33", 200);
    invite(&server, "tel:+12125550102", &from_alice()).expect("SIP/2.0 603");
    assert_eq!(server.evaluate("", &format!("INVITE {ALICE_TEL} SIP/2.0\n{BOB}\n"))["status"], 603);
    expect(
        &server,
        &[
            ("sip_decisions_total{service=none,action=forward}", 1),
            ("sip_decisions_total{service=none,action=dial-code}", 3),
            ("sip_decisions_total{service=acr,action=reject}", 1),
            ("sip_decisions_total{service=icb,action=reject}", 2),
            ("sip_decisions_total{service=ocb,action=reject}", 1),
            ("requests_total{listener=sip,method=INVITE,status=603}", 3),
            ("requests_total{listener=sip,method=INVITE,status=200}", 3),
            ("request_duration_seconds_count{listener=sip}", 8),
        ],
    );
}

#[test]
fn an_untrusted_sip_peer_is_a_refusal() {
    let server = Server::start("sip.trusted_peers = ['127.0.0.2']");
    invite(&server, ALICE_TEL, BOB).expect("SIP/2.0 403");
    reaches(&server, "requests_total{listener=sip,method=INVITE,status=403}", 1);
    expect(&server, &[("refusals_total{listener=sip,cause=untrusted-peer}", 1)]);
}

#[test]
fn transactions_and_dialogs_rise_with_a_call_and_fall_after_it() {
    let server = Server::with_alice("sip.t1 = '20ms'\nsip.dialog_lifetime = '2s'");
    server.patch("alice", json!({"multi_device": true}));
    expect(&server, &[("sip_transactions", 0), ("sip_dialogs", 0)]);
    let core = invite(&server, ALICE_TEL, BOB);
    let (arrived, contact) = (core.expect("INVITE"), format!("Contact: <sip:{}>", core.address()));
    core.send(&arrived.reply("180 Ringing", "a", &contact, ""));
    wait_until("a transaction", || value(&server, "sip_transactions") > Some(0.0));
    core.send(&arrived.reply("200 OK", "a", &contact, ""));
    reaches(&server, "sip_dialogs", 1);
    reaches(&server, "sip_dialogs", 0);
    reaches(&server, "sip_transactions", 0);
    expect(&server, &[("requests_total{listener=sip,method=INVITE,status=200}", 1)]);
}

#[test]
fn open_connections_are_counted_for_each_listener() {
    let server = Server::start("");
    for (name, address) in [("ut", server.ut), ("sip", server.sip.unwrap())] {
        let open = [(); 3].map(|()| TcpStream::connect(address).unwrap());
        reaches(&server, &format!("connections{{listener={name}}}"), 3);
        drop(open);
        reaches(&server, &format!("connections{{listener={name}}}"), 0);
    }
    reaches(&server, "connections{listener=admin}", 1);
}

#[test]
fn a_write_is_one_commit_and_a_read_is_none() {
    let server = Server::with_alice("");
    let before = value(&server, "store_commit_duration_seconds_count").unwrap() as u32;
    server.patch("alice", json!({"mcid": "permanent"}));
    server.stored("alice");
    send(server.admin, "GET", "/readyz", &[], "").expect(200);
    expect(
        &server,
        &[("store_commit_duration_seconds_count", before + 1), ("store_commit_failures_total", 0)],
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_write_that_the_store_refuses_is_a_failure_and_a_refusal() {
    let cluster = Cluster::shared();
    let schema = Schema::new(&cluster.url());
    let server = Server::with_alice(&format!("store.postgres = '{}'\nstore.timeout = '30s'", schema.url));
    sql(&schema.url, "ALTER TABLE simservd_store ADD CHECK (false) NOT VALID");
    server.api("PATCH", "/subscribers/alice", r#"{"mcid": "permanent"}"#).expect(503);
    server.ut(ALICE, "DELETE", &incoming_switch(ALICE), "").expect(503);
    expect(
        &server,
        &[
            ("store_commit_failures_total", 2),
            ("refusals_total{listener=admin,cause=store}", 1),
            ("refusals_total{listener=ut,cause=store}", 1),
        ],
    );
}

#[test]
fn no_label_holds_an_identity_or_anything_else_that_a_client_wrote() {
    let server = Server::with_alice("");
    for number in 0..20 {
        for listener in [server.ut, server.admin] {
            send(
                listener,
                &format!("alice{number}"),
                &format!("/{ALICE}/{number}"),
                &[("User-Agent", ALICE)],
                "",
            );
        }
    }
    server.ut(ALICE, "DELETE", &incoming_switch(ALICE), "").expect(200);
    invite(&server, ALICE_TEL, BOB).expect("SIP/2.0 603");
    expect(&server, &[("requests_total{listener=ut,method=other,status=404}", 20)]);
    let text = scrape(&server);
    let mut labels = text.lines().filter_map(|line| Some(line.split_once('{')?.1.split_once('}')?.0));
    assert_eq!(
        labels.find(|labels| ["alice", "555", ALL_INCOMING].iter().any(|word| labels.contains(word))),
        None
    );
}

#[test]
fn the_manual_lists_every_metric_that_a_scrape_has() {
    let server = Server::with_alice("");
    server.ut(ALICE, "PUT", &node(ALICE, "communication-waiting/@active"), "false").expect(200);
    dial(&server, "*33*1*2*3", 403);
    server.api("GET", "/nowhere", "").expect(404);
    let scraped = send(server.admin, "GET", "/metrics", &[], "").expect(200);
    assert!(scraped.header("Content-Type").unwrap().starts_with("application/openmetrics-text"));
    assert!(scraped.body.ends_with("\n# EOF\n"));

    let manual = include_str!("../../../docs/monitoring.md");
    let families = scraped.body.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next());
    let families: Vec<_> = families.collect();
    assert_eq!(families.len(), manual.matches("\n| `simservd_").count(), "{families:?}");
    assert_eq!(families.iter().find(|name| !manual.contains(&format!("\n| `{name}"))), None);
}
