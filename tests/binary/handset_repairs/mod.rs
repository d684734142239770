//! The dialect layer: what it repairs, what it leaves alone, and what it logs.

mod limits;
mod lossy;
mod table;
mod transport;

use serde_json::Value;

use crate::harness::{ALICE, Response, Server, barring, document, rule, simservs};

const ICB: &str = "incoming-communication-barring";
const CDIV: &str = "communication-diversion";
const TIMER: &str = "<NoReplyTimer>35</NoReplyTimer>";
const FRIEND: &str = r#"<cp:identity><cp:one id="tel:+15550100002"/></cp:identity>"#;
const OFF: &str = "<rule-deactivated/>";
const WAITING_OFF: &str = r#"<communication-waiting active="false"/>"#;

/// A document with something to lose: a timer, a voicemail rule, an allow-list, an attribute.
fn furnished() -> String {
    let incoming = barring("incoming", &(rule("friend", FRIEND, true) + &rule("all", OFF, false)));
    simservs(&format!(
        r#"<communication-waiting active="true"/>{}{}"#,
        diversion(TIMER, &(forwarding("cfb", OFF, "") + &voicemail())),
        incoming.replace(r#"active="true""#, r#"active="true" password-required="false""#)
    ))
}

fn start(settings: &str) -> Server {
    let server = Server::with_alice(settings);
    server.upload("alice", &furnished());
    server
}

fn voicemail() -> String {
    forwarding("cfnrc-vm", "<not-reachable/>", "<target>tel:+15550100800</target>")
}

fn forwarding(id: &str, conditions: &str, children: &str) -> String {
    let children = if children.is_empty() { "<target/>" } else { children };
    let actions = format!("<cp:actions><forward-to>{children}</forward-to></cp:actions>");
    format!(r#"<cp:rule id="{id}"><cp:conditions>{conditions}</cp:conditions>{actions}</cp:rule>"#)
}

fn diversion(timer: &str, rules: &str) -> String {
    format!(r#"<{CDIV} active="true">{timer}<cp:ruleset>{rules}</cp:ruleset></{CDIV}>"#)
}

/// The selector of a rule, below the root element.
fn rule_in(service: &str, id: &str) -> String {
    format!(r#"{service}/cp:ruleset/cp:rule[@id="{id}"]"#)
}

/// The target of a node in Alice's document, with nothing added to the selector.
fn raw(selector: &str) -> String {
    let selector = selector.replace('[', "%5B").replace(']', "%5D").replace('"', "%22");
    format!("{}/~~/{selector}", document(ALICE))
}

fn put(server: &Server, selector: &str, body: &str) -> Response {
    server.ut(ALICE, "PUT", &crate::harness::node(ALICE, selector), body)
}

/// The log line of the last Ut request.
fn logged(server: &Server) -> Value {
    server.log().into_iter().rfind(|line| line["message"] == "ut request").unwrap()
}

fn repairs(server: &Server) -> String {
    logged(server)["repairs"].as_str().unwrap_or_default().to_owned()
}
