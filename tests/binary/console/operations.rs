//! Imports and traced calls, whose text comes from outside and must stay text.

use serde_json::json;

use super::browser::Browser;
use crate::harness::{ALICE, Peer, Server, Sip};

#[test]
#[ignore = "needs chromium"]
fn imports_and_traced_calls_are_shown_with_their_markup_as_text() {
    let server = Server::with_alice("");
    let browser = Browser::signed_in(&server);
    an_import_is_previewed_before_it_is_written(&server, &browser);
    a_subscribers_text_stays_text(&server, &browser);
    a_devices_network_is_shown(&server, &browser);
    a_traced_call_is_shown_to_the_mcid_scope_and_audited(&server, &browser);
    browser.finish();
}

fn an_import_is_previewed_before_it_is_written(server: &Server, browser: &Browser) {
    let count = || server.api("GET", "/subscribers", "").json()["items"].as_array().unwrap().len();
    browser.press("Import and export");
    let rows = format!("MSISDN;id;{MARKUP}\n+15550100010;{MARKUP};a\n4.47701E+11;;b\n+15550100011;;c\n");
    browser.upload("march.csv", &rows);
    sees_as_text(browser, ".notice.plain");
    browser.sees_in("table", &["3\tMSISDN", "rounded"]);
    sees_as_text(browser, ".card:nth-last-child(2):has(table)");
    assert_eq!(count(), 1);
    browser.press("Skip errors and import 2 subscribers");
    browser.sees(&["Imported 2 subscribers, and left out 1 row with errors"]);
    assert_eq!(count(), 3);
}

fn a_subscribers_text_stays_text(server: &Server, browser: &Browser) {
    browser.press("See the subscribers");
    sees_as_text(browser, "table");
    browser.press("+15550100010");
    sees_as_text(browser, ".summary");

    server.patch("alice", json!({"barring": {"dynamic": true}, "ut": {"username": MARKUP}}));
    let entry = json!({"identity": "tel:+15550100666", "reason": MARKUP});
    server.api("POST", "/subscribers/alice/blocklist", entry.to_string()).expect(201);
    for (tab, place) in [("passwords", ".columns"), ("blocklist", "table"), ("history", ".timeline")] {
        browser.open(&format!("#/subscribers/alice/{tab}"));
        sees_as_text(browser, place);
    }
}

fn a_devices_network_is_shown(server: &Server, browser: &Browser) {
    let abroad = "P-Visited-Network-ID: ims.mnc001.mcc208.3gppnetwork.org\nExpires: 600";
    send_sip(server, "REGISTER", abroad, "SIP/2.0 200");
    browser.press("Devices");
    browser.sees_in("table", &["Roaming", "France"]);
}

fn a_traced_call_is_shown_to_the_mcid_scope_and_audited(server: &Server, browser: &Browser) {
    server.patch("alice", json!({"mcid": "permanent"}));
    let blocked = format!("P-Asserted-Identity: \"{MARKUP}\" <tel:+15550100666>\nPrivacy: id");
    send_sip(server, "INVITE", &blocked, "SIP/2.0 603");
    browser.sign_in(server, "mcid");
    browser.fill("Called number", "+1 555 010 0001");
    browser.press("Show records");
    browser.sees_in("table", &["+15550100666", "Withheld"]);
    sees_as_text(browser, "table");
    browser.run("document.querySelector('td button').click()");
    sees_as_text(browser, "dialog");
    browser.press("Close");
    browser.press("Who has looked");
    browser.sees_in("table", &["desk-mcid", "1 record"]);
}

#[track_caller]
fn sees_as_text(browser: &Browser, selector: &str) {
    browser.sees_in(selector, &[MARKUP]);
    assert_eq!(browser.run("return document.querySelectorAll('mark').length"), 0);
}

/// A request about Alice, which the server answers itself.
fn send_sip(server: &Server, method: &str, headers: &str, answer: &str) {
    let peer = Peer::new(server.sip.unwrap());
    let address = peer.address();
    let head = format!(
        "{method} {ALICE} SIP/2.0
         Via: SIP/2.0/UDP {address};branch=z9hG4bK-{method}
         Max-Forwards: 70
         From: \"{MARKUP}\" <sip:peer@{address}>;tag=1
         To: <{ALICE}>
         Call-ID: {method}
         CSeq: 1 {method}
         Contact: <sip:peer@{address}>
         {headers}"
    );
    peer.send(&Sip::new(&head, ""));
    peer.expect(answer);
}

const MARKUP: &str = "<mark>x";
