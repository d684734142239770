//! RFC 4825 as a conforming client sees it.

mod conditions;
mod nodes;
mod refusals;
mod round_trip;
mod usages;

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use crate::harness::{ALICE, Response, Server, send};

const RL: &str = "urn:ietf:params:xml:ns:resource-lists";
const HOME: &str = "/resource-lists/users/sip:+15550100001@ims.example.net/";
const INDEX: &str = "/resource-lists/users/sip:+15550100001@ims.example.net/index";

const LISTS_TYPE: &str = "application/resource-lists+xml";
const ELEMENT_TYPE: &str = "application/xcap-el+xml";
const ATTRIBUTE_TYPE: &str = "application/xcap-att+xml";

fn strict() -> Server {
    Server::with_alice("ut.strict = true")
}

/// A strict server on which Alice has this resource-lists document.
fn with_index(text: &str) -> Server {
    let server = strict();
    put(&server, INDEX, text).expect(201);
    server
}

/// A resource-lists document that binds `x` to a foreign namespace.
fn lists(content: &str) -> String {
    format!(r#"<resource-lists xmlns="{RL}" xmlns:x="urn:x">{content}</resource-lists>"#)
}

/// The target of a node in Alice's index, with `x` bound.
fn at(selector: &str) -> String {
    format!("{INDEX}/~~/{}?xmlns(x=urn:x)", escaped(selector))
}

/// Like [`at`], from below the root element.
fn below(selector: &str) -> String {
    at(&format!("resource-lists/{selector}"))
}

fn escaped(text: &str) -> String {
    const UNSAFE: &AsciiSet =
        &CONTROLS.add(b' ').add(b'"').add(b'#').add(b'%').add(b'<').add(b'>').add(b'?').add(b'[').add(b']');
    utf8_percent_encode(text, &const { UNSAFE.add(b'^') }).to_string()
}

fn get(server: &Server, target: &str) -> Response {
    server.ut(ALICE, "GET", target, "")
}

fn put(server: &Server, target: &str, body: &str) -> Response {
    server.ut(ALICE, "PUT", target, body)
}

fn delete(server: &Server, target: &str) -> Response {
    server.ut(ALICE, "DELETE", target, "")
}

/// A request by Alice with just these further headers.
fn request(
    server: &Server,
    method: &str,
    target: &str,
    headers: &[(&str, &str)],
    body: impl AsRef<[u8]>,
) -> Response {
    send(server.ut, method, target, &[&[("X-3GPP-Asserted-Identity", ALICE)], headers].concat(), body)
}

/// The ETag and the text of a document.
#[track_caller]
fn state(server: &Server, target: &str) -> (String, String) {
    let response = get(server, target).expect(200);
    (response.etag().to_owned(), response.body)
}

fn media_type(response: &Response) -> &str {
    response.header("Content-Type").unwrap().split(';').next().unwrap()
}

/// The value of an attribute that has no namespace.
fn attribute<'a>(node: roxmltree::Node<'a, '_>, name: &str) -> Option<&'a str> {
    node.attributes().find(|a| a.namespace().is_none() && a.name() == name).map(|a| a.value())
}

fn named<'a, 'i>(
    document: &'a roxmltree::Document<'i>,
    name: &'a str,
) -> impl Iterator<Item = roxmltree::Node<'a, 'i>> {
    document.descendants().filter(move |node| node.tag_name().name() == name)
}
