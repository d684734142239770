//! Each handset family fetches, bars, forwards and undoes, with its own habits.
//!
//! The models read responses as text, without namespaces, as the handsets do.

use serde_json::Value;

use crate::harness::{ALICE, ALICE_TEL, CP, Digest, Response, SS, Server, digest_parameter, send};

const INCOMING: &str = "incoming-communication-barring";
const OUTGOING: &str = "outgoing-communication-barring";
const DIVERSION: &str = "communication-diversion";
const OFF: &str = "<rule-deactivated/>";
const VIDEO: &str = "<media>video</media>";
const FRIEND: &str = "tel:+15550100002";
const ABROAD: &str = "tel:+442079460000";

#[test]
fn an_aosp_handset_edits_the_rules_that_it_fetched() {
    let server = start("");
    let mut phone = Handset::new(&server, Family::Aosp);
    let fetched = phone.request("GET", "", "").expect(200).body;
    assert!(!fetched.contains("<!--"));
    assert_eq!(inner(&fetched, "NoReplyTimer").parse(), Ok(20));

    // It creates no rule, so each must be there already.
    let bar = rule_with(element(&fetched, INCOMING), "anonymous");
    phone.put_rule(INCOMING, &bar.replace(OFF, "")).expect(200);
    assert_eq!(verdict(&server, FRIEND, ALICE, "Privacy: id\r\n"), 433);
    assert_eq!(verdict(&server, FRIEND, ALICE, ""), Value::Null);

    // "Not reachable" is followed by the same change to "not registered".
    let forwards = ["no-answer", "not-reachable", "not-registered"];
    let forwards = forwards.map(|condition| rule_with(element(&fetched, DIVERSION), condition));
    for rule in forwards {
        let rule = rule.replace(OFF, "").replace("<target/>", "<target>5550100002</target>");
        phone.put_rule(DIVERSION, &format!("{rule}\n")).expect(200);
    }
    phone.request("PUT", &format!("{DIVERSION}/NoReplyTimer"), "<NoReplyTimer>25</NoReplyTimer>").expect(200);
    let service = phone.request("GET", DIVERSION, "").expect(200).body;
    assert_eq!(inner(&service, "NoReplyTimer"), "25");
    assert_eq!(forwarded(&service), ["5550100002"; 3]);

    // Switching off sends only the conditions. Another device has written meanwhile.
    change_elsewhere(&server);
    let conditions = format!("{}/cp:conditions", phone.rule_selector(DIVERSION, forwards[0]));
    phone.request("PUT", &conditions, element(forwards[0], "cp:conditions")).expect(412);
    phone.request("GET", "", "").expect(200);
    phone.request("PUT", &conditions, element(forwards[0], "cp:conditions")).expect(200);
    assert_eq!(forwarded(&phone.request("GET", DIVERSION, "").body).len(), 2);

    for rule in forwards {
        phone.put_rule(DIVERSION, rule).expect(200);
    }
    phone.request("PUT", &format!("{DIVERSION}/NoReplyTimer"), "<NoReplyTimer>20</NoReplyTimer>").expect(200);
    phone.put_rule(INCOMING, bar).expect(200);
    assert_eq!(verdict(&server, FRIEND, ALICE, "Privacy: id\r\n"), Value::Null);
    let undone = phone.request("GET", "", "").expect(200).body;
    for service in [INCOMING, DIVERSION] {
        assert_eq!(element(&undone, service), element(&fetched, service));
    }
    assert!(phone.count > 10, "the decimal nc has passed 00000010");
    assert_eq!(phone.challenges, 1);
}

#[test]
fn a_samsung_handset_rebuilds_whole_services_without_harming_an_allow_list() {
    let server = start("");
    let allowed = format!(r#"<cp:identity><cp:one id="{ABROAD}"/></cp:identity>"#);
    let (start, allowed) = (server.stored("alice"), crate::harness::rule("office", &allowed, true));
    let first = r#"<cp:rule id="call-barring-all-outgoing-call">"#;
    server.upload("alice", &start.replace(first, &format!("{allowed}{first}")));
    let mut phone = Handset::new(&server, Family::Samsung);

    let tip = phone.request("GET", "terminating-identity-presentation", "").expect(200).body;
    assert!(tip.contains(r#"active="true""#));
    let barring = phone.request("GET", OUTGOING, "").expect(200).body;
    assert!(barring.contains("<cp:identity>") && !barring.contains("<!--"));
    let rebuilt = |international: bool| {
        let rule = |rule: &str| {
            let conditions = match inner(rule, "cp:conditions") {
                listed if listed.contains("cp:identity") => "<cp:identity/>".into(),
                listed if international && listed.contains("<international/>") => listed.replace(OFF, ""),
                listed => listed.into(),
            };
            let conditions = conditions.replace('<', "<ss:").replace("ss:cp:", "cp:").replace("ss:/", "/ss:");
            crate::harness::rule(id(rule), &conditions, false).replace("allow>", "ss:allow>")
        };
        let rules: String = rules(&barring).map(rule).collect();
        format!(r#"<{OUTGOING} active="true"><cp:ruleset xmlns:cp="{CP}">{rules}</cp:ruleset></{OUTGOING}>"#)
    };
    phone.request("PUT", OUTGOING, &rebuilt(true)).expect(200);
    assert_eq!(verdict(&server, ALICE, "tel:+33199001234", ""), 603);
    assert_eq!(verdict(&server, ALICE, ABROAD, ""), Value::Null);
    assert_eq!(verdict(&server, ALICE, FRIEND, ""), Value::Null);

    let diversion = phone.request("GET", DIVERSION, "").expect(200).body;
    let busy = |conditions: &str, action: &str| {
        let id = id(rule_with(&diversion, "busy"));
        let conditions = format!("<cp:conditions>{conditions}<ss:busy/></cp:conditions>");
        format!(r#"<cp:rule id="{id}">{conditions}<cp:actions>{action}</cp:actions></cp:rule>"#)
    };
    let target = "sip:+15550100002@ims.example.net;user=phone";
    let forward = busy("", &format!("<ss:forward-to><target>{target}</target></ss:forward-to>"));
    change_elsewhere(&server);
    phone.put_rule(DIVERSION, &forward).expect(412);
    phone.request("GET", DIVERSION, "").expect(200);
    phone.put_rule(DIVERSION, &forward).expect(200);
    assert_eq!(forwarded(&phone.request("GET", DIVERSION, "").body), [target]);

    let refused = phone.put_rule(DIVERSION, &busy("", "<ss:forward-to/>")).expect(409);
    assert!(refused.body.contains("<constraint-failure phrase=\""), "{refused:?}");
    phone.put_rule(DIVERSION, &busy("<ss:rule-deactivated/>", "<ss:forward-to/>")).expect(200);
    assert!(forwarded(&phone.request("GET", DIVERSION, "").body).is_empty());
    phone.request("PUT", OUTGOING, &rebuilt(false)).expect(200);
    assert_eq!(verdict(&server, ALICE, "tel:+33199001234", ""), Value::Null);
    assert!(phone.request("GET", OUTGOING, "").body.contains(&allowed));
    assert_eq!(phone.challenges, 1);
}

#[test]
fn a_mediatek_handset_switches_attributes_and_keeps_its_timer() {
    let server = start("ut.digest_qop = 'auth-int'");
    let mut phone = Handset::new(&server, Family::MediaTek);
    let barring = phone.request("GET", INCOMING, "").expect(200).body.replace(['\r', '\n'], "");
    assert!(barring.contains(r#" active="true""#));
    assert!(rules(&barring).all(|rule| inner(rule, "allow") == "false" && rule.contains(OFF)));
    assert_eq!(phone.request("GET", INCOMING, "").expect(304).body, "");

    let all = rules(&barring).find(|rule| inner(rule, "cp:conditions") == OFF).unwrap();
    phone.put_rule(INCOMING, &all.replace(OFF, "<media>audio</media>")).expect(200);
    assert_eq!(verdict(&server, FRIEND, ALICE, ""), 603);

    phone.request("PUT", &format!("{DIVERSION}/NoReplyTimer"), "<NoReplyTimer>40</NoReplyTimer>").expect(200);
    phone.etag = None;
    let diversion = phone.request("GET", DIVERSION, "").expect(200).body.replace(['\r', '\n'], "");
    let target = "tel:5550100002;phone-context=ims.example.net";
    let rebuilt = |on: bool| {
        let rule = |rule: &str| match on && inner(rule, "cp:conditions") != OFF && !rule.contains(VIDEO) {
            true => rule.replace(OFF, "").replace("<target/>", &format!("<target>{target}</target>")),
            false => rule.to_owned(),
        };
        let rules: String = rules(&diversion).map(rule).collect();
        format!(r#"<{DIVERSION} active="true"><cp:ruleset>{rules}</cp:ruleset></{DIVERSION}>"#)
    };
    phone.request("PUT", DIVERSION, &rebuilt(true)).expect(200);
    assert_eq!(forwarded(&server.stored("alice")), [target; 4]);

    // After a 412 it sends the attribute again without If-Match, under the same nc.
    change_elsewhere(&server);
    let active = format!("{INCOMING}/@active");
    phone.request("PUT", &active, "false").expect(412);
    (phone.etag, phone.count) = (None, phone.count - 1);
    phone.request("PUT", &active, "false").expect(200);
    assert_eq!(verdict(&server, FRIEND, ALICE, ""), Value::Null);

    let childless = format!(r#"<ss:{INCOMING} active="true"/>"#);
    phone.request("PUT", &format!("ss:{INCOMING}"), &childless).expect(200);
    assert_eq!(verdict(&server, FRIEND, ALICE, ""), 603);

    phone.put_rule(INCOMING, all).expect(200);
    phone.request("PUT", DIVERSION, &rebuilt(false)).expect(200);
    assert_eq!(verdict(&server, FRIEND, ALICE, ""), Value::Null);
    let undone = server.stored("alice");
    assert_eq!((forwarded(&undone).len(), inner(&undone, "NoReplyTimer")), (0, "40"));
    assert_eq!(phone.challenges, 1);
}

#[test]
fn after_a_restart_each_family_needs_at_most_one_stale_challenge() {
    for family in [Family::Aosp, Family::Samsung, Family::MediaTek] {
        let mut server = start("");
        let mut phone = Handset::new(&server, family);
        let rule = rule_with(&phone.request("GET", INCOMING, "").body, "roaming").replace(OFF, "");
        server.crash_and_restart();
        phone.address = server.ut;
        phone.put_rule(INCOMING, &rule).expect(200);
        // A cluster keeps its used nonces in the database, so they outlive a node.
        assert_eq!(
            (phone.challenges, phone.stale),
            if server.is_on_postgres() { (1, false) } else { (2, true) }
        );
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Family {
    Aosp,
    Samsung,
    MediaTek,
}

struct Handset {
    address: std::net::SocketAddr,
    family: Family,
    digest: Option<Digest>,
    etag: Option<String>,
    /// Behind `nc`, which no family starts again for a new nonce.
    count: u32,
    sent: u32,
    challenges: u32,
    stale: bool,
}

impl Handset {
    fn new(server: &Server, family: Family) -> Self {
        let address = server.ut;
        Self { address, family, digest: None, etag: None, count: 0, sent: 0, challenges: 0, stale: false }
    }

    fn put_rule(&mut self, service: &str, rule: &str) -> Response {
        self.request("PUT", &self.rule_selector(service, rule), rule)
    }

    fn rule_selector(&self, service: &str, rule: &str) -> String {
        let (open, close) = if self.family == Family::MediaTek { ("%5b", "%5d") } else { ("%5B", "%5D") };
        format!("{service}/cp:ruleset/cp:rule{open}@id=%22{}%22{close}", id(rule))
    }

    /// Answers at most one 401. An empty selector is the whole document.
    fn request(&mut self, method: &str, selector: &str, body: &str) -> Response {
        let mut response = self.attempt(method, selector, body);
        if response.status == 401 {
            self.take_challenge(&response);
            response = self.attempt(method, selector, body);
        }
        if response.status != 304 {
            assert_eq!(response.header("Content-Length"), Some(&*response.body.len().to_string()));
        }
        if response.status < 400 {
            self.etag = Some(response.etag().to_owned());
        }
        let info = response.header("Authentication-Info").unwrap_or_else(|| panic!("{response:?}"));
        let next = match self.family {
            Family::Aosp => digest_parameter(info.split_once(' ').unwrap().1, "nextnonce"),
            Family::Samsung => digest_parameter(info, "nextnonce"),
            Family::MediaTek => None,
        };
        if let (Some(digest), Some(next)) = (&mut self.digest, next) {
            digest.nonce = next;
        }
        response
    }

    fn take_challenge(&mut self, response: &Response) {
        let offers: Vec<_> = response.headers.iter().filter(|(name, _)| name == "www-authenticate").collect();
        let [(_, offer)] = offers[..] else { panic!("the families disagree on which to take: {offers:?}") };
        let digest = Digest::answering(response, "alice", "secret");
        assert_eq!((&*digest.algorithm, &*digest.realm), ("MD5", "3GPP-bootstrapping@ut.example.net"));
        let pieces = offer.strip_prefix("Digest ").unwrap().split(',');
        assert!(pieces.map(str::trim).all(|piece| piece.contains('=') && !piece.contains(' ')), "{offer}");
        self.stale = digest_parameter(offer, "stale").as_deref() == Some("true");
        self.digest = Some(digest);
        self.challenges += 1;
        if self.family == Family::Samsung {
            self.etag = None;
        }
    }

    fn attempt(&mut self, method: &str, selector: &str, body: &str) -> Response {
        let (path, query) = self.locate(method, selector);
        let target = format!("{path}{query}");
        let intended = format!("\"{ALICE}\"");
        let mut headers = vec![("X-3GPP-Intended-Identity", intended.as_str())];
        headers.extend(match self.family {
            Family::Aosp => [("User-Agent", "3gpp-gba"), ("Accept-Encoding", "")],
            Family::Samsung => [("User-Agent", "3gpp-gba"), ("Accept-Encoding", "*")],
            Family::MediaTek => [("User-Agent", "XCAP Client 3gpp-gba"), ("Accept", "*/*")],
        });
        if method == "PUT" {
            let is_attribute = selector.contains("/@");
            let kind = if is_attribute { "application/xcap-att+xml" } else { "application/xcap-el+xml" };
            headers.push(("Content-Type", kind));
            headers.extend(self.etag.as_deref().map(|etag| ("If-Match", etag)));
        } else if self.family == Family::MediaTek {
            headers.extend(self.etag.as_deref().map(|etag| ("If-None-Match", etag)));
        }
        let signs_query = self.family == Family::Aosp || (self.family == Family::Samsung && method == "PUT");
        let credentials = self.digest.as_mut().map(|digest| {
            (self.count, self.sent) = (self.count + 1, self.sent + 1);
            digest.cnonce = format!("c{}", self.sent);
            digest.nc = match self.family {
                Family::Aosp => format!("{:08}", self.count),
                _ => format!("{:08x}", self.count),
            };
            digest.authorization(method, if signs_query { &target } else { &path }, body)
        });
        headers.extend(credentials.as_deref().map(|credentials| ("Authorization", credentials)));
        send(self.address, method, &target, &headers, body)
    }

    fn locate(&self, method: &str, selector: &str) -> (String, String) {
        let (root, xui) = match self.family {
            Family::Aosp => ("", ALICE_TEL.to_owned()),
            Family::Samsung => ("/mtasxdms", ALICE.to_owned()),
            Family::MediaTek => ("", ALICE.replace('+', "%2B")),
        };
        let node = match selector {
            "" => String::new(),
            _ if self.family == Family::Samsung && selector.starts_with("terminating") => {
                format!("/~~/{selector}")
            }
            _ => format!("/~~/simservs/{selector}"),
        };
        let query = match self.family {
            _ if selector.is_empty() => String::new(),
            Family::Samsung if method == "GET" && selector == DIVERSION => {
                format!("?xmlns(cp={CP})xmlns(ss={SS})")
            }
            Family::MediaTek if selector.starts_with("ss:") => format!("?xmlns(ss={SS})xmlns(cp={CP})"),
            _ if self.family == Family::Aosp || selector.contains("cp:") => format!("?xmlns(cp={CP})"),
            _ => String::new(),
        };
        (format!("{root}{}{node}", crate::harness::document(&xui)), query)
    }
}

fn start(settings: &str) -> Server {
    let network = "ut.realm = '3GPP-bootstrapping@ut.example.net'\nut.roots = ['/', '/mtasxdms']\n";
    Server::with_alice(&format!("{network}{settings}"))
}

fn change_elsewhere(server: &Server) {
    server
        .ut(ALICE, "PUT", &crate::harness::node(ALICE, "communication-waiting/@active"), "\"false\"")
        .expect(200);
}

/// The status with which a voice call is rejected, or null.
fn verdict(server: &Server, from: &str, to: &str, headers: &str) -> Value {
    let case = if from == ALICE { "orig" } else { "term" };
    let sdp = "v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nt=0 0\r\nm=audio 49170 RTP/AVP 0\r\n";
    let invite = format!(
        "INVITE {to} SIP/2.0\r\nVia: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1\r\nMax-Forwards: 70\r\n\
         From: <{from}>;tag=1\r\nTo: <{to}>\r\nCall-ID: flow\r\nCSeq: 1 INVITE\r\n\
         P-Asserted-Identity: <{from}>\r\nP-Served-User: <{ALICE}>;sescase={case}\r\n{headers}\
         Content-Type: application/sdp\r\nContent-Length: {}\r\n\r\n{sdp}",
        sdp.len()
    );
    let decision = server.evaluate("", &invite);
    assert_eq!(decision["action"] == "forward", decision["status"].is_null(), "{decision}");
    decision["status"].clone()
}

/// The first element with this literal name and an end tag.
fn element<'a>(text: &'a str, name: &str) -> &'a str {
    let rest = &text[text.find(&format!("<{name}")).unwrap_or_else(|| panic!("no {name} in {text}"))..];
    let end = format!("</{name}>");
    &rest[..rest.find(&end).unwrap() + end.len()]
}

fn inner<'a>(text: &'a str, name: &str) -> &'a str {
    element(text, name).split_once('>').unwrap().1.rsplit_once('<').unwrap().0
}

fn rules(text: &str) -> impl Iterator<Item = &str> {
    text.match_indices("<cp:rule ").map(|(at, _)| element(&text[at..], "cp:rule"))
}

/// Handsets find a rule by its condition, and reuse its id.
fn rule_with<'a>(service: &'a str, condition: &str) -> &'a str {
    rules(service).find(|rule| rule.contains(&format!("<{condition}/>")) && !rule.contains(VIDEO)).unwrap()
}

fn id(rule: &str) -> &str {
    rule.split_once(" id=\"").unwrap().1.split_once('"').unwrap().0
}

/// The targets of the forwarding rules that are on.
fn forwarded(text: &str) -> Vec<&str> {
    rules(element(text, DIVERSION))
        .filter(|rule| !rule.contains(OFF))
        .map(|rule| inner(rule, "target"))
        .collect()
}
