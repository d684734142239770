//! The usages beside simservs: resource-lists, xcap-caps and xcap-directory.

use super::*;
use crate::harness::{CP, OCP, SS, document, xmllint};

const CAPS: &str = "/xcap-caps/global/index";
const DIRECTORY: &str =
    "/org.openmobilealliance.xcap-directory/users/sip:+15550100001@ims.example.net/directory.xml";

/// Escaped as they stand in a path.
const NAMES: [&str; 4] = ["index", "Index.xml", "caf%C3%A9%20%26%20%3Cco%3E", "50%25%3F%23"];

fn with_lists() -> Server {
    let server = strict();
    for (position, name) in NAMES.iter().enumerate() {
        put(&server, &format!("{HOME}{name}"), &lists(&format!("<list name='{position}'/>"))).expect(201);
    }
    server
}

#[test]
fn list_documents_have_any_name_and_are_kept_apart() {
    let server = with_lists();
    let bob = "sip:bob@ims.example.net";
    server.provision("bob", serde_json::json!({"identities": [bob]}));
    for (position, name) in NAMES.iter().enumerate() {
        let target = format!("/resource-lists/users/tel:+15550100001/{name}/~~/resource-lists/list/@name");
        assert_eq!(get(&server, &target).expect(200).body, format!("'{position}'"));
        server.ut(bob, "GET", &format!("/resource-lists/users/{bob}/{name}"), "").expect(404);
    }
}

#[test]
fn list_members_are_unique_only_among_siblings_of_their_kind() {
    let members = "<entry uri='a'/><entry uri='A'/><entry-ref ref='a'/><list name='a'/><list/><list/>";
    let text = lists(&format!("<list name='a'>{members}</list><list name='A'>{members}</list>"));
    assert_eq!(get(&with_index(&text), INDEX).body, text);
}

#[test]
fn the_capabilities_name_every_usage_and_its_namespaces() {
    let server = strict();
    let caps = get(&server, CAPS).expect(200);
    assert_eq!(media_type(&caps), "application/xcap-caps+xml");
    let parsed = roxmltree::Document::parse(&caps.body).unwrap();
    let texts = |name| named(&parsed, name).map(|node| node.text().unwrap()).collect::<Vec<_>>();
    // RFC 4825 9
    assert_eq!(caps.header("Cache-Control"), Some("no-cache"));
    let mut auids = texts("auid");
    auids.sort();
    let directory = "org.openmobilealliance.xcap-directory";
    assert_eq!(
        auids,
        [directory, "org.simservd.blocklist", "resource-lists", "simservs.ngn.etsi.org", "xcap-caps"]
    );
    for namespace in [SS, CP, OCP, RL, "urn:ietf:params:xml:ns:xcap-caps", "urn:oma:xml:xdm:xcap-directory"] {
        assert!(texts("namespace").contains(&namespace), "{namespace}");
    }
    let auids = get(&server, &format!("{CAPS}/~~/xcap-caps/auids")).expect(200);
    assert!(auids.body.starts_with("<auids>") && auids.etag() == caps.etag(), "{auids:?}");
    request(&server, "GET", CAPS, &[("If-None-Match", caps.etag())], "").expect(304);
}

#[test]
fn the_directory_leads_to_each_document_and_follows_changes() {
    let server = with_lists();
    let check = |documents: usize| {
        let directory = get(&server, DIRECTORY).expect(200);
        assert_eq!(media_type(&directory), "application/vnd.oma.xcap-directory+xml");
        let parsed = roxmltree::Document::parse(&directory.body).unwrap();
        assert_eq!(named(&parsed, "entry").count(), documents);
        for entry in named(&parsed, "entry") {
            let uri = attribute(entry, "uri").unwrap();
            let path = uri.strip_prefix(&format!("http://{}", server.ut)).unwrap();
            assert_eq!(path.split('/').nth(1), attribute(entry.parent().unwrap(), "auid"));
            let listed = attribute(entry, "etag").unwrap().trim_matches('"');
            assert_eq!(state(&server, path).0.trim_matches('"'), listed, "{uri}");
        }
        directory.etag().to_owned()
    };
    let full = check(NAMES.len() + 1);
    put(&server, &document(ALICE), &server.stored("alice").replace(">20<", ">30<")).expect(200);
    assert_ne!(check(NAMES.len() + 1), full);
    delete(&server, INDEX).expect(200);
    check(NAMES.len());
    server.patch("alice", serde_json::json!({"barring": {"dynamic": true}}));
    check(NAMES.len() + 1);
    let selector = escaped("xcap-directory/folder[@auid=\"simservs.ngn.etsi.org\"]");
    assert!(get(&server, &format!("{DIRECTORY}/~~/{selector}")).expect(200).body.contains("/simservs.xml"));
    put(&server, DIRECTORY, "<xcap-directory/>").expect(405);
    delete(&server, DIRECTORY).expect(405);
}

#[test]
#[ignore = "needs xmllint"]
fn the_documents_that_the_server_makes_are_valid() {
    for server in [strict(), with_lists()] {
        for (target, schema) in
            [(CAPS, "xcap-caps.xsd"), (DIRECTORY, "xcap-directory.xsd"), (&document(ALICE), "simservs.xsd")]
        {
            assert_eq!(xmllint(schema, &[get(&server, target).expect(200).body]), [Ok(())]);
        }
    }
}
