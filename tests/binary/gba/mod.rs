//! Signing in with a SIM. The handset is `tests/peers/ue.py`, and the HSS and the outside BSF are built on
//! python-diameter and osmo-auc-gen, so none shares any code with the server.

mod as_root;
mod cluster;
mod commands;
mod diameter;
mod guards;
mod hss;
mod keys;
mod own_keys;
mod peers;
mod ua;
mod ub;
mod zn;

use serde_json::{Value, json};

use crate::harness::{ALICE, ALICE_TEL, Server, barring, document, node, rule};
use crate::postgres::node::{Node, PASSES};
use peers::{Core, Handset};

const IMSI: &str = "001010000000001";
const IMPI: &str = "001010000000001@ims.mnc001.mcc001.3gppnetwork.org";
const K: &str = "465b5ce8b199b49faa5f0a2ee238a6bc";
const OPC: &str = "cd63cb71954a9f4e48a5994e37a02baf";
const NAF: &str = "xcap.ims.mnc001.mcc001.pub.3gppnetwork.org";
const GBA: &str = "gba = {}\n";

/// A server with Alice, who has a SIM but whose keys only the HSS knows.
fn with_sim(settings: &str) -> Node {
    let server = Server::start(settings);
    server.provision("alice", json!({"identities": [ALICE, ALICE_TEL], "imsi": IMSI}));
    Node::new(server)
}

/// A server that has the keys of Alice's SIM.
fn with_keys(settings: &str) -> Node {
    let server = with_sim(settings);
    server.patch("alice", json!({"sim": {"k": K, "opc": OPC}}));
    server
}

/// The handset bars all of Alice's incoming calls, and the next INVITE shows it. Returns its report.
#[track_caller]
fn bars_calls(handset: &Handset, server: &Node) -> Value {
    let switch = |allow| {
        let service = barring("incoming", &rule("all", "", allow));
        let arguments = ["-X", "PUT", "-H", "Content-Type: application/xcap-el+xml", "-d", &service];
        handset.request(&node(ALICE, "incoming-communication-barring"), &arguments).unwrap()
    };
    assert_eq!(server.incoming("tel:+12125550102"), PASSES);
    let report = switch(false);
    assert_eq!(report["status"], 200, "{report}");
    assert_eq!(server.incoming("tel:+12125550102"), 603);
    assert_eq!(switch(true)["status"], 200);
    report
}

/// The reason of the last request that the log has.
fn last_reason(server: &Server) -> String {
    server.log().iter().rev().find_map(|line| line["reason"].as_str().map(String::from)).unwrap()
}

fn bootstraps(server: &Server, result: &str) -> usize {
    server.metric(&format!("simservd_gba_bootstraps_total{{result=\"{result}\"}}"))
}

fn refusals(server: &Server, cause: &str) -> usize {
    server.metric(&format!("simservd_refusals_total{{listener=\"ut\",cause=\"{cause}\"}}"))
}

/// Security settings with one service, which has the id 7.
fn guss(bsf_info: &str, uid: &str) -> String {
    format!(
        r#"<guss xmlns="urn:3gpp:gba:GBAGUSSSchema-R9:2010-02"><bsfInfo>{bsf_info}</bsfInfo>
        <ussList><uss id="7" type="0"><uids><uid>{uid}</uid></uids></uss></ussList></guss>"#
    )
}
