//! The operator's privacy settings, and what the console says of forwarding and withheld numbers.

use serde_json::json;

use super::browser::Browser;
use crate::harness::{Server, barring, diversion, rule, simservs};

const BOB_CALLS_ALICE: &str = "#/try?from=%2B15550100002&to=%2B15550100001";
const UNEXECUTED: &str = "does not carry it out";

#[test]
#[ignore = "needs chromium"]
fn an_operator_sets_privacy() {
    let server = Server::with_alice("");
    let privacy = || server.api("GET", "/subscribers/alice", "").json()["privacy"].clone();
    let browser = Browser::signed_in(&server);
    browser.press("+15550100001");
    browser.sees(&["Own number when calling", "Shown"]);
    browser.lacks(UNEXECUTED);
    browser.press("Edit");
    browser.choose("Own number when calling", "Always withheld");
    browser.choose("What a withheld call hides", "All private information");
    browser.tick("Sees who answers, even if withheld");
    browser.press("Save");
    browser.sees(&["Subscriber saved", "Always, by the operator"]);
    let mut expected = json!({
        "oir": "permanent", "oir_restriction": "all-private-information", "tir": "temporary", "tip_override": true,
    });
    assert_eq!(privacy(), expected);

    browser.press("Edit");
    browser.choose("Own number when answering", "Always withheld");
    browser.press("Save");
    browser.press("History");
    browser.sees(&["Own number when answering: The subscriber chooses → Always withheld"]);
    expected["tir"] = json!("permanent");
    assert_eq!(privacy(), expected);
    browser.finish();
}

#[test]
#[ignore = "needs chromium"]
fn a_service_that_is_not_executed_is_shown_with_its_setting() {
    let server =
        Server::with_alice("diversion.execute = false\nprivacy.execute = false\nwaiting.execute = false");
    server.upload("alice", &simservs(&diversion(&[("all", "", "tel:+15550100003")])));
    provision_hidden_bob(&server);
    let browser = Browser::signed_in(&server);
    browser.press("+15550100001");
    browser.sees(&[
        UNEXECUTED,
        "diversion.execute = true",
        "privacy.execute = true",
        "waiting.execute = true",
    ]);
    browser.press("Edit");
    browser.sees_in("dialog", &["privacy.execute = true"]);
    browser.press("Cancel");
    browser.open(BOB_CALLS_ALICE);
    browser.sees(&["The call goes through", "diversion.execute = true", "privacy.execute = true"]);
    browser.lacks("forwarded to");
    browser.finish();
}

#[test]
#[ignore = "needs chromium"]
fn the_tester_says_where_a_call_is_forwarded_and_why() {
    let server = Server::with_alice("");
    let rules = [("b", "<busy/>", "tel:+15550100003"), ("n", "<no-answer/>", "tel:+15550100004")];
    server.upload("alice", &simservs(&diversion(&rules)));
    let browser = Browser::signed_in(&server);
    browser.open(BOB_CALLS_ALICE);
    browser.sees_in(
        ".verdict",
        &[
            "The call goes through",
            "If busy: forwarded to +15550100003",
            "Forward calls when busy",
            "If there is no answer: forwarded to +15550100004",
        ],
    );
    browser.sees(&["May apply"]);
    browser.lacks("No match");
    server.upload("alice", &simservs(&diversion(&[("all", "", "tel:+15550100003")])));
    browser.press("Try the call");
    browser.sees_in(".verdict", &["The call is forwarded to +15550100003", "Forward all calls"]);
    browser.lacks("also offered");
    browser.finish();
}

#[test]
#[ignore = "needs chromium"]
fn the_tester_explains_a_call_over_the_diversion_limit() {
    let server = Server::with_alice("diversion.limit = 1");
    server.upload("alice", &simservs(&diversion(&[("all", "", "tel:+15550100003")])));
    let browser = Browser::signed_in(&server);
    browser.open(&format!("{BOB_CALLS_ALICE}&forwarded=on"));
    browser.sees_in(".verdict", &["The call is refused", "forwarded too often", "480"]);
    browser.finish();
}

#[test]
#[ignore = "needs chromium"]
fn the_tester_shows_the_called_side_a_caller_whom_the_network_has_hidden() {
    let server = Server::with_alice("");
    provision_hidden_bob(&server);
    let browser = Browser::signed_in(&server);
    browser.open(BOB_CALLS_ALICE);
    browser.sees_in(".verdict", &["The call goes through", "Number privacy of +15550100002"]);
    server.upload("alice", &simservs(&barring("incoming", &rule("acr", "<anonymous/>", false))));
    browser.press("Try the call");
    browser.sees_in(".verdict", &["433 Anonymity Disallowed", "Number privacy of +15550100002"]);
    server.patch("alice", json!({"barring": {"oip_override": true}}));
    browser.press("Try the call");
    browser.sees_in(".verdict", &["The call goes through", "Number privacy of +15550100001"]);
    browser.finish();
}

fn provision_hidden_bob(server: &Server) {
    server.provision("bob", json!({"identities": ["tel:+15550100002"], "privacy": {"oir": "permanent"}}));
}
