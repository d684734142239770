//! Requests that reach two nodes at the same moment.

use std::collections::HashSet;

use super::*;
use crate::harness::node;

#[test]
#[ignore = "needs PostgreSQL"]
fn nodes_that_start_at_once_on_an_empty_database_all_serve_it() {
    let cluster = Cluster::shared();
    for isolation in ["read%5C%20committed", "serializable"] {
        let schema = Schema::new(&cluster.url());
        let site = Site::at(&format!("{}%20-c%20default_transaction_isolation%3D{isolation}", schema.url));
        let servers = at_once(4, |_| Server::start(&site.settings("")));
        servers[0].provision("alice", json!({"identities": [ALICE]}));
        let etags: HashSet<_> =
            servers.iter().map(|server| read(server).expect(200).etag().to_owned()).collect();
        assert_eq!(etags.len(), 1);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn of_1000_racing_conditional_writes_exactly_one_wins_each_etag() {
    let site = Site::new();
    let [a, b] = site.pair("");
    let servers = [&*a, &*b];
    let mut etags = vec![read(&a).etag().to_owned()];
    for round in 0..100 {
        let name = |writer| format!("round{round}-writer{writer}");
        let headers = [("If-Match", etags[round].as_str()), ("Content-Type", "application/xcap-el+xml")];
        let answers = at_once(10, |writer| {
            ut_with(
                servers[writer % 2],
                "PUT",
                &incoming_barring(),
                &headers,
                &incoming_rule(&name(writer), false),
            )
        });
        assert_eq!(sorted(&answers), [[200].as_slice(), &[412; 9]].concat(), "round {round}");
        let winner = answers.iter().position(|answer| answer.status == 200).unwrap();
        let stored = read(servers[(winner + 1) % 2]).expect(200);
        assert!(stored.body.contains(&name(winner)) && stored.etag() == answers[winner].etag(), "{stored:?}");
        assert!(!etags.iter().any(|old| old == stored.etag()));
        etags.push(stored.etag().into());
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn racing_edits_of_one_document_are_all_kept() {
    let site = Site::new();
    let [a, b] = site.pair("");
    let servers = [&*a, &*b];
    at_once(4, |writer| {
        for id in (0..10).map(|n| format!("racer{writer}-{n}")) {
            let selector = format!("incoming-communication-barring/cp:ruleset/cp:rule[@id=\"{id}\"]");
            servers[writer % 2].ut(ALICE, "PUT", &node(ALICE, &selector), &rule(&id, "", false)).expect(201);
        }
    });
    assert_eq!(servers.map(|server| read(server).body.matches("id=\"racer").count()), [40; 2]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_identity_goes_to_one_of_the_subscribers_that_race_for_it() {
    let site = Site::new();
    let [a, b] = site.pair("");
    let servers = [&*a, &*b];
    for round in 0..20 {
        let wanted = [0, 1].map(|n| format!("tel:+1555011{n}{round:03}"));
        let answers = at_once(4, |rival| {
            // In both orders, which would deadlock a store that locked them as they come.
            let subscriber = json!({"identities": [wanted[rival / 2], wanted[1 - rival / 2]]});
            servers[rival % 2].api("PUT", &format!("/subscribers/s{round}-{rival}"), subscriber.to_string())
        });
        assert_eq!(sorted(&answers), [201, 409, 409, 409]);
    }
    assert_eq!(items(&b, "/subscribers").len(), 1 + 20);
}

fn sorted(answers: &[Response]) -> Vec<u16> {
    let mut statuses: Vec<_> = answers.iter().map(|answer| answer.status).collect();
    statuses.sort_unstable();
    statuses
}
