//! Small documents that could cost much: nesting, entities, and lists that refer to each other.

use serde_json::json;

use super::{Capped, list_path, lists};
use crate::harness::{ALICE, ALICE_TEL, CP, OCP, SS, barring, document, node, rule, simservs};

#[test]
fn elements_nest_32_deep_and_no_deeper_even_step_by_step() {
    let server = Capped::start("");
    let put = |depth: usize| server.ut(ALICE, "PUT", &list_path("index"), &lists(&nested("list", depth - 1)));
    put(32).expect(201);
    assert!(put(33).expect(409).body.contains("limit of 32"));
    let below = format!("{}/~~/resource-lists{}", list_path("index"), "/list".repeat(32));
    assert!(server.ut(ALICE, "PUT", &below, "<list/>").expect(409).body.contains("limit of 32"));
}

#[test]
fn costly_xml_is_refused_with_its_cause_wherever_it_is_sent() {
    let server = Capped::start("");
    let canary = server.directory().join("canary");
    std::fs::write(&canary, "the canary's text").unwrap();
    let laughs: String =
        (1..30).map(|n| format!("<!ENTITY e{n} '{}'>", format!("&e{};", n - 1).repeat(10))).collect();
    let many = |name: &str| (0..30_000).map(|n| format!(" {name}{n}='urn:x'")).collect::<String>();
    let cases = [
        (String::new(), nested("a", 100_000), "limit of 32"),
        (String::new(), "<a>".repeat(300_000), "limit of 32"),
        (format!("<!DOCTYPE a [<!ENTITY e0 'ha'>{laughs}]>"), "<a>&e29;</a>".into(), "DTD"),
        (
            format!("<!DOCTYPE a [<!ENTITY e SYSTEM 'file://{}'>]>", canary.display()),
            "<a>&e;</a>".into(),
            "DTD",
        ),
        (String::new(), format!("<a{}/>", many("b")), "attributes"),
        (String::new(), format!("<a{}/>", many("xmlns:p")), "namespaces"),
    ];
    let before = server.stored("alice");
    for (prolog, element, cause) in cases {
        let whole = format!("{prolog}{}", simservs(&element));
        let refusals = [
            server.ut(ALICE, "PUT", &document(ALICE), &whole).expect(409),
            server.ut(ALICE, "PUT", &list_path("index"), &format!("{prolog}{}", lists(&element))).expect(409),
            server.api("PUT", "/subscribers/alice/simservs", &whole).expect(400),
            server.api("PUT", "/rulesets/costly", &whole).expect(400),
        ];
        for refusal in refusals {
            assert!(refusal.body.contains(cause) && !refusal.body.contains("canary's"), "{refusal:?}");
        }
        server.ut(ALICE, "PUT", &node(ALICE, "a"), &format!("{prolog}{element}")).expect(409);
    }
    assert_eq!(server.stored("alice"), before);
    server.expect_unharmed(48);
}

#[test]
fn deeply_nested_json_is_refused() {
    let server = Capped::start("");
    server.patch("alice", json!({"multi_device": true}));
    let search = format!("/nms/v1/calls/{ALICE_TEL}/objects/operations/search");
    for opening in ["[", r#"{"a":"#] {
        let body = |member: &str| format!(r#"{{"{member}":{}"#, opening.repeat(200_000));
        server.ut(ALICE, "POST", &search, &body("selectionCriteria")).expect(400);
        for member in ["id", "barring"] {
            assert!(matches!(server.api("PATCH", "/subscribers/alice", body(member)).status, 400 | 422));
        }
    }
    server.expect_unharmed(32);
}

/// A walk of every path would never end, and one by recursion would be 1,000 calls deep.
#[test]
fn lists_that_refer_to_each_other_are_each_read_once() {
    const LENGTH: usize = 1000;
    let server = Capped::start("");
    let anchor = |n: usize| {
        let path = list_path(["even", "odd"][n % 2]);
        format!("http://{}{path}/~~/resource-lists/list%5B@name=%22l{n}%22%5D", server.ut)
    };
    let list = |n: usize| {
        let references =
            [0, 1, 2].map(|ahead| format!(r#"<external anchor="{}"/>"#, anchor((n + ahead) % LENGTH)));
        format!(r#"<list name="l{n}"><entry uri="sip:u{n}@example.com"/>{}</list>"#, references.concat())
    };
    for (first, name) in ["even", "odd"].into_iter().enumerate() {
        let content: String = (first..LENGTH).step_by(2).map(list).collect();
        server.ut(ALICE, "PUT", &list_path(name), &lists(&content)).expect(201);
    }
    let listed = format!(r#"<ocp:external-list><ocp:entry anc="{}"/></ocp:external-list>"#, anchor(0));
    server.upload("alice", &simservs(&barring("incoming", &rule("listed", &listed, false))));

    for (user, is_barred) in [(LENGTH - 1, true), (LENGTH, false)] {
        let invite =
            format!("INVITE {ALICE_TEL} SIP/2.0\r\nP-Asserted-Identity: <sip:u{user}@example.com>\r\n\r\n");
        let decision = server.evaluate("", &invite);
        assert_eq!(decision["status"] == 603, is_barred, "{decision}");
    }
    server.expect_unharmed(64);
}

#[test]
fn what_would_multiply_the_cost_of_a_call_or_a_write_has_a_quota() {
    let server = Capped::start("");
    let put = |service: &str, count: usize, content: &str| {
        let rules: String = (0..count)
            .map(|n| format!(r#"<cp:rule id="r{count}-{n}-{service}">{content}</cp:rule>"#))
            .collect();
        let body =
            format!(r#"<cp:ruleset xmlns="{SS}" xmlns:cp="{CP}" xmlns:ocp="{OCP}">{rules}</cp:ruleset>"#);
        server.ut(ALICE, "PUT", &node(ALICE, &format!("{service}/cp:ruleset")), &body)
    };
    let listed =
        r#"<cp:conditions><ocp:external-list><ocp:entry anc="x"/></ocp:external-list></cp:conditions>"#;
    let forwarding = "<cp:actions><forward-to><target>tel:+15550100002</target></forward-to></cp:actions>";
    for (service, most, content) in
        [("incoming-communication-barring", 32, listed), ("communication-diversion", 64, forwarding)]
    {
        put(service, most, content).expect(200);
        assert!(
            put(service, most + 1, content)
                .expect_conflict("constraint-failure")
                .body
                .contains(&format!("At most {most}"))
        );
    }
}

fn nested(name: &str, depth: usize) -> String {
    format!("<{name}>").repeat(depth) + &format!("</{name}>").repeat(depth)
}
