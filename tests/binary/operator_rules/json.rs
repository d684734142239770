//! Rule sets, profiles and one subscriber's operator rules, without XML.

use super::*;
use crate::harness::send;

fn put_if(server: &Server, route: &str, etag: &str, list: &Value) -> Response {
    let headers = [("Authorization", server.bearer()), ("If-Match", etag)];
    send(server.admin, "PUT", &format!("/api/v1{route}"), &headers, list.to_string())
}

fn rule_sets_of(server: &Server, id: &str) -> Value {
    server.api("GET", &format!("/subscribers/{id}"), "").expect(200).json()["barring"]["operator_rules"]
        .take()
}

#[test]
fn one_request_bars_premium_numbers_for_everyone() {
    let server = british_server();
    let premium = json!({"direction": "outgoing", "prefixes": ["09", "+44 (0)871"]});
    let added = add(&server, "/rulesets/global", premium).expect(201);
    let text = "Bar outgoing calls to numbers that start with 09 (+449) or +44871";
    let expected = json!({"id": "rule", "direction": "outgoing", "action": "bar", "enabled": true, "prefixes": ["09", "+44871"], "text": text});
    assert_eq!(added.json(), json!({"rules": [expected]}));
    assert_eq!(added.etag(), server.api("GET", "/rulesets/global", "").expect(200).etag());
    assert_eq!([ANN, BEN].map(|caller| is_barred(&server, caller, PREMIUM)), [true; 2]);
    assert_eq!(decide(&server, "", ANN, PREMIUM)["trace"][0]["rule_text"], text);

    let mut list = added.json();
    list["rules"][0]["enabled"] = false.into();
    put_if(&server, "/rulesets/global/rules", added.etag(), &list).expect(200);
    put_if(&server, "/rulesets/global/rules", added.etag(), &added.json()).expect(412);
    assert!(!is_barred(&server, ANN, PREMIUM));
}

#[test]
fn one_request_bars_one_number_for_one_subscriber() {
    let server = british_server();
    let added =
        add(&server, "/subscribers/ann", json!({"direction": "outgoing", "numbers": ["020 7946 0123"]}));
    assert_eq!(added.expect(201).json()["rules"][0]["numbers"], json!(["+442079460123"]));
    assert_eq!([ANN, BEN].map(|caller| is_barred(&server, caller, LANDLINE)), [true, false]);
    assert!(!is_barred(&server, ANN, "02079460124"));
    assert_eq!(rule_sets_of(&server, "ann"), json!(["subscriber:ann"]));
    server.api("DELETE", "/rulesets/subscriber:ann", "").expect(409);

    let emptied = server.api("PUT", "/subscribers/ann/rules", r#"{"rules": []}"#).expect(200);
    assert_eq!(emptied.etag(), server.api("GET", "/subscribers/ann/rules", "").etag());
    assert!(!is_barred(&server, ANN, LANDLINE));
    assert_eq!(rule_sets_of(&server, "ann"), json!([]));
    server.api("GET", "/rulesets/subscriber:ann", "").expect(404);
    add(&server, "/subscribers/nobody", json!({"direction": "outgoing"})).expect(404);
}

#[test]
fn a_subscribers_rules_are_off_while_they_do_not_name_their_set_and_go_with_them() {
    let server = british_server();
    let bar =
        |number| add(&server, "/subscribers/ann", json!({"direction": "outgoing", "numbers": [number]}));
    bar(LANDLINE).expect(201);
    server.patch("ann", json!({"barring": {"operator_rules": []}}));
    assert_eq!(server.api("GET", "/subscribers/ann/rules", "").json()["rules"][0]["enabled"], false);
    assert_eq!(bar(PREMIUM).expect(201).json()["rules"].as_array().unwrap().len(), 2);
    assert_eq!([LANDLINE, PREMIUM].map(|number| is_barred(&server, ANN, number)), [false, true]);

    server.api("DELETE", "/subscribers/ann", "").expect(204);
    assert_eq!(server.api("GET", "/rulesets", "").json()["items"], json!([]));

    let longest = "x".repeat(128);
    server.provision(&longest, json!({"identities": [ANN]}));
    add(&server, &format!("/subscribers/{longest}"), json!({"direction": "outgoing"})).expect(201);
    assert!(is_barred(&server, ANN, LANDLINE));
}

#[test]
fn an_edit_keeps_what_only_xml_can_say() {
    let server = british_server();
    let domain = r#"<cp:identity><cp:many domain="spam.example"/></cp:identity>"#;
    let vendor = r#"<extensions><v:note xmlns:v="urn:v">kept</v:note></extensions>"#;
    let conditions = format!("{domain}<request-name>MESSAGE</request-name>");
    set_global(
        &server,
        &bar_on("incoming", &conditions).replace("</simservs>", &format!("{vendor}</simservs>")),
    );
    let mut list = server.api("GET", "/rulesets/global/rules", "").expect(200).json();
    assert_eq!(list["rules"][0]["xml_conditions"], json!(["identity", "request-name"]));

    list["rules"][0]["id"] = "renamed".into();
    let put = |list: &Value| server.api("PUT", "/rulesets/global/rules", list.to_string());
    expect_refusal(put(&list), "rules[0].xml_conditions", "only XML");

    let changed = json!({"id": "r", "direction": "incoming", "conditions": ["roaming"]});
    put(&json!({"rules": [changed, {"direction": "outgoing", "numbers": ["118 118", "*72#"]}]})).expect(200);
    let stored = server.api("GET", "/rulesets/global", "").body;
    for part in [&conditions, "<roaming/>", vendor] {
        assert!(stored.contains(part), "{part} is not in {stored}");
    }
    assert!(is_barred(&server, ANN, "118118"));
}

#[test]
fn a_profile_changes_only_in_the_bar_that_is_switched() {
    let server = british_server();
    let original = server.api("GET", "/profiles/default", "").body;
    let mut list = server.api("GET", "/profiles/default/rules", "").expect(200).json();
    let rules = list["rules"].as_array_mut().unwrap();
    rules
        .iter_mut()
        .find(|rule| rule["text"] == "Bar outgoing calls to other countries (international)")
        .unwrap()["enabled"] = true.into();
    server.api("PUT", "/profiles/domestic/rules", list.to_string()).expect(201);

    let compact = |text: &str| text.split_whitespace().collect::<String>();
    let expected = compact(&original).replacen("<international/><rule-deactivated/>", "<international/>", 1);
    assert_eq!(compact(&server.api("GET", "/profiles/domestic", "").body), expected);
    server.provision("cat", json!({"identities": ["tel:+447700900803"], "profile": "domestic"}));
    assert!(is_barred(&server, "tel:+447700900803", "0033199001234"));
}

#[test]
fn a_bad_member_is_named_and_nothing_is_stored() {
    let server = british_server();
    let cases = [
        (json!({"numbers": [LANDLINE, "020 7946"]}), "numbers[1]", "no whole number of GB"),
        (json!({"numbers": ["mum"]}), "numbers[0]", "not a telephone number"),
        (json!({"numbers": ["999"]}), "numbers[0]", "emergency"),
        (json!({"numbers": []}), "numbers", "at least one"),
        (json!({"prefixes": ["09x"]}), "prefixes[0]", "first digits"),
        (json!({"prefixes": ["09*"]}), "prefixes[0]", "without the *"),
        (json!({"prefixes": ["09"], "numbers": [LANDLINE]}), "prefixes", "one rule for each"),
        (json!({"prefix": ["09"]}), "prefix", "prefixes"),
        (json!({"conditions": ["premium"]}), "conditions[0]", "roaming"),
        (json!({"conditions": ["anonymous"]}), "conditions", "only for incoming"),
        (json!({"periods": [{"from": "25:00", "time_zone": "UTC"}]}), "periods[0]", "hours and minutes"),
        (json!({"periods": [{"days": ["mo"], "time_zone": "UTC"}]}), "periods[0]", "mon, tue"),
        (json!({"periods": [{"time_zone": "London"}]}), "periods[0]", "Europe/London"),
        (json!({"id": "no <premium>"}), "id", "no spaces"),
    ];
    for (mut rule, field, reason) in cases {
        rule["direction"] = "outgoing".into();
        expect_refusal(add(&server, "/subscribers/ann", rule), field, reason);
    }
    assert_eq!(server.api("GET", "/rulesets", "").json()["items"], json!([]));

    let named = json!({"id": "all", "direction": "outgoing"});
    let twice = json!({"rules": [named, named]}).to_string();
    expect_refusal(server.api("PUT", "/rulesets/r/rules", twice), "rules[1].id", "two rules");
    add(&server, "/rulesets/r", named.clone()).expect(201);
    add(&server, "/rulesets/r", named).expect(409);
}
