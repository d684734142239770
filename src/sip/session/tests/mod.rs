//! The services on a virtual clock, with the real proxy and a store in memory.
//!
//! The caller is at port 5001. The core behind us, and so every callee, is at port 5002.

mod announcement;
mod barring;
mod blocking;
mod call_log;
mod concealment;
mod dial_code;
mod diversion;
mod mcid;
mod menu_codes;
mod multi_identity;
mod privacy;
mod random_calls;
mod waiting;

use serde_json::{Value, json};

use crate::services::call_log::LoggedCall;
use crate::sip::Simulation;
use crate::testbed::Testbed;

const CALLER: u16 = 5001;
const CORE: u16 = 5002;

/// The served user. Alice is their delegate, and a subscriber too.
const OFFICE: &str = "tel:+15550100900";
const ALICE: &str = "tel:+15550100001";
/// No subscribers.
const BOB: &str = "tel:+12125550102";
const CAROL: &str = "tel:+12125550103";
const DAVE: &str = "tel:+12125550104";
const ABROAD: &str = "tel:+33199001234";

const SDP: &str = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nt=0 0\r\nm=audio 4000 RTP/AVP 0\r\n";
const VIDEO: &str = "m=video 4002 RTP/AVP 96\r\n";
const BLOCK: &str = "Reason: SIP;cause=603;text=\"pest\"\r\n";
const MCID: &str = "Content-Type: application/vnd.etsi.mcid+xml\r\n";
const INVOKE: &str = "<m:mcid xmlns:m='http://uri.etsi.org/ngn/params/xml/simservs/mcid'><m:request>\
    <m:McidRequestIndicator>1</m:McidRequestIndicator><m:HoldingIndicator>0</m:HoldingIndicator></m:request></m:mcid>";

fn testbed(settings: &str) -> Testbed {
    let alice = json!({"identities": [ALICE], "multi_identity": {"shared": [{"identity": OFFICE}]}});
    let office = json!({"identities": [OFFICE]});
    let provisioning =
        format!("PUT /api/v1/subscribers/alice\n\n{alice}\n---\nPUT /api/v1/subscribers/office\n\n{office}");
    Testbed::with(&format!("mcid.service_uri = 'sip:mcid@ims.example.net'\n{settings}"), &provisioning)
}

struct Rig<'a> {
    testbed: &'a Testbed,
    sim: Simulation<'a>,
    count: u32,
}

/// One end's view of a dialog (RFC 3261 12.1).
#[derive(Debug, Clone)]
struct End {
    port: u16,
    target: String,
    route: String,
    from: String,
    to: String,
    call_id: String,
}

impl<'a> Rig<'a> {
    /// `office` is a patch for that subscriber.
    fn new(testbed: &'a Testbed, office: Value) -> Self {
        let rig = Self { testbed, sim: testbed.simulation(), count: 1 };
        rig.api("PATCH", "subscribers/office", &office.to_string());
        rig
    }

    #[track_caller]
    fn api(&self, method: &str, route: &str, body: &str) -> String {
        let (status, body) =
            self.testbed.http(format!("{method} /api/v1/{route}\n\n{body}").as_bytes()).unwrap();
        assert!(status < 300, "{status} {body}");
        body
    }

    /// Gives the office a document with these services.
    #[track_caller]
    fn upload(&self, services: &str) {
        let document = format!(
            "<simservs xmlns='http://uri.etsi.org/ngn/params/xml/simservs/xcap' \
             xmlns:cp='urn:ietf:params:xml:ns:common-policy'>{services}</simservs>"
        );
        self.api("PUT", "subscribers/office/simservs", &document);
    }

    /// One member of each item of a list of the operator API.
    fn listed(&self, route: &str, member: &str) -> Vec<Value> {
        let list: Value = serde_json::from_str(&self.api("GET", route, "")).unwrap();
        list["items"].as_array().unwrap().iter().map(|item| item[member].clone()).collect()
    }

    fn traced(&self) -> Vec<Value> {
        self.listed("mcid/records", "call_id")
    }

    fn blocked(&self) -> Vec<Value> {
        self.listed("subscribers/office/blocklist", "identities").iter().map(|list| list[0].clone()).collect()
    }

    fn logged(&self) -> Vec<LoggedCall> {
        let (id, now) = ("office".parse().unwrap(), jiff::Timestamp::now());
        let log = self.testbed.runtime.block_on(self.testbed.calls.call_log(&id, now)).unwrap();
        log.entries().iter().map(|entry| entry.call.clone()).collect()
    }

    /// Sends a first request, and returns it. `headers` include From.
    fn send(&mut self, method: &str, target: &str, headers: &str, body: &str) -> String {
        self.count += 1;
        let head = format!(
            "{method} {target} SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1:5001;branch=z9hG4bK{0}\r\n\
             Route: <sip:127.0.0.1:5060;lr>, <sip:127.0.0.1:5002;lr>\r\nMax-Forwards: 70\r\n\
             To: <{target}>\r\nCall-ID: call-{0}\r\nCSeq: 1 {method}\r\n{headers}",
            self.count
        );
        let contact = if headers.contains("Contact:") { "" } else { "Contact: <sip:ua@127.0.0.1:5001>\r\n" };
        let request = message(&format!("{head}{contact}"), body);
        self.sim.receive(CALLER, &request);
        request
    }

    /// Calls the office. Returns the INVITE as it is sent, and as it reaches the office's phone.
    fn call(&mut self, headers: &str) -> [String; 2] {
        let invite = self.send("INVITE", OFFICE, headers, SDP);
        [invite, self.last(CORE, &format!("INVITE {OFFICE}"))]
    }

    /// The office answers a call from `caller`. Returns the ends of the caller and the office.
    fn answered(&mut self, caller: &str) -> [End; 2] {
        let [_, arrived] = self.call(&from(caller));
        self.reply(&arrived, 180, "", "");
        self.pick_up(&arrived, "")
    }

    fn pick_up(&mut self, arrived: &str, extra: &str) -> [End; 2] {
        self.reply(arrived, 200, extra, &SDP.replace("4000", "5000"));
        let caller = End::of_caller(&self.last(CALLER, "SIP/2.0 200"));
        self.sim.receive(CALLER, &caller.request("ACK", 1, "", ""));
        [caller, End::of_callee(arrived, "callee")]
    }

    /// The office dials a code, or the service URI. Returns the status that it gets.
    fn dial(&mut self, uri: &str) -> u16 {
        self.send("INVITE", uri, &originating(OFFICE), SDP);
        status(&self.last(CALLER, "SIP/2.0"))
    }

    fn cancel(&mut self, invite: &str, extra: &str) {
        let (head, _) = invite.split_once("Content-Type").unwrap();
        self.sim.receive(CALLER, &message(&format!("{}{extra}", head.replace("INVITE", "CANCEL")), ""));
    }

    /// Sends a request in a dialog, and returns it.
    fn request(&mut self, end: &End, method: &str, extra: &str, body: &str) -> String {
        self.count += 1;
        let request = end.request(method, self.count, extra, body);
        self.sim.receive(end.port, &request);
        request
    }

    fn reply(&mut self, request: &str, status: u16, extra: &str, body: &str) {
        self.sim.receive(CORE, &response(request, status, "callee", extra, body));
    }

    /// What `port` has been sent that starts with `start`.
    fn got(&self, port: u16, start: &str) -> Vec<String> {
        let sent = self.sim.sent.iter().filter(|sent| sent.port == port && sent.text.starts_with(start));
        sent.map(|sent| sent.text.clone()).collect()
    }

    #[track_caller]
    fn last(&self, port: u16, start: &str) -> String {
        self.got(port, start).pop().unwrap_or_else(|| panic!("{port} got no {start} in {:#?}", self.sim.sent))
    }

    /// The first INVITEs that have reached the core, without their retransmissions.
    fn branches(&self) -> Vec<String> {
        let mut branches = Vec::new();
        for invite in self.got(CORE, "INVITE") {
            if !header(&invite, "To").contains(";tag=") && !branches.contains(&invite) {
                branches.push(invite);
            }
        }
        branches
    }

    /// The Request-URI of each of them.
    fn targets(&self) -> Vec<String> {
        self.branches().iter().map(|invite| request_uri(invite).to_owned()).collect()
    }

    /// The INVITE of the latest diverted leg.
    #[track_caller]
    fn diverted(&self) -> String {
        let leg = self.branches().into_iter().rfind(|invite| request_uri(invite).contains(";cause="));
        leg.unwrap_or_else(|| panic!("nothing is diverted in {:#?}", self.sim.sent))
    }

    /// The statuses that the caller's INVITEs have had, without 100 and retransmissions.
    fn statuses(&self) -> Vec<u16> {
        let mut responses = Vec::new();
        for response in self.got(CALLER, "SIP/2.0") {
            if header(&response, "CSeq") == "1 INVITE" && !responses.contains(&response) {
                responses.push(response);
            }
        }
        responses.iter().map(|response| status(response)).filter(|status| *status != 100).collect()
    }

    /// Fails if a message to `port` holds the national digits of `number`.
    #[track_caller]
    fn assert_never_told(&self, port: u16, number: &str) {
        for text in self.got(port, "") {
            assert!(!text.contains(&number["tel:+1".len()..]), "{number} has reached {port}:\n{text}");
        }
    }

    /// When, in milliseconds.
    fn times(&self, port: u16, start: &str) -> Vec<u128> {
        let sent = self.sim.sent.iter().filter(|sent| sent.port == port && sent.text.starts_with(start));
        sent.map(|sent| sent.at.as_millis()).collect()
    }
}

impl End {
    fn of_caller(response: &str) -> Self {
        Self::new(CALLER, response, header(response, "From"), header(response, "To"))
    }

    fn of_callee(invite: &str, tag: &str) -> Self {
        Self::new(CORE, invite, format!("{};tag={tag}", header(invite, "To")), header(invite, "From"))
    }

    fn new(port: u16, message: &str, from: String, to: String) -> Self {
        let target =
            header(message, "Contact").split(['<', '>']).nth(1).unwrap_or("sip:127.0.0.1:9").to_owned();
        Self {
            port,
            target,
            route: header(message, "Record-Route"),
            from,
            to,
            call_id: header(message, "Call-ID"),
        }
    }

    fn request(&self, method: &str, number: u32, extra: &str, body: &str) -> String {
        let Self { port, target, route, from, to, call_id } = self;
        let route = if route.is_empty() { String::new() } else { format!("Route: {route}\r\n") };
        let head = format!(
            "{method} {target} SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1:{port};branch=z9hG4bK{method}{number}{call_id}\r\n\
             {route}From: {from}\r\nTo: {to}\r\nCall-ID: {call_id}\r\nCSeq: {number} {method}\r\n{extra}"
        );
        message(&head, body)
    }
}

fn from(caller: &str) -> String {
    format!("From: <{caller}>;tag=caller\r\nP-Asserted-Identity: <{caller}>\r\n")
}

fn withheld(caller: &str) -> String {
    format!(
        "From: <sip:anonymous@anonymous.invalid>;tag=caller\r\nP-Asserted-Identity: <{caller}>\r\nPrivacy: id\r\n"
    )
}

fn originating(caller: &str) -> String {
    format!("{}P-Served-User: <{caller}>;sescase=orig\r\n", from(caller))
}

/// Alice's call under the office's identity, on the office's pass.
fn as_office() -> String {
    format!("{}Additional-Identity: <{OFFICE}>\r\nP-Served-User: <{OFFICE}>;sescase=orig\r\n", from(ALICE))
}

fn code(keys: &str) -> String {
    format!("sip:{};phone-context=ims.example.net@ims.example.net;user=dialstring", keys.replace('#', "%23"))
}

/// A barring service with one rule for each of `conditions`.
fn bars(direction: &str, conditions: &[&str]) -> String {
    let rule = |(number, conditions)| {
        format!(
            "<cp:rule id='{direction}{number}'><cp:conditions>{conditions}</cp:conditions>\
             <cp:actions><allow>false</allow></cp:actions></cp:rule>"
        )
    };
    let rules: String = conditions.iter().enumerate().map(rule).collect();
    format!(
        "<{direction}-communication-barring><cp:ruleset>{rules}</cp:ruleset></{direction}-communication-barring>"
    )
}

/// Diversion with a no-reply timer of 5 s, and a rule for each pair of conditions and actions.
fn diversion(rules: &[(&str, String)]) -> String {
    let rule = |(number, (conditions, actions)): (usize, &(&str, String))| {
        format!(
            "<cp:rule id='forward{number}'><cp:conditions>{conditions}</cp:conditions>\
             <cp:actions>{actions}</cp:actions></cp:rule>"
        )
    };
    let rules: String = rules.iter().enumerate().map(rule).collect();
    format!(
        "<communication-diversion active='true'><NoReplyTimer>5</NoReplyTimer>\
         <cp:ruleset>{rules}</cp:ruleset></communication-diversion>"
    )
}

fn forward_to(target: &str) -> String {
    format!("<forward-to><target>{target}</target></forward-to>")
}

/// Diversion to Carol, with one rule for each of `conditions`.
fn forwards(conditions: &[&str]) -> String {
    diversion(&conditions.iter().map(|conditions| (*conditions, forward_to(CAROL))).collect::<Vec<_>>())
}

/// The same for one rule, in which an option of `forward-to` is false.
fn forwards_without(conditions: &str, option: &str) -> String {
    forwards(&[conditions]).replace("</target>", &format!("</target><{option}>false</{option}>"))
}

/// OIR if `side` is `originating`, and TIR if it is `terminating`.
fn restriction(side: &str, default: &str) -> String {
    format!(
        "<{side}-identity-presentation-restriction active='true'>\
         <default-behaviour>presentation-{default}</default-behaviour>\
         </{side}-identity-presentation-restriction>"
    )
}

fn as_sip(number: &str) -> String {
    format!("sip:{}@ims.example.net;user=phone", &number["tel:".len()..])
}

/// The Request-URI of a call that is diverted to `number` (RFC 4458 2.2).
fn with_cause(number: &str, cause: u16) -> String {
    format!("{};cause={cause}", as_sip(number))
}

/// Headers and a session in which a phone at `port` writes its number wherever it can.
fn signed(number: &str, port: u16) -> (String, String) {
    let digits = &number["tel:".len()..];
    let headers = format!(
        "Contact: <sip:{digits}@127.0.0.1:{port}>\r\nRemote-Party-ID: <{number}>\r\n\
         P-Preferred-Identity: <{number}>\r\nX-Line: {digits}\r\n"
    );
    (headers, format!("{}a=ssrc:1 cname:{digits}\r\n", SDP.replace("o=-", &format!("o={digits}"))))
}

fn asserted(number: &str) -> String {
    format!("P-Asserted-Identity: <{number}>\r\n")
}

fn delegates_to_alice() -> String {
    format!("<multi-identity><Delegated-user>{ALICE}</Delegated-user></multi-identity>")
}

fn message(head: &str, body: &str) -> String {
    let kind = if body.starts_with("v=0") { "Content-Type: application/sdp\r\n" } else { "" };
    format!("{head}{kind}Content-Length: {}\r\n\r\n{body}", body.len())
}

fn response(request: &str, status: u16, tag: &str, extra: &str, body: &str) -> String {
    let is_copied = |line: &&str| {
        ["Via:", "Record-Route:", "From:", "Call-ID:", "CSeq:"].iter().any(|name| line.starts_with(name))
    };
    let copied: String = request.lines().filter(is_copied).map(|line| format!("{line}\r\n")).collect();
    let to = header(request, "To");
    let tag = if to.contains(";tag=") { String::new() } else { format!(";tag={tag}") };
    let contact = if extra.contains("Contact:") { "" } else { "Contact: <sip:ua@127.0.0.1:5002>\r\n" };
    message(&format!("SIP/2.0 {status} Reason\r\n{copied}To: {to}{tag}\r\n{contact}{extra}"), body)
}

fn header(message: &str, name: &str) -> String {
    let value = message.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
    value.unwrap_or_default().to_owned()
}

/// The values of a header, from all its lines. None of them may hold a comma.
fn values(message: &str, name: &str) -> Vec<String> {
    let lines = message.lines().filter_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
    lines.flat_map(|line| line.split(',')).map(|value| value.trim().to_owned()).collect()
}

fn tag<'a>(message: &'a str, name: &str) -> &'a str {
    let line = message.lines().find(|line| line.starts_with(&format!("{name}: "))).unwrap();
    line.split_once(";tag=").map_or("", |(_, tag)| tag)
}

fn request_uri(request: &str) -> &str {
    request.split(' ').nth(1).unwrap()
}

fn status(response: &str) -> u16 {
    response["SIP/2.0 ".len()..][..3].parse().unwrap()
}

fn body(message: &str) -> &str {
    message.split_once("\r\n\r\n").unwrap().1
}
