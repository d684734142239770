//! Two nodes on PostgreSQL.

use super::ua::Login;
use super::ub::Challenge;
use super::*;
use crate::harness::{free_address, wait_until};
use crate::postgres::Site;

#[test]
#[ignore = "needs PostgreSQL and Python"]
fn any_step_may_go_to_either_node() {
    let site = Site::new();
    let [one, two] = site.pair(GBA);
    one.patch("alice", json!({"imsi": IMSI, "sim": {"k": K, "opc": OPC}}));
    let handset = Handset::of(&two).with(&["--bsf", &format!("http://{}/", one.ut)]);
    assert_eq!(bars_calls(&handset.with(&["--sqn", "9000"]), &one)["challenges"], 1);

    let challenge = Challenge::fetch(&one, IMPI);
    assert_eq!([&two, &one].map(|node| challenge.answer_rightly(node).status), [200, 401]);

    let login = Login::by(&handset);
    two.patch("alice", json!({"sim": null}));
    assert_eq!([&one, &two].map(|node| login.get(node, ALICE).status), [401, 401]);
}

#[test]
#[ignore = "needs PostgreSQL and osmo-auc-gen"]
fn nodes_that_challenge_at_once_use_each_sequence_number_once() {
    let site = Site::new();
    let nodes = site.pair(GBA);
    nodes[0].patch("alice", json!({"imsi": IMSI, "sim": {"k": K, "opc": OPC}}));
    let challenges: [_; 10] = std::thread::scope(|scope| {
        let racers = std::array::from_fn(|index| {
            let server = &nodes[index % 2].server;
            scope.spawn(move || Challenge::fetch(server, IMPI))
        });
        racers.map(|racer| racer.join().unwrap())
    });
    let mut numbers = challenges.map(|challenge| {
        let key = challenge.expected("AUTN", 0);
        (0..6).fold(0, |sqn, index| sqn << 8 | usize::from(challenge.octets()[16 + index] ^ key[index]))
    });
    numbers.sort();
    assert_eq!(numbers, std::array::from_fn(|index| 63 + 32 * index));
}

#[test]
#[ignore = "needs PostgreSQL and python-diameter"]
fn each_node_connects_to_the_hss_under_a_name_of_its_own() {
    let (site, address) = (Site::new(), free_address());
    let nodes = [(); 2].map(|()| {
        site.node(&format!(
            "ut.listen = '{}'\ngba.hss.address = '{address}'\ngba.diameter.timeout = '8s'",
            free_address()
        ))
    });
    let names = nodes.each_ref().map(|node| {
        let report = String::from_utf8(node.command().arg("check").output().unwrap().stdout).unwrap();
        report.split_once("Origin-Host").unwrap().1.trim().to_owned()
    });
    assert_ne!(names[0], names[1]);
    let _hss =
        Core::start("hss.py", address, &["--interface", "zh", "--client", &names[0], "--client", &names[1]]);
    nodes[0].provision("alice", json!({"identities": [ALICE, ALICE_TEL], "imsi": IMSI}));
    for node in &nodes {
        bars_calls(&Handset::of(node), node);
    }
}

#[test]
#[ignore = "needs PostgreSQL and Python"]
fn the_store_holds_no_key_in_the_clear_and_nothing_once_the_session_and_the_subscriber_are_gone() {
    let site = Site::new();
    let node = site.node("gba.key_lifetime = '8s'");
    node.provision("alice", json!({"imsi": IMSI, "sim": {"k": K, "opc": OPC}}));
    let report = Handset::of(&node).bootstrap().unwrap();
    let rows = site.rows().concat();
    for secret in [K, OPC, &report["ks"].as_str().unwrap()[..32], "0100000002"] {
        assert!(!rows.contains(&hex::encode(secret)), "{secret}");
    }
    node.api("DELETE", "/subscribers/alice", "").expect(204);
    let has = |prefix| site.rows().concat().contains(&format!(",\"\\\\x{}", hex::encode(prefix)));
    assert_eq!(["qs/", "qx/", "qc/", "q/"].map(has), [true, true, false, false]);
    wait_until("the session to go", || !has("q"));
}
