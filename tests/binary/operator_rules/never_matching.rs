//! Rules that no call can match.

use super::*;

#[test]
fn a_rule_that_can_never_match_is_refused_with_the_reason() {
    let server = british_server();
    let backwards = "<cp:validity><cp:from>2030-02-01T00:00:00Z</cp:from><cp:until>2030-01-01T00:00:00Z</cp:until></cp:validity>";
    let one = |number| format!(r#"<cp:identity><cp:one id="{number}"/></cp:identity>"#);
    let cases = [
        ("outgoing", "<busy/>".to_owned(), "only in forwarding rules"),
        ("outgoing", "<anonymous/>".into(), "only for incoming"),
        ("incoming", "<international/>".into(), "only for outgoing"),
        ("outgoing", r#"<x:night xmlns:x="urn:x"/>"#.into(), "does not know the condition \"x:night\""),
        ("outgoing", backwards.into(), "does not end after it starts"),
        (
            "outgoing",
            "<request-name>INVITE</request-name><request-name>MESSAGE</request-name>".into(),
            "both",
        ),
        ("outgoing", "<request-name>MESSAGE</request-name><media>video</media>".into(), "only an INVITE"),
        ("outgoing", one(ANN) + &one(BEN), "one rule for each"),
        ("outgoing", one(ANN) + &prefix_elements(&["09"]), "one rule for each"),
        ("outgoing", prefix_elements(&["+4409"]), "as +449"),
        ("outgoing", prefix_elements(&["+09"]), "no country code"),
        ("outgoing", prefix_elements(&["00"]), "\"international\""),
        ("outgoing", r#"<op:weekly time-zone="Europe/Londn"/>"#.into(), "no time zone \"Europe/Londn\""),
        ("outgoing", r#"<op:weekly days="" time-zone="UTC"/>"#.into(), "no day"),
        ("outgoing", r#"<op:weekly from="08:00" until="08:00" time-zone="UTC"/>"#.into(), "is empty"),
    ];
    for (direction, conditions, reason) in cases {
        expect_refusal(server.api("PUT", "/rulesets/global", bar_on(direction, &conditions)), "r", reason);
    }
    server.api("GET", "/rulesets/global", "").expect(404);
}

#[test]
fn such_a_rule_is_refused_once_it_is_switched_on() {
    let server = british_server();
    set_global(&server, &bar_on("outgoing", "<anonymous/><rule-deactivated/>"));
    let mut list = server.api("GET", "/rulesets/global/rules", "").expect(200).json();
    list["rules"][0]["enabled"] = true.into();
    expect_refusal(server.api("PUT", "/rulesets/global/rules", list.to_string()), "rules[0]", "never match");
}

#[test]
fn one_that_is_stored_already_keeps_no_other_rule_from_being_added() {
    let server = british_server();
    server.api("PUT", "/profiles/old", bar_on("outgoing", "<busy/>")).expect(201);
    let added = add(&server, "/profiles/old", json!({"direction": "outgoing", "numbers": [PREMIUM]}));
    assert_eq!(added.expect(201).json()["rules"][0]["xml_conditions"], json!(["busy"]));
}
