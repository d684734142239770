//! Every kind of credential, and what it proves.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, SocketAddr};

use socket2::{Domain, Socket, Type};

use super::routes::Needs;
use super::ut_token;
use crate::harness::{ALICE_TEL, Digest, Response, Server, document, send, wait_until};

pub const BOB: &str = "tel:+15550100002";
pub const PROXY: Ipv4Addr = Ipv4Addr::new(127, 0, 0, 2);

pub struct Credential {
    pub name: &'static str,
    pub proves: Proves,
    form: Form,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Proves {
    Nothing,
    Scope(&'static str),
    /// A subscriber, by a way that only the Ut listener has.
    User(&'static str),
    /// A subscriber, by a token, which the operator's listener can read too.
    App(&'static str),
}

enum Form {
    /// Lines of headers.
    Plain(String),
    /// The same, sent from the address of the proxy.
    Proxied(String),
    Digest(&'static str, &'static str),
}

/// The last is the one that can revoke the others.
pub fn all(server: &Server) -> Vec<Credential> {
    let bearer = |token: &str| Form::Plain(format!("Authorization: Bearer {token}\r\n"));
    let mighty = |server: &Server, ttl| {
        server.token(&["--scope", "provision,evaluate,mcid,backup,ut", "--subject", ALICE_TEL, "--ttl", ttl])
    };
    let ask = |method, route, token: &str| {
        send(server.admin, method, route, &[("Authorization", &format!("Bearer {token}"))], "")
    };
    let revoked = mighty(server, "1h");
    ask("POST", "/api/v1/tokens/revoke", &revoked).expect(204);
    let (expired, good, foreign) =
        (mighty(server, "1s"), mighty(server, "1h"), mighty(&Server::embedded(""), "1h"));
    wait_until("the token to expire", || ask("GET", "/api/v1/session", &expired).body.contains("expired"));

    let asserted = |identity| format!("X-3GPP-Asserted-Identity: \"{identity}\"\r\n");
    let forged = format!(
        "{}X-XCAP-Asserted-Identity: {ALICE_TEL}\r\nX-MSISDN: 15550100001\r\nX-3GPP-Intended-Identity: {ALICE_TEL}\r\n\
         X-Forwarded-For: {PROXY}\r\nForwarded: for={PROXY}\r\nX-Real-IP: {PROXY}\r\n",
        asserted(ALICE_TEL)
    );
    let bobs = ut_token(server, BOB);
    let bob_as_alice = format!("Authorization: Bearer {bobs}\r\n{}", asserted(ALICE_TEL));
    let kinds = [
        ("none", Proves::Nothing, Form::Plain(String::new())),
        ("none, through the proxy", Proves::Nothing, Form::Proxied(String::new())),
        ("an expired token", Proves::Nothing, bearer(&expired)),
        ("a revoked token", Proves::Nothing, bearer(&revoked)),
        ("another server's token", Proves::Nothing, bearer(&foreign)),
        ("a token without its signature", Proves::Nothing, bearer(&good[..=good.rfind('.').unwrap()])),
        ("a token in a cookie", Proves::Nothing, Form::Plain(format!("Cookie: token={good}\r\n"))),
        ("forged proxy headers", Proves::Nothing, Form::Plain(forged)),
        (
            "alice:secret by Basic",
            Proves::Nothing,
            Form::Plain("Authorization: Basic YWxpY2U6c2VjcmV0\r\n".into()),
        ),
        ("Alice's name with Bob's password", Proves::Nothing, Form::Digest("alice", "other")),
        ("Alice by Digest", Proves::User(ALICE_TEL), Form::Digest("alice", "secret")),
        ("Alice by the proxy", Proves::User(ALICE_TEL), Form::Proxied(asserted(ALICE_TEL))),
        ("Alice by the gateway", Proves::User(ALICE_TEL), Form::Proxied("X-MSISDN: 15550100001\r\n".into())),
        ("Alice by a token", Proves::App(ALICE_TEL), bearer(&ut_token(server, ALICE_TEL))),
        ("Bob by Digest", Proves::User(BOB), Form::Digest("bob", "other")),
        ("Bob by the proxy", Proves::User(BOB), Form::Proxied(asserted(BOB))),
        ("Bob by a token", Proves::App(BOB), bearer(&bobs)),
        ("Bob with a forged header", Proves::App(BOB), Form::Plain(bob_as_alice)),
    ];
    // With Alice as their subject, only the scope keeps these out of Ut.
    let scopes = ["read", "evaluate", "mcid", "backup", "provision"].map(|scope| {
        (scope, Proves::Scope(scope), bearer(&server.token(&["--scope", scope, "--subject", ALICE_TEL])))
    });
    kinds.into_iter().chain(scopes).map(|(name, proves, form)| Credential { name, proves, form }).collect()
}

impl Proves {
    /// The status with which the holder is turned away, if they are.
    pub fn refusal(self, needs: Needs) -> Option<u16> {
        match (needs, self) {
            (Needs::Nothing, _)
            | (Needs::Operator, Self::Scope(_))
            | (Needs::Scope("read"), Self::Scope("provision"))
            | (Needs::User, Self::User(_) | Self::App(_)) => None,
            (Needs::Scope(needed), Self::Scope(held)) => (needed != held).then_some(403),
            (Needs::Owner, Self::User(who) | Self::App(who)) => (who != ALICE_TEL).then_some(403),
            (Needs::Operator | Needs::Scope(_), Self::App(_)) => Some(403),
            _ => Some(401),
        }
    }
}

impl Credential {
    /// Sends a request to `listener` from this credential's address. The answer's body may be binary.
    pub fn present(
        &self,
        server: &Server,
        listener: SocketAddr,
        method: &str,
        target: &str,
        body: &str,
    ) -> Response {
        let (source, headers) = match &self.form {
            Form::Plain(headers) => (Ipv4Addr::LOCALHOST, headers.clone()),
            Form::Proxied(headers) => (PROXY, headers.clone()),
            Form::Digest(name, password) => {
                let challenge = send(server.ut, "GET", &document(ALICE_TEL), &[], "");
                let answer =
                    Digest::answering(&challenge, name, password).authorization(method, target, body);
                (Ipv4Addr::LOCALHOST, format!("Authorization: {answer}\r\n"))
            }
        };
        let media_type = match target {
            _ if target.contains("/~~/") => "",
            _ if target.starts_with("/simservs") => "Content-Type: application/vnd.etsi.simservs+xml\r\n",
            _ if target.starts_with("/resource-lists") => "Content-Type: application/resource-lists+xml\r\n",
            _ => "",
        };
        let mut socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
        socket.bind(&SocketAddr::from((source, 0)).into()).unwrap();
        socket.connect(&listener.into()).unwrap();
        socket.set_read_timeout(Some(std::time::Duration::from_secs(120))).unwrap();
        let head = format!(
            "{method} {target} HTTP/1.1\r\nHost: {listener}\r\nConnection: close\r\n{media_type}{headers}"
        );
        socket.write_all(format!("{head}Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes()).unwrap();
        let mut answer = Vec::new();
        socket.read_to_end(&mut answer).unwrap();
        Response::parse(&String::from_utf8_lossy(&answer))
    }
}
