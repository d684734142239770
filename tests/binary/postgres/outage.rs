//! The database goes away, comes back, or is replaced by its standby.

use std::thread;
use std::time::{Duration, Instant};

use super::replication::{require_standby, synchronous_pair};
use super::*;

#[test]
#[ignore = "needs PostgreSQL"]
fn while_the_database_is_stopped_requests_are_refused_and_afterwards_served() {
    // A node that waited for this timeout would outlast the test's SIP peer.
    outage("store.timeout = '60s'\n", Cluster::stop, |cluster| cluster.start(""));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn while_the_database_is_frozen_requests_are_refused_and_afterwards_served() {
    outage(IMPATIENT, |cluster| cluster.freeze(), |cluster| cluster.thaw());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_acknowledged_write_outlives_a_database_that_would_rather_commit_lazily() {
    let mut cluster = Cluster::new();
    cluster.start("synchronous_commit=off wal_writer_delay=10s");
    let site = Site::at(&cluster.url());
    let server = site.node("");
    server.provision("alice", json!({"identities": [ALICE]}));
    let written = write(&server, &incoming_rule("kept", false)).expect(200);
    cluster.stop();
    cluster.start("");
    assert_eq!(recovered(&server).etag(), written.etag());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_promoted_standby_takes_over_from_a_primary_that_hangs() {
    let (primary, standby) = synchronous_pair();
    Site::at(&standby.url()).refuses("takes no writes");
    let sites = [Site::at(&url(&primary, &standby)), Site::at(&url(&standby, &primary))];
    let nodes = sites.each_ref().map(|site| site.node(IMPATIENT));
    nodes[0].provision("alice", json!({"identities": [ALICE, ALICE_TEL]}));
    let written = write(&nodes[1], &incoming_rule("all", false)).expect(200);

    primary.freeze();
    nodes.iter().for_each(|node| assert_unavailable(read(node)));
    assert_eq!(sql(&standby.url(), "SELECT pg_promote()"), ["t"]);
    for node in &nodes {
        assert_eq!((recovered(node).etag(), node.incoming(BOB)), (written.etag(), 603));
    }
    write(&nodes[0], &incoming_rule("all", true)).expect(200);
    assert_eq!(nodes[1].incoming(BOB), PASSES);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_request_that_was_left_waiting_for_the_old_primary_does_not_start_a_new_outage() {
    let (primary, standby) = synchronous_pair();
    let site = Site::at(&url(&primary, &standby));
    let node = site.node("store.timeout = '4s'\n");
    node.provision("alice", json!({"identities": [ALICE, ALICE_TEL]}));
    write(&node, &incoming_rule("all", false)).expect(200);

    primary.freeze();
    let admin = node.admin;
    let straggler = thread::spawn(move || {
        // Before the outage is noticed, and so late that it fails only after the promotion.
        thread::sleep(Duration::from_secs(3));
        send(admin, "GET", "/readyz", &[], "")
    });
    assert_unavailable(read(&node));
    assert_eq!(sql(&standby.url(), "SELECT pg_promote()"), ["t"]);
    recovered(&node);
    straggler.join().unwrap();
    assert_eq!(node.incoming(BOB), 603);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_write_that_waits_in_vain_for_a_standby_is_not_acknowledged_and_calls_go_on() {
    let cluster = Cluster::running();
    let site = Site::at(&cluster.url());
    let node = site.node(IMPATIENT);
    node.provision("alice", json!({"identities": [ALICE, ALICE_TEL]}));
    node.provision("bob", json!({"identities": [BOB]}));
    write(&node, &incoming_rule("all", false)).expect(200);
    require_standby(&cluster);
    let mut serial = 0;
    wait_until("the setting to hold", || {
        serial += 1;
        node.api("PUT", &format!("/rulesets/r{serial}"), simservs("")).status != 201
    });
    assert_unavailable(node.api("DELETE", "/subscribers/bob", ""));
    assert_eq!(node.incoming(BOB), 603);
    // Each connection that is left waiting counts against the database's max_connections.
    wait_until("the abandoned commits to end", || {
        sql(&cluster.url(), "SELECT pid FROM pg_stat_activity WHERE wait_event = 'SyncRep'").is_empty()
    });
}

fn url(first: &Cluster, second: &Cluster) -> String {
    format!("postgres://postgres@127.0.0.1:{},127.0.0.1:{}/postgres", first.port, second.port)
}

fn outage(settings: &str, fail: fn(&mut Cluster), mend: fn(&mut Cluster)) {
    let mut cluster = Cluster::running();
    let site = Site::at(&cluster.url());
    let [strict, lenient] =
        ["reject", "forward"].map(|mode| site.node(&format!("{settings}sip.on_store_failure = '{mode}'")));
    strict.provision("alice", json!({"identities": [ALICE, ALICE_TEL]}));
    let written = write(&strict, &incoming_rule("all", false)).expect(200);
    assert_eq!([strict.incoming(BOB), lenient.incoming(BOB)], [603; 2]);

    fail(&mut cluster);
    assert_unavailable(read(&strict));
    // Not each of them waits for the timeout.
    let start = Instant::now();
    for _ in 0..10 {
        assert_unavailable(write(&strict, &incoming_rule("all", true)));
        assert_unavailable(strict.api("GET", "/subscribers/alice", ""));
        assert_unavailable(probe(&strict, "/readyz"));
    }
    assert!(start.elapsed() < Duration::from_secs(20));
    probe(&strict, "/healthz").expect(200);
    assert_eq!([strict.incoming(BOB), lenient.incoming(BOB)], [500, PASSES]);
    let dial_code = "sip:*33*7391%23;phone-context=ims.example.net@ims.example.net;user=dialstring";
    for node in [&strict, &lenient] {
        assert_eq!(
            ["urn:service:sos", "tel:112;phone-context=ims.example.net"].map(|to| node.outgoing(to)),
            [PASSES; 2]
        );
        assert_eq!([node.outgoing(dial_code), node.register(600, "ims.example.net")], [500; 2]);
    }

    mend(&mut cluster);
    for node in [&strict, &lenient] {
        assert_eq!((recovered(node).etag(), node.incoming(BOB)), (written.etag(), 603));
        for message in ["the database is unavailable", "the database is available again"] {
            wait_until(message, || node.log().iter().any(|line| line["message"] == message));
        }
    }
    write(&strict, &incoming_rule("all", true)).expect(200);
    assert_eq!(lenient.incoming(BOB), PASSES);
}

#[track_caller]
fn assert_unavailable(answer: Response) {
    let seconds = answer.header("Retry-After").and_then(|value| value.parse::<u32>().ok());
    assert!(answer.status == 503 && seconds.is_some(), "{answer:?}");
    assert!(!answer.body.contains("127.0.0.1"), "{answer:?}");
}

/// Alice's document, once the node is ready.
fn recovered(server: &Server) -> Response {
    wait_until("readiness", || probe(server, "/readyz").status == 200);
    read(server).expect(200)
}
