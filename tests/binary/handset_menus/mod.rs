//! What a switch in a phone's menu does to calls, and what the menu then shows.

mod dormant;
mod personal;
mod phone;
mod requests;
mod upgrade;
mod video;

use serde_json::Value;

use crate::harness::{ALICE, Response, Server, node, rule};
use phone::{Phone, Switch};

const INCOMING: &str = "incoming-communication-barring";
const OUTGOING: &str = "outgoing-communication-barring";
const DIVERSION: &str = "communication-diversion";
const OFF: &str = "<rule-deactivated/>";
const FRIEND: &str = "tel:+15550108888";
const STRANGER: &str = "tel:+15550109999";

const ALL_INCOMING: Switch = Switch { service: INCOMING, condition: None, video: false };
const ALL_OUTGOING: Switch = Switch { service: OUTGOING, ..ALL_INCOMING };
const FORWARD_ALL: Switch = Switch { service: DIVERSION, ..ALL_INCOMING };

/// The default profile of release 0.1, which has no video rules.
const OLD_PROFILE: &str = include_str!("../../../src/simservs/default_profile_0.1.xml");

/// Whether a call between Alice and `other` is barred.
fn is_barred(server: &Server, service: &str, other: &str, video: bool) -> bool {
    let (case, from, to) = if service == OUTGOING { ("orig", ALICE, other) } else { ("term", other, ALICE) };
    let video = if video { "m=video 4002 RTP/AVP 31\n" } else { "" };
    let invite = format!(
        "INVITE {to} SIP/2.0\nP-Served-User: <{ALICE}>;sescase={case}\nP-Asserted-Identity: <{from}>\n\
         Content-Type: application/sdp\n\nv=0\nm=audio 4000 RTP/AVP 0\n{video}"
    );
    server.evaluate("", &invite)["action"] == "reject"
}

/// Whether a voice call from the friend, and one from a stranger, are barred.
fn barred_callers(server: &Server) -> [bool; 2] {
    [FRIEND, STRANGER].map(|caller| is_barred(server, INCOMING, caller, false))
}

/// Whether a voice call, and a video call, are barred.
fn barred_media(server: &Server, service: &str) -> [bool; 2] {
    [false, true].map(|video| is_barred(server, service, STRANGER, video))
}

fn about_friend(allow: bool) -> String {
    rule("friend", &format!(r#"<cp:identity><cp:one id="{FRIEND}"/></cp:identity>"#), allow)
}

fn rule_in(service: &str, id: &str) -> String {
    format!(r#"{service}/cp:ruleset/cp:rule[@id="{id}"]"#)
}

/// A PUT by an app, which is no handset.
fn put(server: &Server, selector: &str, body: &str) -> Response {
    server.ut(ALICE, "PUT", &node(ALICE, selector), body)
}

/// `document` with `rule` as the last one of `service`.
fn with_last(document: &str, service: &str, rule: &str) -> String {
    let end = document[..document.find(&format!("</{service}>")).unwrap()].rfind("</cp:ruleset>").unwrap();
    [&document[..end], rule, &document[end..]].concat()
}

/// The repairs of the last Ut request.
fn repairs(server: &Server) -> Value {
    server.log().into_iter().rfind(|line| line["message"] == "ut request").unwrap()["repairs"].clone()
}
