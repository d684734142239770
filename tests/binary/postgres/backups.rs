//! A backup holds a transaction open for as long as it runs, and no longer.

use super::relay::Relay;
use super::*;

#[test]
#[ignore = "needs PostgreSQL"]
fn backups_whose_path_goes_silent_at_any_step_free_their_slots_and_their_backends() {
    let cluster = Cluster::running();
    let relay = Relay::new(cluster.port, &[0, 1, 2, 3]);
    let site = Site::at(&format!("postgres://postgres@127.0.0.1:{}/postgres?sslmode=disable", relay.port));
    let node = site.node(IMPATIENT);
    // More than the sockets hold, so that one backend is left in the middle of sending it.
    add_values(&cluster, 1, 12);
    let server = &node.server;
    assert_eq!(at_once(4, |_| arrives_whole(start_backup(server))), [false; 4]);
    assert_eq!(relay.silent_connections(), 4);
    wait_until("the backends to end", || open_transactions(&cluster) == 0);
    node.api("GET", "/export", "").expect(200);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_client_that_pauses_gets_its_whole_backup_and_one_that_leaves_ends_the_transaction() {
    let mut cluster = Cluster::new();
    cluster.start("idle_in_transaction_session_timeout=3s");
    let site = Site::at(&cluster.url());
    let node = site.node("store.timeout = '5s'");
    add_values(&cluster, 20, 1);
    let [staying, leaving] = [(); 2].map(|()| start_backup(&node));
    // Longer than the database waits for a node that has gone silent.
    std::thread::sleep(Duration::from_secs(13));
    assert_eq!(open_transactions(&cluster), 2);
    drop(leaving);
    assert!(arrives_whole(staying));
    wait_until("the transactions to end", || open_transactions(&cluster) == 0);
}

/// They cannot be compressed.
fn add_values(cluster: &Cluster, count: usize, mebibytes: usize) {
    let value = format!(
        "SELECT string_agg(sha512(int8send(n << 24 | i)), '') FROM generate_series(1, {mebibytes} << 14) i"
    );
    let rows = format!("SELECT ('z/' || n)::bytea, '12345678', ({value}) FROM generate_series(1, {count}) n");
    sql(&cluster.url(), &format!("INSERT INTO simservd_store {rows}"));
}

fn open_transactions(cluster: &Cluster) -> usize {
    let query =
        "SELECT pid FROM pg_stat_activity WHERE application_name = 'simservd' AND xact_start IS NOT NULL";
    sql(&cluster.url(), query).len()
}
