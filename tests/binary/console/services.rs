//! Switching barring and forwarding, trying calls, and going back.

use serde_json::Value;

use super::browser::{Browser, ENTER};
use crate::harness::{Server, barring, rule, simservs};

#[test]
#[ignore = "needs chromium"]
fn a_helpdesk_switches_rules_and_the_tester_explains_their_effect() {
    let server = Server::with_alice("");
    let original = server.stored("alice");
    let browser = Browser::signed_in(&server);
    browser.press("+15550100001");
    the_tester_names_the_bar_behind_a_603(&server, &browser);
    the_tester_tries_roaming_and_withheld_calls(&browser);
    forwarding_asks_for_a_target_and_checks_it(&server, &browser);

    browser.press("History");
    browser.sees(&["desk-provision,evaluate", "Bar outgoing calls to other countries: off → on"]);
    browser.press("Go back to this: version 1");
    browser.press("Restore");
    browser.sees(&["Version 1 is restored"]);
    assert_eq!(server.stored("alice"), original);

    a_stale_page_changes_nothing(&server, &browser);
    waking_a_service_adds_the_missing_bar_and_wakes_no_other(&server, &browser);
    browser.finish();
}

fn the_tester_names_the_bar_behind_a_603(server: &Server, browser: &Browser) {
    const BAR: &str = "Bar outgoing calls to other countries";
    switch_on(browser, BAR);
    assert_eq!(browser.run("return document.activeElement.ariaLabel"), BAR);
    let call = "INVITE tel:+33123456789 SIP/2.0\nP-Served-User: <tel:+15550100001>;sescase=orig\n";
    assert_eq!(server.evaluate("", call)["status"], 603);
    switch_on(browser, "Bar incoming calls while roaming");
    switch_on(browser, "Bar incoming calls from withheld numbers");

    browser.press("Try a call from");
    browser.fill("To", &format!("+33 1 23 45 67 89{ENTER}"));
    browser.sees_in(".verdict", &["The call is barred", "603 Decline", "the subscriber's own rule", BAR]);
    browser.fill("To", &format!("911{ENTER}"));
    browser.sees_in(".verdict", &["The call goes through", "emergency"]);
}

fn the_tester_tries_roaming_and_withheld_calls(browser: &Browser) {
    let outcome = |texts: &[&str]| {
        browser.press("Try the call");
        browser.sees_in(".verdict", texts);
    };
    browser.fill("From", "+15550100002");
    browser.fill("To", "555-010-0001");
    browser.choose("Where the called party is", "France");
    outcome(&["603 Decline", "Bar incoming calls while roaming"]);
    browser.choose("Where the called party is", "At home");
    outcome(&["The call goes through", "Nothing bars it"]);
    browser.tick("The caller withholds their number");
    outcome(&["433 Anonymity Disallowed", "Bar incoming calls from withheld numbers"]);
    browser.press("Open alice");
}

fn forwarding_asks_for_a_target_and_checks_it(server: &Server, browser: &Browser) {
    const RULE: &str = "Forward calls when there is no answer";
    browser.press(RULE);
    browser.fill("Seconds to ring first", "35");
    for (target, outcome) in [
        ("112", "cannot be forwarded to an emergency number"),
        ("555 010 0001", "cannot be forwarded to the subscriber's own number"),
        ("+1 555 010 0777", "To +15550100777, after 35 seconds"),
    ] {
        browser.fill("Forward to", &format!("{target}{ENTER}"));
        browser.sees(&[outcome]);
    }
    let stored: String = server.stored("alice").split_whitespace().collect();
    let rule = "<no-answer/></cp:conditions><cp:actions><forward-to><target>tel:+15550100777</target>";
    assert!(stored.contains(rule) && stored.contains("<NoReplyTimer>35<"), "{stored}");
}

fn a_stale_page_changes_nothing(server: &Server, browser: &Browser) {
    browser.press("Barring and forwarding");
    browser.sees(&["Incoming barring"]);
    let friend = r#"<cp:identity><cp:one id="tel:+15550100002"/></cp:identity>"#;
    let rules = rule("call-barring-all-incoming", "<media>video</media><roaming/>", false)
        + &rule("a", friend, true)
        + &rule("b", "<anonymous/>", false);
    server.upload("alice", &simservs(&barring("incoming", &rules).replace(r#""true""#, r#""false""#)));
    let theirs = server.stored("alice");
    browser.press("Bar all outgoing calls");
    browser.sees(&["Somebody else changed this", "Not part of this subscription"]);
    assert_eq!(server.stored("alice"), theirs);
}

fn waking_a_service_adds_the_missing_bar_and_wakes_no_other(server: &Server, browser: &Browser) {
    switch_on(browser, "Bar all incoming calls");
    for words in [
        "Bar incoming video calls while roaming",
        "Allow incoming calls from +15550100002",
        "Bar incoming calls from withheld numbers",
    ] {
        browser.expect(words, "@aria-checked='false'");
    }
    // Awake, the friend's rule would let this call in, and the anonymous one would make it a 433.
    let call = "INVITE tel:+15550100001 SIP/2.0\nP-Asserted-Identity: <tel:+15550100002>\nPrivacy: id\n";
    assert_eq!(server.evaluate("", call)["status"], 603);
    browser.press("Bar all incoming calls");
    browser.expect("Bar all incoming calls", "@aria-checked='false'");
    assert_eq!(server.evaluate("", call)["status"], Value::Null);
}

#[track_caller]
fn switch_on(browser: &Browser, words: &str) {
    browser.press(words);
    browser.expect(words, "@aria-checked='true'");
}
