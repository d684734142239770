//! Multi-identity (TS 24.174 4.5.3, 4.6) in its four roles, as `/evaluate` reports it.
//!
//! Alice is user A and user B. The office is identity C and identity D.

mod originating;
mod terminating;

use serde_json::{Value, json};

use crate::harness::{ALICE, ALICE_TEL, Server, barring, rule, simservs};

const OFFICE: &str = "tel:+15550100900";
const OFFICE_NAME: &str = "sip:office@ims.example.net";
const MALLORY: &str = "tel:+15550100666";
const BOB: &str = "tel:+12125550102";

/// Alice shares the office's number. Mallory is a subscriber with no other identity.
fn office(settings: &str) -> Server {
    let server = Server::with_alice(&format!("sip.enabled = false\n{settings}"));
    server.provision("office", json!({"identities": [OFFICE, OFFICE_NAME]}));
    server.provision("mallory", json!({"identities": [MALLORY]}));
    server.upload("alice", &simservs(&shares(OFFICE, true)));
    server.upload("office", &simservs(&delegates(&[(ALICE_TEL, true)])));
    server
}

fn shares(identity: &str, activated: bool) -> String {
    let entry = format!(r#"<Shared-identity Activated="{activated}">{identity}</Shared-identity>"#);
    format!(r#"<multi-identity active="true">{entry}</multi-identity>"#)
}

fn delegates(users: &[(&str, bool)]) -> String {
    let entry =
        |(user, on): &(&str, bool)| format!(r#"<Delegated-user Activated="{on}">{user}</Delegated-user>"#);
    format!(
        r#"<multi-identity active="true">{}</multi-identity>"#,
        users.iter().map(entry).collect::<String>()
    )
}

fn inactive(service: &str) -> String {
    service.replace(r#"active="true""#, r#"active="false""#)
}

/// The text of a SIP request.
#[derive(Debug, Clone, PartialEq)]
struct Sip(String);

impl Sip {
    fn new(method: &str, uri: &str, caller: &str) -> Self {
        Self(format!(
            "{method} {uri} SIP/2.0\r\nVia: SIP/2.0/UDP scscf.ims.example.net;branch=z9hG4bK1\r\n\
             From: \"Caller\" <{caller}>;tag=1\r\nTo: <{uri}>\r\nCall-ID: 1\r\nCSeq: 1 {method}\r\n\
             P-Asserted-Identity: <{caller}>\r\n\r\n"
        ))
    }

    fn add(&self, name: &str, value: &str) -> Self {
        Self(format!("{}\r\n{name}: {value}\r\n\r\n", self.0.trim_end()))
    }

    fn without(&self, name: &str) -> Self {
        Self(self.0.split_inclusive('\n').filter(|line| !line.starts_with(&format!("{name}:"))).collect())
    }

    fn set(&self, name: &str, value: &str) -> Self {
        self.without(name).add(name, value)
    }

    fn uri(&self) -> &str {
        self.0.split(' ').nth(1).unwrap()
    }

    /// The rows of a header, joined; empty if there is none.
    fn header(&self, name: &str) -> String {
        let rows = self.0.lines().filter_map(|line| line.split_once(": "));
        let values = rows.filter(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value);
        values.collect::<Vec<_>>().join(", ")
    }

    #[track_caller]
    fn branches(&self, server: &Server) -> Vec<Self> {
        let decision = server.evaluate("", &self.0);
        assert_eq!(decision["action"], "forward", "{}{decision}", self.0);
        let requests = decision["requests"].as_array().unwrap();
        requests.iter().map(|request| Self(request.as_str().unwrap().into())).collect()
    }

    /// The one request that leaves.
    #[track_caller]
    fn sent(&self, server: &Server) -> Self {
        let mut branches = self.branches(server);
        assert_eq!(branches.len(), 1, "{branches:?}");
        branches.remove(0)
    }

    #[track_caller]
    fn expect_rejected(&self, server: &Server, status: u16, service: &str) -> Value {
        let decision = server.evaluate("", &self.0);
        let got = json!([decision["status"], decision["service"], decision["requests"]]);
        assert_eq!(got, json!([status, service, []]), "{}{decision}", self.0);
        decision
    }
}
