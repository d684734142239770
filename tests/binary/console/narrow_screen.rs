//! The console on a phone, and long text on a desktop.

use serde_json::json;

use super::browser::Browser;
use super::office::{MARIA, TOM, call, office};

#[test]
#[ignore = "needs chromium"]
fn every_page_fits_a_screen_of_390_pixels() {
    let server = office();
    server.provision("001010000000803", json!({"imsi": "001010000000803", "suspended": true}));
    let sharing = json!({"delegated": [{"identity": TOM}]});
    server.patch("c-1", json!({"suspended": true, "barring": {"dynamic": true}, "multi_identity": sharing}));
    let entry = json!({"identity": "tel:+447700900666", "reason": "Sales calls at all hours"});
    server.api("POST", "/subscribers/c-1/blocklist", entry.to_string()).expect(201);
    call(&server, MARIA, TOM, "orig");
    call(&server, "sip:001010000000899@ims.mnc001.mcc001.3gppnetwork.org", TOM, "orig");
    let browser = Browser::signed_in(&server);
    browser.sees(&["sip:001010000000803@", "Press /"]);
    browser.fits();

    browser.on_a_phone();
    browser.lacks("Press /");
    browser.fits();
    browser.press("Menu");
    browser.press("Overview");
    browser.sees(&["sip:001010000000899@"]);
    browser.lacks("Sign out");
    browser.fits();
    for (page, words) in [
        ("subscribers/c-1/services", "Incoming barring"),
        ("subscribers/c-1/activity", "Call settings that failed"),
        ("subscribers/c-1/identities", "Add the other side"),
        ("subscribers/c-1/passwords", "Type of SIM card"),
        ("subscribers/c-1/history", "Go back to this"),
        ("try?from=07700900801&to=07700900802", "The call is barred"),
        ("try/paste", "Try the message"),
        ("rules", "default"),
        ("import", "Import and export"),
        ("subscribers/c-1/blocklist", "Sales calls"),
    ] {
        browser.open(&format!("#/{page}"));
        browser.sees(&[words]);
        browser.fits();
    }
    browser.press("Unblock: +447700900666");
    browser.press("Resume");
    browser.sees(&["The service is resumed", "Nobody is blocked"]);
    let content_starts =
        browser.run("return document.querySelector('.tabs').getBoundingClientRect().bottom + scrollY");
    assert!(content_starts.as_f64().unwrap() < 844.0 / 2.0, "{content_starts}");
    browser.press("Edit");
    browser.sees_in("dialog", &["Numbers and addresses"]);
    browser.fits();
    browser.finish();
}
