//! What must hold while the store cannot write, and afterwards.

use serde_json::json;

use super::workload::{LARGE, MEDIUM, SMALL, Workload, list, list_path};
use super::{call, readiness};
use crate::harness::{ALICE, ALICE_TEL, Server, barring, document, rule, simservs, wait_until};

const BOB: &str = "tel:+15550100003";

pub struct Outage(Workload);

impl Outage {
    /// Alice bars all calls. Bob bars none, but each call to him asks for a write.
    pub fn prepare(server: &Server) -> Self {
        server.provision("alice", json!({"identities": [ALICE, ALICE_TEL]}));
        server.upload("alice", &simservs(&barring("incoming", &rule("all", "", false))));
        server.provision("bob", json!({"identities": [BOB], "mcid": "permanent"}));
        Self(Workload::new(server, &[SMALL, MEDIUM, LARGE, LARGE]))
    }

    pub fn write_until_refused(&mut self, server: &Server, statuses: &[u16]) {
        self.write_during(server, statuses, || ());
    }

    /// `cause` comes while writes are under way.
    pub fn write_during(&mut self, server: &Server, statuses: &[u16], cause: impl FnOnce()) {
        for refusal in self.0.run(server, 10, cause) {
            assert!(refusal.is_some_and(|status| statuses.contains(&status)), "{refusal:?}");
        }
    }

    pub fn expect_every_document(&self, server: &Server) {
        self.0.check_provisionally(server);
    }

    pub fn expect_recovery(&mut self, server: &Server) {
        wait_until("readiness", || readiness(server) == 200);
        self.0.resume(server);
        self.0.check_recent(server);
    }

    pub fn expect_nothing_lost(&mut self, server: &mut Server) {
        server.crash_and_restart();
        self.0.check_all(server);
        server.ut(ALICE, "GET", &list_path(ALICE), "").expect(404);
        assert_eq!(server.api("GET", "/subscribers/alice", "").json()["multi_device"], false);
    }
}

/// `status` is what the operator's write gets.
pub fn expect_no_writes(server: &Server, status: u16) {
    let operators = server.api("PATCH", "/subscribers/alice", r#"{"multi_device": true}"#).expect(status);
    let owners = server.ut(ALICE, "PUT", &list_path(ALICE), &list("refused", SMALL));
    assert!(matches!(owners.status, 503 | 507), "{owners:?}");
    for refusal in [operators, owners] {
        assert!(refusal.status == 507 || refusal.header("Retry-After").is_some(), "{refusal:?}");
    }
    assert_eq!(readiness(server), 503);
}

pub fn expect_service_without_writes(server: &Server, status: u16) {
    expect_no_writes(server, status);
    assert!(server.ut(ALICE, "GET", &document(ALICE), "").expect(200).body.contains(r#"id="all""#));
    assert_eq!(server.evaluate("", &format!("INVITE {ALICE_TEL} SIP/2.0\r\n\r\n"))["status"], 603);
    call(server, ALICE_TEL).0.expect("SIP/2.0 603");
    call(server, BOB).1.expect("INVITE");
}
