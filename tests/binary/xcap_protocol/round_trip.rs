//! GET(PUT(x)) = x (RFC 4825 7.4), for generated selectors and bodies.

use std::cell::RefCell;
use std::collections::HashMap;

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

use super::*;

/// Foreign content, so that the schema refuses nothing below the box.
const START: &str = "<list><x:box>\n <x:a n='1'><x:b/> </x:a><!-- é --><x:a n=\"2\"/>\n</x:box></list>";

#[derive(Debug, Clone)]
enum Write {
    Element(String, String),
    Attribute(String, String),
    Delete(String),
}

fn quoted() -> impl Strategy<Value = String> {
    let pieces = ["a", "é", "😀", " ", "/", ">", "]", "&amp;", "&#x3c;", "&quot;", "%41", "\n", "="];
    (prop::collection::vec(select(pieces.to_vec()), 0..4), select(vec!['"', '\'']))
        .prop_map(|(pieces, quote)| format!("{quote}{}{quote}", pieces.concat()))
}

fn content() -> impl Strategy<Value = String> {
    let pieces = [
        "é &lt;",
        "\r\n\t",
        "<!-- </x:a> -->",
        "<![CDATA[<x:a>]]>",
        "<?pi <x:b/>?>",
        "<x:a/>",
        "<x:b n='1' ></x:b\n>",
        "<a xmlns='urn:x' n='2'/>",
        "<x:a xmlns:x='urn:other'/>",
    ];
    prop::collection::vec(select(pieces.to_vec()), 0..4).prop_map(|pieces| pieces.concat())
}

/// A selector and an element that it often, but not always, describes.
fn element() -> impl Strategy<Value = (String, String)> {
    let parent = select(vec!["", "", "", "x:a[1]/", "*[2]/", "x:b/"]);
    let position = select(vec!["", "", "[1]", "[2]", "[3]"]);
    let value = prop_oneof![Just("'1'".to_owned()), Just("\"2\"".to_owned()), quoted()];
    (parent, select(vec!["x:a", "x:b"]), position, value, content(), any::<[bool; 3]>()).prop_map(
        |(parent, name, position, value, content, [wildcard, by_value, empty])| {
            let step = if wildcard { "*" } else { name };
            let test = if by_value { format!("[@n={value}]") } else { String::new() };
            let rest = if empty { " />".into() } else { format!(">{content}</{name}>") };
            (format!("list/x:box/{parent}{step}{position}{test}"), format!("<{name} n={value}{rest}"))
        },
    )
}

fn write() -> impl Strategy<Value = Write> {
    let selector = || element().prop_map(|(selector, _)| selector);
    let attribute = || (selector(), select(vec!["n", "m", "x:n"])).prop_map(|(s, a)| format!("{s}/@{a}"));
    prop_oneof![
        3 => element().prop_map(|(selector, body)| Write::Element(selector, body)),
        3 => (attribute(), quoted()).prop_map(|(selector, body)| Write::Attribute(selector, body)),
        2 => prop_oneof![selector(), attribute()].prop_map(Write::Delete),
    ]
}

/// Whether `after` is `before` with one `old` replaced by `new`.
fn is_splice(before: &str, old: &str, new: &str, after: &str) -> bool {
    before.match_indices(old).any(|(at, _)| [&before[..at], new, &before[at + old.len()..]].concat() == after)
}

/// Makes the write, checks it, and returns its kind and status.
fn check(server: &Server, write: &Write) -> (&'static str, u16) {
    let (kind, method, selector, body) = match write {
        Write::Element(selector, body) => ("element", "PUT", selector, &**body),
        Write::Attribute(selector, body) => ("attribute", "PUT", selector, &**body),
        Write::Delete(selector) => ("delete", "DELETE", selector, ""),
    };
    let target = below(selector);
    let (before, old) = (state(server, INDEX), get(server, &target));
    let written = server.ut(ALICE, method, &target, body);
    let (after, new) = (state(server, INDEX), get(server, &target));
    match (method, written.status) {
        ("PUT", 200 | 201) => {
            assert_eq!((&*new.body, new.etag()), (body, written.etag()));
            assert_eq!(written.status == 200, old.status == 200);
            assert!(written.status == 201 || is_splice(&before.1, &old.body, body, &after.1), "{}", after.1);
        }
        ("DELETE", 200) => {
            assert_eq!((old.status, new.status), (200, 404));
            assert!(selector.contains("/@") || is_splice(&before.1, &old.body, "", &after.1), "{}", after.1);
        }
        ("DELETE", 404) => assert_eq!((old.status, &after), (404, &before)),
        _ => {
            let causes = ["<no-parent ", "<cannot-insert ", "<cannot-delete "];
            assert!(causes.iter().any(|cause| written.body.contains(cause)), "{written:?}");
            assert_eq!(after, before);
        }
    }
    assert_eq!(before.0 == after.0, before.1 == after.1, "the ETag follows the text");
    (kind, written.status)
}

#[test]
fn what_is_put_is_what_is_read_and_a_refusal_changes_nothing() {
    let server = with_index(&lists(START));
    let config = Config { cases: 40, failure_persistence: None, max_shrink_iters: 200, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let outcomes = RefCell::new(HashMap::<_, usize>::new());
    let result = runner.run(&prop::collection::vec(write(), 4..10), |writes| {
        put(&server, INDEX, &lists(START)).expect(200);
        for write in &writes {
            *outcomes.borrow_mut().entry(check(&server, write)).or_default() += 1;
        }
        Ok(())
    });
    result.unwrap();
    let outcomes = outcomes.into_inner();
    let puts = ["element", "attribute"].into_iter().flat_map(|kind| [200, 201, 409].map(|s| (kind, s)));
    for outcome in puts.chain([("delete", 200), ("delete", 404)]) {
        assert!(outcomes.contains_key(&outcome), "no case was {outcome:?}: {outcomes:?}");
    }
}
