//! Backup and restore carry a store from one engine to the other.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use super::credentials::{challenged, get};
use super::*;

#[test]
#[ignore = "needs PostgreSQL"]
fn a_live_embedded_store_moves_to_postgresql_and_back() {
    let site = Site::new();
    let secret = format!("secret_file = {:?}\n", site.secret());
    let origin = Node::new(Server::embedded_with_alice(&secret));
    let rules: String = (0..2000).map(|n| rule(&format!("r{n}"), "<roaming/>", false)).collect();
    origin.upload("alice", &simservs(&barring("incoming", &rules)));
    assert_eq!(origin.register(600, "ims.mnc001.mcc262.3gppnetwork.org"), 200);
    let original = read(&origin).expect(200);
    let assert_whole = |node: &Node| {
        let copy = get(node, &challenged(node)).expect(200);
        assert!(copy.etag() == original.etag() && copy.body == original.body);
        assert_eq!(node.incoming(BOB), 603);
    };

    let acknowledged = back_up_during_writes(&site, &origin);
    assert_eq!(site.run(&site.settings(""), &["restore", "backup"]), (Some(0), String::new()));
    let node = site.node("");
    assert_whole(&node);
    // The copy is of one moment: the subscribers made until then, each with its identity.
    let exists = |n: &usize| node.api("GET", &format!("/subscribers/s{n}"), "").status == 200;
    let copied = (0..).take_while(exists).count();
    assert!(copied >= acknowledged);
    for n in 0..copied + 3 {
        let answer = node.ut(&number(n), "GET", &document(&number(n)), "");
        assert_eq!(answer.status == 200, n < copied, "{n} of {copied}: {answer:?}");
    }
    let (status, complaint) = site.run(&site.settings(""), &["restore", "backup"]);
    assert!(status == Some(1) && complaint.contains("already holds data"), "{complaint}");

    node.provision("bob", json!({"identities": [BOB]}));
    back_up(&site, &node);
    let embedded = format!("{secret}store.path = {:?}\n", site.directory.path().join("returned"));
    assert_eq!(site.run(&embedded, &["restore", "backup"]), (Some(0), String::new()));
    let returned = Node::new(Server::embedded(&embedded));
    assert_whole(&returned);
    assert_eq!(items(&returned, "/subscribers"), items(&node, "/subscribers"));
}

/// Returns how many subscribers had been made when the backup began.
fn back_up_during_writes(site: &Site, server: &Server) -> usize {
    let (made, is_done) = (AtomicUsize::new(0), AtomicBool::new(false));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for n in (0..2000).take_while(|_| !is_done.load(SeqCst)) {
                server.provision(&format!("s{n}"), json!({"identities": [number(n)]}));
                made.store(n + 1, SeqCst);
            }
        });
        wait_until("some subscribers", || made.load(SeqCst) >= 20);
        let before = made.load(SeqCst);
        back_up(site, server);
        is_done.store(true, SeqCst);
        before
    })
}

fn back_up(site: &Site, server: &Server) {
    let (file, url) = (site.directory.path().join("backup"), format!("http://{}", server.admin));
    let output = server.command().arg("backup").arg(file).args(["--url", &url]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

fn number(n: usize) -> String {
    format!("tel:+1555012{n:04}")
}
