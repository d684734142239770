//! The SIP proxy on real sockets: RFC 3261 16 to 18, RFC 3263, RFC 3581 and RFC 6026.

mod as_root;
mod failover;
mod forking;
mod guards;
mod locating;
mod name_server;
mod node;
mod routing;
mod transactions;
mod transport;
mod wildcard;

use std::net::SocketAddr;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::harness::{Server, Sip, simservs};
use name_server::{Failure, NameServer};
use node::{Node, Wire};

const CALLER: &str = "tel:+12125550102";
/// No subscriber, so no service applies.
const CALLEE: &str = "sip:+12125550103@ims.example.net";
/// Set up by `Rig::with_delegate`.
const OFFICE: &str = "tel:+15550100900";
const DELEGATE: &str = "tel:+15550100001";

/// A next hop that is found by name, and its SRV records.
const NEXT: &str = "<sip:scscf.example.net;lr>";
const BY_UDP: &str = "_sip._udp.scscf.example.net";
const BY_TCP: &str = "_sip._tcp.scscf.example.net";

/// Transactions outlast a test's patience, so whatever the test sees has not come of their timeout.
const UNHURRIED: &str = "sip.t1 = '2s'";
/// Transactions time out after 3.2 s.
const HURRIED: &str = "sip.t1 = '50ms'";
const PATIENCE: Duration = Duration::from_secs(30);

/// The proxy between the two halves of an S-CSCF, with a name server of its own.
struct Rig {
    server: Server,
    proxy: SocketAddr,
    caller: Node,
    callee: Node,
    dns: NameServer,
}

impl Rig {
    fn new(settings: &str) -> Self {
        let dns = NameServer::start();
        let server = Server::start(&format!("sip.dns_servers = ['{}']\n{settings}", dns.address));
        let mut proxy = server.sip.unwrap();
        if proxy.ip().is_unspecified() {
            proxy.set_ip([127, 0, 0, 1].into());
        }
        Self { server, proxy, caller: Node::new(proxy), callee: Node::new(proxy), dns }
    }

    /// A call to `OFFICE` forks to it and to `DELEGATE`.
    fn with_delegate(settings: &str) -> Self {
        let rig = Self::new(settings);
        let user = format!(r#"<Delegated-user Activated="true">{DELEGATE}</Delegated-user>"#);
        rig.server.provision("office", json!({"identities": [OFFICE]}));
        let service = format!(r#"<multi-identity active="true">{user}</multi-identity>"#);
        rig.server.upload("office", &simservs(&service));
        rig
    }

    /// The callee is the second choice of `service`, after the node that is returned.
    fn with_first_choice(settings: &str, service: &str) -> (Self, Node) {
        let rig = Self::new(settings);
        let first = Node::new(rig.proxy);
        rig.dns.service(service, 20, rig.callee.address);
        rig.dns.service(service, 10, first.address);
        (rig, first)
    }

    /// The first line of the log with this message, once it is there.
    fn logged(&self, message: &str) -> Value {
        let deadline = Instant::now() + PATIENCE;
        loop {
            if let Some(line) = self.server.log().into_iter().find(|line| line["message"] == message) {
                return line;
            }
            assert!(Instant::now() < deadline, "the log lacks {message:?}");
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    /// A new request from the caller, routed through the proxy to the callee.
    fn request(&self, method: &str) -> Sip {
        self.request_for(method, CALLEE)
    }

    fn request_for(&self, method: &str, uri: &str) -> Sip {
        let (id, caller) = (unique(), self.caller.address);
        let head = format!(
            "{method} {uri} SIP/2.0
             Via: SIP/2.0/UDP {caller};branch=z9hG4bK{id}
             Max-Forwards: 70
             Route: <sip:{};lr>, <sip:{};lr>
             From: <{CALLER}>;tag=caller
             To: <{uri}>
             Call-ID: call-{id}
             CSeq: 1 {method}
             Contact: <sip:{caller}>
             P-Asserted-Identity: <{CALLER}>",
            self.proxy, self.callee.address
        );
        Sip::new(&head, "")
    }

    /// A new request whose Route after the proxy's is `next`.
    fn request_via(&self, method: &str, next: &str) -> Sip {
        self.request(method).set("Route", &format!("<sip:{};lr>, {next}", self.proxy))
    }

    /// Sends a request, and returns it as the callee gets it.
    #[track_caller]
    fn relay(&self, request: &Sip) -> Sip {
        self.caller.send(request);
        let forwarded = self.callee.expect(request.method());
        assert_eq!(forwarded.header("Call-ID"), request.header("Call-ID"));
        forwarded
    }

    /// Answers a request at the callee, and returns the response as the caller gets it.
    #[track_caller]
    fn answer(&self, forwarded: &Sip, status: &str) -> Sip {
        self.callee.send(&forwarded.response(status));
        self.caller.expect(&format!("SIP/2.0 {status}"))
    }

    /// A new request and its response pass, and neither side gets anything else before them.
    #[track_caller]
    fn expect_quiet(&self) {
        let request = self.request("MESSAGE");
        let response = self.answer(&self.relay(&request), "200 OK");
        assert_eq!(response.header("Call-ID"), request.header("Call-ID"));
    }

    #[track_caller]
    fn expect_nothing_held(&self) {
        let deadline = Instant::now() + 2 * PATIENCE;
        loop {
            let held = self.server.api("GET", "/sip", "").expect(200).json();
            if held["transactions"] == 0 && held["dialogs"] == 0 {
                return;
            }
            assert!(Instant::now() < deadline, "still held: {held}");
            std::thread::sleep(Duration::from_millis(50));
        }
    }
}

/// Ways to read a message, and to make another from it.
trait Edit {
    fn method(&self) -> &str;
    /// The values of a comma-separated header, across its rows.
    fn values(&self, name: &str) -> Vec<&str>;
    fn branch(&self) -> &str;
    /// Replaces the first `from`, which must be there.
    fn swap(&self, from: &str, to: &str) -> Sip;
    fn without(&self, name: &str) -> Sip;
    /// Adds a row above all others.
    fn add(&self, name: &str, value: &str) -> Sip;
    /// Replaces the first row of a header.
    fn set(&self, name: &str, value: &str) -> Sip;
    fn with_body(&self, body: &str) -> Sip;
    fn over_tcp(&self) -> Sip;
    fn response(&self, status: &str) -> Sip;
    /// The CANCEL of this INVITE, or with the To of a refusal its ACK.
    fn sibling(&self, method: &str) -> Sip;
    fn ack(&self, refusal: &Sip) -> Sip;
}

impl Edit for Sip {
    fn method(&self) -> &str {
        self.0.split(' ').next().unwrap()
    }

    fn values(&self, name: &str) -> Vec<&str> {
        self.rows(name).into_iter().flat_map(|row| row.split(',')).map(str::trim).collect()
    }

    fn branch(&self) -> &str {
        self.values("Via")[0].split(';').find_map(|piece| piece.strip_prefix("branch=")).unwrap()
    }

    #[track_caller]
    fn swap(&self, from: &str, to: &str) -> Sip {
        assert!(self.0.contains(from), "no {from} in\n{}", self.0);
        Sip(self.0.replacen(from, to, 1))
    }

    fn without(&self, name: &str) -> Sip {
        Sip(self.0.split_inclusive('\n').filter(|line| !line.starts_with(&format!("{name}:"))).collect())
    }

    fn add(&self, name: &str, value: &str) -> Sip {
        self.swap("\r\n", &format!("\r\n{name}: {value}\r\n"))
    }

    fn set(&self, name: &str, value: &str) -> Sip {
        self.swap(&format!("\n{name}: {}\r", self.header(name)), &format!("\n{name}: {value}\r"))
    }

    fn with_body(&self, body: &str) -> Sip {
        Sip(self.set("Content-Length", &body.len().to_string()).0 + body)
    }

    fn over_tcp(&self) -> Sip {
        self.swap("SIP/2.0/UDP", "SIP/2.0/TCP")
    }

    fn response(&self, status: &str) -> Sip {
        self.reply(status, "callee", "", "")
    }

    fn sibling(&self, method: &str) -> Sip {
        self.swap("INVITE", method).set("CSeq", &self.header("CSeq").replace("INVITE", method))
    }

    fn ack(&self, refusal: &Sip) -> Sip {
        self.sibling("ACK").set("To", refusal.header("To"))
    }
}

/// A request of the caller's in the dialog that `answer` has set up.
fn in_dialog(rig: &Rig, answer: &Sip, method: &str, number: u32) -> Sip {
    let request = rig.request_for(method, &format!("sip:{}", rig.callee.address));
    let copied =
        ["To", "Call-ID"].iter().fold(request, |request, name| request.set(name, answer.header(name)));
    copied.set("CSeq", &format!("{number} {method}"))
}

fn unique() -> usize {
    static NEXT: AtomicUsize = AtomicUsize::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}
