//! A server, with a socket that stands for the core and the phones behind it.

use std::ops::Deref;
use std::sync::atomic::{AtomicU32, Ordering};

use crate::harness::{ALICE, ALICE_TEL, Peer, Server, Sip};

/// The verdict on a request that is sent on.
pub const PASSES: u16 = 0;

pub struct Node {
    pub server: Server,
    core: Peer,
}

impl Node {
    pub fn new(server: Server) -> Self {
        Self { core: Peer::new(server.sip.unwrap()), server }
    }

    /// The verdict on a call to Alice.
    pub fn incoming(&self, caller: &str) -> u16 {
        status(&self.ring(caller))
    }

    /// The same with further headers.
    pub fn incoming_with(&self, caller: &str, headers: &str) -> u16 {
        status(&self.initial("INVITE", ALICE_TEL, caller, ALICE_TEL, headers))
    }

    /// The verdict on a call from Alice.
    pub fn outgoing(&self, target: &str) -> u16 {
        let served = format!("P-Served-User: <{ALICE}>;sescase=orig");
        status(&self.initial("INVITE", target, ALICE_TEL, target, &served))
    }

    /// A call to Alice as it is sent on, or the node's own answer.
    pub fn ring(&self, caller: &str) -> Sip {
        self.initial("INVITE", ALICE_TEL, caller, ALICE_TEL, "")
    }

    /// Alice answers `invite`. Returns what the caller gets.
    pub fn answer(&self, invite: &Sip, status: &str, headers: &str) -> Sip {
        let headers = format!("Contact: <sip:alice@{}>\n{headers}", self.core.address());
        self.exchange(&invite.reply(status, "alice", &headers, ""), |message| {
            message.0.starts_with("SIP/2.0")
        })
    }

    /// The caller ends the call that was `accepted`. Returns the BYE as it is sent on, or the answer.
    pub fn hang_up(&self, accepted: &Sip) -> Sip {
        let copy = |name| format!("{name}: {}\n", accepted.header(name));
        let (core, route) = (self.core.address(), accepted.header("Record-Route"));
        let head = format!(
            "BYE sip:alice@{core} SIP/2.0\nVia: SIP/2.0/UDP {core};branch=z9hG4bK{}\nRoute: {route}
             Max-Forwards: 70\nCSeq: 2 BYE\n{}",
            unique(),
            ["From", "To", "Call-ID"].map(copy).concat()
        );
        self.exchange(&Sip::new(&head, ""), |_| true)
    }

    /// The status of a third-party REGISTER for Alice.
    pub fn register(&self, seconds: u32, network: &str) -> u16 {
        let (uri, headers) = (self.uri(), format!("Expires: {seconds}\nP-Visited-Network-ID: {network}"));
        status(&self.initial("REGISTER", &uri, "sip:scscf.ims.example.net", ALICE, &headers))
    }

    pub fn uri(&self) -> String {
        format!("sip:{}", self.sip.unwrap())
    }

    fn initial(&self, method: &str, uri: &str, from: &str, to: &str, headers: &str) -> Sip {
        let (core, id) = (self.core.address(), unique());
        let route = match method {
            "REGISTER" => String::new(),
            _ => format!("Route: <{};lr>, <sip:resume@{core};lr>", self.uri()),
        };
        let head = format!(
            "{method} {uri} SIP/2.0\nVia: SIP/2.0/UDP {core};branch=z9hG4bK{id}\n{route}\nMax-Forwards: 70
             From: <{from}>;tag=caller\nP-Asserted-Identity: <{from}>\nTo: <{to}>\nCall-ID: call-{id}
             CSeq: 1 {method}\nContact: <sip:caller@{core}>\n{headers}"
        );
        self.exchange(&Sip::new(&head, ""), |_| true)
    }

    /// Sends `message`, and returns the next `wanted` one that has its Call-ID and CSeq.
    fn exchange(&self, message: &Sip, wanted: impl Fn(&Sip) -> bool) -> Sip {
        self.core.send(message);
        let belongs =
            |next: &Sip| ["Call-ID", "CSeq"].iter().all(|name| next.rows(name) == message.rows(name));
        std::iter::repeat_with(|| self.core.receive()).find(|next| belongs(next) && wanted(next)).unwrap()
    }
}

impl Deref for Node {
    type Target = Server;

    fn deref(&self) -> &Server {
        &self.server
    }
}

fn status(message: &Sip) -> u16 {
    message.0.strip_prefix("SIP/2.0 ").map_or(PASSES, |rest| rest[..3].parse().unwrap())
}

fn unique() -> u32 {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    COUNT.fetch_add(1, Ordering::Relaxed)
}
