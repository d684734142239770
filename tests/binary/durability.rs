//! What the server has acknowledged outlives the server.

use std::collections::HashSet;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::{Command, Stdio};
use std::sync::mpsc;

use serde_json::json;

use crate::harness::{
    ALICE, ALICE_TEL, CP, Response, SS, Server, barring, curl, document, node, rule, send, simservs,
};

#[test]
fn acknowledged_writes_survive_kill_9_among_parallel_writers() {
    let mut server = Server::with_alice("");
    let mut acknowledged = Vec::new();
    for round in 0..3 {
        let (sender, receiver) = mpsc::channel();
        std::thread::scope(|scope| {
            for writer in 0..8 {
                let (server, sender) = (&server, sender.clone());
                let first = 100_000 * (8 * round + writer);
                scope.spawn(move || {
                    for n in (first..).step_by(2).map(|n| n + writer % 2) {
                        let Some(status) = create(server, n) else { break };
                        assert_eq!(status, 201);
                        sender.send(n).unwrap();
                    }
                });
            }
            drop(sender);
            acknowledged.extend(receiver.iter().take(40));
            server.signal("KILL");
        });
        acknowledged.extend(receiver);
        server.crash_and_restart();

        let stored = server.stored("alice");
        for n in &acknowledged {
            if n % 2 == 0 {
                assert!(stored.contains(&format!("id=\"r{n}\"")), "the rule r{n} is lost");
            } else {
                server.api("GET", &format!("/subscribers/s{n}"), "").expect(200);
            }
        }
    }
    assert!(acknowledged.len() >= 120);

    // A subscriber and the index of identities are written together, acknowledged or not.
    let all = server.api("GET", "/subscribers?limit=1000", "").json();
    for subscriber in all["items"].as_array().unwrap() {
        let route = format!("/subscribers?identity={}", subscriber["identities"][0].as_str().unwrap());
        assert_eq!(server.api("GET", &route, "").json()["items"], json!([subscriber]));
    }
}

#[test]
fn every_resource_keeps_its_content_and_etag_over_a_crash_and_a_clean_stop() {
    let mut server = Server::with_alice("");
    let rules = simservs(&barring("incoming", &rule("all", "", false)));
    server.api("PUT", "/profiles/default", &rules).expect(200);
    server.api("PUT", "/rulesets/global", &rules).expect(201);
    server.api("PUT", "/subscribers/alice/presence", r#"{"activities": ["meeting"]}"#).expect(200);
    server.ut(ALICE, "PUT", &node(ALICE, "communication-waiting/@active"), "\"false\"").expect(200);
    server.ut(ALICE, "PUT", &lists(), &list_of(3000)).expect(201);
    let snapshot = |server: &Server| {
        let routes =
            ["/subscribers/alice", "/subscribers/alice/presence", "/profiles/default", "/rulesets/global"];
        let operators = routes.map(|route| server.api("GET", route, ""));
        let owners = [document(ALICE), lists()].map(|target| server.ut(ALICE, "GET", &target, ""));
        let state = |response: Response| (response.etag().to_owned(), response.expect(200).body);
        operators.into_iter().chain(owners).map(state).collect::<Vec<_>>()
    };
    let before = snapshot(&server);
    server.crash_and_restart();
    assert!(snapshot(&server) == before);
    assert!(server.stop().success());
    server.crash_and_restart();
    assert!(snapshot(&server) == before);

    assert_eq!(server.evaluate("", &format!("INVITE {ALICE_TEL} SIP/2.0\r\n\r\n"))["status"], 603);
    curl(&["--digest", "-u", "alice:secret", &format!("http://{}{}", server.ut, document(ALICE))])
        .expect(200);
}

#[test]
fn a_deletion_survives_a_crash_and_takes_the_lists_along() {
    let mut server = Server::with_alice("");
    server.ut(ALICE, "PUT", &lists(), &list_of(3000)).expect(201);
    server.api("DELETE", "/subscribers/alice", "").expect(204);
    server.crash_and_restart();
    server.api("GET", "/subscribers/alice", "").expect(404);
    server.provision("alice", json!({"identities": [ALICE]}));
    server.ut(ALICE, "GET", &lists(), "").expect(404);
}

#[test]
fn a_document_made_again_never_gets_an_old_etag() {
    let mut server = Server::with_alice("");
    let mut seen = HashSet::new();
    for round in 0..4 {
        let simservs = server.ut(ALICE, "GET", &document(ALICE), "").expect(200);
        assert!(seen.insert(simservs.etag().to_owned()));
        for _ in 0..2 {
            assert!(
                seen.insert(server.ut(ALICE, "PUT", &lists(), &list_of(1)).expect(201).etag().to_owned())
            );
            server.ut(ALICE, "DELETE", &lists(), "").expect(200);
        }
        server.api("DELETE", "/subscribers/alice", "").expect(204);
        if round % 2 == 1 {
            server.crash_and_restart();
        }
        server.provision("alice", json!({"identities": [ALICE, ALICE_TEL]}));
        let headers = [("X-3GPP-Asserted-Identity", ALICE), ("If-Match", simservs.etag())];
        send(server.ut, "GET", &document(ALICE), &headers, "").expect(412);
    }
}

/// sled never syncs the side files in which it keeps large values, and `kill -9` cannot show that.
#[test]
fn large_documents_stay_out_of_the_stores_side_files() {
    let server = Server::embedded_with_alice("");
    for entries in [15_000, 1, 10_000] {
        let list = list_of(entries);
        assert!(server.ut(ALICE, "PUT", &lists(), &list).status < 300);
        assert!(server.ut(ALICE, "GET", &lists(), "").body == list);
        assert_eq!(std::fs::read_dir(server.directory().join("data/blobs")).unwrap().count(), 0);
    }
}

#[test]
#[ignore = "needs strace"]
fn the_data_file_is_synced_between_each_write_and_its_response() {
    let mut server = Server::embedded_with_alice("");
    let path = server.directory().join("trace");
    let mut strace = Command::new("strace")
        .args(["-f", "-y", "-e", "trace=pwrite64,fdatasync,recvfrom,write,writev,sendto", "-o"])
        .arg(&path)
        .args(["-p", &server.pid().to_string()])
        .stderr(Stdio::piped())
        .spawn()
        .expect("this test needs strace");
    let mut messages = BufReader::new(strace.stderr.take().unwrap()).lines();
    let first = messages.next().unwrap().unwrap();
    assert!(first.contains("attached"), "{first}");

    assert_eq!([0, 1].map(|n| create(&server, n)), [Some(201); 2]);
    server.ut(ALICE, "PUT", &lists(), &list_of(3000)).expect(201);
    server.api("PUT", "/rulesets/global", simservs(&barring("incoming", ""))).expect(201);
    server.api("DELETE", "/subscribers/s1", "").expect(204);
    server.stop();
    strace.wait().unwrap();

    let trace = std::fs::read_to_string(path).unwrap();
    let (mut written, mut syncing, mut synced, mut responses) = (false, false, false, 0);
    for line in trace.lines() {
        let on_data = |call| line.contains(call) && line.contains("/data/db>");
        if line.contains("\"PUT /") || line.contains("\"DELETE /") {
            (written, syncing, synced) = (false, false, false);
        }
        written |= on_data("pwrite64(");
        syncing |= written && on_data("fdatasync(");
        // The end of a call is on a line of its own if another thread came between.
        synced |= syncing && line.contains("fdatasync") && line.ends_with("= 0");
        if line.contains("\"HTTP/1.1 2") {
            assert!(synced, "no sync before {line} in\n{trace}");
            responses += 1;
        }
    }
    assert_eq!(responses, 5, "{trace}");
}

/// Creates a rule of alice's for an even `n`, else a subscriber. `None` once the server is gone.
fn create(server: &Server, n: usize) -> Option<u16> {
    if n % 2 == 1 {
        let body = json!({"identities": [format!("sip:s{n}@ims.example.net")]}).to_string();
        let headers = format!("Authorization: {}", server.bearer());
        return put(server.admin, &format!("/api/v1/subscribers/s{n}"), &headers, &body);
    }
    let target = node(ALICE, &format!("incoming-communication-barring/cp:ruleset/cp:rule[@id=\"r{n}\"]"));
    let body =
        rule(&format!("r{n}"), "", false).replacen(' ', &format!(r#" xmlns="{SS}" xmlns:cp="{CP}" "#), 1);
    let headers = format!("X-3GPP-Asserted-Identity: \"{ALICE}\"\r\nContent-Type: application/xcap-el+xml");
    put(server.ut, &target, &headers, &body)
}

fn put(to: SocketAddr, target: &str, headers: &str, body: &str) -> Option<u16> {
    let mut stream = TcpStream::connect(to).ok()?;
    let request = format!(
        "PUT {target} HTTP/1.1\r\nHost: {to}\r\n{headers}\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    );
    stream.write_all(request.as_bytes()).ok()?;
    let mut start = [0; "HTTP/1.1 200".len()];
    stream.read_exact(&mut start).ok()?;
    String::from_utf8_lossy(&start[9..]).parse().ok()
}

fn lists() -> String {
    format!("/resource-lists/users/{ALICE}/index")
}

/// A resource list whose entries do not compress well.
fn list_of(entries: u64) -> String {
    let entry =
        |n: u64| format!(r#"<entry uri="sip:u{:x}@example.com"/>"#, n.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let entries: String = (0..entries).map(entry).collect();
    format!(
        r#"<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list name="a">{entries}</list></resource-lists>"#
    )
}
