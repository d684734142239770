//! Where a subscriber may not forward calls, however the target is spelt and switched on.

use serde_json::json;

use crate::harness::{ALICE, ALICE_TEL, Response, Server, barring, document, node, rule, simservs};

const SERVICE: &str = "communication-diversion";
const RULE: &str = r#"communication-diversion/cp:ruleset/cp:rule[@id="cf"]"#;
const OFF: &str = "<busy/><rule-deactivated/>";
const ON: &str = "<busy/>";
const HARMLESS: &str = "tel:+15550100002";
const PREMIUM: &str = "tel:+19005550100";

/// Words that the phrase of each refusal holds.
const MISSING: &str = "Enter a number";
const EMERGENCY: &str = "emergency number";
const OWN: &str = "your own number";
const BARRED: &str = "operator does not allow";

#[test]
fn an_emergency_number_is_refused_in_every_spelling() {
    let server = start("network.emergency_numbers = ['112', '999']");
    let targets = [
        "tel:112",
        "tel:999",
        "tel:911",
        "911",
        "9 1 1",
        "\n  tel:911\n",
        "TEL:9-1-1",
        "tel:%39%31%31",
        "tel:&#57;11",
        "tel:9<!-- -->11",
        "<![CDATA[tel:911]]>",
        "tel:+1911",
        "tel:911;phone-context=+1",
        "tel:911;phone-context=ims.example.net",
        "sip:911@ims.example.net",
        "sips:911@IMS.Example.NET:5061",
        "sip:911@elsewhere.example;user=phone",
        "sip:911;phone-context=ims.example.net@ims.example.net;user=phone",
        "sip:911;phone-context=ims.example.net@ims.example.net;user=dialstring",
        "urn:service:sos",
        "URN:Service:SOS.fire",
    ];
    assert_all_refused(&server, &targets, EMERGENCY);
}

#[test]
fn the_subscriber_is_refused_in_every_spelling() {
    let server = start("");
    server.patch("alice", json!({"identities": [ALICE, ALICE_TEL, "sip:alice@ims.example.net"]}));
    assert_all_refused(&server, &spellings("555", "0100001"), OWN);
    let named =
        ["sip:alice@ims.example.net", "sip:%61lice@IMS.EXAMPLE.NET;transport=tcp", "alice@ims.example.net"];
    assert_all_refused(&server, &named, OWN);
}

#[test]
fn a_number_that_the_operator_bars_is_refused_in_every_spelling() {
    assert_all_refused(&start(""), &spellings("900", "5550100"), BARRED);
}

#[test]
fn a_target_that_is_no_address_is_refused() {
    let targets =
        ["voicemail", "tel:", "tel:+", "sip:", "sip:bob@", "mailto:bob@example.org", "tel:+1900\t5550100"];
    let server = start("");
    assert_all_refused(&server, &targets, "not a number");
    // ITU-T E.164 6.1
    assert_all_refused(&server, &["tel:+4420794600001234"], "not a number");
}

#[test]
fn a_stray_character_after_a_refused_number_does_not_get_it_through() {
    let targets = [
        "19005550100#",
        "tel:911%23",
        "sip:+19005550100%23@ims.example.net;user=phone",
        "sip:+19005550100%00@ims.example.net;user=phone",
        "sip:911p1;phone-context=ims.example.net@ims.example.net;user=dialstring",
    ];
    assert_all_refused(&start(""), &targets, "");
}

#[test]
fn other_targets_are_stored_as_they_were_spelt() {
    let server = start("");
    let near_misses = ["tel:+15550100911", "tel:+19015550100", "tel:9110", "sip:voicemail@ims.example.net"];
    for target in spellings("555", "0100002").iter().map(String::as_str).chain(near_misses) {
        put(&server, RULE, &forwarding(ON, target)).expect(200);
        assert!(server.stored("alice").contains(&format!("<target>{target}</target>")), "{target}");
    }
}

#[test]
fn every_route_to_an_active_rule_checks_the_target() {
    let server = start("");
    let refusals =
        [("", MISSING), (" \n", MISSING), ("tel:112", EMERGENCY), (ALICE_TEL, OWN), (PREMIUM, BARRED)];
    for (target, words) in refusals {
        for (start, method, url, body) in routes(target) {
            server.upload("alice", &simservs(&start));
            let before = server.stored("alice");
            let response = server.ut(ALICE, method, &url, &body);
            assert!(is_refusal(&response, words), "{method} {url} {body} on {start}: {response:?}");
            assert_eq!(server.stored("alice"), before, "{method} {url}");
        }
    }
    for (start, method, url, body) in routes("tel:+15550100003") {
        server.upload("alice", &simservs(&start));
        let response = server.ut(ALICE, method, &url, &body);
        assert!([200, 201].contains(&response.status), "{method} {url} {body} on {start}: {response:?}");
    }
}

#[test]
fn only_a_deactivated_rule_may_lack_its_target() {
    let server = start("");
    let actions = ["", "<cp:actions/>", "<cp:actions><forward-to/></cp:actions>"];
    for actions in actions {
        let body =
            |state| format!(r#"<cp:rule id="cf"><cp:conditions>{state}</cp:conditions>{actions}</cp:rule>"#);
        put(&server, RULE, &body(OFF)).expect(200);
        assert!(is_refusal(&put(&server, RULE, &body(ON)), MISSING), "{actions}");
    }
    put(&server, RULE, &forwarding(ON, HARMLESS)).expect(200);
    for part in ["cp:actions", "cp:actions/forward-to", "cp:actions/forward-to/target"] {
        server.ut(ALICE, "DELETE", &node(ALICE, &format!("{RULE}/{part}")), "").expect(409);
    }
}

#[test]
fn a_target_that_was_barred_later_can_be_switched_off_and_blocks_no_other_change() {
    let server = start("");
    server.upload("alice", &simservs(&diversion(true, &forwarding(ON, PREMIUM))));
    put(&server, &format!("{SERVICE}/NoReplyTimer"), "<NoReplyTimer>30</NoReplyTimer>").expect(200);
    put(&server, &format!("{SERVICE}/@active"), "\"false\"").expect(200);
    put(&server, RULE, &forwarding(OFF, PREMIUM)).expect(200);
    put(&server, &format!("{SERVICE}/@active"), "\"true\"").expect(200);
    assert!(is_refusal(&put(&server, RULE, &forwarding(ON, PREMIUM)), BARRED));
}

#[test]
fn the_rule_sets_that_count_are_the_global_one_and_the_subscribers() {
    let server = start("");
    let (abroad, office) = ("tel:+442079460000", "tel:+442079460123");
    let exception = format!(r#"<cp:identity><cp:one id="{office}"/></cp:identity>"#);
    let rules = rule("abroad", "<international/>", false) + &rule("office", &exception, true);
    server.api("PUT", "/rulesets/domestic", simservs(&barring("outgoing", &rules))).expect(201);
    put(&server, RULE, &forwarding(ON, abroad)).expect(200);

    server.patch("alice", json!({"barring": {"operator_rules": ["domestic"]}}));
    put(&server, RULE, &forwarding(ON, office)).expect(200);
    let barred = [abroad, "011442079460000", "00442079460000", "tel:+18765550100", PREMIUM];
    assert_all_refused(&server, &barred, BARRED);
}

#[test]
fn a_bar_on_one_medium_holds_for_a_rule_that_forwards_that_medium() {
    let server = start("");
    let rules = rule("video-abroad", "<international/><media>video</media>", false);
    server.api("PUT", "/rulesets/global", simservs(&barring("outgoing", &rules))).expect(200);
    put(&server, RULE, &forwarding("<media>audio</media>", "tel:+442079460000")).expect(200);
    let response = put(&server, RULE, &forwarding("<media>video</media>", "tel:+442079460000"));
    assert!(is_refusal(&response, BARRED), "{response:?}");
}

#[test]
fn strict_mode_refuses_the_same_targets() {
    let server = start("ut.strict = true");
    for (target, words) in [("", MISSING), ("tel:112", EMERGENCY), (ALICE, OWN), (PREMIUM, BARRED)] {
        assert_all_refused(&server, &[target], words);
    }
}

/// Alice has one forwarding rule, switched off, and the operator bars +1900 for everybody.
fn start(settings: &str) -> Server {
    let server = Server::with_alice(settings);
    let premium = r#"<number-prefix xmlns="urn:simservd:operator-rules">+1900</number-prefix>"#;
    let rules = simservs(&barring("outgoing", &rule("premium", premium, false)));
    server.api("PUT", "/rulesets/global", rules).expect(201);
    server.upload("alice", &simservs(&diversion(true, &forwarding(OFF, ""))));
    server
}

/// Each way to end up forwarding to `target`: the service before, then method, URL and body.
fn routes(target: &str) -> Vec<(String, &'static str, String, String)> {
    let on = forwarding(ON, target);
    let blank = diversion(true, &forwarding(OFF, ""));
    let running = diversion(true, &forwarding(ON, HARMLESS));
    let rule_off = diversion(true, &forwarding(OFF, target));
    let service_off = diversion(false, &on);
    let at = |selector: &str| node(ALICE, selector);
    let in_rule = |rest: &str| at(&format!("{RULE}/{rest}"));
    let rootless = |selector: &str| at(selector).replace("/~~/simservs/", "/~~/");
    let element = format!("<target>{target}</target>");
    let routes = [
        (&blank, "PUT", at(RULE), on.clone()),
        (&blank, "PUT", at(&RULE.replace("cf", "new")), on.replace("\"cf\"", "\"new\"")),
        (&blank, "PUT", at("*[1]/*[2]/*[1]"), on.clone()),
        (&blank, "PUT", rootless(&RULE.replace("cp:", "")), on.replace("cp:", "ss:")),
        (&blank, "PUT", at(&format!("{SERVICE}/cp:ruleset")), format!("<cp:ruleset>{on}</cp:ruleset>")),
        (&blank, "PUT", at(SERVICE), diversion(true, &on)),
        (&blank, "PUT", at(SERVICE), simservs(&diversion(true, &on))),
        (&blank, "PUT", document(ALICE), simservs(&diversion(true, &on))),
        (&running, "PUT", in_rule("cp:actions/forward-to/target"), element.clone()),
        (&running, "PUT", in_rule("cp:actions/forward-to"), format!("<forward-to>{element}</forward-to>")),
        (&rule_off, "PUT", in_rule("cp:conditions"), format!("<cp:conditions>{ON}</cp:conditions>")),
        (&rule_off, "PUT", in_rule("cp:conditions/*[2]"), "<media>audio</media>".into()),
        (&rule_off, "DELETE", in_rule("cp:conditions/rule-deactivated"), String::new()),
        (&rule_off, "DELETE", in_rule("cp:conditions"), String::new()),
        (&service_off, "PUT", at(&format!("{SERVICE}/@active")), "\"1\"".into()),
        (&service_off, "PUT", rootless(&format!("{SERVICE}/@active")), "true".into()),
        (&service_off, "DELETE", at(&format!("{SERVICE}/@active")), String::new()),
        (&service_off, "PUT", at(SERVICE), format!(r#"<ss:{SERVICE} active="true"/>"#)),
        (&service_off, "PUT", at(SERVICE), diversion(true, &on)),
    ];
    routes.into_iter().map(|(start, method, url, body)| (start.clone(), method, url, body)).collect()
}

/// The ways to write one number of the home country, the United States.
fn spellings(area: &str, local: &str) -> Vec<String> {
    let (exchange, line) = local.split_at(3);
    let national = format!("{area}{local}");
    vec![
        format!("tel:+1{national}"),
        format!("TEL:+1-({area})-{exchange}.{line}"),
        format!("tel:%2B1{national}"),
        format!("tel:+1{national};ext=7;npdi"),
        format!("tel:{national};phone-context=ims.example.net"),
        format!("tel:{national};phone-context=+1"),
        format!("tel:{local};phone-context=+1-{area}"),
        format!("sip:+1{national}@ims.example.net"),
        format!("sips:+1{national}@IMS.EXAMPLE.NET:5061;cause=486?Subject=x"),
        format!("sip:+1{national}@elsewhere.example;user=phone"),
        format!("sip:{national}@ims.example.net"),
        format!("sip:{national};phone-context=ims.example.net@ims.example.net;user=phone"),
        format!("sip:1{national}p42;phone-context=ims.example.net@ims.example.net;user=dialstring"),
        format!("+1 {area} {exchange} {line}"),
        format!("1{national}"),
        format!("0111{national}"),
        format!("001{national}"),
        national,
    ]
}

fn forwarding(conditions: &str, target: &str) -> String {
    let actions = format!("<cp:actions><forward-to><target>{target}</target></forward-to></cp:actions>");
    format!(r#"<cp:rule id="cf"><cp:conditions>{conditions}</cp:conditions>{actions}</cp:rule>"#)
}

fn diversion(active: bool, rules: &str) -> String {
    let timer = "<NoReplyTimer>20</NoReplyTimer>";
    format!(r#"<{SERVICE} active="{active}">{timer}<cp:ruleset>{rules}</cp:ruleset></{SERVICE}>"#)
}

fn put(server: &Server, selector: &str, body: &str) -> Response {
    server.ut(ALICE, "PUT", &node(ALICE, selector), body)
}

/// Whether this is the one kind of 409 whose phrase every handset family can show.
fn is_refusal(response: &Response, words: &str) -> bool {
    let phrase = response.body.split_once("<constraint-failure phrase=\"");
    response.status == 409 && phrase.is_some_and(|(_, phrase)| phrase.contains(words))
}

#[track_caller]
fn assert_all_refused(server: &Server, targets: &[impl AsRef<str>], words: &str) {
    let before = server.stored("alice");
    let answers =
        targets.iter().map(|target| (target.as_ref(), put(server, RULE, &forwarding(ON, target.as_ref()))));
    let wrong = answers.filter(|(_, response)| !is_refusal(response, words));
    let wrong: Vec<_> = wrong.map(|(target, response)| (target, response.status, response.body)).collect();
    assert!(wrong.is_empty(), "{wrong:?}");
    assert_eq!(server.stored("alice"), before);
}
