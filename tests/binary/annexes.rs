//! The example flows of TS 24.611 A.2 and TS 24.174 A.2.2 and A.3.1, with curl, across `kill -9`.

use serde_json::{Value, json};

use crate::harness::{Digest, Response, SS, Server, TRUSTED, barring, curl, document, node, simservs};

const USER: &str = "sip:user1@home1.net";
const HOST: &str = "xcap.mnc012.mcc345.ipxuni.3gppnetwork.org";
const ELEMENT: &str = "Content-Type: application/xcap-el+xml; charset=\"utf-8\"";

/// The annex binds no prefix, in the selector or in the body.
const RULE_SELECTOR: &str = "incoming-communication-barring/ruleset/rule%5b@id=%22rule1%22%5d";
const RULE: &str = "      <cp:rule id=\"rule1\">
        <cp:conditions>
        </cp:conditions>
        <cp:actions>
          <allow>false</allow>
        </cp:actions>
      </cp:rule>
";
const WITHHELD_CONDITIONS: [&str; 8] = [
    "anonymous",
    "communication-diverted",
    "external-list",
    "identity",
    "other-identity",
    "presence-status",
    "rule-deactivated",
    "validity",
];

const A: &str = "tel:+11111111";
const B: &str = "tel:+11112222";
const C: &str = "tel:+22221111";
const D: &str = "tel:+22222222";
const FROM_A: &str = "From: <tel:+11111111>;tag=4fa3";
const ASSERTED_A: &str = "P-Asserted-Identity: <sip:+11111111@plmnA.net;user=phone>, <tel:+11111111>";

/// How a Ut request proves who sends it.
#[derive(Clone, Copy, PartialEq)]
enum Proof {
    Digest,
    /// curl cannot hash a body, so it is handed the Authorization header.
    DigestWithIntegrity,
    Proxy,
}

fn ut(server: &Server, proof: Proof, user: &str, method: &str, target: &str, options: &[&str]) -> Response {
    let host = format!("Host: {HOST}");
    let send = |userinfo: &str, more: &[&str]| {
        let url = format!("http://{userinfo}{}{target}", server.ut);
        let common = ["-X", method, "-H", &host, "-H", "Date: Thu, 16 Jun 2011 10:50:33 GMT", &url];
        curl(&[&common, options, more].concat())
    };
    // The annex quotes the identity in its GETs, and not in its PUTs.
    let identity = if method == "GET" { format!("\"{user}\"") } else { user.into() };
    let intended = format!("X-3GPP-Intended-Identity: {identity}");
    if proof == Proof::Proxy {
        let asserted = format!("X-3GPP-Asserted-Identity: {identity}");
        return send("", &["-H", "Via: HTTP/1.1 ap.home1.net", "-H", &asserted]);
    }
    let challenge = send("", &["-H", &intended]).expect(401);
    let mut digest = Digest::answering(&challenge, user, "secret");
    assert_eq!(digest.realm, HOST);
    let response = if proof == Proof::Digest {
        // --user would split the name at its colon.
        let name = user.replace(':', "%3A").replace('@', "%40");
        send(&format!("{name}:secret@"), &["--digest", "-H", &intended])
    } else {
        digest.qop = "auth-int".into();
        let body = options.iter().skip_while(|option| **option != "--data-binary").nth(1).unwrap_or(&"");
        let authorization = digest.authorization(method, target, body);
        // The annex sends neither algorithm nor opaque.
        let authorization = authorization.split(", algorithm=").next().unwrap();
        send("", &["-H", &intended, "-H", &format!("Authorization: {authorization}")])
    };
    assert!(response.header("Authentication-Info").is_some(), "{response:?}");
    response
}

#[track_caller]
fn api(server: &Server, method: &str, route: &str, media_type: &str, body: &str) -> Response {
    let url = format!("http://{}/api/v1{route}", server.admin);
    let (bearer, media_type) =
        (format!("Authorization: {}", server.bearer()), format!("Content-Type: {media_type}"));
    curl(&["-X", method, "-H", &bearer, "-H", &media_type, "--data-binary", body, &url])
}

#[track_caller]
fn provision(server: &Server, id: &str, subscriber: Value) {
    api(server, "PUT", &format!("/subscribers/{id}"), "application/json", &subscriber.to_string())
        .expect(201);
}

fn invite(uri: &str, headers: &[&str]) -> String {
    let others = "Via: SIP/2.0/UDP scscf.plmnA.net;branch=z9hG4bK1\r\nCall-ID: 1\r\nCSeq: 1 INVITE";
    let offer = "v=0\r\nm=audio 4000 RTP/AVP 0\r\n";
    let content = format!("Content-Type: application/sdp\r\nContent-Length: {}\r\n\r\n{offer}", offer.len());
    format!("INVITE {uri} SIP/2.0\r\n{}\r\n{others}\r\n{content}", headers.join("\r\n"))
}

#[track_caller]
fn evaluate(server: &Server, request: &str) -> Value {
    api(server, "POST", "/evaluate", "message/sip", request).expect(200).json()
}

/// The order of headers and the case of host names mean nothing in SIP.
#[track_caller]
fn expect_sent(server: &Server, request: &str, expected: &[&str]) {
    let lines = |request: &str| {
        let mut lines: Vec<_> = request.lines().map(|line| line.replace("plmnA", "plmna")).collect();
        lines[1..].sort();
        lines
    };
    let decision = evaluate(server, request);
    let sent = decision["requests"].as_array().unwrap().iter().map(|sent| lines(sent.as_str().unwrap()));
    let expected: Vec<_> = expected.iter().copied().map(lines).collect();
    assert_eq!(sent.collect::<Vec<_>>(), expected, "{}", decision["trace"]);
}

#[track_caller]
fn expect_identity_refused(server: &Server, request: &str) {
    let decision = evaluate(server, request);
    assert_eq!(decision["status"], 403, "{decision}");
    let warning = decision["warning"].as_str().unwrap();
    assert!(warning.starts_with("399 ") && warning.ends_with(" \"Identity not allowed\""), "{warning}");
}

/// Runs `check`, and again on a server that was killed and restarted.
fn across_a_crash(server: &mut Server, check: impl Fn(&Server)) {
    check(server);
    server.crash_and_restart();
    check(server);
}

fn home_network(proof: Proof) -> Server {
    let setting = match proof {
        Proof::Digest => "",
        Proof::DigestWithIntegrity => "ut.digest_qop = 'auth-int'",
        Proof::Proxy => TRUSTED,
    };
    let server =
        Server::start(&format!("network.home_domains = ['home1.net']\nut.realm = '{HOST}'\n{setting}"));
    provision(&server, "user1", json!({"identities": [USER], "ut": {"password": "secret"}}));
    server
}

/// Reads the capabilities, bars all incoming calls, and is called.
fn configure_barring(proof: Proof) {
    let mut server = home_network(proof);
    let withheld = WITHHELD_CONDITIONS.map(|name| format!(r#"<serv-cap-{name} provisioned="false"/>"#));
    let media = "<serv-cap-media><media>audio</media><media>video</media></serv-cap-media>";
    let capabilities = format!(
        r#"<communication-barring-serv-cap active="true"><serv-cap-conditions>{}{media}{}</serv-cap-conditions></communication-barring-serv-cap>"#,
        withheld[..4].concat(),
        withheld[4..].concat()
    );
    let services = simservs(&(barring("incoming", "") + &capabilities));
    api(&server, "PUT", "/subscribers/user1/simservs", "application/vnd.etsi.simservs+xml", &services)
        .expect(200);
    let [capabilities, rule] = ["communication-barring-serv-cap", RULE_SELECTOR]
        .map(|selector| format!("{}/~~/simservs/{selector}", document(USER)));
    let get = |server: &Server, target| ut(server, proof, USER, "GET", target, &[]).expect(200);
    let put = |server: &Server, body| {
        ut(server, proof, USER, "PUT", &rule, &["-H", ELEMENT, "--data-binary", body])
    };
    let call = invite(USER, &[&format!("To: <{USER}>"), FROM_A, ASSERTED_A]);

    // Tables A.2-1 to A.2-6
    let offered = get(&server, &capabilities);
    assert!(offered.header("Content-Type").unwrap().starts_with("application/xcap-el+xml"), "{offered:?}");
    let element = roxmltree::Document::parse(&offered.body).unwrap();
    assert_eq!(element.root_element().tag_name().name(), "communication-barring-serv-cap");
    let is_withheld =
        |node: &roxmltree::Node| node.attributes().any(|a| (a.name(), a.value()) == ("provisioned", "false"));
    let names: Vec<_> =
        element.descendants().filter(is_withheld).map(|node| node.tag_name().name()).collect();
    assert_eq!(names, WITHHELD_CONDITIONS.map(|name| format!("serv-cap-{name}")));
    let media = element.descendants().filter(|node| node.tag_name().name() == "media");
    assert_eq!(media.filter_map(|node| node.text()).collect::<Vec<_>>(), ["audio", "video"]);
    expect_sent(&server, &call, &[&call]);

    // Tables A.2-7 to A.2-10. The annex shows 200, but a new element is 201 (RFC 4825 8.2.3).
    let created = put(&server, RULE).expect(201);
    assert_eq!(created.body, "");
    assert_ne!(created.etag(), offered.etag());

    across_a_crash(&mut server, |server| {
        let decision = evaluate(server, &call);
        assert_eq!((&decision["status"], &decision["service"]), (&json!(603), &json!("icb")), "{decision}");
        assert_eq!(get(server, &capabilities).body, offered.body);
        let stored = get(server, &rule);
        assert_eq!(stored.etag(), created.etag());
        assert!(stored.body.contains("<allow>false</allow>"), "{stored:?}");
        assert_eq!(put(server, RULE).expect(200).etag(), created.etag());
    });
}

#[test]
fn barring_is_configured_by_digest() {
    configure_barring(Proof::Digest);
}

#[test]
fn barring_is_configured_by_digest_with_integrity() {
    configure_barring(Proof::DigestWithIntegrity);
}

#[test]
fn barring_is_configured_through_a_trusted_proxy() {
    configure_barring(Proof::Proxy);
}

#[test]
fn with_only_acr_on_an_anonymous_call_gets_433_and_a_named_one_is_forwarded() {
    let mut server = home_network(Proof::Digest);
    let to = format!("To: <{USER}>");
    let named = invite(USER, &[&to, FROM_A, ASSERTED_A]);
    let anonymous = invite(USER, &[&to, FROM_A, ASSERTED_A, "Privacy: id"]);
    let hidden = invite(
        USER,
        &[&to, r#"From: "Anonymous" <sip:anonymous@anonymous.invalid>;tag=4fa3"#, "Privacy: id"],
    );
    expect_sent(&server, &anonymous, &[&hidden]);

    let rule = r#"incoming-communication-barring/cp:ruleset/cp:rule[@id="call-barring-anonymous-incoming"]"#;
    let switch = node(USER, &format!("{rule}/cp:conditions/rule-deactivated"));
    ut(&server, Proof::Digest, USER, "DELETE", &switch, &[]).expect(200);
    across_a_crash(&mut server, |server| {
        let decision = evaluate(server, &anonymous);
        assert_eq!((&decision["status"], &decision["service"]), (&json!(433), &json!("acr")), "{decision}");
        expect_sent(server, &named, &[&named]);
    });
}

/// A server on which `user` may use the identity of `owner`.
fn sharing(user: &str, owner: &str) -> Server {
    let server = Server::start(&format!(
        "network.home_domains = ['plmnA.net']\nut.realm = '{HOST}'\n\
         sip.enabled = false\nsip.core = 'sip:server-C.plmnA.net'"
    ));
    for (id, own, list, other) in [("user", user, "shared", owner), ("owner", owner, "delegated", user)] {
        let lists = json!({list: [{"identity": other}]});
        provision(
            &server,
            id,
            json!({"identities": [own], "ut": {"password": "secret"}, "multi_identity": lists}),
        );
    }
    server
}

#[track_caller]
fn put_activated(server: &Server, user: &str, element: &str, value: &str) {
    let target = node(user, &format!("multi-identity/{element}/@Activated"));
    let options = ["-H", "Content-Type: application/xcap-att+xml", "--data-binary", &format!("\"{value}\"")];
    ut(server, Proof::Digest, user, "PUT", &target, &options).expect(200);
}

#[test]
fn user_a_calls_as_identity_c_until_either_switches_it_off() {
    let mut server = sharing(A, C);
    let (to, wanted) = (format!("To: <{B}>"), format!("Additional-Identity: <{C}>"));
    let served = format!("P-Served-User: <{C}>");
    // The annex leaves out the header by which the S-CSCF marks the request as originating.
    let table_2 = invite(B, &[&to, FROM_A, ASSERTED_A, &wanted, "Route: <sip:as.plmnA.net;lr;orig>"]);
    let onward = "Route: <sip:server-C.plmnA.net;lr;orig>";
    let table_3 = invite(B, &[&to, FROM_A, ASSERTED_A, &wanted, &served, onward]);
    let table_4 = invite(B, &[&to, FROM_A, ASSERTED_A, &wanted, &served]);
    let asserted_c = "P-Asserted-Identity: <sip:+22221111@plmnA.net;user=phone>, <tel:+22221111>";
    let table_5 = invite(B, &[&to, "From: <tel:+22221111>;tag=4fa3", asserted_c]);
    across_a_crash(&mut server, |server| {
        expect_sent(server, &table_2, &[&table_3]);
        expect_sent(server, &table_4, &[&table_5]);
    });

    put_activated(&server, A, "Shared-identity", "false");
    across_a_crash(&mut server, |server| expect_identity_refused(server, &table_2));

    put_activated(&server, A, "Shared-identity", "true");
    put_activated(&server, C, "Delegated-user", "false");
    across_a_crash(&mut server, |server| {
        expect_sent(server, &table_2, &[&table_3]);
        expect_identity_refused(server, &table_4);
    });
}

#[test]
fn a_call_to_identity_d_reaches_user_b_until_either_switches_it_off() {
    let mut server = sharing(B, D);
    let (to, reached) = (format!("To: <{D}>"), format!("Additional-Identity: <{D}>"));
    let table_1 = invite(D, &[&to, FROM_A, ASSERTED_A]);
    let table_2 = invite(B, &[&to, FROM_A, ASSERTED_A, &reached]);
    let routed = invite(B, &[&to, FROM_A, ASSERTED_A, &reached, "Route: <sip:server-C.plmnA.net;lr>"]);
    across_a_crash(&mut server, |server| {
        expect_sent(server, &table_1, &[&table_1, &routed]);
        expect_sent(server, &table_2, &[&table_2]);
    });

    let off = format!(r#"<Shared-identity xmlns="{SS}" Activated="false">{D}</Shared-identity>"#);
    let target = node(B, "multi-identity/Shared-identity");
    ut(&server, Proof::Digest, B, "PUT", &target, &["-H", ELEMENT, "--data-binary", &off]).expect(200);
    across_a_crash(&mut server, |server| expect_sent(server, &table_2, &[]));

    put_activated(&server, D, "Delegated-user", "false");
    across_a_crash(&mut server, |server| expect_sent(server, &table_1, &[&table_1]));
}
