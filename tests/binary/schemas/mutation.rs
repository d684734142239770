//! Documents that differ from a valid one in one place.

use std::ops::Range;

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use roxmltree::{Document, Node};

pub struct Mutant {
    /// The path of the element, and what was done to it.
    pub change: String,
    pub text: String,
}

/// Every change of structure, and a seeded `sample` of the other values and the additions.
pub fn mutants(text: &str, elements: &[&str], sample: usize) -> Vec<Mutant> {
    let document = Document::parse(text).unwrap();
    let (mut always, mut sometimes) = (Vec::new(), Vec::new());
    for node in document.descendants().filter(Node::is_element) {
        always.extend(structure(node));
        sometimes.extend(values(node));
        sometimes.extend(additions(node, elements));
    }
    let mut random = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    for _ in 0..sample.min(sometimes.len()) {
        always.push(sometimes.swap_remove(random.next_u32() as usize % sometimes.len()));
    }
    always
}

fn structure(node: Node) -> Vec<Mutant> {
    let mut all = vec![splice(node, "doubled", node.range(), &source(node).repeat(2))];
    all.push(splice(node, "removed", node.range(), ""));
    if let Some(next) = node.next_sibling_element() {
        let both = node.range().start..next.range().end;
        all.push(splice(node, "swapped with the next", both, &[source(next), source(node)].concat()));
    }
    for attribute in node.attributes() {
        all.push(splice(node, &format!("without @{}", attribute.name()), attribute.range(), ""));
    }
    all
}

fn values(node: Node) -> Vec<Mutant> {
    let attributes = node.attributes().map(|a| (format!("@{}", a.name()), a.range_value()));
    let text = node.first_child().filter(|_| node.first_element_child().is_none());
    let places = attributes.chain(text.map(|text| ("text".to_owned(), text.range())));
    let set = |(name, range): (String, Range<usize>)| {
        VALUES.iter().map(move |value| splice(node, &format!("{name} = '{value}'"), range.clone(), value))
    };
    places.flat_map(set).collect()
}

fn additions(node: Node, elements: &[&str]) -> Vec<Mutant> {
    let name = source(node)[1..].split([' ', '/', '>']).next().unwrap();
    let after_name = node.range().start + 1 + name.len();
    let mut all = Vec::new();
    for attribute in ATTRIBUTES {
        all.push(splice(
            node,
            &format!("with {attribute}"),
            after_name..after_name,
            &format!(" {attribute} "),
        ));
    }
    for content in CONTENT.iter().chain(elements) {
        let end = node.range().end;
        let Some((first, last)) = node.first_child().zip(node.last_child()) else {
            all.push(splice(
                node,
                &format!("holding {content}"),
                end - 2..end,
                &format!(">{content}</{name}>"),
            ));
            continue;
        };
        for at in [first.range().start, last.range().end] {
            all.push(splice(node, &format!("holding {content}"), at..at, content));
        }
    }
    all
}

fn source<'i>(node: Node<'_, 'i>) -> &'i str {
    &node.document().input_text()[node.range()]
}

fn splice(node: Node, what: &str, range: Range<usize>, new: &str) -> Mutant {
    let mut path: Vec<_> = node.ancestors().map(|ancestor| ancestor.tag_name().name()).collect();
    path.reverse();
    let mut text = node.document().input_text().to_owned();
    text.replace_range(range, new);
    Mutant { change: format!("{} {what}", path.join("/")), text }
}

const VALUES: &[&str] = &[
    "",
    " ",
    "true",
    " false ",
    "TRUE",
    "1",
    "4",
    "5",
    "+180",
    "181",
    "0020",
    "two words",
    "é",
    "rich",
    "*#31",
    "sip:ann@a.example",
    "sip:ann@[2001:db8::1]",
    "http://ims.example.net:port/a",
    "%zz",
    ":a",
    "a#b#c",
    "presentation-not-restricted",
    "2028-02-29T24:00:00",
    "2030-02-29T00:00:00Z",
    "2030-01-01T00:00:00+14:01",
    "12030-01-01T00:00:00Z",
];

const ATTRIBUTES: &[&str] = &[
    "unknown='1'",
    "x:unknown='1'",
    "active='maybe'",
    "id='z'",
    "xml:lang='de'",
    "xml:lang='no language'",
    "xsi:schemaLocation='urn:x x.xsd'",
    "xsi:nil='true'",
    "xmlns=''",
    "xmlns='urn:x'",
];

const CONTENT: &[&str] = &[" ", "text", "<!-- c -->", "<x:a/>", "<unknown/>", "<a xmlns=''/>"];
