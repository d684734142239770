//! Reading, writing and deleting documents, elements and attributes (RFC 4825 6, 8, 10).

use super::*;
use crate::harness::{ALICE_TEL, CP, OCP, SS, curl, document, node};

const FIRST: &str = "<entry uri='sip:ann@a.example'><display-name xml:lang=\"de\">Änn</display-name></entry>";
const SECOND: &str = r#"<entry  uri = "sip:bo@b.example" x:tag="a/b[1]&amp;'c'" ></entry >"#;
const NOTE: &str = r#"<y:note xmlns:y="urn:x" xmlns="urn:inner"><![CDATA[</y:note>]]><deep/></y:note>"#;

fn sample() -> String {
    let friends =
        format!("<list name=\"friends\">\r\n\t{FIRST}<!-- <entry/> -->{SECOND}<?pi ?>{NOTE}</list>");
    let root = lists(&format!("\n{friends}\n<list name=\"work\"/>\n"));
    format!("\u{feff}<?xml version='1.0' encoding='utf-8'?>\n<!-- é -->{root}\n<!-- end -->")
}

#[test]
fn a_document_is_created_replaced_and_deleted() {
    let server = strict();
    get(&server, INDEX).expect(404);
    for (text, status) in [(sample(), 201), (lists(""), 200)] {
        let written = put(&server, INDEX, &text).expect(status);
        let read = get(&server, INDEX).expect(200);
        assert_eq!(written.body, "");
        assert_eq!((&*read.body, read.etag(), media_type(&read)), (&*text, written.etag(), LISTS_TYPE));
    }
    assert_eq!(delete(&server, INDEX).expect(200).header("ETag"), None);
    for target in [INDEX.to_owned(), at("resource-lists")] {
        get(&server, &target).expect(404);
        delete(&server, &target).expect(404);
    }
}

#[test]
fn every_form_of_selector_reads_the_stored_bytes() {
    let server = with_index(&sample());
    let (etag, _) = state(&server, INDEX);
    for (selector, expected) in [
        ("resource-lists/list[2]", r#"<list name="work"/>"#),
        ("*/*[2]", r#"<list name="work"/>"#),
        ("*[1]/list[002]", r#"<list name="work"/>"#),
        ("resource-lists/list[@name='work']", r#"<list name="work"/>"#),
        (r#"resource-lists/*[@name="w&#111;rk"]"#, r#"<list name="work"/>"#),
        (r#"resource-lists/list[1][@name="friends"]/entry[1]"#, FIRST),
        (r#"resource-lists/list[1]/entry[@uri="sip:bo@b.example"]"#, SECOND),
        (r#"resource-lists/list[1]/*[2][@x:tag="a/b[1]&amp;'c'"]"#, SECOND),
        ("resource-lists/list[1]/x:note", NOTE),
        ("resource-lists/list[1]/*[3]/*", "<deep/>"),
        ("resource-lists/list[1]/entry[1]/@uri", "'sip:ann@a.example'"),
        ("resource-lists/list[1]/entry[2]/@uri", "\"sip:bo@b.example\""),
        ("resource-lists/list[1]/entry[2]/@x:tag", "\"a/b[1]&amp;'c'\""),
        ("resource-lists/list[1]/entry[1]/display-name/@xml:lang", "\"de\""),
    ] {
        let read = get(&server, &at(selector));
        assert_eq!((read.status, &*read.body), (200, expected), "{selector}");
        let expected_type = if expected.starts_with('<') { ELEMENT_TYPE } else { ATTRIBUTE_TYPE };
        assert_eq!((read.etag(), media_type(&read)), (&*etag, expected_type), "{selector}");
    }
}

#[test]
fn a_selector_that_matches_no_node_or_several_finds_nothing() {
    let server = with_index(&sample());
    for selector in [
        "list",
        "list/entry[1]",
        "list/@name",
        "list/namespace::*",
        "list[0]",
        "list[3]",
        "list[99999999999999999999999]",
        r#"list[1][@name="work"]"#,
        r#"list[@name="Work"]"#,
        r#"list[1]/entry[@tag="a/b[1]&amp;'c'"]"#,
        "list[1]/entry[2]/@tag",
        "list[1]/note",
        "list[1]/x:note/deep",
        "list[1]/x:note/@xmlns",
        "x:list[1]",
    ] {
        assert_eq!(get(&server, &below(selector)).status, 404, "{selector}");
        if !selector.ends_with("::*") {
            assert_eq!(delete(&server, &below(selector)).status, 404, "{selector}");
        }
    }
    assert_eq!(get(&server, INDEX).body, sample());
}

#[test]
fn prefixes_are_bound_by_the_query_alone() {
    let server = with_index(&lists(r#"<list><x:a/><o:b xmlns:o="urn:o(1)^"/></list>"#));
    for (selector, query, status) in [
        ("p:resource-lists/p:list/q:a", format!("xmlns(p={RL})xmlns(q=urn:x)"), 200),
        ("*/list/q:a", "xmlns(q=urn:wrong) xmlns(q = urn:x)".into(), 200),
        ("*/list/q:a", "other(a(b))xmlns(q=urn:x)".into(), 200),
        ("*/list/q:b", "xmlns(q=urn:o^(1^)^^)".into(), 200),
        ("*/list/q:b", "xmlns(q=urn:o(1)^^)".into(), 200),
        ("*/list/x:a", "xmlns(x=urn:wrong)".into(), 404),
        ("*/list/x:a", String::new(), 400),
        ("*/list/x:a", "xmlns(x=urn:x".into(), 400),
        ("*/list/@x:a", "xmlns(q=urn:x)".into(), 400),
        ("*/list[@x:a='1']", "xmlns(q=urn:x)".into(), 400),
    ] {
        let target = format!("{INDEX}/~~/{}?{}", escaped(selector), escaped(&query));
        assert_eq!(get(&server, &target).status, status, "{target}");
    }
    let all_escaped = format!("{HOME}%69ndex/%7E%7e/%2A/list/q%3Aa?xmlns%28q%3Durn%3Ax%29");
    assert_eq!(get(&server, &all_escaped).expect(200).body, "<x:a/>");
}

#[test]
fn the_namespace_selector_gives_the_bindings_in_scope() {
    let server = with_index(&sample());
    for (target, start, expected) in [
        (at("resource-lists/namespace::*"), "<resource-lists ", vec![("", RL), ("x", "urn:x")]),
        (
            below("list[1]/x:note/namespace::*"),
            "<y:note ",
            vec![("", "urn:inner"), ("x", "urn:x"), ("y", "urn:x")],
        ),
        (
            node(ALICE, "communication-diversion/cp:ruleset/namespace::*"),
            "<cp:ruleset ",
            vec![("", SS), ("cp", CP), ("ocp", OCP)],
        ),
    ] {
        let read = get(&server, &target).expect(200);
        assert_eq!(media_type(&read), "application/xcap-ns+xml");
        assert!(read.body.starts_with(start) && read.header("ETag").is_some(), "{read:?}");
        let parsed = roxmltree::Document::parse(&read.body).unwrap();
        let element = parsed.root_element();
        let mut bindings: Vec<_> = element.namespaces().map(|n| (n.name().unwrap_or(""), n.uri())).collect();
        bindings.sort();
        assert_eq!(bindings, expected);
        assert!(!element.has_children() && element.attributes().len() == 0, "{read:?}");
    }
}

#[test]
fn head_answers_as_get_does_without_a_body() {
    let server = with_index(&sample());
    for target in [INDEX.into(), below("list[1]"), below("list[1]/@name"), below("list[9]"), document(ALICE)]
    {
        let (head, read) = (server.ut(ALICE, "HEAD", &target, ""), get(&server, &target));
        assert_eq!((head.status, &*head.body), (read.status, ""), "{target}");
        for name in ["ETag", "Content-Type", "Content-Length"] {
            assert_eq!(head.header(name), read.header(name), "{name} of {target}");
        }
    }
}

#[test]
fn a_new_element_goes_where_section_8_2_3_puts_it() {
    // Each capital letter marks a place, and is not sent.
    let marked =
        "<list><x:box> A<x:p n='1'/>B <x:p n='2'/>C <!-- c --> D<x:q n='1'/>E <?pi ?> F</x:box></list>";
    let with = |place: char, body: &str| {
        let piece = |c: char| match c {
            _ if c == place => body.to_owned(),
            'A'..='F' => String::new(),
            _ => c.to_string(),
        };
        lists(&marked.chars().map(piece).collect::<String>())
    };
    let server = with_index(&lists(""));
    for (step, name, place) in [
        ("x:p[@n='9']", "p", 'C'),
        ("x:p[3]", "p", 'C'),
        ("x:p[3][@n='9']", "p", 'C'),
        ("x:p[2][@n='9']", "p", 'B'),
        ("x:p[1][@n='9']", "p", 'A'),
        ("x:q[@n='9']", "q", 'E'),
        ("x:q[2]", "q", 'E'),
        ("x:q[1][@n='9']", "q", 'D'),
        ("x:r", "r", 'F'),
        ("x:r[1]", "r", 'F'),
        ("x:r[1][@n='9']", "r", 'F'),
        ("*[@n='9']", "r", 'F'),
        ("*[1][@n='9']", "q", 'A'),
        ("*[2][@n='9']", "q", 'B'),
        ("*[3][@n='9']", "p", 'C'),
        ("*[4]", "p", 'E'),
    ] {
        put(&server, INDEX, &with('Z', "")).expect(200);
        let body = format!("<x:{name} n='9'/>");
        assert_eq!(put(&server, &below(&format!("list/x:box/{step}")), &body).status, 201, "{step}");
        assert_eq!(get(&server, INDEX).body, with(place, &body), "{step}");
    }
}

#[test]
fn an_edit_leaves_every_other_byte_alone() {
    let server = with_index(&sample());
    let redundant = format!("<entry xmlns='{RL}' xmlns:x='urn:x' uri='sip:cy@c.example'><!--k--></entry>");
    let opened = format!(r#"<list name="work">{redundant}</list>"#);
    let mut expected = sample();
    for (method, selector, body, status, old, new) in [
        ("PUT", "list[2]/entry", &*redundant, 201, r#"<list name="work"/>"#, &*opened),
        ("PUT", "list[2]/@name", "'a \"b\" &lt;'", 200, "\"work\"", "'a \"b\" &lt;'"),
        ("PUT", "list[1]/entry[2]/@uri", "\"tel:+1\"", 200, "\"sip:bo@b.example\"", "\"tel:+1\""),
        ("PUT", "list[1]/entry[1]", "<entry uri='tel:+2'/>", 200, FIRST, "<entry uri='tel:+2'/>"),
        ("PUT", "list[1]/@x:k", "\"\"", 201, "\"friends\"", "\"friends\" x:k=\"\""),
        ("DELETE", "list[1]/@x:k", "", 200, " x:k=\"\"", ""),
        ("DELETE", "list[1]/x:note", "", 200, NOTE, ""),
        ("DELETE", "list[1]/entry[@uri='tel:+2']", "", 200, "<entry uri='tel:+2'/>", ""),
    ] {
        let written = server.ut(ALICE, method, &below(selector), body).expect(status);
        expected = expected.replacen(old, new, 1);
        assert_eq!(state(&server, INDEX), (written.etag().into(), expected.clone()), "{method} {selector}");
    }
    let root = lists("<list/>");
    put(&server, &at("resource-lists"), &root).expect(200);
    let prolog = "\u{feff}<?xml version='1.0' encoding='utf-8'?>\n<!-- é -->";
    assert_eq!(get(&server, INDEX).body, format!("{prolog}{root}\n<!-- end -->"));
}

#[test]
fn a_new_attribute_in_an_undeclared_namespace_captures_no_prefix() {
    let server = with_index(&lists("<list><x:a/></list>"));
    let target = format!("{INDEX}/~~/resource-lists/list/@x:k?xmlns(x=urn:other)");
    put(&server, &target, "'v'").expect(201);
    assert_eq!(get(&server, &target).body, "'v'");
    get(&server, &below("list/x:a")).expect(200);
}

#[test]
fn curl_edits_one_document_under_each_identity() {
    let server = strict();
    let url = |xui| format!("http://{}{}", server.ut, node(xui, "communication-waiting/@active"));
    let login = ["--digest", "--user", "alice:secret"];
    let content_type = format!("Content-Type: {ATTRIBUTE_TYPE}");
    let options = ["-X", "PUT", "-H", &content_type, "--data-binary", "\"false\"", &url(ALICE)];
    let written = curl(&[&login[..], &options].concat()).expect(200);
    let read = curl(&[&login[..], &[&url(ALICE_TEL)]].concat()).expect(200);
    assert_eq!((&*read.body, read.etag()), ("\"false\"", written.etag()));
    assert_eq!(media_type(&get(&server, &document(ALICE))), "application/vnd.etsi.simservs+xml");
}
