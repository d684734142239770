//! What an acknowledged write means, while operators change replication under the nodes.

use super::*;

#[test]
#[ignore = "needs PostgreSQL"]
fn each_commit_follows_the_synchronous_commit_of_that_moment_but_never_off() {
    let cluster = Cluster::running();
    let site = Site::at(&cluster.url());
    let node = site.node("store.connections = 1");
    // A deferred trigger runs inside the commit, and sees the value that governs it.
    sql(
        &site.url,
        "CREATE TABLE seen (level text);
         CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS
             $$ BEGIN INSERT INTO seen VALUES (current_setting('synchronous_commit')); RETURN NULL; END $$;
         CREATE CONSTRAINT TRIGGER note AFTER INSERT ON simservd_store INITIALLY DEFERRED
             FOR EACH ROW EXECUTE FUNCTION note()",
    );
    let sessions = || sql(&site.url, "SELECT pid FROM pg_stat_activity WHERE application_name = 'simservd'");
    let before = sessions();
    let levels = ["local", "on", "off", "remote_apply", "off", "local", "remote_write", "on"];
    for (index, level) in levels.into_iter().enumerate() {
        cluster.set("synchronous_commit", level);
        node.api("PUT", &format!("/rulesets/r{index}"), simservs("")).expect(201);
        let seen =
            sql(&site.url, "WITH gone AS (DELETE FROM seen RETURNING level) SELECT DISTINCT level FROM gone");
        assert_eq!(seen, [if level == "off" { "on" } else { level }], "{level}");
    }
    assert_eq!(sessions(), before);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_node_is_not_ready_without_a_standby_and_recovers_without_being_sent_a_write() {
    let (primary, mut standby) = synchronous_pair();
    let site = Site::at(&primary.url());
    let [writer, bystander] = site.pair(IMPATIENT);
    write(&writer, &incoming_rule("all", false)).expect(200);

    standby.stop();
    writer.api("PUT", "/rulesets/lost", simservs("")).expect(503);
    for node in [&writer, &bystander] {
        for _ in 0..3 {
            probe(node, "/readyz").expect(503);
        }
        probe(node, "/healthz").expect(200);
        assert_eq!([node.incoming(BOB), node.outgoing(BOB)], [603, PASSES]);
        wait_until("the cause in the log", || has_logged(node, "standby"));
    }

    assert_eq!(site.node(IMPATIENT).incoming(BOB), 603);

    standby.start("");
    for node in [&writer, &bystander] {
        wait_until("readiness", || probe(node, "/readyz").status == 200);
    }

    // The usual way through a long absence of the standby.
    standby.stop();
    primary.set("synchronous_commit", "local");
    wait_until("readiness", || probe(&writer, "/readyz").status == 200);
    writer.api("PUT", "/rulesets/local", simservs("")).expect(201);
    primary.set("synchronous_commit", "on");
    writer.api("PUT", "/rulesets/unconfirmed", simservs("")).expect(503);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_write_whose_wait_for_a_standby_is_cancelled_is_not_acknowledged() {
    let (primary, mut standby) = synchronous_pair();
    let site = Site::at(&primary.url());
    let node = site.node("");
    standby.stop();
    let server = &node.server;
    std::thread::scope(|scope| {
        let put = scope.spawn(|| server.api("PUT", "/rulesets/unconfirmed", simservs("")));
        let cancel = "SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'";
        wait_until("the write to end", || {
            sql(&site.url, cancel);
            put.is_finished()
        });
        put.join().unwrap().expect(503);
    });
}

pub fn require_standby(primary: &Cluster) {
    primary.set("synchronous_standby_names", "*");
}

/// A primary, and the standby that it waits for.
pub fn synchronous_pair() -> (Cluster, Cluster) {
    let primary = Cluster::running();
    let standby = primary.standby();
    require_standby(&primary);
    wait_until("synchronous replication", || {
        sql(&primary.url(), "SELECT sync_state FROM pg_stat_replication") == ["sync"]
    });
    (primary, standby)
}
