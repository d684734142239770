//! Plays calls and registrations through the server.

use super::Rig;
use crate::harness::{ALICE_TEL, Peer, Sip};

/// An INVITE that has reached the callee's side.
pub struct Call<'r> {
    rig: &'r Rig,
    sent: Sip,
    pub arrived: Sip,
}

impl Rig {
    /// `extra` is further header lines.
    pub fn incoming(&self, from: &str, extra: &str) -> Sip {
        self.invite(from, ALICE_TEL, &format!("P-Served-User: <{ALICE_TEL}>;sescase=term\n{extra}"), "")
    }

    pub fn outgoing(&self, to: &str, extra: &str) -> Sip {
        self.invite(ALICE_TEL, to, &format!("P-Served-User: <{ALICE_TEL}>;sescase=orig\n{extra}"), "")
    }

    pub fn invite(&self, from: &str, to: &str, extra: &str, body: &str) -> Sip {
        let head = format!(
            "INVITE {to} SIP/2.0
             {}
             Route: <sip:{};lr>, <sip:{};lr>
             From: <{from}>;tag=caller
             To: <{to}>
             Call-ID: call-{}
             CSeq: 1 INVITE
             Contact: <sip:{}>
             P-Asserted-Identity: <{from}>
             {extra}",
            self.hop(),
            self.server.sip.unwrap(),
            self.callee.address(),
            self.unique(),
            self.caller.address()
        );
        Sip::new(&head, body)
    }

    /// `request` as the S-CSCF sends it to the server once more, for this served user.
    pub fn next_pass(&self, request: &Sip, served: &str) -> Sip {
        let is_kept = |line: &&str| {
            let own = ["Via:", "Max-Forwards:", "Route:", "P-Served-User:", "Content-Length:"];
            !own.iter().any(|name| line.starts_with(name))
        };
        let kept = request.0.lines().skip(1).filter(is_kept).collect::<Vec<_>>().join("\n");
        let route =
            format!("Route: <sip:{};lr>, <sip:{};lr>", self.server.sip.unwrap(), self.callee.address());
        let (first, hop) = (request.first_line(), self.hop());
        Sip::new(&format!("{first}\n{hop}\n{route}\nP-Served-User: {served}\n{kept}"), "")
    }

    pub fn ring(&self, invite: Sip) -> Call<'_> {
        self.caller.send(&invite);
        Call { rig: self, arrived: next(&self.callee, &invite, "INVITE"), sent: invite }
    }

    /// The server itself refuses this INVITE.
    #[track_caller]
    pub fn expect_refusal(&self, invite: &Sip, status: &str) {
        self.caller.send(invite);
        self.acknowledge(invite, status);
    }

    /// A third-party REGISTER for Alice. With `instance`, it holds the device's own.
    pub fn register(&self, token: &str, instance: Option<&str>) {
        let register = |hop: &str, contact: &str, body: &str| {
            let head = format!(
                "REGISTER sip:{} SIP/2.0
                 {hop}
                 From: <{ALICE_TEL}>;tag=1
                 To: <{ALICE_TEL}>
                 Call-ID: register-{}
                 CSeq: 1 REGISTER
                 Expires: 3600
                 Contact: <sip:{}>;{contact}",
                self.server.sip.unwrap(),
                self.unique(),
                self.caller.address()
            );
            Sip::new(&head, body)
        };
        let own = instance.map(|id| register(&self.hop(), &format!("+sip.instance=\"<{id}>\""), "").0);
        let media_type = if own.is_some() { "Content-Type: message/sip" } else { "" };
        let contact = format!("+g.3gpp.registration-token=\"{token}\"\n{media_type}");
        let request = register(&self.hop(), &contact, &own.unwrap_or_default());
        self.caller.send(&request);
        next(&self.caller, &request, "SIP/2.0 200");
    }

    fn hop(&self) -> String {
        self.hop_from(&self.caller)
    }

    fn hop_from(&self, peer: &Peer) -> String {
        format!("Via: SIP/2.0/UDP {};branch=z9hG4bK{}\nMax-Forwards: 70", peer.address(), self.unique())
    }

    #[track_caller]
    fn acknowledge(&self, invite: &Sip, status: &str) {
        let refusal = next(&self.caller, invite, &format!("SIP/2.0 {status}"));
        self.caller.send(&sibling(invite, "ACK", refusal.header("To"), ""));
    }
}

impl Call<'_> {
    /// The next branch of a call that the server has forked.
    pub fn other_branch(&self) -> Self {
        Self { rig: self.rig, sent: self.sent.clone(), arrived: next(&self.rig.callee, &self.sent, "INVITE") }
    }

    /// A response that the caller gets too.
    #[track_caller]
    pub fn respond(&self, status: &str, extra: &str) -> Sip {
        let contact = format!("Contact: <sip:{}>\n{extra}", self.rig.callee.address());
        self.rig.callee.send(&self.arrived.reply(status, "callee", &contact, ""));
        next(&self.rig.caller, &self.sent, &format!("SIP/2.0 {status}"))
    }

    #[track_caller]
    pub fn refuse(&self, status: &str) {
        self.refuse_branch(status);
        self.rig.acknowledge(&self.sent, status);
    }

    /// A refusal that the caller may never see.
    pub fn refuse_branch(&self, status: &str) {
        self.rig.callee.send(&self.arrived.reply(status, "callee", "", ""));
    }

    /// The call rings, and the caller cancels it.
    pub fn cancel(&self, extra: &str) {
        self.respond("180 Ringing", "");
        self.rig.caller.send(&sibling(&self.sent, "CANCEL", self.sent.header("To"), extra));
        let cancel = next(&self.rig.callee, &self.sent, "CANCEL");
        self.rig.callee.send(&cancel.reply("200 OK", "callee", "", ""));
        self.refuse("487 Request Terminated");
    }

    /// The callee answers with these further headers, and the caller hangs up.
    pub fn talk(&self, extra: &str) {
        self.hang_up(&self.answer(extra));
    }

    pub fn answer(&self, extra: &str) -> Sip {
        let answer = self.respond("200 OK", extra);
        self.in_dialog(&answer, "ACK", 1);
        answer
    }

    fn hang_up(&self, answer: &Sip) {
        self.rig.callee.send(&self.in_dialog(answer, "BYE", 2).reply("200 OK", "", "", ""));
        next(&self.rig.caller, &self.sent, "SIP/2.0 200");
    }

    pub fn callee_hangs_up(&self, answer: &Sip) {
        let Rig { caller, callee, .. } = self.rig;
        let head = format!(
            "BYE sip:{} SIP/2.0\n{}\nRoute: {}\nFrom: {}\nTo: {}\nCall-ID: {}\nCSeq: 1 BYE",
            caller.address(),
            self.rig.hop_from(callee),
            answer.header("Record-Route"),
            answer.header("To"),
            answer.header("From"),
            answer.header("Call-ID")
        );
        callee.send(&Sip::new(&head, ""));
        caller.send(&next(caller, answer, "BYE").reply("200 OK", "", "", ""));
        next(callee, answer, "SIP/2.0 200");
    }

    /// Sends a request of the caller's, and returns it as the callee gets it.
    fn in_dialog(&self, answer: &Sip, method: &str, number: u32) -> Sip {
        let copied =
            ["From", "To", "Call-ID"].map(|name| format!("{name}: {}\n", answer.header(name))).concat();
        let (target, hop, route) = (self.rig.callee.address(), self.rig.hop(), answer.header("Record-Route"));
        let head =
            format!("{method} sip:{target} SIP/2.0\n{hop}\nRoute: {route}\n{copied}CSeq: {number} {method}");
        self.rig.caller.send(&Sip::new(&head, ""));
        next(&self.rig.callee, &self.sent, method)
    }
}

/// The header in which the S-CSCF names a registration (TS 24.174 A.3.2).
pub fn feature_caps(token: &str) -> String {
    format!("Feature-Caps: *;+g.3gpp.registration-token=\"{token}\"")
}

/// The next message in the call of `request` that starts with `start`.
#[track_caller]
pub fn next(peer: &Peer, request: &Sip, start: &str) -> Sip {
    loop {
        let message = peer.receive();
        if message.header("Call-ID") == request.header("Call-ID") && message.0.starts_with(start) {
            return message;
        }
    }
}

/// A CANCEL, or the ACK of a refusal.
fn sibling(invite: &Sip, method: &str, to: &str, extra: &str) -> Sip {
    let names = ["Via", "Max-Forwards", "Route", "From", "Call-ID"];
    let copied = names.map(|name| format!("{name}: {}\n", invite.header(name))).concat();
    let first = invite.first_line().replacen("INVITE", method, 1);
    Sip::new(&format!("{first}\n{copied}To: {to}\nCSeq: 1 {method}\n{extra}"), "")
}
