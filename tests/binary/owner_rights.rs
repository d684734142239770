//! What the owner of a simservs document may and may not change.

use serde_json::json;

use crate::harness::{ALICE, Response, SS, Server, barring, document, node, rule, simservs};

const ICB: &str = "incoming-communication-barring";
const CAPS: &str = "communication-barring-serv-cap";
const SHARED: &str = "tel:+15550100900";
const OTHER_SHARED: &str = "tel:+15550100901";
const DELEGATE: &str = "sip:bob@ims.example.net";

/// A repair must never grant a right, so every refusal is tried with and without them.
fn in_both_modes() -> [Server; 2] {
    ["ut.strict = true", ""].map(Server::with_alice)
}

fn write(server: &Server, method: &str, selector: &str, body: &str) -> Response {
    let target = if selector.is_empty() { document(ALICE) } else { node(ALICE, selector) };
    server.ut(ALICE, method, &target, body)
}

fn read(server: &Server, selector: &str) -> String {
    write(server, "GET", selector, "").expect(200).body
}

/// Asserts a `constraint-failure` that leaves the document and its ETag as they were.
#[track_caller]
fn refused(server: &Server, method: &str, selector: &str, body: &str) -> String {
    let before = write(server, "GET", "", "");
    let response = write(server, method, selector, body);
    let is_refusal = response.status == 409 && response.body.contains("<constraint-failure phrase=");
    assert!(is_refusal, "{method} {selector} {body}: {response:?}");
    let after = write(server, "GET", "", "");
    assert_eq!((after.etag(), &after.body), (before.etag(), &before.body));
    response.body
}

/// Asserts that replacing `old` with `new` in a service is refused, at the service and at the document.
#[track_caller]
fn replacement_refused(server: &Server, service: &str, old: &str, new: &str) {
    let (whole, part) = (read(server, ""), read(server, service));
    assert!(part.contains(old), "{old} is not in {part}");
    let changed = part.replacen(old, new, 1);
    refused(server, "PUT", service, &changed);
    refused(server, "PUT", "", &whole.replace(&part, &changed));
}

fn rule_at(service: &str, id: &str) -> String {
    format!("{service}/cp:ruleset/cp:rule[@id=\"{id}\"]")
}

fn capabilities(entries: &str) -> String {
    format!("<{CAPS}><serv-cap-conditions>{entries}</serv-cap-conditions></{CAPS}>")
}

fn share_identities(server: &Server) {
    let shared = json!([{"identity": SHARED}, {"identity": OTHER_SHARED}]);
    server
        .patch("alice", json!({"multi_identity": {"shared": shared, "delegated": [{"identity": DELEGATE}]}}));
}

#[test]
fn the_owner_switches_services_and_edits_their_settings() {
    let server = Server::with_alice("ut.strict = true");
    for service in [
        "originating-identity-presentation",
        "originating-identity-presentation-restriction",
        "terminating-identity-presentation",
        "terminating-identity-presentation-restriction",
        "communication-waiting",
        "communication-diversion",
        ICB,
        "outgoing-communication-barring",
    ] {
        write(&server, "PUT", &format!("{service}/@active"), "\"false\"").expect(200);
        assert!(server.stored("alice").contains(&format!("<{service} active=\"false\"")), "{service}");
    }
    let restricted = "<default-behaviour>presentation-restricted</default-behaviour>";
    for (selector, body, status) in [
        ("communication-diversion/NoReplyTimer", "<NoReplyTimer>45</NoReplyTimer>", 200),
        ("originating-identity-presentation-restriction/default-behaviour", restricted, 200),
        (&rule_at(ICB, "mine"), &rule("mine", "<media>video</media>", false), 201),
        ("outgoing-communication-barring/cp:ruleset", "<cp:ruleset/>", 200),
    ] {
        write(&server, "PUT", selector, body).expect(status);
        assert_eq!(read(&server, selector), body);
    }
    write(&server, "DELETE", &rule_at(ICB, "call-barring-all-incoming"), "").expect(200);
    assert!(!server.stored("alice").contains("\"call-barring-all-incoming\""));
}

#[test]
fn the_owner_can_neither_add_nor_remove_a_service() {
    let (waiting, oip) = ("<communication-waiting active=\"true\"/>", "<originating-identity-presentation/>");
    let incoming = barring("incoming", "");
    let hidden = format!("<extensions><x:a xmlns:x='urn:x'>{waiting}</x:a></extensions>");
    let borrowed = format!("<multi-identity><Shared-identity>{SHARED}</Shared-identity></multi-identity>");
    for server in in_both_modes() {
        server.upload("alice", &simservs(&format!("{incoming}{waiting}")));
        for (method, selector, body) in [
            ("PUT", "originating-identity-presentation", oip),
            ("PUT", "multi-identity", &borrowed),
            ("PUT", CAPS, &capabilities("")),
            ("PUT", "*[3]", oip),
            ("PUT", "*[2]", oip),
            ("PUT", "*[2]", "<extensions/>"),
            ("PUT", "communication-waiting[2]", waiting),
            ("DELETE", "communication-waiting", ""),
            ("DELETE", ICB, ""),
            ("DELETE", "*[2]", ""),
            ("PUT", "", &simservs("")),
            ("PUT", "", &simservs(&format!("{incoming}{waiting}{oip}"))),
            ("PUT", "", &simservs(&format!("{incoming}{oip}"))),
            ("PUT", "", &simservs(&format!("{incoming}{incoming}"))),
            ("PUT", "", &simservs(&format!("{incoming}<!--{waiting}-->"))),
            ("PUT", "", &simservs(&format!("{incoming}{hidden}"))),
        ] {
            refused(&server, method, selector, body);
        }
        let before = server.stored("alice");
        write(&server, "DELETE", "", "").expect(409);
        server.ut(ALICE, "DELETE", &format!("{}/~~/simservs", document(ALICE)), "").expect(409);
        server.ut(ALICE, "PUT", &document(ALICE).replace("simservs.xml", "other.xml"), &before).expect(409);
        assert_eq!(server.stored("alice"), before);
        write(&server, "PUT", "", &simservs(&format!("{waiting}{incoming}"))).expect(200);
    }
}

#[test]
fn capabilities_and_password_required_are_the_operators() {
    let roaming = format!("{CAPS}/serv-cap-conditions/serv-cap-roaming");
    let withheld = r#"<serv-cap-roaming provisioned="false"/>"#;
    let diversion = "communication-diversion-serv-cap";
    for server in in_both_modes() {
        let services = format!("{}{}<{diversion}/>", barring("incoming", ""), capabilities(withheld));
        server.upload("alice", &simservs(&services));
        for (method, selector, body) in [
            ("PUT", format!("{roaming}/@provisioned"), "\"true\""),
            ("DELETE", format!("{roaming}/@provisioned"), ""),
            ("PUT", roaming.clone(), "<serv-cap-roaming/>"),
            ("DELETE", roaming.clone(), ""),
            ("DELETE", "*[2]/*".into(), ""),
            ("PUT", format!("{CAPS}/@active"), "\"false\""),
            ("PUT", CAPS.into(), &format!("<{CAPS} active=\"true\"/>")),
            ("DELETE", CAPS.into(), ""),
            ("PUT", format!("{diversion}/serv-cap-actions"), "<serv-cap-actions/>"),
            ("PUT", format!("{ICB}/@password-required"), "\"true\""),
            ("PUT", format!("{ICB}/@password-required"), "\"1\""),
        ] {
            refused(&server, method, &selector, body);
        }
        replacement_refused(&server, CAPS, "\"false\"", "\"true\"");
        replacement_refused(&server, CAPS, "provisioned", "xmlns:x='urn:x' x:provisioned");
        replacement_refused(&server, ICB, "active=", "password-required='true' active=");
        // Another spelling of the same document changes nothing.
        let respelled = read(&server, "").replace('"', "'").replace("/></serv", "/>\n<!-- c --></serv");
        write(&server, "PUT", "", &respelled).expect(200);
    }
}

#[test]
fn a_condition_that_is_not_provisioned_is_refused_by_name() {
    let period = "<cp:from>2030-01-01T00:00:00Z</cp:from><cp:until>2031-01-01T00:00:00Z</cp:until>";
    let conditions = [
        ("anonymous", "<anonymous/>"),
        ("request-name", "<request-name>MESSAGE</request-name>"),
        ("communication-diverted", "<communication-diverted/>"),
        ("external-list", "<ocp:external-list><ocp:entry anc='http://h/a'/></ocp:external-list>"),
        ("identity", "<cp:identity><cp:many/></cp:identity>"),
        ("international", "<international/>"),
        ("international-exHC", "<international-exHC/>"),
        ("other-identity", "<ocp:other-identity/>"),
        ("presence-status", "<presence-status>busy</presence-status>"),
        ("roaming", "<roaming/>"),
        ("rule-deactivated", "<media>audio</media><rule-deactivated/>"),
        ("validity", &format!("<cp:validity>{period}</cp:validity>")),
        ("unconditional", ""),
    ];
    let server = Server::with_alice("");
    for (name, condition) in conditions {
        let offer = capabilities(&format!("<serv-cap-{name} provisioned='false'/>"));
        server.upload("alice", &simservs(&(barring("incoming", "") + &barring("outgoing", "") + &offer)));
        for service in [ICB, "outgoing-communication-barring"] {
            let report = refused(&server, "PUT", &rule_at(service, "r"), &rule("r", condition, false));
            assert!(report.contains(name), "{report}");
        }
        let others = conditions.iter().filter(|(other, _)| *other != name);
        let others: String = others.map(|(id, condition)| rule(id, condition, false)).collect();
        write(&server, "PUT", ICB, &barring("incoming", &others)).expect(200);
    }
}

#[test]
fn only_the_offered_media_can_be_named() {
    let server = Server::with_alice("");
    for (offer, statuses) in [
        ("<all-media/>", [201, 201]),
        ("<media>audio</media><media>text</media>", [201, 409]),
        ("<no-media/>", [409, 409]),
    ] {
        let offer = capabilities(&format!("<serv-cap-media>{offer}</serv-cap-media>"));
        server.upload("alice", &simservs(&(barring("incoming", "") + &offer)));
        let bar =
            |id| write(&server, "PUT", &rule_at(ICB, id), &rule(id, &format!("<media>{id}</media>"), false));
        assert_eq!(["audio", "video"].map(|medium| bar(medium).status), statuses, "{offer}");
    }
}

#[test]
fn no_edit_arrives_at_a_rule_that_the_subscription_lacks() {
    let offer = "<serv-cap-roaming provisioned='false'/><serv-cap-unconditional provisioned='false'/>";
    let rules = rule("off", "<roaming/><rule-deactivated/>", false)
        + &rule("on", "<roaming/>", false)
        + &rule("acr", "<anonymous/>", false);
    let below = |id, path| format!("{}/{path}", rule_at(ICB, id));
    for server in in_both_modes() {
        server.upload("alice", &simservs(&(barring("incoming", &rules) + &capabilities(offer))));
        for (method, selector, body) in [
            ("DELETE", below("off", "cp:conditions/rule-deactivated"), ""),
            ("PUT", below("on", "cp:actions/allow"), "<allow>true</allow>"),
            ("PUT", below("acr", "cp:conditions/roaming"), "<roaming/>"),
            ("PUT", below("acr", "cp:conditions/*[1]"), &format!("<s:roaming xmlns:s='{SS}'/>")),
            ("DELETE", below("acr", "cp:conditions/anonymous"), ""),
            ("DELETE", below("acr", "cp:conditions"), ""),
            ("PUT", rule_at(ICB, "copy"), &rule("copy", "<roaming/>", false)),
        ] {
            refused(&server, method, &selector, body);
        }
        replacement_refused(&server, ICB, "<anonymous/>", "<anonymous/><roaming/>");
        // The operator's own rules do not stand in the way of other changes.
        write(&server, "PUT", &below("acr", "cp:conditions/media"), "<media>video</media>").expect(201);
        write(&server, "PUT", &below("on", "cp:conditions/rule-deactivated"), "<rule-deactivated/>")
            .expect(201);
    }
}

#[test]
fn diversion_has_capabilities_of_its_own_and_number_prefixes_are_for_operators() {
    let server = Server::with_alice("");
    let offer = capabilities("<serv-cap-busy provisioned='false'/>").replace("barring", "diversion");
    let diversion = "<communication-diversion><cp:ruleset/></communication-diversion>";
    server.upload("alice", &simservs(&format!("{}{diversion}{offer}", barring("incoming", ""))));
    let forward = |condition| {
        let action = "<forward-to><target>tel:+15550100777</target></forward-to>";
        rule("r", condition, false).replace("<allow>false</allow>", action)
    };
    let selector = rule_at("communication-diversion", "r");
    assert!(refused(&server, "PUT", &selector, &forward("<busy/>")).contains("busy"));
    write(&server, "PUT", &selector, &forward("<no-answer/>")).expect(201);
    let prefix = "<number-prefix xmlns='urn:simservd:operator-rules'>+1900</number-prefix>";
    refused(&server, "PUT", &rule_at(ICB, "p"), &rule("p", prefix, false));
}

#[test]
fn identities_are_switched_by_attribute_element_or_service() {
    for server in in_both_modes() {
        share_identities(&server);
        let activated = || {
            let view = &server.api("GET", "/subscribers/alice", "").json()["multi_identity"];
            [&view["shared"][0], &view["shared"][1], &view["delegated"][0]].map(|e| e["activated"] == true)
        };
        let element = |name, uri| format!("<{name} Activated='0'>{uri}</{name}>");
        let all_on = read(&server, "multi-identity");
        let all_off = all_on.replace("Activated=\"true\"", "Activated=\"false\"");
        for (method, selector, body, expected) in [
            ("PUT", "/Shared-identity[2]/@Activated", "\"false\"", [true, false, true]),
            ("PUT", "/Delegated-user/@Activated", "\"false\"", [true, false, false]),
            ("PUT", "", &all_on, [true, true, true]),
            ("PUT", "/Shared-identity[1]", &element("Shared-identity", SHARED), [false, true, true]),
            ("PUT", "/Delegated-user", &element("Delegated-user", DELEGATE), [false, true, false]),
            ("PUT", "", &all_off, [false, false, false]),
            ("DELETE", "/Shared-identity[1]/@Activated", "", [true, false, false]),
        ] {
            write(&server, method, &format!("multi-identity{selector}"), body).expect(200);
            assert_eq!(activated(), expected, "{method} {selector} {body}");
        }
        write(&server, "PUT", "", &read(&server, "").replace("Activated=\"false\"", "")).expect(200);
        assert_eq!(activated(), [true; 3]);
        write(&server, "PUT", "multi-identity/Delegated-user/@Activated", "\"no\"")
            .expect_conflict("schema-validation-error");
    }
}

#[test]
fn nothing_else_in_multi_identity_can_change() {
    let stranger = "<Shared-identity>tel:+15550100999</Shared-identity>";
    for server in in_both_modes() {
        share_identities(&server);
        for (method, selector, body) in [
            ("PUT", "/Shared-identity[3]", stranger),
            ("PUT", "/Shared-identity[1]", stranger),
            ("PUT", "/*[3]", &format!("<Shared-identity>{DELEGATE}</Shared-identity>")),
            ("PUT", "/Delegated-user[2]", "<Delegated-user>tel:+15550100999</Delegated-user>"),
            ("DELETE", "/Delegated-user", ""),
            ("DELETE", "/Shared-identity[2]", ""),
            ("PUT", "/@active", "\"false\""),
            ("PUT", "", "<multi-identity/>"),
            ("DELETE", "", ""),
        ] {
            refused(&server, method, &format!("multi-identity{selector}"), body);
        }
        for (old, new) in [
            (SHARED, "tel:+15550100999"),
            (SHARED, &format!("{SHARED}<!-- -->9")),
            (SHARED, &format!("{SHARED}<![CDATA[9]]>")),
            (SHARED, &format!("<!--{SHARED}-->tel:+15550100999")),
            ("<Delegated-user", &format!("{stranger}<Delegated-user")),
            ("active=\"true\"", "active=\"false\""),
        ] {
            replacement_refused(&server, "multi-identity", old, new);
        }
    }
}

#[test]
fn foreign_elements_and_attributes_are_kept() {
    let vendor = "<v:rule xmlns:v='urn:v' v:k = 'é'><allow xmlns=''>maybe</allow><!-- c --></v:rule>";
    let with_vendor = rule("v", vendor, false).replace("</cp:actions>", &format!("{vendor}</cp:actions>"));
    let extensions = format!("<extensions>{vendor}</extensions>");
    let marked = "<communication-waiting xmlns:v='urn:v' v:tone='2' active='true'/>";
    for mut server in in_both_modes() {
        let parts = [
            (rule_at(ICB, "v"), &*with_vendor, 201),
            ("extensions".into(), &extensions, 201),
            ("communication-waiting".into(), marked, 200),
        ];
        for (selector, body, status) in &parts {
            write(&server, "PUT", selector, body).expect(*status);
        }
        write(&server, "PUT", &format!("{ICB}/@active"), "'false'").expect(200);
        write(&server, "DELETE", &rule_at(ICB, "call-barring-all-incoming"), "").expect(200);
        server.patch("alice", json!({"mcid": "permanent"}));
        server.crash_and_restart();
        for (selector, body, _) in &parts {
            assert_eq!(read(&server, selector), *body);
        }

        // The server rewrites the document for this, so only the meaning must stay.
        share_identities(&server);
        let stored = server.stored("alice");
        let stored = roxmltree::Document::parse(&stored).unwrap();
        let kept = stored.descendants().filter(|node| node.tag_name() == ("urn:v", "rule").into());
        let inner: Vec<_> = kept.map(|node| node.first_element_child().unwrap()).collect();
        assert_eq!(inner.iter().map(|node| node.text()).collect::<Vec<_>>(), [Some("maybe"); 3]);
        assert!(inner.iter().all(|node| node.tag_name().namespace().unwrap_or("").is_empty()));
        let attributes = stored.descendants().flat_map(|node| node.attributes());
        let values: Vec<_> =
            attributes.filter(|a| a.namespace() == Some("urn:v")).map(|a| a.value()).collect();
        assert_eq!(values, ["2", "é", "é", "é"]);
    }
}
