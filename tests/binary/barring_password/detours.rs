//! Ways to change what barring does, each of which needs the password.

use super::*;
use crate::harness::{CP, barring, simservs};

/// Asserts that a request is refused without the password and with a wrong one, and works with it.
/// The document at `path` is then put back.
#[track_caller]
fn needs_password(server: &Server, method: &str, path: &str, selector: &str, body: &str) {
    let selector = selector.replace('[', "%5B").replace(']', "%5D");
    let tail = if selector.is_empty() { selector } else { format!("/~~/{selector}?xmlns(cp={CP})") };
    let with = |xui: &str| server.ut(ALICE, method, &(path.replace(ALICE, xui) + &tail), body);
    let before = server.ut(ALICE, "GET", path, "");
    for (xui, error) in [(ALICE.into(), "<password-required "), (xui(WRONG), "<incorrect-password ")] {
        let refused = with(&xui);
        assert!(refused.body.contains(error), "{method} {path}{tail} {body}: {refused:?}");
    }
    let after = server.ut(ALICE, "GET", path, "");
    assert_eq!((after.header("ETag"), &after.body), (before.header("ETag"), &before.body));
    assert!(with(&xui(PASSWORD)).status < 300, "{method} {path}{tail} {body}");
    let undo = if before.status == 200 { "PUT" } else { "DELETE" };
    assert!(server.ut(ALICE, undo, &path.replace(ALICE, &xui(PASSWORD)), &before.body).status < 300);
}

#[test]
fn every_route_through_the_document_needs_the_password() {
    for mode in MODES {
        let server = Server::with_alice(mode);
        let rules = rule("on", "<international/>", false) + &rule("off", "<rule-deactivated/>", false);
        server.upload("alice", &simservs(&(barring("incoming", "") + &barring("outgoing", &rules))));
        guard(&server);
        let stored = server.stored("alice");
        let root = &stored[stored.find("<simservs").unwrap()..];
        let emptied = barring("outgoing", "").replace("active=", "password-required='true' active=");
        let first = "simservs/*[2]/cp:ruleset/cp:rule[1]";
        for (method, selector, body) in [
            ("PUT", "", &*stored.replace("<allow>false", "<allow>true")),
            ("PUT", "", &stored.replace("<international/>", "<!--<international/>-->")),
            ("PUT", "", &stored.replace("<international/>", "<international xmlns='urn:x'/>")),
            ("PUT", "simservs", &root.replace("<rule-deactivated/>", "")),
            ("PUT", "*", &root.replace("active=\"true\"", "active=\"false\"")),
            ("PUT", &format!("simservs/{OCB}"), &emptied),
            ("PUT", "*/*[2]", &emptied),
            ("PUT", &format!("simservs/{ICB}/@active"), "'false'"),
            ("PUT", "*/*[2]/@active", "'0'"),
            ("PUT", "*/*[2]/*", "<cp:ruleset/>"),
            ("DELETE", "*/*[2]/*", ""),
            ("PUT", "*/*[2]/*/*[3]", &rule("open", "", true)),
            ("DELETE", "*/*[2]/*/*[@id='on']", ""),
            ("PUT", &format!("{first}/cp:actions/allow"), "<allow>true</allow>"),
            ("PUT", &format!("{first}/cp:conditions/rule-deactivated"), "<rule-deactivated/>"),
            ("PUT", &format!("{first}/cp:conditions/*[2]"), "<never xmlns='urn:x'/>"),
            ("DELETE", &format!("{first}/cp:conditions"), ""),
            ("DELETE", "*/*[2]/*/*[2]/*[1]/*", ""),
        ] {
            needs_password(&server, method, &document(ALICE), selector, body);
        }
    }
}

#[test]
fn a_handsets_dialect_needs_the_password_too() {
    let server = guarded("");
    for (selector, body) in [
        (&*format!("{OCB}/@active"), "false"),
        (&format!("ss:simservs/ss:{OCB}"), &format!("<ss:{OCB} active='false'/>")),
        (OCB, &simservs(&barring("outgoing", ""))),
        (&format!("{ICB}/ruleset/rule[@id='new']"), "<rule id='new'><conditions/></rule>"),
    ] {
        needs_password(&server, "PUT", &document(ALICE), selector, body);
    }
}

#[test]
fn rebinding_a_prefix_outside_the_service_needs_the_password() {
    let server = Server::with_alice("ut.strict = true");
    server.upload("alice", &simservs(&barring("incoming", "")));
    let bound = simservs(&barring("incoming", &rule("all", "<s:rule-deactivated/>", false)))
        .replace("<simservs ", &format!("<simservs xmlns:s='{SS}' "))
        .replace("active=", "password-required='true' active=");
    guard(&server);
    server.ut(ALICE, "PUT", &document(&xui(PASSWORD)), &bound).expect(200);
    let rebound = bound.replace(&format!("xmlns:s='{SS}'"), "xmlns:s='urn:x'");
    needs_password(&server, "PUT", &document(ALICE), "", &rebound);
    needs_password(&server, "PUT", &document(ALICE), "simservs", &rebound);
    server.ut(ALICE, "PUT", &format!("{}/~~/simservs/@xmlns:s", document(ALICE)), "'urn:x'").expect(400);
    assert_eq!(server.stored("alice"), bound);
}

#[test]
fn not_even_the_password_removes_the_need_for_it() {
    for mode in MODES {
        let server = guarded(mode);
        let stored = server.stored("alice");
        let flag = node(&xui(PASSWORD), &format!("{OCB}/@password-required"));
        for (method, target, body) in [
            ("PUT", flag.clone(), "'false'"),
            ("DELETE", flag, ""),
            ("DELETE", node(&xui(PASSWORD), OCB), ""),
            ("DELETE", document(&xui(PASSWORD)), ""),
            ("PUT", document(&xui(PASSWORD)), &stored.replace("password-required=\"true\"", "")),
        ] {
            server.ut(ALICE, method, &target, body).expect(409);
        }
        assert_eq!(server.stored("alice"), stored);
    }
}

#[test]
fn what_leaves_barring_as_it_is_needs_no_password() {
    let server = Server::with_alice("");
    bar_by_lists(&server);
    guard(&server);
    let respelled = server.stored("alice").replace("cp:", "p:").replace("xmlns:cp", "xmlns:p");
    let respelled = respelled.replace("op:", "ocp:").replace(">20<", ">30<");
    let below = |selector| format!("{}/~~/resource-lists/{selector}", list_path(ALICE, "index"));
    for (target, body, status) in [
        (document(ALICE), &*respelled, 200),
        (node(ALICE, &format!("{ICB}/@active")), "\"true\"", 200),
        (below("list%5B2%5D/entry"), &entry(CALLERS[4]), 201),
        (below("list%5B1%5D/entry/display-name"), "<display-name>Sales</display-name>", 201),
        (list_path(ALICE, "unrelated"), &lists("<list name='barred'/>"), 201),
    ] {
        server.ut(ALICE, "PUT", &target, body).expect(status);
    }
    assert_barred(&server);
}

#[test]
fn every_route_through_a_referenced_list_needs_the_password() {
    let server = Server::with_alice("ut.strict = true");
    bar_by_lists(&server);
    guard(&server);
    let newcomer = entry(CALLERS[4]);
    let friends = format!("<external anchor='{}'/>", anchor("index", "friends"));
    server
        .ut(ALICE, "PUT", &format!("{}/~~/*/*%5B2%5D/entry", list_path(ALICE, "index")), &newcomer)
        .expect(201);
    for (method, name, selector, body) in [
        ("DELETE", "index", "", ""),
        ("PUT", "index", "", &*lists("<list name='barred'/>")),
        ("DELETE", "index", "*/list[@name='barred']", ""),
        ("PUT", "index", "*/list[1]/@name", "'renamed'"),
        ("DELETE", "index", "*/list[1]/@name", ""),
        ("DELETE", "index", "*/list[1]/entry", ""),
        ("PUT", "index", "*/list[1]/entry[2]", &newcomer),
        ("PUT", "index", "*/list[1]/entry/@uri", "'tel:+15550100099'"),
        ("DELETE", "index", "*/list[1]/list/entry", ""),
        ("DELETE", "index", "*/list[1]/entry-ref", ""),
        ("DELETE", "index", "*/list[1]/external[1]/@anchor", ""),
        ("PUT", "index", "*/list[1]/external[3]", &friends),
        ("DELETE", "far", "", ""),
        ("DELETE", "far", "*/list[1]/entry", ""),
        // These shift what the entry-ref selects by position.
        ("PUT", "far", "*/list[2][@name='wedge']", "<list name='wedge'/>"),
        ("PUT", "far", "*/list[2]/entry[1][@uri='tel:+1']", &entry("tel:+1")),
        ("PUT", "future", "", &lists(&format!("<list name='included'>{newcomer}</list>"))),
    ] {
        needs_password(&server, method, &list_path(ALICE, name), selector, body);
    }
    server.patch("alice", json!({"barring": {"control": "provider"}}));
    server.ut(ALICE, "DELETE", &list_path(&xui(PASSWORD), "far"), "").expect(403);
    assert_barred(&server);
}

#[test]
fn the_list_of_a_rule_that_is_switched_off_needs_the_password() {
    let server = Server::with_alice("");
    bar_by_lists(&server);
    server.ut(ALICE, "PUT", &node(ALICE, &format!("{ICB}/@active")), "'false'").expect(200);
    guard(&server);
    needs_password(&server, "DELETE", &list_path(ALICE, "far"), "", "");
}

#[test]
fn an_operators_rule_cannot_depend_on_a_list_that_the_owner_edits() {
    let server = Server::with_alice("");
    let rules = simservs(&barring("outgoing", &rule("vip", &on_list("index", "vip"), true)));
    let refused = server.api("PUT", "/rulesets/global", rules);
    assert!((400..500).contains(&refused.status) && refused.body.contains("external-list"), "{refused:?}");
}
