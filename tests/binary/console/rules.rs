//! The operator's rules, written without XML.

use serde_json::json;

use super::browser::Browser;
use crate::harness::Server;

const ANN: &str = "tel:+447700900801";

#[test]
#[ignore = "needs chromium"]
fn a_helpdesk_on_a_phone_bars_premium_numbers_one_number_and_school_hours() {
    let server = Server::start("network.home_country = 'GB'");
    server.provision("ann", json!({"identities": [ANN]}));
    let is_barred = |number: &str, time: &str| {
        let call = format!("INVITE tel:{number} SIP/2.0\nP-Served-User: <{ANN}>;sescase=orig\n");
        server.evaluate(&format!("?at={time}"), &call)["status"] == 603
    };
    let (saturday, monday) = ("2027-07-03T07:45:00Z", "2027-07-05T07:45:00Z");
    let browser = Browser::signed_in(&server);
    browser.on_a_phone();

    browser.open("#/rules");
    browser.press("Bar by prefix");
    browser.fill("Prefixes", "09\n+44 0871");
    browser.press("Save");
    browser.sees_in("dialog", &["No 0 follows the country code"]);
    browser.fill("Prefixes", "09\n0871");
    browser.press("Save");
    browser.sees(&["Bar outgoing calls to numbers that start with 09 (+449) or 0871 (+44871)"]);
    browser.fits();
    assert!(is_barred("+449098790123", saturday));

    browser.open("#/subscribers/ann/services");
    browser.press("Bar a number");
    browser.fill("Numbers", "020 7946 0123");
    browser.press("Save");
    let one_number = "Bar outgoing calls to +442079460123";
    browser.sees(&[one_number, "For everyone"]);
    assert!(is_barred("+442079460123", saturday));
    browser.press(&format!("Remove: {one_number}"));
    browser.press("Remove");
    browser.sees(&["The rule is removed"]);
    assert!(!is_barred("+442079460123", saturday));

    browser.press("Bar at set times");
    browser.tick("Sat");
    browser.tick("Sun");
    // What a time field takes as keys depends on the browser's language.
    browser.run("const { from, until } = document.querySelector('dialog form'); from.value = '08:30'; until.value = '15:30'");
    browser.fill("Time zone", "Europe/London");
    browser.fits();
    browser.press("Save");
    let school = "Bar outgoing calls Monday to Friday from 08:30 until 15:30 (Europe/London)";
    browser.sees(&[school]);
    assert_eq!([monday, saturday].map(|time| is_barred("+442079460123", time)), [true, false]);
    browser.press(&format!("Edit: {school}"));
    browser.tick("Sat");
    browser.press("Save");
    browser.sees(&["Monday to Saturday from 08:30 until 15:30"]);
    assert!(is_barred("+442079460123", saturday));

    a_new_profile_starts_subscribers_with_a_bar(&server, &browser);
    browser.finish();
}

fn a_new_profile_starts_subscribers_with_a_bar(server: &Server, browser: &Browser) {
    const BAR: &str = "Bar outgoing calls to other countries (international)";
    browser.open("#/rules");
    browser.press("New profile");
    browser.fill("Name", "domestic");
    browser.press("Create");
    browser.press(BAR);
    browser.expect(BAR, "@aria-checked='true'");
    browser.fits();
    server.provision("ben", json!({"identities": ["tel:+447700900802"], "profile": "domestic"}));
    let call = "INVITE tel:+33199001234 SIP/2.0\nP-Served-User: <tel:+447700900802>;sescase=orig\n";
    assert_eq!(server.evaluate("", call)["status"], 603);
}
