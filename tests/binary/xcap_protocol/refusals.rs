//! Each refusal of RFC 4825 8 and 11, and that it changes nothing.

use super::*;
use crate::harness::{CP, SS, barring, document, node, rule, simservs, xmllint};

const TWO_LISTS: &str = "<list name='a'><entry uri='tel:+1'/><entry uri='tel:+2'/></list><list name='b'/>";

/// Provokes every conflict on a server that holds `TWO_LISTS`, and checks which one is reported.
fn conflicts(server: &Server) -> Vec<Response> {
    let puts: &[(&str, &[u8], &str)] = &[
        ("", b"", "not-well-formed"),
        ("", b"<resource-lists>", "not-well-formed"),
        ("", b"<a/><b/>", "not-well-formed"),
        ("", b"<p:a/>", "not-well-formed"),
        ("", b"<a>\x01</a>", "not-well-formed"),
        ("", b"<!DOCTYPE a [<!ENTITY e 'v'>]><a>&e;</a>", "not-well-formed"),
        ("", b"<a>\xe9</a>", "not-utf-8"),
        ("", b"<?xml version='1.0' encoding='ISO-8859-1'?><a/>", "not-utf-8"),
        ("", b"\xff\xfe<\0a\0/\0>\0", "not-utf-8"),
        ("", b"<resource-lists/>", "schema-validation-error"),
        ("list[2]", b"<list name='\xe9'/>", "not-utf-8"),
        ("list[2]/@name", b"'\xe9'", "not-utf-8"),
        ("list[2]", b"", "not-xml-frag"),
        ("list[2]", b"text", "not-xml-frag"),
        ("list[2]", b"<list>", "not-xml-frag"),
        ("list[2]", b"<list/><list/>", "not-xml-frag"),
        ("list[2]", b"<list/>text", "not-xml-frag"),
        ("list[2]", b"<list><p:a/></list>", "not-xml-frag"),
        ("list[2]", b"<?xml version='1.0'?><list/>", "not-xml-frag"),
        ("list[2]/list", b"<list/></list><list>", "not-xml-frag"),
        ("list[2]/@name", b"", "not-xml-att-value"),
        ("list[2]/@name", b"bare", "not-xml-att-value"),
        ("list[2]/@name", b"\"", "not-xml-att-value"),
        ("list[2]/@name", b"'a\"", "not-xml-att-value"),
        ("list[2]/@name", b"'a<b'", "not-xml-att-value"),
        ("list[2]/@name", b"'a&b'", "not-xml-att-value"),
        ("list[2]/@name", b"'&nbsp;'", "not-xml-att-value"),
        ("list[2]/@name", b"'&#0;'", "not-xml-att-value"),
        ("list[2]/@name", b"'c' x:k='d'", "not-xml-att-value"),
        ("list[3]/entry", b"<entry uri='tel:+3'/>", "no-parent"),
        ("list/entry[3]", b"<entry uri='tel:+3'/>", "no-parent"),
        ("list[3]/@name", b"'c'", "no-parent"),
        ("list[@name='c']", b"<list name='d'/>", "cannot-insert"),
        ("list[@name='b']", b"<list name='d'/>", "cannot-insert"),
        ("list[@name='b']/@name", b"'d'", "cannot-insert"),
        ("list[2]/entry", b"<list/>", "cannot-insert"),
        ("list[1]/entry[1]", b"<list/>", "cannot-insert"),
        ("list[3]", b"<list xmlns='urn:x'/>", "cannot-insert"),
        ("list[0]", b"<list/>", "cannot-insert"),
        ("list[4]", b"<list/>", "cannot-insert"),
        ("*[4]", b"<list/>", "cannot-insert"),
        ("list", b"<list/>", "cannot-insert"),
        ("list[2]/@xmlns", b"'urn:x'", "cannot-insert"),
        ("list[2]/entry", b"<entry/>", "schema-validation-error"),
        ("list[2]/unknown", b"<unknown/>", "schema-validation-error"),
        ("list[2]/@unknown", b"'v'", "schema-validation-error"),
        ("list[2]/@name", b"'a'", "uniqueness-failure"),
        ("list[1]/entry[3]", b"<entry uri='tel:+1'/>", "uniqueness-failure"),
        ("list[2]/external", b"<external anchor='sip:a@b.example'/>", "constraint-failure"),
        ("list[2]/entry-ref", b"<entry-ref ref='http://a.example/b'/>", "constraint-failure"),
        ("list[2]/entry-ref", b"<entry-ref ref='/b'/>", "constraint-failure"),
    ];
    let before = state(server, INDEX);
    let mut reports = Vec::new();
    let mut check = |response: Response, error: &str, case: String| {
        assert_eq!(response.status, 409, "{case}: {response:?}");
        assert_eq!(media_type(&response), "application/xcap-error+xml");
        let report = roxmltree::Document::parse(&response.body).unwrap();
        let found = report.root_element().first_element_child().unwrap();
        assert_eq!(found.tag_name(), ("urn:ietf:params:xml:ns:xcap-error", error).into(), "{case}");
        assert!(!attribute(found, "phrase").unwrap().is_empty());
        assert_eq!(state(server, INDEX), before, "{case}");
        reports.push(response);
    };
    for (selector, body, error) in puts {
        let (target, content_type) = match *selector {
            "" => (INDEX.into(), LISTS_TYPE),
            _ if selector.contains("/@") => (below(selector), ATTRIBUTE_TYPE),
            _ => (below(selector), ELEMENT_TYPE),
        };
        let response = request(server, "PUT", &target, &[("Content-Type", content_type)], body);
        check(response, error, format!("{selector} {}", body.escape_ascii()));
    }
    check(put(server, &at("x:second"), "<x:second/>"), "cannot-insert", "a second root".into());
    for (selector, error) in [
        ("resource-lists/list[1]", "cannot-delete"),
        ("resource-lists/list[1]/*[1]", "cannot-delete"),
        ("resource-lists/list[1]/entry[1]/@uri", "schema-validation-error"),
        ("resource-lists", "schema-validation-error"),
    ] {
        check(delete(server, &at(selector)), error, format!("DELETE {selector}"));
    }
    reports
}

#[test]
fn each_conflict_is_reported_by_its_element_and_changes_nothing() {
    let server = with_index(&lists(TWO_LISTS));
    conflicts(&server);
    // The last of its kind leaves no successor for the selector to find.
    delete(&server, &below("list[2]")).expect(200);
}

#[test]
#[ignore = "needs xmllint"]
fn conflict_reports_are_valid() {
    let server = with_index(&lists(TWO_LISTS));
    let mut reports = conflicts(&server);
    reports.push(put(&server, &below("list[@name='&lt;&amp;\"é']/entry"), "<entry/>"));
    reports.push(put(&server, &node(ALICE, "communication-diversion/cp:ruleset/cp:rule[9]/a"), "<a/>"));
    server.patch("alice", serde_json::json!({"barring": {"control": "password", "password": "1234"}}));
    let switch = put(&server, &node(ALICE, "incoming-communication-barring/@active"), "'false'");
    reports.push(switch.expect_conflict("password-required"));
    let bodies: Vec<_> = reports.into_iter().map(|report| report.expect(409).body).collect();
    for (body, verdict) in bodies.iter().zip(xmllint("xcap-error.xsd", &bodies)) {
        assert_eq!(verdict, Ok(()), "{body}");
    }
}

#[test]
fn the_ancestor_of_a_missing_parent_is_the_nearest_that_exists() {
    let server = Server::with_alice("ut.strict = true\nut.roots = ['/', '/xcap']");
    let odd = r#"<list name="a/b &amp; &quot;é&quot; 'c'?#%"><x:box/></list>"#;
    let step = r#"list[@name="a/b &amp; &quot;é&quot; 'c'?#%"]"#;
    let text = format!("<!-- before -->{}", lists(odd));
    put(&server, INDEX, &text).expect(201);
    let ancestor = |target: &str| {
        let body = if target.contains("/@") { "'v'" } else { "<a/>" };
        let report = put(&server, target, body).expect_conflict("no-parent").body;
        named(&roxmltree::Document::parse(&report).unwrap(), "ancestor")
            .next()
            .unwrap()
            .text()
            .unwrap()
            .into()
    };
    let ruleset = get(&server, &node(ALICE, "communication-diversion/cp:ruleset")).body;
    for root in ["", "/xcap"] {
        for (target, expected) in [
            (at("other/list"), &*text),
            (below("list[2]/list/entry"), &*lists(odd)),
            (below(&format!("{step}/list/entry")), odd),
            (below(&format!("{step}/entry/@uri")), odd),
            (below("*[1]/x:box/x:a/x:b/x:c"), "<x:box/>"),
            (node(ALICE, "communication-diversion/cp:ruleset/cp:rule[@id=\"z\"]/cp:actions"), &*ruleset),
        ] {
            let uri: String = ancestor(&format!("{root}{target}"));
            assert!(uri.starts_with(root), "{uri}");
            assert_eq!(get(&server, &uri).expect(200).body, expected, "{uri}");
        }
    }
    for target in [format!("{HOME}absent/~~/resource-lists/list"), format!("{HOME}folder/index")] {
        assert_eq!(ancestor(&target), HOME, "{target}");
    }
}

#[test]
fn the_field_of_a_uniqueness_failure_selects_a_repeated_value() {
    let server = with_index(&lists(""));
    let unprefixed = format!(r#"<ruleset xmlns="{CP}"><rule id="other"/><rule id="SECOND"/></ruleset>"#);
    let prefixed = format!(r#"<s:simservs xmlns:s="{SS}" xmlns:cp="{CP}">"#)
        + r#"<s:incoming-communication-barring><cp:ruleset><cp:rule id="v1"/></cp:ruleset>"#
        + "</s:incoming-communication-barring><s:outgoing-communication-barring>"
        + &unprefixed
        + "</s:outgoing-communication-barring></s:simservs>";
    let in_one_set = barring("incoming", &(rule("v1", "", false) + &rule("SECOND", "", false)));
    let in_one_set = simservs(&(in_one_set + &barring("outgoing", "")));
    server.upload("alice", &in_one_set);
    let nested = |members: &str| lists(&format!("<list/><list>\n<list/><list>{members}</list></list>"));
    for (target, text, value) in [
        (INDEX.into(), lists("<list name='v1'/><list/><list name='SECOND'/>"), "v"),
        (INDEX.into(), nested("<entry uri='tel:+1'/><list/><entry uri='SECOND'/>"), "tel:+"),
        (INDEX.into(), nested("<entry-ref ref='a/1'/><entry-ref ref='SECOND'/>"), "a/"),
        (INDEX.into(), nested("<external anchor='http://h/1'/><external anchor='SECOND'/>"), "http://h/"),
        (document(ALICE), in_one_set, "v"),
        (document(ALICE), prefixed, "v"),
    ] {
        let refused = put(&server, &target, &text.replace("SECOND", &format!("{value}1")));
        let report = refused.expect_conflict("uniqueness-failure").body;
        let report = roxmltree::Document::parse(&report).unwrap();
        let field = attribute(named(&report, "exists").next().unwrap(), "field").unwrap();
        // The refused document is not stored, so the field is followed in one of the same shape.
        put(&server, &target, &text.replace("SECOND", &format!("{value}2"))).expect(200);
        let found = get(&server, &format!("{target}/~~/{field}")).expect(200).body;
        assert_eq!(found.trim_matches(['"', '\'']), format!("{value}2"), "{field}");
    }
}

#[test]
fn a_bad_selector_never_reaches_the_document() {
    let tails = [
        "/~~",
        "/~~/",
        "/~~//",
        "/~~/?xmlns(x=urn:x)",
        "/~~/%2F",
        "/~~/%20",
        "/~~/%00",
        "/~~/%",
        "/~~/%ff",
        "/~~/.",
        "/~~/..",
        "/~~/~~",
        "/~~/@active",
        "/~~/namespace::*",
        "/~~//*",
        "/~~/*/..",
        "/~~/*/.",
        "/~~/*//*",
        "/~~/*/text()",
        "/~~/*/@*",
        "/~~/*/@",
        "/~~/*/@a/*",
        "/~~/*/namespace::*/*",
        "/~~/*%5B",
        "/~~/*%5B%5D",
        "/~~/*%5B-1%5D",
        "/~~/*%5B+1%5D",
        "/~~/*%5Blast()%5D",
        "/~~/*%5B1%5D%5B1%5D",
        "/~~/*%5B1%5Djunk",
        "/~~/*%5B@a%5D",
        "/~~/*%5B@a=b%5D",
        "/~~/*%5B@a=%22b%5D",
        "/~~/*%7C*",
        "/~~/unbound:*",
        "/~~/unbound:a",
        "/~~/*?%",
        "/~~/%3Fxmlns(x=urn:x)",
    ];
    for server in [strict(), Server::with_alice("")] {
        put(&server, INDEX, &lists(TWO_LISTS)).expect(201);
        let changed = server.stored("alice").replace(">20<", ">30<");
        for (path, body) in [(INDEX.into(), lists("")), (document(ALICE), changed)] {
            let before = state(&server, &path);
            for (tail, method) in tails.iter().flat_map(|tail| ["GET", "PUT", "DELETE"].map(|m| (tail, m))) {
                let body = if method == "PUT" { &body } else { "" };
                let status = server.ut(ALICE, method, &format!("{path}{tail}"), body).status;
                assert!([400, 404].contains(&status), "{method} {path}{tail} gave {status}");
            }
            assert_eq!(state(&server, &path), before);
        }
    }
}

#[test]
fn what_is_not_a_resource_is_not_found() {
    let server = with_index(&lists(TWO_LISTS));
    for target in [
        "/".to_owned(),
        HOME.into(),
        format!("{INDEX}/"),
        format!("{INDEX}/resource-lists"),
        format!("{HOME}../{ALICE}/index"),
        format!("{HOME}Index"),
        format!("/pres-rules/users/{ALICE}/index"),
        format!("/resource-lists/people/{ALICE}/index"),
        "/resource-lists/global/index".into(),
        "/simservs.ngn.etsi.org/global/simservs.xml".into(),
        format!("/simservs.ngn.etsi.org/users/{ALICE}/index"),
        format!("/xcap-caps/users/{ALICE}/index"),
        below("list[1]/extension(1)"),
    ] {
        assert_eq!(get(&server, &target).status, 404, "{target}");
    }
}

#[test]
fn another_users_documents_are_forbidden() {
    let server = with_index(&lists(TWO_LISTS));
    let bob = "sip:bob@ims.example.net";
    server.provision("bob", serde_json::json!({"identities": [bob]}));
    let directory = format!("/org.openmobilealliance.xcap-directory/users/{ALICE}/directory.xml");
    for target in [INDEX.into(), below("list[2]"), format!("{HOME}new"), document(ALICE), directory] {
        for method in ["GET", "HEAD", "PUT", "DELETE", "POST"] {
            assert_eq!(server.ut(bob, method, &target, "").status, 403, "{method} {target}");
        }
    }
    send(server.ut, "DELETE", INDEX, &[], "").expect(401);
    assert_eq!(get(&server, INDEX).body, lists(TWO_LISTS));
}

#[test]
fn a_method_that_a_resource_lacks_is_405_with_allow() {
    let server = with_index(&lists(TWO_LISTS));
    for (methods, target, writable) in [
        (&["POST", "PATCH", "TRACE"][..], INDEX.into(), true),
        (&["POST", "PATCH"], below("list[2]"), true),
        (&["POST", "PATCH"], document(ALICE), true),
        (&["PUT", "DELETE", "POST"], below("list[2]/namespace::*"), false),
        (&["PUT", "DELETE", "POST"], "/xcap-caps/global/index".into(), false),
    ] {
        for method in methods {
            let refused = server.ut(ALICE, method, &target, "<list/>").expect(405);
            let allowed = refused.header("Allow").unwrap();
            assert!(allowed.contains("GET") && !allowed.contains(method), "{method} {target}: {allowed}");
            assert_eq!(allowed.contains("PUT"), writable, "{method} {target}");
        }
    }
    assert_eq!(get(&server, INDEX).body, lists(TWO_LISTS));
}

#[test]
fn a_put_needs_the_media_type_of_its_resource() {
    let server = with_index(&lists(TWO_LISTS));
    for (target, body, proper) in [
        (below("list[2]/@name"), "'c'", ATTRIBUTE_TYPE),
        (below("list[2]"), "<list/>", ELEMENT_TYPE),
        (INDEX.into(), &*lists(""), LISTS_TYPE),
    ] {
        let before = state(&server, INDEX);
        let types = [ATTRIBUTE_TYPE, ELEMENT_TYPE, LISTS_TYPE, "application/xml", "text/plain"];
        for wrong in types.into_iter().filter(|other| *other != proper) {
            request(&server, "PUT", &target, &[("Content-Type", wrong)], body).expect(415);
        }
        request(&server, "PUT", &target, &[], body).expect(415);
        assert_eq!(state(&server, INDEX), before);
        let spelled = format!("{}; charset=\"UTF-8\"", proper.to_uppercase());
        request(&server, "PUT", &target, &[("Content-Type", &spelled)], body).expect(200);
    }
}

#[test]
fn the_default_limits_are_exact_and_named() {
    let server = strict();
    let of_size = |bytes: usize| lists("<list/>") + &" ".repeat(bytes - lists("<list/>").len());
    assert!(put(&server, INDEX, &of_size((1 << 20) + 1)).expect(413).body.contains("1048576"));
    put(&server, INDEX, &of_size(1 << 20)).expect(201);
    let grown = put(&server, &below("list/@name"), "'a'").expect_conflict("constraint-failure");
    assert!(grown.body.contains("1048576"), "{grown:?}");

    let nested = |depth: usize| "<list>".repeat(depth) + &"</list>".repeat(depth);
    put(&server, INDEX, &lists(&nested(31))).expect(200);
    for (target, body) in [
        (INDEX.into(), lists(&nested(32))),
        (INDEX.into(), lists(&nested(50_000))),
        (below("list/list"), nested(31)),
    ] {
        assert!(put(&server, &target, &body).expect_conflict("constraint-failure").body.contains("32"));
    }
    assert_eq!(get(&server, INDEX).body, lists(&nested(31)));

    let of_length = |bytes: usize| format!("{INDEX}?{}", "a".repeat(bytes - INDEX.len() - 1));
    get(&server, &of_length(8192)).expect(200);
    assert!(get(&server, &of_length(8193)).expect(414).body.contains("8192"));
}

#[test]
fn the_limits_can_be_configured() {
    let limits = "document_bytes = 9000, xml_depth = 8, request_target_bytes = 600, list_documents = 2";
    let server = Server::with_alice(&format!("limits = {{ {limits} }}"));
    put(&server, INDEX, &lists(&" ".repeat(9000))).expect(413);
    put(&server, INDEX, &lists(&("<list>".repeat(8) + &"</list>".repeat(8)))).expect(409);
    get(&server, &below(&"list/".repeat(120))).expect(414);
    let create = |name: &str| put(&server, &format!("{HOME}{name}"), &lists("")).status;
    assert_eq!(["a", "b", "c", "b"].map(create), [201, 201, 409, 200]);
    delete(&server, &format!("{HOME}a")).expect(200);
    assert_eq!(create("c"), 201);
}
