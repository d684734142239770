//! Who may do what on each route, and where secrets must not turn up.

mod credentials;
mod matrix;
mod routes;
mod secrets;

use serde_json::Value;

use crate::harness::{ALICE_TEL, Peer, Server, Sip, wait_until};

const BOX: &str = "/nms/v1/calls/tel:+15550100001";

/// Sends a request from a core of its own, and refuses it with `refusal` if the server sends it on.
/// Returns the final response. `headers` must have From.
fn call(server: &Server, uri: &str, headers: &str, refusal: &str) -> Sip {
    let (sip, core) = (server.sip.unwrap(), Peer::new(server.sip.unwrap()));
    let (address, id) = (core.address(), jiff::Timestamp::now().as_nanosecond());
    let head = format!(
        "INVITE {uri} SIP/2.0\nVia: SIP/2.0/UDP {address};branch=z9hG4bK{id}\nMax-Forwards: 70\nTo: <{uri}>
         Route: <sip:{sip};lr>, <sip:{address};lr>\nCall-ID: {id}\nCSeq: 1 INVITE\nContact: <sip:{address}>\n{headers}"
    );
    core.send(&Sip::new(&head, ""));
    loop {
        match core.receive() {
            response if response.0.starts_with("SIP/2.0") => return response,
            invite if invite.0.starts_with("INVITE") => {
                core.send(&invite.reply("603 Decline", "a", refusal, ""))
            }
            _ack => {}
        }
    }
}

/// Alice's call log, once it has `count` entries.
fn call_log(server: &Server, token: &str, count: usize) -> Value {
    let (search, bearer) = (format!("{BOX}/objects/operations/search"), format!("Bearer {token}"));
    let read = || {
        crate::harness::send(server.ut, "POST", &search, &[("Authorization", &bearer)], "").expect(200).json()
    };
    wait_until("the call log", || read()["objectList"]["object"].as_array().map_or(0, Vec::len) == count);
    read()
}

fn ut_token(server: &Server, identity: &str) -> String {
    server.token(&["--scope", "ut", "--subject", identity])
}
