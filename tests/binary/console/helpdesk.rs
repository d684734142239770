//! A helpdesk's everyday jobs, with names and national numbers.

use serde_json::json;

use super::browser::{Browser, ENTER};
use super::office::{MARIA, TOM, call, office, stored};
use crate::harness::Server;

#[test]
#[ignore = "needs chromium"]
fn a_helpdesk_does_its_everyday_jobs_with_names_and_national_numbers() {
    let server = office();
    let browser = Browser::signed_in(&server);
    a_subscriber_is_created_and_renamed(&server, &browser);
    a_word_or_a_part_of_a_number_finds_subscribers(&browser);
    a_suspended_subscriber_can_call_only_for_help(&server, &browser);
    each_switch_says_whether_the_subscriber_can_undo_it(&server, &browser);
    a_pasted_request_is_judged_by_todays_rules(&browser);
    the_list_shows_filters_and_sorts_what_is_on(&browser);
    a_number_is_shared_on_both_sides_at_once(&server, &browser);
    a_missing_side_is_added(&server, &browser);
    a_further_number_of_the_owner_is_shared_as_typed(&server, &browser);
    national_numbers_are_stored_in_full(&server, &browser);
    the_type_of_card_is_shown_and_changed(&server, &browser);
    browser.finish();
}

#[test]
#[ignore = "needs chromium"]
fn a_filter_says_how_much_of_a_long_list_it_has_seen() {
    let server = office();
    let rows: String = (100..220).map(|n| format!("+447700900{n}\n")).collect();
    server.api("POST", "/import", format!("msisdn\n{rows}")).expect(200);
    server.patch("c-2", json!({"suspended": true}));
    let browser = Browser::signed_in(&server);
    browser.sees(&["122 subscribers in all", "Showing the first 100 subscribers"]);
    browser.choose("Show", "Suspended");
    browser.sees(&["Showing 0 of the first 100 subscribers"]);
    browser.press("Show more");
    browser.sees(&["Showing 1 of 122 subscribers", "Tom Okafor"]);
    browser.finish();
}

#[test]
fn a_number_is_given_in_its_international_form_or_with_the_reason_why_not() {
    let server = Server::start("network.home_country = 'GB'");
    let read = |text: &str| server.api("GET", &format!("/number?text={text}"), "").expect(200).json();
    for text in ["07700%20900801", "447700900801", "00447700900801", "+44%207700-900801"] {
        assert_eq!(read(text), json!({"number": "+447700900801", "problem": null}), "{text}");
    }
    for text in ["900801", "999", "Maria", ""] {
        let reading = read(text);
        assert!(reading["number"].is_null() && reading["problem"].is_string(), "{text}: {reading}");
    }
}

fn a_subscriber_is_created_and_renamed(server: &Server, browser: &Browser) {
    browser.press("New subscriber");
    browser.sees_in("dialog", &["United Kingdom"]);
    browser.fill("Name", "Ann <mark>");
    browser.fill("Numbers and addresses", "07700 900803");
    browser.press("Create");
    browser.sees_in(".heading", &["Ann <mark>", "+447700900803"]);
    assert_eq!(stored(server, "447700900803")["identities"], json!(["tel:+447700900803"]));
    for (name, heading, kept) in
        [("", "+447700900803", json!(null)), ("Zoë Brandt", "Zoë Brandt", json!("Zoë Brandt"))]
    {
        browser.press("Edit");
        browser.fill("Name", name);
        browser.press("Save");
        browser.sees_in("h1", &[heading]);
        assert_eq!(stored(server, "447700900803")["name"], kept);
    }
}

fn a_word_or_a_part_of_a_number_finds_subscribers(browser: &Browser) {
    let search = |text: &str| {
        browser.run("document.getElementById('search').select()");
        browser.keys(&format!("{text}{ENTER}"));
    };
    search("okaf");
    browser.sees_in("table", &["Maria Okafor", "+447700900801", "Tom Okafor"]);
    browser.lacks("Zoë");
    search("07700 9008");
    browser.sees_in("table", &["Maria Okafor", "Tom Okafor", "Zoë Brandt"]);
    search("900899");
    browser.sees(&["No subscriber found"]);
    browser.lacks("Add as a subscriber");
    search("07700 900899");
    browser.sees(&["No subscriber found", "Add as a subscriber"]);
    search("900801");
    browser.sees_in("h1", &["Maria Okafor"]);
}

fn a_suspended_subscriber_can_call_only_for_help(server: &Server, browser: &Browser) {
    browser.press("Suspend");
    browser.sees_in("dialog", &["Suspend Maria Okafor?"]);
    browser.press("Suspend");
    browser.sees_in("[role=alert]", &["Suspended", "They cannot lift this"]);
    assert_eq!(call(server, MARIA, TOM, "orig"), "SIP/2.0 603 Decline");
    assert_eq!(call(server, TOM, MARIA, "term"), "SIP/2.0 603 Decline");
    assert_eq!(call(server, MARIA, "tel:999", "orig"), "INVITE tel:999 SIP/2.0");
    browser.press("Try a call from");
    browser.fill("To", &format!("07700 900802{ENTER}"));
    browser.sees_in(".verdict", &["The call is barred", "+447700900801 is suspended"]);
    browser.press("Open c-1");
    browser.press("Resume");
    browser.sees(&["The service is resumed"]);
    assert_eq!(call(server, MARIA, TOM, "orig"), format!("INVITE {TOM} SIP/2.0"));
}

fn each_switch_says_whether_the_subscriber_can_undo_it(server: &Server, browser: &Browser) {
    const BAR: &str = "Bar outgoing calls to other countries";
    let beside = |switch: &str, words: &str| {
        browser.expect(switch, &format!("ancestor::*[@class='row']//*[.='The subscriber {words}']"));
    };
    browser.press(BAR);
    browser.expect(BAR, "@aria-checked='true'");
    beside(BAR, "can undo this");
    for (control, words) in
        [("password", "can undo this with the password"), ("provider", "cannot undo this")]
    {
        server.patch("c-1", json!({"barring": {"control": control, "password": "1234"}}));
        browser.reload();
        beside(BAR, words);
        beside("Forward all calls", "can undo this");
    }
}

fn a_pasted_request_is_judged_by_todays_rules(browser: &Browser) {
    let ticket = format!(
        "She cannot ring Paris. The trace:\n\n    INVITE tel:+33123456789 SIP/2.0\n    From: <{MARIA}>;tag=1\n    \
         To: <tel:+33123456789>\n    P-Served-User: <{MARIA}>;sescase=orig\n    Content-Length: 0\n\nThanks\n"
    );
    browser.press("Try a call");
    browser.press("Paste a SIP message");
    browser.paste("SIP message", &ticket);
    browser.press("Try the message");
    browser.sees_in(".verdict", &["The call is barred", "Bar outgoing calls to other countries"]);
    browser.sees(&["This uses today's rules", "Activity of +447700900801"]);
    browser.paste("SIP message", "She cannot ring Paris.");
    browser.press("Try the message");
    browser.sees_in("[role=alert]", &["request"]);
    browser.lacks("The call is barred");
}

fn the_list_shows_filters_and_sorts_what_is_on(browser: &Browser) {
    let names = || browser.run("return [...document.querySelectorAll('td a')].map(link => link.innerText)");
    browser.press("Subscribers");
    browser.sees(&["3 subscribers in all", "International barred"]);
    browser.choose("Sort by", "Name");
    assert_eq!(names(), json!(["Maria Okafor", "Tom Okafor", "Zoë Brandt"]));
    browser.choose("Show", "Barring or forwarding on");
    assert_eq!(names(), json!(["Maria Okafor"]));
    browser.press("Maria Okafor");
}

fn a_number_is_shared_on_both_sides_at_once(server: &Server, browser: &Browser) {
    browser.press("Identities");
    browser.press("Share this number");
    browser.fill("Share with", &format!("tom{ENTER}"));
    browser.sees_in("dialog", &["Whom do you mean?"]);
    assert!(!is_shared(server));
    browser.tick("Tom Okafor, +447700900802");
    browser.press("Share");
    browser.sees(&["Tom Okafor can now use the number of Maria Okafor"]);
    browser.lacks("This does not work");
    assert!(is_shared(server));

    browser.press("Remove: Let +447700900802 use this number");
    browser.sees(&["Tom Okafor can no longer use"]);
    assert_eq!(stored(server, "c-1")["multi_identity"]["delegated"], json!([]));
    assert_eq!(stored(server, "c-2")["multi_identity"]["shared"], json!([]));
}

fn a_missing_side_is_added(server: &Server, browser: &Browser) {
    server.patch("c-1", json!({"multi_identity": {"delegated": [{"identity": TOM}]}}));
    browser.reload();
    browser.sees_in(".notice.warn", &["This does not work: Tom Okafor does not list +447700900801 yet"]);
    browser.press("Add the other side: Tom Okafor");
    browser.sees(&["Tom Okafor can now use"]);
    assert!(is_shared(server));
}

fn a_further_number_of_the_owner_is_shared_as_typed(server: &Server, browser: &Browser) {
    const SECOND: &str = "tel:+442079460802";
    server.patch("c-2", json!({"identities": [TOM, SECOND]}));
    browser.press("Add: Numbers they may use");
    browser.fill("Whose number", &format!("020 7946 0802{ENTER}"));
    browser.sees(&["Maria Okafor can now use"]);
    let entries = |identity: &str| json!([{"identity": identity, "activated": true}]);
    assert_eq!(stored(server, "c-1")["multi_identity"]["shared"], entries(SECOND));
    assert_eq!(stored(server, "c-2")["multi_identity"]["delegated"], entries(MARIA));
}

/// Whether a call to Maria rings Tom too, and his side accepts it.
fn is_shared(server: &Server) -> bool {
    let decision =
        server.evaluate("", &format!("INVITE {MARIA} SIP/2.0\nP-Asserted-Identity: <tel:+447700900900>\n"));
    let rings_both = decision["requests"].as_array().unwrap().len() == 2;
    rings_both
        && stored(server, "c-2")["multi_identity"]["shared"]
            == json!([{"identity": MARIA, "activated": true}])
}

fn national_numbers_are_stored_in_full(server: &Server, browser: &Browser) {
    browser.press("Block list");
    browser.press("Switch the block list on");
    browser.press("Block a caller");
    browser.fill("Number or address", &format!("07700 900666{ENTER}"));
    browser.sees_in("table", &["+447700900666"]);
    browser.press("Barring and forwarding");
    browser.press("Forward calls when busy");
    browser.fill("Forward to", &format!("07700 900804{ENTER}"));
    browser.sees(&["To +447700900804"]);
    assert!(server.stored("c-1").contains("<target>tel:+447700900804</target>"));
}

fn the_type_of_card_is_shown_and_changed(server: &Server, browser: &Browser) {
    browser.press("Passwords");
    browser.sees(&["The network's default", "Not stored here"]);
    server.patch("c-1", json!({"sim": {"k": "11".repeat(16), "opc": "22".repeat(16)}}));
    browser.reload();
    browser.press("Change: Type of SIM card");
    browser.choose("Type", "With the GBA service (GBA_U, SHA-1)");
    browser.press("Save");
    browser.sees(&["The type of card is saved", "GBA_U, SHA-1", "Stored here"]);
    assert_eq!(stored(server, "c-1")["sim"], json!({"card": "u-sha1", "has_keys": true}));
}
