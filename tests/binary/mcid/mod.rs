//! Malicious call identification (TS 24.616), from the call to the record. Alice is the served user.

mod annex;
mod call;
mod handed_on;
mod inquiry;
mod last_call;
mod permanent;
mod reading;
mod temporary;
mod whole_call;

use serde_json::{Value, json};

use crate::harness::{ALICE_TEL, Response, Server, send, wait_until};

const CALLER: &str = "tel:+15550100002";
const ASSERTED: &str = "P-Asserted-Identity: <tel:+15550100002>";
const SERVICE_URI: &str = "sip:trace@ims.example.net";
const NAMESPACE: &str = "http://uri.etsi.org/ngn/params/xml/simservs/mcid";
const MCID: &str = "Content-Type: application/vnd.etsi.mcid+xml";
const SDP: &str = "Content-Type: application/sdp";
const MULTIPART: &str = "Content-Type: multipart/mixed;boundary=part";
/// What both sides offer and answer, here and in the scenarios of sipp.
const SESSION: &str =
    "v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\nm=audio 4000 RTP/AVP 0\n";
const ASKS: &str = "mcid.request_missing_identity = true\n";
/// Longer than a peer waits, so whatever arrives has not waited for T_MCID-BYE.
const LONG_HOLD: &str = "mcid.bye_hold = '120s'\n";
const NO_HOLD: &str = "mcid.bye_hold = '0s'\n";
const IDENTITY: &str = "<OrigPartyIdentity>tel:+15550107777</OrigPartyIdentity>\
    <OrigPartyPresentationRestriction>true</OrigPartyPresentationRestriction>\
    <GenericNumber>tel:+15550108888</GenericNumber>\
    <GenericNumberPresentationRestriction>false</GenericNumberPresentationRestriction>";

/// A server on which Alice has MCID in `mode`.
fn serving(mode: &str, settings: &str) -> Server {
    let server = Server::with_alice(&format!("mcid.service_uri = '{SERVICE_URI}'\n{settings}"));
    server.patch("alice", json!({"mcid": mode}));
    server
}

/// A GET by the token of "police", which has the scope `mcid`.
fn read(server: &Server, route: &str) -> Response {
    read_with(server, "mcid", "GET", route)
}

fn read_with(server: &Server, scope: &str, method: &str, route: &str) -> Response {
    let bearer = format!("Bearer {}", server.token(&["--scope", scope, "--subject", "police"]));
    send(server.admin, method, &format!("/api/v1/mcid/{route}"), &[("Authorization", &bearer)], "")
}

#[track_caller]
fn items(server: &Server, route: &str) -> Vec<Value> {
    read(server, route).expect(200).json()["items"].as_array().unwrap().clone()
}

/// One member of every record.
#[track_caller]
fn recorded(server: &Server, member: &str) -> Vec<Value> {
    items(server, "records").iter().map(|record| record[member].clone()).collect()
}

/// Asserts that there is one record, and that it has these members.
#[track_caller]
fn expect_record(server: &Server, members: Value) -> Value {
    let [record] = <[Value; 1]>::try_from(items(server, "records")).expect("exactly one record");
    for (name, value) in members.as_object().unwrap() {
        assert_eq!(record.get(name), Some(value), "{name} in {record:#}");
    }
    record
}

/// The first record's answer from the originating network, which is stored while the call goes on.
fn identity_response(server: &Server) -> Value {
    wait_until("the answer to be stored", || !recorded(server, "identity_response")[0].is_null());
    recorded(server, "identity_response").remove(0)
}

/// What a record holds of `response(1, IDENTITY)`.
fn identified() -> Value {
    json!({
        "mcid_included": true, "holding_provided": false,
        "orig_party_identity": "tel:+15550107777", "orig_party_restricted": true,
        "generic_number": "tel:+15550108888", "generic_number_restricted": false,
    })
}

/// Runs a whole call, and waits until its end is stored. The entry in the call log is written last.
fn settled<T>(server: &Server, call: impl FnOnce() -> T) -> T {
    server.patch("alice", json!({"multi_device": true}));
    let search = format!("/nms/v1/calls/{ALICE_TEL}/objects/operations/search");
    let log = || server.ut(ALICE_TEL, "POST", &search, "").expect(200).body;
    let (before, result) = (log(), call());
    wait_until("the end of the call to be stored", || log() != before);
    result
}

fn request(indicator: u8) -> String {
    format!(
        "<mcid xmlns=\"{NAMESPACE}\"><request><McidRequestIndicator>{indicator}</McidRequestIndicator>\
         <HoldingIndicator>0</HoldingIndicator></request></mcid>"
    )
}

fn response(indicator: u8, identity: &str) -> String {
    format!(
        "<mcid xmlns=\"{NAMESPACE}\"><response><McidResponseIndicator>{indicator}</McidResponseIndicator>\
         <HoldingProvidedIndicator>0</HoldingProvidedIndicator>{identity}</response></mcid>"
    )
}

/// The session of table A.3-19, which differs from the one that was agreed.
fn inactive() -> String {
    SESSION.replace("1 1 IN", "1 2 IN") + "a=inactive\n"
}

fn invocation_with(session: &str) -> String {
    format!("--part\n{SDP}\n\n{session}\n--part\n{MCID}\n\n{}\n--part--\n", request(1))
}
