//! Both ends of one call through the server.

use std::sync::atomic::{AtomicU32, Ordering};

use super::{CALLER, MCID, SDP, SERVICE_URI, SESSION, request};
use crate::harness::{ALICE_TEL, Peer, Server, Sip};

/// One end, and its view of the dialog.
pub struct End {
    pub peer: Peer,
    /// The headers that every request of the dialog has.
    dialog: String,
    target: String,
}

pub struct Call {
    pub caller: End,
    pub alice: End,
    /// As the caller sent it.
    pub invite: Sip,
}

impl End {
    pub fn new(server: &Server) -> Self {
        Self { peer: Peer::new(server.sip.unwrap()), dialog: String::new(), target: String::new() }
    }

    pub fn contact(&self) -> String {
        format!("<sip:phone@{}>", self.peer.address())
    }

    /// Enters the dialog that a received request or response sets up.
    pub fn join(&mut self, message: &Sip) {
        let (from, to) = (message.header("From"), message.header("To"));
        let mut routes: Vec<_> = message.rows("Record-Route").iter().flat_map(|row| row.split(',')).collect();
        let (local, remote) = match message.0.starts_with("SIP/2.0") {
            true => {
                routes.reverse();
                (from.to_owned(), to)
            }
            false => (format!("{to};tag=alice"), from),
        };
        let routes: String = routes.iter().map(|route| format!("Route: {route}\n")).collect();
        self.dialog = format!("{routes}From: {local}\nTo: {remote}\nCall-ID: {}", message.header("Call-ID"));
        self.target = message.header("Contact").split(['<', '>']).nth(1).unwrap().into();
    }

    /// Sends a request in the dialog.
    pub fn send(&self, method: &str, headers: &str, body: &str) -> Sip {
        self.send_numbered(method, fresh(), headers, body)
    }

    pub fn send_numbered(&self, method: &str, number: u32, headers: &str, body: &str) -> Sip {
        let Self { peer, dialog, target } = self;
        let head = format!("{method} {target} SIP/2.0\n{}\n{dialog}\nCSeq: {number} {method}", self.origin());
        let message = Sip::new(&format!("{head}\n{headers}"), body);
        peer.send(&message);
        message
    }

    /// Takes the final response to an INVITE, and acknowledges it.
    #[track_caller]
    pub fn conclude(&self, invite: &Sip, status: u16) -> Sip {
        let response = self.peer.expect(&format!("SIP/2.0 {status}"));
        match status {
            200 => drop(self.send_numbered("ACK", number(invite), "", "")),
            _ => self.peer.send(&in_transaction(invite, "ACK", response.header("To"), "")),
        }
        response
    }

    /// Takes a request and answers it.
    #[track_caller]
    pub fn answer(&self, method: &str, status: &str) -> Sip {
        let request = self.peer.expect(method);
        self.reply(&request, status, "");
        request
    }

    pub fn reply(&self, request: &Sip, status: &str, headers: &str) {
        let has_session = status.starts_with("200") && request.0.starts_with("INVITE");
        let (media_type, body) = if has_session { (SDP, SESSION) } else { ("", "") };
        let headers = format!("Contact: {}\n{headers}\n{media_type}", self.contact());
        self.peer.send(&request.reply(status, "alice", &headers, body));
    }

    pub fn origin(&self) -> String {
        let via = format!("Via: SIP/2.0/UDP {};branch=z9hG4bK-{}", self.peer.address(), fresh());
        format!("{via}\nMax-Forwards: 70\nContact: {}", self.contact())
    }
}

impl Call {
    /// Sends an INVITE for Alice with these further headers.
    pub fn place(server: &Server, headers: &str) -> Self {
        Self::between(server, CALLER, ALICE_TEL, headers)
    }

    pub fn between(server: &Server, from: &str, target: &str, headers: &str) -> Self {
        let (caller, alice) = (End::new(server), End::new(server));
        let head = format!(
            "INVITE {target} SIP/2.0\n{}\nRoute: <sip:{};lr>, <sip:{};lr>\nFrom: <{from}>;tag=caller\n\
             To: <{target}>\nCall-ID: call-{}\nCSeq: 1 INVITE\n{headers}\n{SDP}",
            caller.origin(),
            server.sip.unwrap(),
            alice.peer.address(),
            fresh()
        );
        let invite = Sip::new(&head, SESSION);
        caller.peer.send(&invite);
        Self { caller, alice, invite }
    }

    pub fn id(&self) -> &str {
        self.invite.header("Call-ID")
    }

    /// Alice's phone rings, and the caller hears it. Returns the INVITE as it reached her.
    #[track_caller]
    pub fn ring(&self) -> Sip {
        let invite = self.alice.answer("INVITE", "180 Ringing");
        self.caller.peer.expect("SIP/2.0 180");
        invite
    }

    #[track_caller]
    pub fn answered(self) -> Self {
        let invite = self.ring();
        self.picked_up(&invite)
    }

    #[track_caller]
    pub fn picked_up(self, invite: &Sip) -> Self {
        let call = self.accepted(invite);
        call.caller.send_numbered("ACK", 1, "", "");
        call.alice.peer.expect("ACK");
        call
    }

    /// The caller has the 200, and has not acknowledged it yet.
    #[track_caller]
    pub fn accepted(mut self, invite: &Sip) -> Self {
        self.alice.join(invite);
        self.alice.reply(invite, "200 OK", "");
        self.caller.join(&self.caller.peer.expect("SIP/2.0 200"));
        self
    }

    /// Alice's side ends the call with a final response other than 200.
    #[track_caller]
    pub fn refuse(&self, invite: &Sip, status: u16) {
        self.alice.reply(invite, &format!("{status} No"), "");
        self.alice.peer.expect("ACK");
        self.caller.conclude(&self.invite, status);
    }

    #[track_caller]
    pub fn refused(self, status: u16) -> Self {
        self.refuse(&self.ring(), status);
        self
    }

    #[track_caller]
    pub fn cancelled(self) -> Self {
        self.cancelled_with("")
    }

    #[track_caller]
    pub fn cancelled_with(self, header: &str) -> Self {
        let invite = self.ring();
        self.caller.peer.send(&in_transaction(&self.invite, "CANCEL", self.invite.header("To"), header));
        self.caller.peer.expect("SIP/2.0 200");
        self.alice.answer("CANCEL", "200 OK");
        self.refuse(&invite, 487);
        self
    }

    /// Alice asks for a trace with the bare body, and is answered without the caller.
    #[track_caller]
    pub fn invoke(&self, status: u16) -> Sip {
        self.alice.conclude(&self.alice.send("INVITE", MCID, &request(1)), status)
    }
}

/// A request passes from one end to the other, and is accepted. Returns it as it arrived.
#[track_caller]
pub fn pass(from: &End, to: &End, method: &str, headers: &str, body: &str) -> Sip {
    let sent = from.send(method, headers, body);
    let arrived = to.answer(method, "200 OK");
    assert_eq!(arrived.header("CSeq"), sent.header("CSeq"));
    if method == "INVITE" {
        from.conclude(&sent, 200);
        to.peer.expect("ACK");
    } else {
        from.peer.expect("SIP/2.0 200");
    }
    arrived
}

/// Alice calls the service URI.
#[track_caller]
pub fn dial_service(server: &Server, status: u16) -> Sip {
    let call = Call::between(server, ALICE_TEL, SERVICE_URI, &alice_calls());
    call.caller.peer.expect(&format!("SIP/2.0 {status}"))
}

/// The headers that make a request Alice's own.
pub fn alice_calls() -> String {
    format!("P-Asserted-Identity: <{ALICE_TEL}>\nP-Served-User: <{ALICE_TEL}>;sescase=orig")
}

/// The CANCEL of an INVITE, or the ACK of its failure (RFC 3261 9.1, 17.1.1.3).
pub fn in_transaction(invite: &Sip, method: &str, to: &str, header: &str) -> Sip {
    let copy = |name| invite.rows(name).iter().map(|row| format!("{name}: {row}\n")).collect::<String>();
    let copied = ["Via", "Max-Forwards", "Route", "From", "Call-ID"].map(copy).concat();
    let line = invite.first_line().replacen("INVITE", method, 1);
    Sip::new(&format!("{line}\n{copied}To: {to}\nCSeq: {} {method}\n{header}", number(invite)), "")
}

fn number(request: &Sip) -> u32 {
    request.header("CSeq").split(' ').next().unwrap().parse().unwrap()
}

fn fresh() -> u32 {
    static NEXT: AtomicU32 = AtomicU32::new(2);
    NEXT.fetch_add(1, Ordering::Relaxed)
}
