//! Single requests of AOSP, Doubango and OpenXCAP's test suite.

use super::*;
use crate::harness::{CP, document};

#[test]
fn an_emptied_restriction_loses_the_last_choice() {
    let server = Server::with_alice("");
    let phone = Phone::aosp(&server);
    for side in ["originating", "terminating"] {
        let name = format!("{side}-identity-presentation-restriction");
        let choice = "<default-behaviour>presentation-restricted</default-behaviour>";
        phone.put(&name, &format!(r#"<{name} active="true">{choice}</{name}>"#)).expect(200);
        let emptied = format!(r#"<{name} active="true"/>"#);
        phone.put(&name, &emptied).expect(200);
        assert_eq!(phone.get(&name), emptied);
    }
}

#[test]
fn oma_conditions_survive_a_handset_that_deletes_the_text_cp() {
    let server = Server::with_alice("");
    let anchor = format!("http://xcap.example.net/resource-lists/users/{ALICE}/index/~~/resource-lists/list");
    let list = format!(r#"<ocp:external-list><ocp:entry anc="{anchor}"/></ocp:external-list>"#);
    for condition in ["<ocp:other-identity/>", "<ocp:anonymous-request/>", &list] {
        let (meant, selector) = (rule("rest", condition, false), rule_in(INCOMING, "rest"));
        put(&server, &selector.replace("cp:", ""), &meant.replace("cp:", "")).expect(201);
        assert!(server.stored("alice").contains(&meant), "{condition}");
        server.ut(ALICE, "DELETE", &node(ALICE, &selector), "").expect(200);
    }
}

#[test]
fn a_first_step_that_is_the_auid_names_the_root() {
    let server = Server::with_alice("");
    let get = |target: String| server.ut(ALICE, "GET", &target, "").expect(200).body;
    let root = format!("{}/~~/simservs.ngn.etsi.org", document(ALICE));
    assert!(get(root.clone()).starts_with("<simservs "));
    assert_eq!(get(format!("{root}/communication-waiting/@active")), "\"true\"");
    let rule = format!("{INCOMING}/cp:ruleset/cp:rule%5B@id=%22call-barring-all-incoming%22%5D");
    assert!(get(format!("{root}/{rule}%3Fxmlns(cp=%22{CP}%22)")).starts_with("<cp:rule "));
    let auid = "org.openmobilealliance.xcap-directory";
    assert!(get(format!("/{auid}/users/{ALICE}/directory.xml/~~/{auid}")).starts_with("<xcap-directory"));
}

// RFC 4825 12
#[test]
fn the_capabilities_have_all_three_children() {
    let text = Server::with_alice("").ut(ALICE, "GET", "/xcap-caps/global/index", "").expect(200).body;
    let caps = roxmltree::Document::parse(&text).unwrap();
    let children = caps.root_element().children().filter(|node| node.is_element());
    assert_eq!(
        children.map(|node| node.tag_name().name()).collect::<Vec<_>>(),
        ["auids", "extensions", "namespaces"]
    );
}
