use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::xml::{self, Limits};

fn selector(text: &str) -> NodeSelector {
    NodeSelector::parse(text, &Bindings::parse("xmlns(p=urn:p)"), "").unwrap()
}

fn finish(edit: Result<Edit, WriteError>) -> Result<String, WriteError> {
    Ok(edit?.verify(Limits::default())?.input_text().to_owned())
}

fn put(document: &str, path: &str, body: &str) -> Result<String, WriteError> {
    let document = xml::parse_stored(document).unwrap();
    finish(Edit::put(Some(&document), Some(&selector(path)), body.as_bytes()))
}

fn delete(document: &str, path: &str) -> Result<String, WriteError> {
    finish(Edit::delete(&xml::parse_stored(document).unwrap(), &selector(path)))
}

fn get(document: &str, path: &str) -> Option<String> {
    read(&xml::parse_stored(document).unwrap(), &selector(path)).map(String::from)
}

fn refusal(result: Result<String, WriteError>) -> &'static str {
    match result {
        Err(WriteError::Conflict(conflict)) => conflict.describe().0,
        other => panic!("expected a conflict, got {other:?}"),
    }
}

/// Each digit marks a place where RFC 4825 8.2.3 may put a new element.
const PLACES: &str = "<r>\n 0<a k='x'/>1\n <a k='y'/>2\n <!-- c -->\n 3<b k='x'/>4\n5</r>";

fn with_only(place: Option<char>, element: &str) -> String {
    let piece = |c: char| match c {
        _ if Some(c) == place => element.to_owned(),
        '0'..='5' => String::new(),
        c => c.to_string(),
    };
    PLACES.chars().map(piece).collect()
}

#[test]
fn new_elements_go_where_8_2_3_says() {
    for (path, name, place) in [
        ("r/a[@k='n']", "a", '2'),
        ("r/a[3][@k='n']", "a", '2'),
        ("r/*[3][@k='n']", "a", '2'),
        ("r/a[3]", "a", '2'),
        ("r/c", "c", '5'),
        ("r/c[1]", "c", '5'),
        ("r/*[@k='n']", "a", '5'),
        ("r/b[@k='n']", "b", '4'),
        ("r/b[2][@k='n']", "b", '4'),
        ("r/*[2][@k='n']", "b", '1'),
        ("r/b[1][@k='n']", "b", '3'),
        ("r/*[1][@k='n']", "b", '0'),
    ] {
        let body = format!("<{name} k='n'/>");
        assert_eq!(put(&with_only(None, ""), path, &body), Ok(with_only(Some(place), &body)), "{path}");
    }
}

#[test]
fn an_empty_parent_is_opened() {
    assert_eq!(put("<r k='/>' />", "r/a", "<a/>").unwrap(), "<r k='/>' ><a/></r>");
}

#[test]
fn a_put_that_would_not_read_back_is_refused() {
    let document = with_only(None, "");
    for (path, body, error) in [
        ("r/a[@k='n']", "<a k='m'/>", "cannot-insert"),
        ("r/a[@k='x']", "<b k='x'/>", "cannot-insert"),
        ("r/a[4]", "<a/>", "cannot-insert"),
        ("r/a[0]", "<a/>", "cannot-insert"),
        ("r/a", "<a/>", "cannot-insert"),
        ("s", "<s/>", "cannot-insert"),
        ("r/a[@k='x']/@k", "'z'", "cannot-insert"),
        ("r/@xmlns", "'urn:x'", "cannot-insert"),
        ("r/c", "<c/><c/>", "not-xml-frag"),
        ("r/c", "<c/>text", "not-xml-frag"),
        ("r/c", "", "not-xml-frag"),
        ("r/c", "<q:c/>", "not-xml-frag"),
        ("r/b", "<b/></r><r>", "not-xml-frag"),
        ("r/@k", "'a' j='b'", "not-xml-att-value"),
        ("r/@k", "'<'", "not-xml-att-value"),
        ("r/@k", "'&nope;'", "not-xml-att-value"),
        ("r/@k", "bare", "not-xml-att-value"),
        ("r/a/c", "<c/>", "no-parent"),
        ("r/c/@k", "'v'", "no-parent"),
    ] {
        assert_eq!(refusal(put(&document, path, body)), error, "{path} {body}");
    }
}

#[test]
fn no_parent_names_the_nearest_ancestor() {
    let result = put("<r xmlns:q='urn:p'><q:a k='x y'/></r>", "r/p:a[@k='x y']/b/c", "<c/>");
    let ancestor = Ancestor::Element("r/p:a%5B@k=%22x%20y%22%5D?xmlns(p=urn:p)".into());
    assert_eq!(result, Err(Conflict::NoParent(ancestor).into()));
}

#[test]
fn delete_by_position_works_only_on_the_last() {
    assert_eq!(refusal(delete("<r><a/> <a/></r>", "r/a[1]")), "cannot-delete");
    assert_eq!(delete("<r><a/> <a/></r>", "r/a[2]").unwrap(), "<r><a/> </r>");
    assert_eq!(delete("<r><a/> <a/></r>", "r/a"), Err(WriteError::NotFound));
}

#[test]
fn attributes_are_told_apart_by_namespace() {
    let document = "<r xmlns:q='urn:p' q:k='theirs'/>";
    assert_eq!(get(document, "r/@k"), None);
    assert_eq!(get(document, "r/@p:k").unwrap(), "'theirs'");
    assert_eq!(put("<r/>", "r/@p:k", "'v'").unwrap(), "<r xmlns:p=\"urn:p\" p:k='v'/>");
}

#[test]
fn an_attribute_test_may_hold_slashes_brackets_and_references() {
    assert_eq!(get("<r><a k='x/]&amp;'/></r>", "r/a[@k=\"x/]&#38;\"]/@k").unwrap(), "'x/]&amp;'");
}

#[test]
fn namespace_bindings_are_those_in_scope() {
    let found = get("<r xmlns:q='urn:p'><q:a xmlns:z='urn:z' k='v'/></r>", "r/p:a/namespace::*");
    assert_eq!(found.unwrap(), "<q:a xmlns:z=\"urn:z\" xmlns:q=\"urn:p\"/>");
}

#[test]
fn the_query_binds_prefixes_as_an_xpointer() {
    let bindings = Bindings::parse("other(xmlns(a=no)) xmlns(a = urn:x^)y)xmlns(b=1)xmlns(b=urn:(2))");
    assert_eq!((bindings.resolve("a"), bindings.resolve("b")), (Some("urn:x)y"), Some("urn:(2)")));
}

fn element() -> impl Strategy<Value = String> {
    let name = || prop::sample::select(vec!["a", "b", "p:a"]);
    let key = || prop::sample::select(vec!["", " k='x'", " k=\"y\"", "\nk = 'x' j='é'"]);
    let filler = prop::sample::select(vec!["", " ", "\n", "<!-- <a> -->", "t&amp;", "<?pi x?>"]);
    (name(), key()).prop_map(|(n, k)| format!("<{n}{k}/>")).prop_recursive(3, 12, 4, move |inner| {
        let children = prop::collection::vec((filler.clone(), inner), 0..4);
        (name(), key(), children).prop_map(|(n, k, children)| {
            let content: String = children.iter().map(|(f, e)| format!("{f}{e}")).collect();
            format!("<{n}{k}>{content}</{n}>")
        })
    })
}

fn path() -> impl Strategy<Value = String> {
    prop::collection::vec("(a|b|p:a|\\*)(\\[[1-3]\\])?(\\[@k='[xy]'\\])?", 1..3)
        .prop_map(|steps| format!("r/{}", steps.join("/")))
}

#[test]
fn get_returns_what_was_put_and_the_rest_is_untouched() {
    let config = Config {
        cases: 4000,
        rng_seed: RngSeed::Fixed(4825),
        failure_persistence: None,
        ..Config::default()
    };
    let accepted = std::cell::Cell::new(0);
    proptest!(config, |(children in prop::collection::vec(element(), 0..4), path in path(),
                        element in element(), value in "'[xyz]'", attribute: bool)| {
        let before = format!("<r xmlns:p='urn:p'>{}</r>", children.join(" "));
        let (path, body) = if attribute { (format!("{path}/@j"), value) } else { (path, element) };
        if let Ok(after) = put(&before, &path, &body) {
            accepted.set(accepted.get() + 1);
            prop_assert_eq!(get(&after, &path), Some(body.clone()));
            prop_assert_eq!(put(&after, &path, &body), Ok(after.clone()));
            // Undoing the write restores every byte, unless it had to open an empty parent.
            let undone = match get(&before, &path) {
                Some(old) => put(&after, &path, &old),
                None => delete(&after, &path),
            };
            if let Ok(undone) = undone && (attribute || path.matches('/').count() == 1) {
                prop_assert_eq!(undone, before);
            }
        }
    });
    assert!(accepted.get() > 300, "only {} writes were accepted", accepted.get());
}
