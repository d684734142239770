//! Documents in the shapes that Clearwater, PyHSS and one carrier give them.

use serde_json::json;

use crate::harness::{ALICE, Server, barring, node, rule, simservs, xmllint};

const ALERTING: &str = r#"<flexible-alerting-default active="true"/><flexible-alerting-specific active="true"><identity>sip:pilot@ims.example.net</identity></flexible-alerting-specific>"#;
const CALL: &str = "INVITE tel:+15550100001 SIP/2.0\nP-Asserted-Identity: <tel:+15550100002>\n";

fn forwarding(id: &str, condition: &str, extra: &str) -> String {
    let forward = format!("<forward-to><target>sip:box@voicemail.example.net</target>{extra}</forward-to>");
    rule(id, condition, false).replace("<allow>false</allow>", &forward)
}

fn diversion(timer: &str, rules: &str) -> String {
    format!("<communication-diversion>{timer}<cp:ruleset>{rules}</cp:ruleset></communication-diversion>")
}

fn timer(seconds: u8) -> String {
    format!("<NoReplyTimer>{seconds}</NoReplyTimer>")
}

/// Each bars all incoming calls.
fn samples() -> [String; 4] {
    let bar = barring("incoming", &rule("rule0", "", false));
    let forwards =
        forwarding("rule0", "<communication-diverted/>", "") + &forwarding("rule0-2", "<busy/>", "");
    let numbered = diversion(&timer(20), &forwards) + &bar + &barring("outgoing", &rule("rule0", "", true));
    let repository =
        format!("<RepositoryData><ServiceData>{}</ServiceData></RepositoryData>", simservs(&numbered));
    [
        simservs(&numbered),
        format!("<Sh-Data><PublicIdentifiers/>{repository}</Sh-Data>"),
        simservs(&format!("{ALERTING}{bar}")),
        simservs(&(diversion("", &forwarding("rule1", "<no-answer/>", &timer(35))) + &bar)),
    ]
}

#[test]
fn each_loads_by_every_way_in_and_decides_calls() {
    let server = Server::with_alice("");
    for (index, sample) in samples().iter().enumerate() {
        server.upload("alice", sample);
        let stored = server.stored("alice");
        assert_eq!(server.evaluate("", CALL)["status"], 603, "{sample}");
        server.upload("alice", &stored);
        server.api("PUT", "/profiles/default", sample).expect(200);
        let row = json!({"id": "imported", "identities": ["tel:+15550100003"], "simservs": sample});
        server.api("POST", "/import", format!("{row}\n")).expect(200);
        let profile = server.api("GET", "/profiles/default", "").body;
        assert_eq!([&server.stored("alice"), &profile, &server.stored("imported")], [&stored; 3], "{index}");

        let mut evaluator = simservd::Evaluator::new(&simservd::Config::default());
        evaluator.add_subscriber(&["tel:+15550100001"], sample.as_bytes()).unwrap();
        let decision = evaluator.evaluate(CALL.as_bytes(), std::time::SystemTime::now()).unwrap();
        assert_eq!(decision.status(), Some(603), "{sample}");
    }
}

#[test]
fn an_id_that_an_earlier_service_has_gets_a_free_number() {
    let server = Server::with_alice("");
    server.upload("alice", &samples()[0]);
    let stored = server.stored("alice");
    let ids: Vec<_> = stored.split(" id=\"").skip(1).filter_map(|rest| rest.split('"').next()).collect();
    assert_eq!(ids, ["rule0", "rule0-2", "rule0-3", "rule0-4"]);
}

#[test]
fn a_timer_inside_forward_to_keeps_its_value() {
    let server = Server::with_alice("");
    let in_rule = format!("</forward-to>{}</cp:actions>", timer(35));
    for (own, expected, stays_in_rule) in
        [(String::new(), 35, false), (timer(35), 35, false), (timer(10), 10, true)]
    {
        server.upload("alice", &simservs(&diversion(&own, &forwarding("late", "<no-answer/>", &timer(35)))));
        let stored = server.stored("alice");
        assert!(stored.contains(&format!("{}<cp:ruleset>", timer(expected))), "{stored}");
        assert_eq!(stored.contains(&in_rule), stays_in_rule, "{stored}");
    }
}

#[test]
fn a_service_that_another_server_executes_is_kept_and_its_owner_can_only_switch_it() {
    let server = Server::with_alice("");
    server.upload("alice", &simservs(ALERTING));
    assert!(server.stored("alice").contains(ALERTING));
    let put = |selector: &str, body| server.ut(ALICE, "PUT", &node(ALICE, selector), body);
    put("flexible-alerting-default/@active", "\"false\"").expect(200);
    put("flexible-alerting-specific/identity/@active", "\"false\"").expect(201);
    put("flexible-alerting-specific/identity", "<identity>sip:other@ims.example.net</identity>")
        .expect_conflict("constraint-failure");
}

#[test]
#[ignore = "needs xmllint"]
fn what_is_stored_is_valid() {
    let server = Server::with_alice("");
    let stored = samples().map(|sample| {
        server.upload("alice", &sample);
        server.stored("alice")
    });
    assert_eq!(xmllint("simservs.xsd", &stored), vec![Ok(()); stored.len()]);
}
