//! The services on live SIP, in the details that the sipp scenarios leave out.
//!
//! Alice is the served user, and a delegate of the office. Bob and Carol are no subscribers.

mod accounting;
mod added_media;
mod barring;
mod block_rights;
mod blocking;
mod blocklist;
mod dial_codes;
mod forwarding;
mod grants;
mod hidden;
mod kamailio;
mod multi_identity;
mod network;
mod registration;
mod sides;
mod stir;
mod suspension;
mod transfers;
mod unknown_dialogs;

use serde_json::{Value, json};

use crate::harness::{ALICE, ALICE_TEL, Response, Sip, node};
use network::{Call, Network, PASSES, status};

const BOB: &str = "tel:+12125550102";
const CAROL: &str = "tel:+12125550103";
const OFFICE: &str = "tel:+15550100900";
const PASSWORD: &str = "7391";

/// The headers of a caller whom the network vouches for.
fn from(caller: &str) -> String {
    format!("From: <{caller}>;tag=caller\nP-Asserted-Identity: <{caller}>\n")
}

/// The same for one who hides (RFC 3323 4.1.1.3, RFC 3325 7).
fn withheld(caller: &str) -> String {
    format!(
        "From: <sip:anonymous@anonymous.invalid>;tag=caller\nP-Asserted-Identity: <{caller}>\nPrivacy: id\n"
    )
}

fn from_alice() -> String {
    format!("{}P-Served-User: <{ALICE}>;sescase=orig\n", from(ALICE_TEL))
}

/// Alice's call as the office, on its pass through the office's services (TS 24.174 A.2.2).
fn from_alice_as_office() -> String {
    format!("{}Additional-Identity: <{OFFICE}>\nP-Served-User: <{OFFICE}>\n", from(ALICE_TEL))
}

fn dialstring(code: &str) -> String {
    format!("sip:{};phone-context=ims.example.net@ims.example.net;user=dialstring", code.replace('#', "%23"))
}

fn sdp(owner: &str, medium: &str) -> String {
    format!(
        "v=0\no={owner} 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\nm={medium} 4000 RTP/AVP 0\n"
    )
}

#[track_caller]
fn assert_lacks(message: &Sip, secret: &str) {
    assert!(!message.0.contains(secret), "{secret} is in\n{}", message.0);
}

/// What the stories have in common.
impl Network {
    fn with_office(settings: &str) -> Self {
        let net = Self::start(settings);
        let delegated = json!({"delegated": [{"identity": ALICE_TEL}]});
        net.server.provision("office", json!({"identities": [OFFICE], "multi_identity": delegated}));
        net.server.patch("alice", json!({"multi_identity": {"shared": [{"identity": OFFICE}]}}));
        net
    }

    fn with_blocking(settings: &str) -> Self {
        let net = Self::start(settings);
        net.server.patch("alice", json!({"barring": {"dynamic": true}}));
        net
    }

    fn require_password(&self) {
        self.server.patch("alice", json!({"barring": {"control": "password", "password": PASSWORD}}));
    }

    /// Alice switches on a rule of the default profile, over Ut.
    #[track_caller]
    fn bar(&self, rule: &str) {
        let direction = if rule.contains("incoming") { "incoming" } else { "outgoing" };
        let rule =
            format!("{direction}-communication-barring/cp:ruleset/cp:rule[@id=\"call-barring-{rule}\"]");
        let switch = node(ALICE, &format!("{rule}/cp:conditions/rule-deactivated"));
        self.server.ut(ALICE, "DELETE", &switch, "").expect(200);
    }

    /// The verdict on a call to Alice.
    fn incoming(&self, caller: &str) -> u16 {
        self.verdict("INVITE", ALICE_TEL, caller)
    }

    /// The verdict on a call from Alice.
    fn outgoing(&self, target: &str) -> u16 {
        self.verdict("INVITE", target, &from_alice())
    }

    /// The request for the office's own phone, and the one for Alice.
    fn fork(&self, request: &Sip) -> [Sip; 2] {
        let mut branches = [self.send(request), self.next(request)];
        branches.sort_by_key(|branch| branch.first_line().contains(ALICE_TEL));
        branches
    }

    fn dial(&self, code: &str) -> Sip {
        self.send(&self.request("INVITE", &dialstring(code), &from_alice(), ""))
    }

    /// Alice refuses a call with `status` and `extra` headers. Returns what the caller gets.
    fn refuse(&self, caller: &str, status: &str, extra: &str) -> Sip {
        let invite = self.request("INVITE", ALICE_TEL, caller, "");
        self.respond(&invite, &self.forwarded(&invite).reply(status, "callee", extra, ""))
    }

    /// One of Alice's lists, as the operator sees it.
    fn listed(&self, list: &str) -> Vec<Value> {
        let list = self.server.api("GET", &format!("/subscribers/alice/{list}"), "").expect(200).json();
        list["items"].as_array().unwrap().clone()
    }

    /// A Ut request for Alice's block list, or with a `selector` for a node in it.
    fn ut_blocklist(&self, xui: &str, method: &str, selector: &str, body: &str) -> Response {
        let node = if selector.is_empty() { String::new() } else { format!("/~~/blocklist/{selector}") };
        let node = node.replace('[', "%5B").replace(']', "%5D").replace('"', "%22");
        self.server.ut(ALICE, method, &format!("/org.simservd.blocklist/users/{xui}/index{node}"), body)
    }
}

/// Alice's SIP identity, carrying a password.
fn xui(password: &str) -> String {
    ALICE.replace('@', &format!(":{password}@"))
}

fn seconds_between(item: &Value, start: &str, end: &str) -> i64 {
    let [start, end] =
        [start, end].map(|key| item[key].as_str().unwrap().parse::<jiff::Timestamp>().unwrap());
    end.duration_since(start).as_secs()
}
