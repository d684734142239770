//! Control of barring services: by the subscriber, with a password, or by the provider.

mod control;
mod detours;
mod secrecy;
mod sequences;

use serde_json::{Value, json};

use crate::harness::{ALICE, Response, SS, Server, document, node, rule};

const PASSWORD: &str = "7391";
const WRONG: &str = "8264";

const ICB: &str = "incoming-communication-barring";
const OCB: &str = "outgoing-communication-barring";
const MODES: [&str; 2] = ["ut.strict = true", ""];

/// A server on which Alice needs `PASSWORD` to change her barring.
fn guarded(settings: &str) -> Server {
    let server = Server::with_alice(settings);
    guard(&server);
    server
}

fn guard(server: &Server) {
    server.patch("alice", json!({"barring": {"control": "password", "password": PASSWORD}}));
}

/// Alice's SIP identity, carrying a password.
fn xui(password: &str) -> String {
    ALICE.replace('@', &format!(":{password}@"))
}

/// Changes barring whenever it is let through, by adding a rule that is not there yet.
fn add_rule(server: &Server, xui: &str) -> Response {
    let id = format!("r{}", server.stored("alice").len());
    let target = node(xui, &format!("{ICB}/cp:ruleset/cp:rule[@id=\"{id}\"]"));
    server.ut(ALICE, "PUT", &target, &rule(&id, "<anonymous/>", false))
}

fn post(server: &Server, xui: &str, body: &str) -> Response {
    server.ut(ALICE, "POST", &document(xui), body)
}

fn change_to(password: &str) -> String {
    format!(r#"<password-change xmlns="{SS}"><new-password>{password}</new-password></password-change>"#)
}

/// The count of misses and the lock, as the operator sees them.
fn attempts(server: &Server) -> (u64, bool) {
    let barring = &server.api("GET", "/subscribers/alice", "").expect(200).json()["barring"];
    (barring["failed_attempts"].as_u64().unwrap(), barring["locked"].as_bool().unwrap())
}

/// The status with which a call is rejected, or null.
fn verdict(server: &Server, case: &str, other: &str) -> Value {
    let (from, to) = if case == "orig" { (ALICE, other) } else { (other, ALICE) };
    let request = format!(
        "INVITE {to} SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK1\r\nMax-Forwards: 70\r\n\
         From: <{from}>;tag=1\r\nTo: <{to}>\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\n\
         P-Asserted-Identity: <{from}>\r\nP-Served-User: <{ALICE}>;sescase={case}\r\nContent-Length: 0\r\n\r\n"
    );
    server.evaluate("", &request)["status"].clone()
}

fn list_path(xui: &str, name: &str) -> String {
    format!("/resource-lists/users/{xui}/{name}")
}

/// A resource-lists document.
fn lists(content: &str) -> String {
    format!(r#"<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">{content}</resource-lists>"#)
}

fn entry(uri: &str) -> String {
    format!("<entry uri='{uri}'/>")
}

/// The absolute URI of one list in one of Alice's documents.
fn anchor(name: &str, list: &str) -> String {
    format!("http://ims.example.net{}/~~/resource-lists/list%5B@name=%22{list}%22%5D", list_path(ALICE, name))
}

fn on_list(name: &str, list: &str) -> String {
    format!("<ocp:external-list><ocp:entry anc='{}'/></ocp:external-list>", anchor(name, list))
}

/// Callers who are on the barred list, on a list inside it, on one that it includes, named by an
/// `entry-ref` in it, and on none.
const CALLERS: [&str; 5] =
    ["tel:+15550100011", "tel:+15550100012", "tel:+15550100013", "tel:+15550100014", "tel:+15550100015"];

/// Bars all `CALLERS` but the last, and international calls. It needs no password yet.
fn bar_by_lists(server: &Server) {
    let referenced = format!("resource-lists/users/{ALICE}/far/~~/resource-lists/list%5B2%5D/entry%5B1%5D");
    let barred = format!(
        "<list name='barred'>{}<list name='inner'>{}</list><external anchor='{}'/><external anchor='{}'/>\
         <entry-ref ref='{referenced}'/></list><list name='friends'/>",
        entry(CALLERS[0]),
        entry(CALLERS[1]),
        anchor("far", "included"),
        anchor("future", "included"),
    );
    let far = format!("<list name='included'>{}</list><list>{}</list>", entry(CALLERS[2]), entry(CALLERS[3]));
    for (name, content) in [("index", barred), ("far", far)] {
        server.ut(ALICE, "PUT", &list_path(ALICE, name), &lists(&content)).expect(201);
    }
    let listed = rule("listed", &on_list("index", "barred"), false);
    for (service, body) in [(ICB, listed), (OCB, rule("abroad", "<international/>", false))] {
        server.ut(ALICE, "PUT", &node(ALICE, &format!("{service}/cp:ruleset/cp:rule[7]")), &body).expect(201);
    }
    assert_barred(server);
}

/// Asserts the verdicts that [`bar_by_lists`] brings about.
#[track_caller]
fn assert_barred(server: &Server) {
    let incoming = CALLERS.map(|caller| verdict(server, "term", caller));
    let outgoing = ["tel:+442079460000", CALLERS[0]].map(|callee| verdict(server, "orig", callee));
    assert_eq!(json!([incoming, outgoing]), json!([[603, 603, 603, 603, null], [603, null]]));
}
