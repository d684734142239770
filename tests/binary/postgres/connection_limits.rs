//! The database allows fewer connections than `store.connections`.

use std::time::Instant;

use super::*;

#[test]
#[ignore = "needs PostgreSQL"]
fn under_any_connection_limit_requests_share_the_connections_that_are_open() {
    for (settings, limit) in [
        ("", "ALTER ROLE simservd CONNECTION LIMIT 3"),
        ("", "ALTER DATABASE simservd CONNECTION LIMIT 3"),
        ("max_connections=6 superuser_reserved_connections=3", ""),
    ] {
        let (primary, site) = limited(settings, limit);
        // The standby's refusal must not hide that the primary is merely full.
        let standby = primary.standby();
        let site =
            Site::at(&site.url.replace("/simservd?", &format!(",127.0.0.1:{}/simservd?", standby.port)));
        let node = site.node("");
        node.provision("alice", json!({"identities": [ALICE]}));
        let server = &node.server;
        at_once(12, |client| {
            for round in 0..10 {
                read(server).expect(200);
                server.api("PUT", &format!("/rulesets/r{client}-{round}"), simservs("")).expect(201);
            }
        });
        assert!(arrives_whole(start_backup(server)), "{limit}");
        server.api("GET", "/export", "").expect(200);
        probe(server, "/readyz").expect(200);
        assert!(
            has_logged(server, "connection limit") && !has_logged(server, "unavailable"),
            "{:?}",
            server.log()
        );
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_backup_does_not_take_the_last_connection_from_calls() {
    let (cluster, site) = limited("", "ALTER ROLE simservd CONNECTION LIMIT 1");
    let node = site.node(IMPATIENT);
    node.provision("alice", json!({"identities": [ALICE, ALICE_TEL]}));
    assert!(!arrives_whole(start_backup(&node)));
    assert_eq!(node.incoming(BOB), PASSES);
    sql(&cluster.url(), "ALTER ROLE simservd CONNECTION LIMIT 2");
    assert!(arrives_whole(start_backup(&node)));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn writes_that_hang_leave_calls_one_of_the_few_connections() {
    let (cluster, site) = limited("", "ALTER ROLE simservd CONNECTION LIMIT 3");
    let node = site.node("");
    node.provision("alice", json!({"identities": [ALICE, ALICE_TEL]}));
    let server = &node.server;
    wait_until("the node to meet the limit", || {
        at_once(12, |_| read(server).expect(200));
        has_logged(server, "connection limit")
    });
    cluster.set("synchronous_standby_names", "*");
    std::thread::scope(|scope| {
        for client in 0..8 {
            scope.spawn(move || server.api("PUT", &format!("/rulesets/r{client}"), simservs("")));
        }
        let waiting = || sql(&cluster.url(), "SELECT pid FROM pg_stat_activity WHERE wait_event = 'SyncRep'");
        wait_until("writes to hang", || !waiting().is_empty());
        let began = Instant::now();
        while began.elapsed() < Duration::from_secs(1) {
            read(server).expect(200);
        }
        assert!(began.elapsed() < Duration::from_secs(20));
        cluster.set("synchronous_standby_names", "");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_starting_node_waits_for_a_connection_and_names_the_limit_if_none_comes_free() {
    let (cluster, site) = limited("", "ALTER ROLE simservd CONNECTION LIMIT 0");
    let (status, complaint) = site.run(&site.settings(IMPATIENT), &["serve"]);
    assert!(status == Some(1) && complaint.contains("too many connections for role"), "{complaint}");
    std::thread::scope(|scope| {
        scope.spawn(|| {
            std::thread::sleep(Duration::from_secs(2));
            sql(&cluster.url(), "ALTER ROLE simservd CONNECTION LIMIT 1");
        });
        probe(&site.node(""), "/readyz").expect(200);
    });
}

/// A server with `settings`, and a database whose owner is no superuser, so that `limit` binds it.
fn limited(settings: &str, limit: &str) -> (Cluster, Site) {
    let mut cluster = Cluster::new();
    cluster.start(settings);
    for statement in ["CREATE ROLE simservd LOGIN", "CREATE DATABASE simservd OWNER simservd", limit] {
        sql(&cluster.url(), statement);
    }
    let site = Site::at(&format!("postgres://simservd@127.0.0.1:{}/simservd?sslmode=disable", cluster.port));
    (cluster, site)
}
