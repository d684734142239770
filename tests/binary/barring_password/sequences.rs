//! No sequence of the owner's requests changes barring without the password.

use std::cell::Cell;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use roxmltree::{Document, Node};

use super::*;
use crate::harness::{ALICE_TEL, CP, OCP};

const DOCUMENTS: [&str; 4] = ["simservs", "index", "far", "future"];

/// A request, made concrete against the document as it is by then.
#[derive(Debug, Clone)]
struct Step {
    document: &'static str,
    element: Index,
    action: Action,
    spelling: Spelling,
    xui: String,
}

#[derive(Debug, Clone)]
enum Action {
    Delete,
    Append(String),
    Replace(String),
    /// Sends the element, or the whole document, back with one text in the element replaced.
    Rewrite((&'static str, &'static str), bool),
    /// Sends a start tag alone, as handsets do to switch a service.
    Switch,
    SetAttribute(&'static str, &'static str),
    DeleteAttribute(&'static str),
    Post,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Spelling {
    Names,
    Positions,
    /// No root step, no prefixes, no quotes around a value, and a slash at the end.
    Handset,
}

fn step() -> impl Strategy<Value = Step> {
    let fragments = vec![
        rule("open", "", true),
        rule("shut", "", false),
        rule("listed", "<cp:identity/>", false),
        "<cp:rule id='f'><cp:actions><forward-to/></cp:actions></cp:rule>".into(),
        "<cp:ruleset/>".into(),
        "<rule-deactivated/>".into(),
        "<allow>true</allow>".into(),
        "<never xmlns='urn:x'/>".into(),
        format!("<{OCB} active='false'/>"),
        on_list("index", "friends"),
        entry(CALLERS[4]),
        "<list name='barred'/>".into(),
        format!("<external anchor='{}'/>", anchor("index", "friends")),
    ];
    let rewrites = vec![
        ("true", "false"),
        ("false", "true"),
        ("<rule-deactivated/>", ""),
        ("<international/>", "<!---->"),
        (" password-required=\"true\"", ""),
        ("><", "> <!-- c --><"),
        ("cp:", ""),
        (OCP, "urn:x"),
        ("barred", "friends"),
        ("+155501000", "+1-555-01000"),
        ("+155501000", "+155501009"),
    ];
    let names = || select(vec!["active", "password-required", "id", "name", "uri", "anc", "anchor"]);
    let action = prop_oneof![
        3 => Just(Action::Delete),
        3 => select(fragments.clone()).prop_map(Action::Append),
        2 => select(fragments).prop_map(Action::Replace),
        5 => (select(rewrites), any::<bool>()).prop_map(|(pair, whole)| Action::Rewrite(pair, whole)),
        1 => Just(Action::Switch),
        2 => (names(), select(vec!["false", "true", "barred"])).prop_map(|(n, v)| Action::SetAttribute(n, v)),
        1 => names().prop_map(Action::DeleteAttribute),
        1 => Just(Action::Post),
    ];
    let document = prop_oneof![Just("simservs"), select(DOCUMENTS.to_vec())];
    let spelling = select(vec![Spelling::Names, Spelling::Positions, Spelling::Handset]);
    let xui = select(vec![ALICE.into(), ALICE.into(), ALICE_TEL.into(), xui(""), xui(WRONG)]);
    (document, any::<Index>(), action, spelling, xui).prop_map(
        |(document, element, action, spelling, xui)| Step { document, element, action, spelling, xui },
    )
}

fn path(document_name: &str, xui: &str) -> String {
    if document_name == "simservs" { document(xui) } else { list_path(xui, document_name) }
}

fn is_barring(node: &Node) -> bool {
    node.ancestors().any(|ancestor| [ICB, OCB].contains(&ancestor.tag_name().name()))
}

fn selector(element: Node, spelling: Spelling) -> String {
    let step = |node: Node| {
        let earlier = node.prev_siblings().filter(Node::is_element);
        let prefix = match node.tag_name().namespace() {
            _ if spelling == Spelling::Positions => return format!("*%5B{}%5D", earlier.count()),
            _ if spelling == Spelling::Handset => "",
            Some(CP) => "cp:",
            Some(OCP) => "ocp:",
            _ => "",
        };
        let position = earlier.filter(|other| other.tag_name() == node.tag_name()).count();
        format!("{prefix}{}%5B{position}%5D", node.tag_name().name())
    };
    let mut steps: Vec<_> = element.ancestors().filter(Node::is_element).map(step).collect();
    if spelling == Spelling::Handset && steps.len() > 1 && is_barring(&element) {
        steps.pop();
    }
    steps.reverse();
    steps.join("/")
}

fn perform(server: &Server, step: &Step) -> Response {
    let path = path(step.document, &step.xui);
    let current = server.ut(ALICE, "GET", &path, "");
    if current.status == 404 {
        let included =
            format!("<list name='included'>{}</list>", entry(CALLERS[step.element.index(CALLERS.len())]));
        return server.ut(ALICE, "PUT", &path, &lists(&included));
    }
    let text = &current.body;
    let parsed = Document::parse(text).unwrap();
    // Barring is where the danger is, so it gets most of the requests.
    let weight = |node: Node<'_, '_>| if is_barring(&node) { 4 } else { 1 };
    let elements = parsed.descendants().filter(Node::is_element);
    let elements: Vec<_> = elements.flat_map(|node| vec![node; weight(node)]).collect();
    let element = *step.element.get(&elements);
    let source = &text[element.range()];
    let (method, tail, body) = match &step.action {
        Action::Post => return server.ut(ALICE, "POST", &path, &change_to(WRONG)),
        Action::Delete if element == parsed.root_element() => return server.ut(ALICE, "DELETE", &path, ""),
        Action::Rewrite((old, new), true) => {
            let mut whole = text.clone();
            whole.replace_range(element.range(), &source.replace(old, new));
            return server.ut(ALICE, "PUT", &path, &whole);
        }
        Action::Rewrite((old, new), false) => ("PUT", String::new(), source.replace(old, new)),
        Action::Delete => ("DELETE", String::new(), String::new()),
        Action::Replace(fragment) => ("PUT", String::new(), fragment.clone()),
        Action::Switch => ("PUT", String::new(), format!("<{} active='false'/>", element.tag_name().name())),
        Action::Append(fragment) => {
            let next = element.children().filter(Node::is_element).count() + 1;
            ("PUT", format!("/*%5B{next}%5D"), fragment.clone())
        }
        Action::SetAttribute(name, value) => ("PUT", format!("/@{name}"), format!("'{value}'")),
        Action::DeleteAttribute(name) => ("DELETE", format!("/@{name}"), String::new()),
    };
    let target = format!("{path}/~~/{}{tail}", selector(element, step.spelling));
    match step.spelling {
        Spelling::Handset => server.ut(ALICE, method, &format!("{target}/"), body.trim_matches('\'')),
        _ => server.ut(ALICE, method, &format!("{target}?xmlns(cp={CP})xmlns(ocp={OCP})"), &body),
    }
}

/// All that the barring services say, without prefixes, comments or layout.
fn meaning(server: &Server) -> Vec<String> {
    let stored = server.stored("alice");
    let describe = |node: Node| {
        let mut attributes: Vec<_> =
            node.attributes().map(|a| (a.namespace(), a.name(), a.value())).collect();
        attributes.sort();
        let text: String = node.children().filter(Node::is_text).filter_map(|child| child.text()).collect();
        format!("{} {:?} {attributes:?} {}", node.ancestors().count(), node.tag_name(), text.trim())
    };
    let parsed = Document::parse(&stored).unwrap();
    parsed.descendants().filter(|node| node.is_element() && is_barring(node)).map(describe).collect()
}

fn holds_under(control: &str, settings: &str, cases: u32) {
    let server = Server::with_alice(settings);
    bar_by_lists(&server);
    guard(&server);
    let original = DOCUMENTS.map(|name| server.ut(ALICE, "GET", &path(name, ALICE), ""));
    let (accepted, guarded) = (Cell::new(0), Cell::new(0));
    let config = Config { cases, failure_persistence: None, max_shrink_iters: 100, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let result = runner.run(&prop::collection::vec(step(), 10..25), |steps| {
        guard(&server);
        for (name, original) in DOCUMENTS.iter().zip(&original) {
            let method = if original.status == 200 { "PUT" } else { "DELETE" };
            assert_ne!(server.ut(ALICE, method, &path(name, &xui(PASSWORD)), &original.body).status, 409);
        }
        server.patch("alice", json!({"barring": {"control": control}}));
        let before = meaning(&server);
        for step in &steps {
            let response = perform(&server, step);
            assert!(response.status < 500, "{response:?}");
            accepted.set(accepted.get() + u32::from(response.status < 300));
            let is_guard = ["barring password", "wrong passwords", "change your call barring"];
            guarded.set(guarded.get() + u32::from(is_guard.iter().any(|text| response.body.contains(text))));
            if response.status < 300 {
                assert_eq!(meaning(&server), before);
                assert_barred(&server);
            }
        }
        assert_eq!(meaning(&server), before);
        assert_barred(&server);
        Ok(())
    });
    result.unwrap();
    assert!(accepted.get() > cases && guarded.get() > cases, "too tame: {accepted:?}, {guarded:?}");
}

#[test]
fn no_sequence_without_the_password_changes_barring() {
    holds_under("password", "", 12);
}

#[test]
fn no_sequence_changes_barring_that_the_provider_controls() {
    holds_under("provider", "ut.strict = true", 4);
}
