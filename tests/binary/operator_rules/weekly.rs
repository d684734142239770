//! Periods that come back every week. British clocks go forward at 01:00 UTC on 28 March 2027, and back at
//! 01:00 UTC on 31 October 2027; both are Sundays.

use super::*;
use crate::harness::{document, node};

#[track_caller]
fn expect_barred_at(server: &Server, barred: &[&str], passed: &[&str]) {
    for (times, is_barred) in [(barred, true), (passed, false)] {
        for time in times {
            let decision = decide(server, &format!("?at={time}:00Z"), ANN, LANDLINE);
            assert_eq!(decision["status"] == 603, is_barred, "{time}: {decision}");
        }
    }
}

#[test]
fn a_night_follows_the_clocks_across_midnight_and_daylight_saving() {
    let server = british_server();
    let night = r#"<op:weekly days="sat" from="22:00" until="06:00" time-zone="Europe/London"/>"#;
    set_global(&server, &bar_on("outgoing", night));
    // Seven hours.
    expect_barred_at(
        &server,
        &["2027-03-27T22:00", "2027-03-28T04:59"],
        &["2027-03-27T21:59", "2027-03-28T05:00"],
    );
    // Nine hours.
    expect_barred_at(
        &server,
        &["2027-10-30T21:00", "2027-10-31T05:59"],
        &["2027-10-30T20:59", "2027-10-31T06:00"],
    );
    // Saturday's early hours belong to Friday's night, and Sunday's night is another.
    expect_barred_at(&server, &[], &["2027-03-27T03:00", "2027-03-28T22:30"]);
}

#[test]
fn any_of_a_rules_periods_bars_a_call() {
    let mut server = british_server();
    let school = json!({"days": ["mon", "tue", "wed", "thu", "Friday"], "from": "8:30", "until": "15:30", "time_zone": "Europe/London"});
    let sunday_in_sydney = json!({"days": ["sun"], "time_zone": "Australia/Sydney"});
    let rule = json!({"direction": "outgoing", "periods": [school, sunday_in_sydney]});
    assert_eq!(
        add(&server, "/subscribers/ann", rule).expect(201).json()["rules"][0]["text"],
        "Bar outgoing calls Monday to Friday from 08:30 until 15:30 (Europe/London) or on Sunday (Australia/Sydney)"
    );
    server.crash_and_restart();
    expect_barred_at(
        &server,
        &["2027-03-26T08:30", "2027-03-26T15:29"],
        &["2027-03-26T08:29", "2027-03-26T15:30"],
    );
    expect_barred_at(&server, &["2027-03-29T07:30"], &["2027-03-29T14:30", "2027-03-27T10:00"]);
    // Sydney is 11 hours ahead.
    expect_barred_at(
        &server,
        &["2027-03-27T13:00", "2027-03-28T12:59"],
        &["2027-03-27T12:59", "2027-03-28T13:00"],
    );
}

#[test]
fn times_of_day_in_a_validity_are_refused_with_the_condition_that_takes_them() {
    let night = "<cp:validity><cp:from>22:00:00</cp:from><cp:until>06:00:00</cp:until></cp:validity>";
    let refusal = british_server().api("PUT", "/rulesets/global", bar_on("outgoing", night)).expect(422);
    assert!(refusal.body.contains("op:weekly"), "{refusal:?}");
}

#[test]
fn no_handset_ever_sees_a_weekly_rule() {
    let server = british_server();
    let read = || server.ut(ANN, "GET", &document(ANN), "").expect(200);
    let before = read();
    let night = json!({"direction": "outgoing", "periods": [{"from": "22:00", "until": "06:00", "time_zone": "UTC"}]});
    add(&server, "/subscribers/ann", night.clone()).expect(201);
    expect_refusal(add(&server, "/profiles/default", night), "weekly", "rule set");

    let weekly = r#"<weekly xmlns="urn:simservd:operator-rules" time-zone="UTC"/>"#;
    expect_refusal(
        server.api("PUT", "/subscribers/ann/simservs", bar_on("outgoing", weekly)),
        "weekly",
        "rule set",
    );
    let own = node(ANN, r#"outgoing-communication-barring/cp:ruleset/cp:rule[@id="own"]"#);
    let refusal = server.ut(ANN, "PUT", &own, &rule("own", weekly, false)).expect(409);
    assert!(refusal.body.contains("weekly"), "{refusal:?}");
    let after = read();
    assert_eq!((before.etag(), &before.body), (after.etag(), &after.body));
}
