//! A backup is a copy of everything at one moment.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::thread;

use aws_lc_rs::digest::{SHA256, digest};
use serde_json::{Value, json};

use super::restore::{back_up, restored};
use super::{
    Run, barred_by, check_pin, command, get, ids, invite, post, run, sign_in, state, subscriber, table,
};
use crate::harness::{ALICE, Peer, Server, TRUSTED, document, send, wait_until};

fn mcid(server: &Server, route: &str) -> Value {
    let bearer = format!("Bearer {}", server.token(&["--scope", "mcid"]));
    let path = format!("/api/v1/mcid/{route}");
    send(server.admin, "GET", &path, &[("Authorization", &bearer)], "").expect(200).json()["items"].take()
}

#[test]
fn a_restored_server_has_the_same_documents_etags_passwords_and_records() {
    let server = Server::with_alice("");
    for route in ["/profiles/gold", "/rulesets/kids"] {
        server.api("PUT", route, barred_by("theirs")).expect(201);
    }
    server.api("PUT", "/profiles/default", barred_by("replaced")).expect(200);
    server.upload("alice", &barred_by("all"));
    let barring =
        json!({"control": "password", "password": "0123", "dynamic": true, "operator_rules": ["kids"]});
    server.patch("alice", json!({"barring": barring, "mcid": "permanent"}));
    server.api("POST", "/subscribers/alice/blocklist", r#"{"identity": "tel:+15550100003"}"#).expect(201);
    assert_eq!(check_pin(&server, "+15550100001", "9999"), 409);
    let caller = Peer::new(server.sip.unwrap());
    caller.send(&invite("+15550100001", caller.address(), 1));
    caller.expect("SIP/2.0 603");
    wait_until("the call's record", || mcid(&server, "records") != json!([]));

    let file = back_up(&server);
    let audit = mcid(&server, "audit");
    let entry = audit.as_array().unwrap().last().unwrap();
    assert_eq!((&entry["request"], &entry["subject"]), (&json!("/api/v1/backup"), &json!("cli")));

    // When the tests run on PostgreSQL, the second crosses from one engine to the other.
    for start in [Server::start, Server::embedded] {
        let copy = restored(start(TRUSTED), &server, &file);
        assert_eq!(mcid(&copy, "audit"), audit);
        assert_eq!(mcid(&copy, "records"), mcid(&server, "records"));
        assert_eq!(state(&copy, "alice"), state(&server, "alice"));
        for route in ["/profiles/default", "/profiles/gold", "/rulesets/kids", "/subscribers/alice/blocklist"]
        {
            let [new, old] = [&copy, &server].map(|at| get(at, route));
            assert_eq!((new.etag(), &new.body), (old.etag(), &old.body), "{route}");
        }
        let [new, old] = [&copy, &server].map(|at| at.ut(ALICE, "GET", &document(ALICE), "").expect(200));
        assert_eq!((new.etag(), &new.body), (old.etag(), &old.body));
        assert_eq!(["secret", "wrong"].map(|password| sign_in(&copy, ALICE, "alice", password)), [200, 401]);
        assert_eq!(["0123", "9999"].map(|pin| check_pin(&copy, "+15550100001", pin)), [200, 409]);
    }
}

/// Each writer gives its two subscribers, who are far apart in the store, a new number in turn.
/// At any one moment the first is as far as the second, or one step further.
#[test]
fn a_backup_taken_among_writers_shows_one_moment() {
    let server = Server::start("");
    post(&server, "", table(1000)).expect(200);
    let pairs = [["0a", "za"], ["0b", "zb"]];
    let number = |writer: usize, side: usize, step: u64| format!("tel:+1555{writer}{side}{step:05}");
    let (is_done, steps) = (AtomicBool::new(false), [0, 0].map(AtomicU64::new));
    let (file, acknowledged) = thread::scope(|scope| {
        for (writer, pair) in pairs.iter().enumerate() {
            let (server, is_done, steps) = (&server, &is_done, &steps);
            scope.spawn(move || {
                for step in (0..100_000).take_while(|_| !is_done.load(SeqCst)) {
                    for (side, id) in pair.iter().enumerate() {
                        let body = json!({"identities": [number(writer, side, step)]}).to_string();
                        assert!(server.api("PUT", &format!("/subscribers/{id}"), body).status < 300);
                    }
                    steps[writer].store(step, SeqCst);
                }
            });
        }
        wait_until("the writers", || steps.iter().all(|step| step.load(SeqCst) > 2));
        let acknowledged = steps.each_ref().map(|step| step.load(SeqCst));
        let file = scope.spawn(|| back_up(&server)).join();
        is_done.store(true, SeqCst);
        (file.unwrap(), acknowledged)
    });

    let copy = restored(Server::start(""), &server, &file);
    assert_eq!(ids(&copy).len(), 1000);
    for (writer, pair) in pairs.iter().enumerate() {
        let [first, second] = [0, 1].map(|side| {
            let identity = subscriber(&copy, pair[side])["identities"][0].take();
            let step: u64 = identity.as_str().unwrap()["tel:+155500".len()..].parse().unwrap();
            let holder =
                |step| get(&copy, &format!("/subscribers?identity={}", number(writer, side, step))).json();
            assert_eq!(holder(step)["items"][0]["id"], pair[side]);
            assert_eq!([&holder(step - 1)["items"], &holder(step + 1)["items"]], [&json!([]); 2]);
            step
        });
        assert!(
            second >= acknowledged[writer] && [second, second + 1].contains(&first),
            "{first} and {second}"
        );
    }
}

#[test]
fn the_file_has_the_documented_layout_and_no_password_in_the_clear() {
    let server = Server::with_alice("");
    server.patch("alice", json!({"ut": {"password": "correct-horse"}}));
    let file = back_up(&server);
    assert_eq!(fs::metadata(server.directory().join("backup")).unwrap().permissions().mode() & 0o777, 0o600);
    let (content, sum) = file.split_at(file.len() - 32);
    assert_eq!(digest(&SHA256, content).as_ref(), sum);

    let (header, mut rest) = content.split_at(content.iter().position(|&byte| byte == b'\n').unwrap() + 1);
    assert_eq!(serde_json::from_slice::<Value>(header).unwrap()["simservd_backup"], 1);
    let mut plain = String::from_utf8_lossy(header).into_owned();
    while rest != [0; 4] {
        let (length, after) = rest.split_first_chunk().unwrap();
        let frame;
        (frame, rest) = after.split_at(u32::from_be_bytes(*length) as usize);
        plain += &String::from_utf8_lossy(&zstd::decode_all(frame).unwrap());
    }
    let secret = fs::read_to_string(server.directory().join("data/secret")).unwrap();
    assert!(plain.contains("alice") && !plain.contains("correct-horse") && !plain.contains(secret.trim()));
}

#[test]
fn a_backup_that_fails_leaves_the_previous_one() {
    let server = Server::with_alice("");
    let file = back_up(&server);
    run(&server, &["backup", "absent/backup"]).fails_with("cannot write absent/backup");
    let mut refused = command(&server, &["backup", "backup"]);
    Run::of(refused.env("SIMSERVD_TOKEN", server.token(&["--scope", "provision"]))).fails_with("backup");
    assert_eq!(fs::read(server.directory().join("backup")).unwrap(), file);
}
