//! What the helpdesk asks: who is this, what has happened to them, and is the server well?

mod calls;
mod overview;
mod search;
mod ut;

use serde_json::{Value, json};

use crate::harness::{ALICE, ALICE_TEL, Server, barring, document, rule, send, simservs, wait_until};
use crate::postgres::node::Node;

const BOB: &str = "tel:+12125550102";

/// Alice's activity, the newest first.
fn activity(server: &Server) -> Vec<Value> {
    server.api("GET", "/subscribers/alice/activity", "").expect(200).json()["items"]
        .as_array()
        .unwrap()
        .clone()
}

/// A server on which Alice bars all incoming calls.
fn barring_all(settings: &str) -> Node {
    let server = Node::new(Server::with_alice(settings));
    server.upload("alice", &simservs(&barring("incoming", &rule("all", "", false))));
    server
}
