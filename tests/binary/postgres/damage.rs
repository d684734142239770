//! PostgreSQL cannot read one of the values.

use super::*;

#[test]
#[ignore = "needs PostgreSQL"]
fn an_unreadable_value_fails_only_the_requests_that_need_it() {
    let mut cluster = Cluster::running();
    let site = Site::at(&cluster.url());
    let mut node = site.node("");
    node.provision("alice", json!({"identities": [ALICE, ALICE_TEL]}));
    node.provision("bob", json!({"identities": [BOB]}));
    // Bob's record grows until it is kept out of line, on a page that is then overwritten.
    let filler = "SELECT string_agg(sha512(int4send(i)), '') FROM generate_series(1, 60) i";
    sql(&site.url, &format!("UPDATE simservd_store SET value = value || ({filler}) WHERE key = 's/bob'"));
    let file = "SELECT pg_relation_filepath(reltoastrelid) FROM pg_class WHERE relname = 'simservd_store'";
    let file = sql(&site.url, file).remove(0);
    sql(&site.url, "CHECKPOINT");
    cluster.stop();
    cluster.write(&file, [0xff; 8192]);
    cluster.start("");
    node.server.crash_and_restart();
    let node = Node::new(node.server);

    for round in 0..10 {
        assert!(node.api("GET", "/subscribers/bob", "").status >= 500);
        read(&node).expect(200);
        assert_eq!(node.incoming("tel:+12125550199"), PASSES);
        node.api("PUT", &format!("/rulesets/r{round}"), simservs("")).expect(201);
        probe(&node, "/readyz").expect(200);
    }
    assert!(!arrives_whole(start_backup(&node)));
    let names_the_key =
        |line: &Value| line["message"] == "a download is broken off" && line.to_string().contains("s/bob");
    wait_until("the backup to name the key", || node.log().iter().any(names_the_key));
    assert!(has_logged(&node, "invalid page") && !has_logged(&node, "unavailable"), "{:?}", node.log());
}
