//! Columns that switch the standard bars and forwarding.

use serde_json::{Value, json};

use super::{BRITISH, expect_counts, expect_errors, fixture, post, refusal, state};
use crate::harness::Server;

const ANN: &str = "+447700900607";
const BOB: &str = "+447700900608";
const LOCAL: &str = "+447700900999";

/// Each event on which a call to `number` is forwarded, with its target.
fn forwardings(server: &Server, number: &str) -> Value {
    let request = format!("INVITE tel:{number} SIP/2.0\nP-Asserted-Identity: <tel:{LOCAL}>\n");
    let decision = server.evaluate("", &request);
    decision["diversions"].as_array().into_iter().flatten().map(|d| json!([d["rule"], d["target"]])).collect()
}

#[test]
fn a_sheet_switches_bars_and_forwarding_on_and_off_and_an_empty_cell_leaves_them() {
    let server = Server::start(BRITISH);
    let calls = |from| [LOCAL, "+33123456789", "999"].map(|to| refusal(&server, from, to, "orig"));
    expect_counts(&post(&server, "", fixture("sheet-with-bars.csv")).expect(200).json(), [2, 0, 0, 0]);
    assert_eq!([ANN, BOB].map(calls), [[None, Some(603), None], [Some(603), Some(603), None]]);
    assert!(server.stored(&BOB[1..]).contains(&format!("<target>tel:{ANN}</target>")));

    let before = state(&server, &BOB[1..]);
    expect_counts(&post(&server, "", fixture("sheet-with-bars.csv")).expect(200).json(), [0, 0, 2, 0]);
    assert_eq!(state(&server, &BOB[1..]), before);

    post(&server, "", format!("msisdn,BAOC,BOIC,Bar incoming calls\n{ANN},,,yes\n{BOB},no,,\n")).expect(200);
    assert_eq!([ANN, BOB].map(calls), [[None, Some(603), None], [None; 3]]);
    assert_eq!(refusal(&server, LOCAL, ANN, "term"), Some(603));
    assert_eq!(forwardings(&server, BOB)[0], json!(["call-diversion-unconditional", format!("tel:{ANN}")]));

    post(&server, "", format!(r#"{{"msisdn": "{BOB}", "cfu": false, "cfb": "07700 900111"}}"#)).expect(200);
    assert_eq!(forwardings(&server, BOB), json!([["call-diversion-busy", "tel:+447700900111"]]));
}

#[test]
fn a_dry_run_shows_the_rules_that_would_be_switched() {
    let server = Server::start(BRITISH);
    post(&server, "", fixture("sheet-with-bars.csv")).expect(200);
    let report = post(&server, "?dry_run=true", format!("msisdn,boic\n{ANN},no\n")).expect(200).json();
    let change = json!({"field": "rules.call-barring-outgoing-international", "from": "on", "to": "off"});
    assert_eq!(report["changes"][0]["values"], json!([change]));
}

#[test]
fn a_target_that_nobody_may_forward_to_is_refused() {
    let file = "msisdn,CFU,BAOC\n07700 900601,999,\n07700 900602,07700 900602,\n07700 900603,yes,\n\
                07700 900604,reception,\n07700 900605,,sometimes\n";
    let expected = [
        (2, "CFU", "emergency"),
        (3, "CFU", "own number"),
        (4, "CFU", "Enter a number"),
        (5, "CFU", "not a telephone number"),
        (6, "BAOC", "yes or no"),
    ];
    expect_errors(post(&Server::start(BRITISH), "", file), &expected);
}
