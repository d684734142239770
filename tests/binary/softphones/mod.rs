//! Phones that register at `deploy/kamailio.cfg`, with no other proxy between.

mod announcements;
mod baresip;
mod calls;
mod forwarding;
mod identity;
mod privacy;

use serde_json::json;

use crate::harness::{ALICE, Kamailio, Server, free_address};

const BOB: &str = "sip:+15550100002@ims.example.net";
const CAROL: &str = "sip:+15550100003@ims.example.net";

/// A server with alice and bob, behind Kamailio.
fn network(defines: &[&str]) -> (Server, Kamailio) {
    network_with("", defines)
}

fn network_with(settings: &str, defines: &[&str]) -> (Server, Kamailio) {
    let server = Server::start(settings);
    server.provision("alice", json!({"identities": [ALICE]}));
    server.provision("bob", json!({"identities": [BOB]}));
    let kamailio = Kamailio::start(&server, &free_address().to_string(), defines);
    (server, kamailio)
}
