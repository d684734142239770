//! What the server keeps in memory never outlives a change.

use serde_json::json;

use crate::harness::{ALICE, ALICE_TEL, Server, barring, document, node, rule, simservs};

fn status_of_a_call(server: &Server) -> Option<u64> {
    server.evaluate("", &format!("INVITE {ALICE_TEL} SIP/2.0\r\n\r\n"))["status"].as_u64()
}

#[test]
fn an_identity_follows_its_holder_at_once() {
    let server = Server::with_alice("");
    let barred = simservs(&barring("incoming", &rule("all", "", false)));
    server.upload("alice", &barred);
    assert_eq!(status_of_a_call(&server), Some(603));

    server.patch("alice", json!({"identities": ["tel:+15550100009"]}));
    assert_eq!(status_of_a_call(&server), None);
    server.ut(ALICE, "GET", &document(ALICE), "").expect(404);

    server.provision("bob", json!({"identities": [ALICE]}));
    assert_eq!(server.ut(ALICE, "GET", &document(ALICE), "").expect(200).body, server.stored("bob"));
    server.upload("bob", &barred);
    assert_eq!(status_of_a_call(&server), Some(603));
    server.api("DELETE", "/subscribers/bob", "").expect(204);
    assert_eq!(status_of_a_call(&server), None);
}

#[test]
fn a_rule_set_governs_the_next_call_as_it_comes_changes_and_goes() {
    let server = Server::with_alice("");
    assert_eq!(status_of_a_call(&server), None);
    for (allow, status) in [(false, Some(603)), (true, None), (false, Some(603))] {
        server.api("PUT", "/rulesets/global", simservs(&barring("incoming", &rule("all", "", allow))));
        assert_eq!(status_of_a_call(&server), status);
    }
    server.api("DELETE", "/rulesets/global", "").expect(204);
    assert_eq!(status_of_a_call(&server), None);
}

#[test]
fn a_writer_reads_their_own_write_while_others_read_too() {
    let server = Server::with_alice("");
    let (service, timer) =
        (node(ALICE, "communication-diversion"), node(ALICE, "communication-diversion/NoReplyTimer"));
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            for element in (5..60).map(|seconds| format!("<NoReplyTimer>{seconds}</NoReplyTimer>")) {
                server.ut(ALICE, "PUT", &timer, &element).expect(200);
                assert!(server.ut(ALICE, "GET", &service, "").expect(200).body.contains(&element));
            }
        });
        while !writer.is_finished() {
            server.ut(ALICE, "GET", &service, "").expect(200);
        }
    });
}
