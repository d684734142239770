//! A British network with a manager, Maria, and her assistant, Tom; and real calls through it.

use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::{Value, json};

use crate::harness::{Peer, Server, Sip, TRUSTED};

pub const MARIA: &str = "tel:+447700900801";
pub const TOM: &str = "tel:+447700900802";

pub fn office() -> Server {
    let server = Server::start(&format!("{TRUSTED}network.home_country = 'GB'"));
    let ut = json!({"username": "maria", "password": "secret"});
    server.provision("c-1", json!({"name": "Maria Okafor", "identities": [MARIA], "ut": ut}));
    server.provision("c-2", json!({"name": "Tom Okafor", "identities": [TOM]}));
    server
}

pub fn stored(server: &Server, id: &str) -> Value {
    server.api("GET", &format!("/subscribers/{id}"), "").expect(200).json()
}

/// Sends an INVITE over UDP for the side `case`, `orig` or `term`. It gives the first line of what comes
/// back: a response, or the request if it was passed on.
pub fn call(server: &Server, from: &str, to: &str, case: &str) -> String {
    call_with(server, from, to, case, "")
}

pub fn call_with(server: &Server, from: &str, to: &str, case: &str, header: &str) -> String {
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    let id = CALLS.fetch_add(1, Ordering::Relaxed);
    let sip = server.sip.unwrap();
    let peer = Peer::new(sip);
    let address = peer.address();
    let served = if case == "orig" { from } else { to };
    let head = format!(
        "INVITE {to} SIP/2.0
         Via: SIP/2.0/UDP {address};branch=z9hG4bK-{id}
         Max-Forwards: 70
         Route: <sip:{sip};lr>, <sip:{address};lr>
         From: <{from}>;tag=1
         To: <{to}>
         Call-ID: call-{id}
         CSeq: 1 INVITE
         Contact: <sip:peer@{address}>
         P-Asserted-Identity: <{from}>
         P-Served-User: <{served}>;sescase={case};regstate=reg
         {header}"
    );
    peer.send(&Sip::new(&head, ""));
    peer.take(|message| !message.first_line().starts_with("SIP/2.0 1")).first_line().to_owned()
}
