//! The requests of `fixtures/handset-cases.json`, each held to its status and its note.

use roxmltree::{Document, Node};
use serde_json::{Value, json};

use crate::harness::{ALICE, CP, Digest, Response, SS, Server, document, send, simservs, xmllint};

/// What a case's note promises. A part is a rule's id or an element's name.
enum Note {
    ReturnsTheDocument,
    Returns(&'static str),
    /// The part becomes what the body says, and nothing else changes.
    StoresTheBody(&'static str),
    /// The part becomes this, and nothing else changes.
    Stores(&'static str, String),
    ChangesNothing,
}

fn note(case: &Value, before: &str) -> Note {
    use Note::*;
    let body = text(case, "body");
    let waiting_off = || Stores("communication-waiting", r#"<communication-waiting active="false"/>"#.into());
    let stored = Document::parse(before).unwrap();
    match text(case, "name") {
        "aosp-get-document" | "python-client-trailing-slash" => ReturnsTheDocument,
        "aosp-get-root-element" => Returns("simservs"),
        "aosp-get-service-unused-binding" => Returns("communication-waiting"),
        "samsung-get-diversion" => Returns("communication-diversion"),
        "samsung-get-tip-no-root-step" => Returns("terminating-identity-presentation"),
        "mediatek-get-escaped-plus" => Returns("incoming-communication-barring"),
        "script-get-unprefixed-trailing-slash" => Returns("call-diversion-unconditional"),
        "aosp-stale-etag" => ChangesNothing,
        "aosp-register-cfu-indented" => StoresTheBody("call-diversion-unconditional"),
        "aosp-erase-empty-target" => StoresTheBody("call-diversion-not-reachable"),
        "aosp-no-reply-timer" => StoresTheBody("NoReplyTimer"),
        "aosp-barring-password-in-xui" => StoresTheBody("call-barring-outgoing-international"),
        "samsung-register-cfb" | "mediatek-rule-lowercase-escapes" => StoresTheBody("call-diversion-busy"),
        "samsung-erase-all-forwarding" => StoresTheBody("communication-diversion"),
        "samsung-new-video-rule" => StoresTheBody("call-diversion-unconditional_video"),
        "samsung-oir-network-default" => StoresTheBody("originating-identity-presentation-restriction"),
        "script-put-unprefixed-selector-cp-body" => StoresTheBody("call-barring-all-outgoing-call"),
        "mediatek-attribute-bare" | "mediatek-ss-service-undeclared" | "d2-document-at-element-url" => {
            waiting_off()
        }
        "aosp-policy-elements-unprefixed" => Stores(
            "call-barring-incoming-in-roaming",
            crate::harness::rule("call-barring-incoming-in-roaming", "<roaming/>", false),
        ),
        "samsung-undeclared-ss-prefix" => Stores("call-diversion-no-reply", body.replace("ss:", "")),
        "samsung-deactivate-without-target" => Stores(
            "call-diversion-unconditional",
            body.replace("<forward-to/>", "<forward-to><target/></forward-to>"),
        ),
        "samsung-barring-whole-service" => {
            let service = find(&stored, "outgoing-communication-barring").unwrap();
            let kept =
                attribute(service, "password-required").map(|is| format!(r#" password-required="{is}""#));
            let start = format!(r#"active="true"{}"#, kept.unwrap_or_default());
            Stores("outgoing-communication-barring", body.replace(r#"active="true""#, &start))
        }
        "mediatek-whole-diversion-without-timer" => {
            let timer = &before[find(&stored, "NoReplyTimer").unwrap().range()];
            Stores("communication-diversion", body.replace("<cp:ruleset>", &format!("{timer}<cp:ruleset>")))
        }
        "mediatek-new-barring-rule-without-allow" => {
            Stores("AO", crate::harness::rule("AO", "<media>video</media>", false))
        }
        other => panic!("nothing checks the note of {other}"),
    }
}

#[test]
fn every_case_gets_its_status_and_leaves_what_its_note_says() {
    let server = Server::with_alice("");
    for start in starting_points(&server) {
        for case in cases() {
            server.upload("alice", &start);
            check(&server, &case);
        }
    }
}

#[test]
fn the_cases_hold_one_after_another_on_one_document() {
    let server = Server::with_alice("");
    cases().iter().for_each(|case| check(&server, case));
}

#[test]
fn a_write_that_is_repeated_succeeds_and_keeps_the_etag() {
    let server = Server::with_alice("");
    for case in cases().iter().filter(|case| case["method"] == "PUT" && case["name"] != "aosp-stale-etag") {
        let (first, second) = (replay(&server, case), replay(&server, case));
        assert_eq!((second.status, second.etag()), (200, first.etag()), "{}", case["name"]);
    }
}

#[test]
fn the_password_in_the_xui_is_checked_and_never_logged() {
    let server = Server::with_alice("");
    let case = cases().into_iter().find(|case| case["name"] == "aosp-barring-password-in-xui").unwrap();
    server.patch("alice", json!({"barring": {"control": "password", "password": "4321"}}));
    let before = server.stored("alice");
    replay(&server, &case).expect(409);
    assert_eq!(server.stored("alice"), before);

    server.patch("alice", json!({"barring": {"password": "1234"}}));
    check(&server, &case);
    let log = Value::from(server.log()).to_string();
    assert!(log.contains("call-barring-outgoing-international") && !log.contains("1234@"), "{log}");
}

#[test]
#[ignore = "needs xmllint"]
fn every_stored_result_is_valid() {
    let server = Server::with_alice("");
    let [_, start] = starting_points(&server);
    let cases = cases();
    let result = |case| {
        server.upload("alice", &start);
        replay(&server, case);
        server.stored("alice")
    };
    let results: Vec<_> = cases.iter().map(result).collect();
    for (case, verdict) in cases.iter().zip(xmllint("simservs.xsd", &results)) {
        assert_eq!(verdict, Ok(()), "{}", case["name"]);
    }
}

fn cases() -> Vec<Value> {
    serde_json::from_str(include_str!("../../fixtures/handset-cases.json")).unwrap()
}

/// The default document, and one in which erasing a target or losing a value would show.
fn starting_points(server: &Server) -> [String; 2] {
    let default = server.stored("alice");
    let used = default
        .replace("<target/>", "<target>tel:+15550100009</target>")
        .replace(">20<", ">35<")
        .replace(r#"-barring active="true""#, r#"-barring active="true" password-required="false""#);
    server.upload("alice", &used);
    assert!(["+15550100009", ">35<", "password-required"].iter().all(|x| server.stored("alice").contains(x)));
    [default, used]
}

/// Sends the case with Digest credentials, unless it comes from a proxy.
fn replay(server: &Server, case: &Value) -> Response {
    let current = server.ut(ALICE, "GET", &document(ALICE), "");
    let fill = |text: &str| text.replace("{xui}", ALICE).replace("{etag}", current.etag());
    let (method, target, body) = (text(case, "method"), fill(text(case, "target")), text(case, "body"));
    let given = case["headers"].as_object().unwrap();
    let given: Vec<_> = given.iter().map(|(name, value)| (name, fill(value.as_str().unwrap()))).collect();
    let mut headers: Vec<_> = given.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect();
    let first = send(server.ut, method, &target, &headers, body);
    if case["family"] == "operator-script" {
        return first;
    }
    let uri = if case["family"] == "mediatek" { target.split('?').next().unwrap() } else { &target };
    let credentials =
        Digest::answering(&first.expect(401), "alice", "secret").authorization(method, uri, body);
    headers.push(("Authorization", &credentials));
    send(server.ut, method, &target, &headers, body)
}

fn check(server: &Server, case: &Value) {
    let name = text(case, "name");
    let fetch = || server.ut(ALICE, "GET", &document(ALICE), "").expect(200);
    let (before, response, after) = (fetch(), replay(server, case), fetch());
    assert!(
        case["expect_status"].as_array().unwrap().contains(&response.status.into()),
        "{name}: {response:?}"
    );
    assert_eq!(response.header("Content-Length"), Some(&*response.body.len().to_string()), "{name}");
    assert_eq!(response.header("Content-Encoding"), None, "{name}");
    assert_eq!(before.etag() == after.etag(), before.body == after.body, "{name}");
    if response.status < 300 {
        assert_eq!(response.etag(), after.etag(), "{name}");
        assert!(response.etag().starts_with('"') && response.etag().ends_with('"'), "{name}");
    }

    let (old, new) = (Document::parse(&before.body).unwrap(), Document::parse(&after.body).unwrap());
    assert_readable_by_handsets(&new, name);
    let holds = |part: &str, expected: &str| {
        let expected = simservs(expected);
        let expected = Document::parse(&expected).unwrap();
        let expected = expected.root_element().first_element_child().unwrap();
        assert_eq!(find(&new, part).map(outline), Some(outline(expected)), "{name}");
    };
    let stores = |part: &str, expected: &str| {
        holds(part, expected);
        assert_eq!(without(&new, part), without(&old, part), "{name}");
    };
    match note(case, &before.body) {
        Note::StoresTheBody(part) => return stores(part, text(case, "body")),
        Note::Stores(part, expected) => return stores(part, &expected),
        Note::ReturnsTheDocument => assert_eq!(response.body, before.body, "{name}"),
        Note::Returns(part) => holds(part, &response.body),
        Note::ChangesNothing => {}
    }
    assert_eq!(after.body, before.body, "{name}");
}

fn assert_readable_by_handsets(document: &Document, name: &str) {
    assert!(!document.descendants().any(|node| node.is_comment()), "{name}");
    for service in document.root_element().children().filter(Node::is_element) {
        assert!(matches!(attribute(service, "active"), Some("true" | "false")), "{name}: {service:?}");
    }
    for element in document.descendants().filter(Node::is_element) {
        let (namespace, local) = (element.tag_name().namespace().unwrap(), element.tag_name().name());
        assert!([SS, CP].contains(&namespace), "{name}: {element:?}");
        let start = format!("<{}{local}", if namespace == CP { "cp:" } else { "" });
        assert!(document.input_text()[element.range()].starts_with(&start), "{name}: {element:?}");
        if local == "rule" {
            assert_eq!(element.first_element_child().unwrap().tag_name().name(), "conditions", "{name}");
        }
    }
}

fn find<'a>(document: &'a Document, part: &str) -> Option<Node<'a, 'a>> {
    document.descendants().find(|node| node.tag_name().name() == part || attribute(*node, "id") == Some(part))
}

/// The text of a document around a part.
fn without(document: &Document, part: &str) -> String {
    let mut text = document.input_text().to_owned();
    text.replace_range(find(document, part).map_or(0..0, |node| node.range()), "");
    text
}

/// What an element says, whatever its prefixes, indentation and order of attributes.
fn outline(node: Node) -> String {
    let mut attributes: Vec<_> = node.attributes().map(|a| (a.name(), a.value())).collect();
    attributes.sort_unstable();
    let children: String = node.children().filter(Node::is_element).map(outline).collect();
    format!("{:?}{attributes:?}({}{children})", node.tag_name(), node.text().unwrap_or_default().trim())
}

fn attribute<'a>(node: Node<'a, '_>, name: &str) -> Option<&'a str> {
    node.attributes().find(|attribute| attribute.name() == name).map(|attribute| attribute.value())
}

fn text<'a>(case: &'a Value, key: &str) -> &'a str {
    case[key].as_str().unwrap()
}
