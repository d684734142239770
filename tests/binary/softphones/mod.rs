//! Phones that register at `deploy/kamailio.cfg`, with no other proxy between.

mod baresip;
mod calls;
mod identity;

use serde_json::json;

use crate::harness::{ALICE, Kamailio, Server, free_address};

const BOB: &str = "sip:+15550100002@ims.example.net";

/// A server with alice and bob, behind Kamailio.
fn network(defines: &[&str]) -> (Server, Kamailio) {
    let server = Server::start("");
    server.provision("alice", json!({"identities": [ALICE]}));
    server.provision("bob", json!({"identities": [BOB]}));
    let kamailio = Kamailio::start(&server, &free_address().to_string(), defines);
    (server, kamailio)
}
