//! Who may use the Ut listener, and what a stranger can learn from it.

mod digest;
mod owners;
mod proxy;
mod throttle;

use serde_json::json;

use crate::harness::{ALICE, Digest, Response, Server, document, send};

const BOB: &str = "sip:+15550100002@ims.example.net";
/// No subscriber has this identity.
const NOBODY: &str = "sip:+15550100099@ims.example.net";
const ASSERTED: &str = "X-3GPP-Asserted-Identity";

fn with_alice_and_bob(settings: &str) -> Server {
    let server = Server::with_alice(settings);
    server.provision("bob", json!({"identities": [BOB], "ut": {"username": "bob", "password": "builder"}}));
    server
}

/// Reads the document of `xui`.
fn get(server: &Server, xui: &str, headers: &[(&str, &str)]) -> Response {
    send(server.ut, "GET", &document(xui), headers, "")
}

/// A client that holds a fresh challenge.
fn client(server: &Server, username: &str, password: &str) -> Digest {
    Digest::answering(&get(server, ALICE, &[]).expect(401), username, password)
}

fn get_as(server: &Server, client: &Digest, xui: &str) -> Response {
    get(server, xui, &[("Authorization", &client.authorization("GET", &document(xui), ""))])
}

/// Reads alice's document in answer to a fresh challenge.
fn login(server: &Server, username: &str, password: &str) -> Response {
    get_as(server, &client(server, username, password), ALICE)
}

fn url(server: &Server, target: &str) -> String {
    format!("http://{}{target}", server.ut)
}
