//! Where repairs stop: at conforming requests, at the owner's rights, and at nonsense.

use serde_json::json;

use super::*;
use crate::harness::{ALICE_TEL, CP, SS, node};

#[test]
fn a_conforming_request_is_stored_byte_for_byte_with_no_repair() {
    let server = start("");
    let all = rule_in(ICB, "all");
    let vendor = r#"<v:rule xmlns:v="urn:example:vendor"><conditions xmlns=""/><forward-to/></v:rule>"#;
    let timer_in_rule = forwarding("cfb", OFF, "").replace("</cp:actions>", &format!("{TIMER}</cp:actions>"));
    let requests = [
        (
            all.clone(),
            "<cp:rule\n id = 'all' ><!-- off --><cp:actions><allow> 1 </allow></cp:actions></cp:rule >"
                .into(),
        ),
        (
            all.clone(),
            format!(
                r#"<rule xmlns="{CP}" id="all"><actions><allow xmlns="{SS}">&#48;</allow></actions></rule>"#
            ),
        ),
        (
            all.clone(),
            format!(
                r#"<ss:rule xmlns:ss="{CP}" id="all"><ss:conditions><?app x?></ss:conditions></ss:rule>"#
            ),
        ),
        (
            all.clone(),
            rule("all", &format!("<roaming></roaming>{OFF}<media><![CDATA[audio]]></media>"), false),
        ),
        (all.clone(), rule("all", &format!("<ocp:other-identity/>{vendor}"), false)),
        (format!("{all}/cp:conditions"), "<cp:conditions></cp:conditions>".into()),
        (rule_in(CDIV, "cfb"), timer_in_rule),
        (CDIV.into(), diversion("\n\t<NoReplyTimer>020</NoReplyTimer>", &voicemail())),
        (
            "communication-waiting".into(),
            format!(r#"<ss:communication-waiting xmlns:ss="{SS}" active='0'/>"#),
        ),
        ("communication-waiting/@active".into(), "'tru&#101;'".into()),
    ];
    for (selector, body) in requests {
        let before = server.stored("alice");
        let old = server.ut(ALICE, "GET", &node(ALICE, &selector), "").expect(200).body;
        put(&server, &selector, &body).expect(200);
        assert_eq!(repairs(&server), "", "{body}");
        assert_eq!(server.ut(ALICE, "GET", &node(ALICE, &selector), "").body, body);
        assert_eq!(server.stored("alice"), before.replacen(&old, &body, 1));
    }
    let whole = format!("<!-- mine -->{}\n\n", furnished().replace("<cp:rule ", "\r\n<cp:rule\t"));
    server.ut(ALICE, "PUT", &document(ALICE), &whole).expect(200);
    assert_eq!((repairs(&server), server.stored("alice")), (String::new(), whole));
}

/// Ways to change incoming barring, each of which needs a repair.
fn repaired_changes() -> Vec<(String, String)> {
    let (all, on) = (rule_in(ICB, "all"), rule("all", "", false));
    vec![
        (raw(&format!("simservs/{all}/")), on.clone()),
        (raw(&format!(r#"simservs/{all}%3Fxmlns(cp="{CP}")"#)), on.replace("allow>", "ss:allow>")),
        (raw(&all.replace("cp:", "")), on.replace("cp:", "")),
        (raw(&format!("{ICB}/@active")), "false".into()),
        (node(ALICE, &all), forwarding("all", "", "")),
        (node(ALICE, ICB), format!(r#"<ss:{ICB} active="false"/>"#)),
        (node(ALICE, ICB), barring("incoming", &(rule("friend", "<cp:identity/>", false) + &on))),
        (node(ALICE, ICB), format!("<?xml version=\"1.0\"?>{}", simservs(&barring("incoming", &on)))),
    ]
}

#[test]
fn no_repair_gets_around_the_password_the_provider_or_the_owner() {
    let server = start("");
    server.provision("bob", json!({"identities": ["tel:+15550100002"]}));
    for (target, body) in repaired_changes() {
        server.upload("alice", &furnished());
        let before = server.stored("alice");
        server.ut("tel:+15550100002", "PUT", &target, &body).expect(403);
        server.ut("tel:+15550100002", "PUT", &target.replace(ALICE, "+15550100001"), &body).expect(403);
        assert_eq!(server.stored("alice"), before);
        server.ut(ALICE, "PUT", &target, &body).expect(200);
        assert!(!repairs(&server).is_empty() && server.stored("alice") != before, "{target} {body}");
    }
    server.upload("alice", &furnished());
    for control in [json!({"control": "password", "password": "1234"}), json!({"control": "provider"})] {
        server.patch("alice", json!({"barring": control}));
        let before = server.stored("alice");
        for (target, body) in repaired_changes() {
            server.ut(ALICE, "PUT", &target, &body).expect(409);
            server.ut(ALICE, "PUT", &target.replace(ALICE, ALICE_TEL), &body).expect(409);
        }
        assert_eq!(server.stored("alice"), before);
    }
}

#[test]
fn no_repair_reaches_what_only_the_operator_may_change() {
    let server = Server::with_alice("");
    let withheld =
        server.stored("alice").replace(r#"roaming provisioned="true""#, r#"roaming provisioned="false""#);
    server.upload("alice", &withheld.replace(r#"<terminating-identity-presentation active="true"/>"#, ""));
    server.patch("alice", json!({"multi_identity": {"shared": [{"identity": "tel:+15550100900"}]}}));
    let before = server.stored("alice");
    let (tip, offer) = ("terminating-identity-presentation", "communication-barring-serv-cap");
    let requests = [
        (tip.to_owned(), format!(r#"<ss:{tip} active="true"/>"#)),
        (tip.to_owned(), simservs(&format!(r#"<{tip} active="true"/>"#))),
        (format!("{offer}/serv-cap-conditions/serv-cap-roaming/@provisioned"), "true".into()),
        (offer.to_owned(), format!(r#"<ss:{offer} active="true"/>"#)),
        (format!("{ICB}/@password-required"), "true".into()),
        (ICB.to_owned(), format!(r#"<ss:{ICB} active="true" password-required="true"/>"#)),
        (rule_in(ICB, "IR"), rule("IR", "<ss:roaming/>", false)),
        (rule_in(ICB, "IR"), forwarding("IR", "<cp:roaming/>", "")),
        ("multi-identity".to_owned(), r#"<ss:multi-identity active="true"/>"#.into()),
    ];
    for (selector, body) in requests {
        server.ut(ALICE, "PUT", &raw(&selector), &body).expect_conflict("constraint-failure");
        assert_eq!(server.stored("alice"), before, "{selector} {body}");
    }
}

#[test]
fn what_cannot_be_repaired_is_refused_whole_and_never_with_403() {
    let server = start("");
    let before = server.stored("alice");
    let (all, waiting) = (rule_in(ICB, "all"), "communication-waiting");
    let with_target = forwarding("all", "", "<target>tel:+15550100002</target>");
    let requests = [
        (&*all, rule("all", "<time>22:00,07:00</time>", false)),
        (&all, rule("all", "<ss:time>22:00,07:00</ss:time>", false)),
        (&all, rule("all", "<xe:roaming/>", false)),
        (&all, rule("other", "<ss:roaming/>", false)),
        (&all, with_target),
        (
            ICB,
            simservs(&barring("incoming", &rule("all", r#"<serv-cap-roaming provisioned="true"/>"#, false))),
        ),
        (ICB, simservs(WAITING_OFF)),
        (waiting, format!("<ss:{waiting}/><ss:{waiting}/>")),
        (waiting, format!("<ss:{waiting}/></w><w>")),
        (waiting, format!("<ss:{waiting} active=\"false\">")),
        (
            waiting,
            format!("<?xml version=\"1.0\"?><!DOCTYPE x [<!ENTITY a \"0\">]><{waiting} active=\"&a;\"/>"),
        ),
        (waiting, String::new()),
        ("communication-waiting/@active", "off".into()),
        ("communication-waiting/@active", r#"false" other="x"#.into()),
        ("communication-diversion/NoReplyTimer", "<ss:NoReplyTimer/>".into()),
    ];
    for (selector, body) in requests {
        assert_eq!(put(&server, selector, &body).status, 409, "{body}");
        assert_eq!(server.stored("alice"), before, "{body}");
    }
    server.ut(ALICE, "PUT", &raw("simservs"), &simservs(WAITING_OFF)).expect(409);
    assert_eq!(server.stored("alice"), before);
}

#[test]
fn a_document_at_a_service_changes_that_service_alone() {
    let server = start("");
    let before = server.stored("alice");
    put(&server, "communication-waiting", &simservs(&format!("{}{WAITING_OFF}", barring("incoming", ""))))
        .expect(200);
    assert_eq!(
        server.stored("alice"),
        before.replace(r#"<communication-waiting active="true"/>"#, WAITING_OFF)
    );
}

#[test]
fn a_handsets_body_fits_a_document_that_another_client_stored_with_other_prefixes() {
    let server = start("");
    let other = format!(
        r#"<s:simservs xmlns:s="{SS}" xmlns:p="{CP}"><s:communication-waiting/><s:{CDIV}/><s:{ICB}><p:ruleset/></s:{ICB}></s:simservs>"#
    );
    server.ut(ALICE, "PUT", &document(ALICE), &other).expect(200);
    put(&server, &rule_in(ICB, "AI"), &rule("AI", "<roaming/><ss:anonymous/>", false)).expect(201);
    let stored = server.stored("alice");
    let stored = roxmltree::Document::parse(&stored).unwrap();
    let names: Vec<_> = stored.descendants().map(|node| node.tag_name()).collect();
    for name in [(CP, "rule"), (CP, "conditions"), (SS, "roaming"), (SS, "anonymous"), (SS, "allow")] {
        assert!(names.contains(&name.into()), "{name:?} in {names:?}");
    }
}
