//! What has happened: a subscriber's activity, and the overview of the server.

use serde_json::json;

use super::browser::{Browser, ENTER};
use super::office::{MARIA, TOM, call, call_with, office, stored};
use crate::harness::{Digest, Server, barring, diversion, document, rule, send, simservs, wait_until};

#[test]
#[ignore = "needs chromium"]
fn a_subscribers_page_says_why_a_call_failed_and_why_their_settings_do() {
    let server = office();
    let browser = Browser::signed_in(&server);
    a_barred_call_shows_the_rule_as_it_was_then(&server, &browser);
    a_call_that_the_other_party_barred_is_found_from_the_callers_page(&server, &browser);
    a_withheld_call_to_the_other_party_is_shown_without_its_caller(&server, &browser);
    failed_call_settings_show_their_reasons(&server, &browser);
    a_day_later_the_entries_are_yesterdays(&server, &browser);
    browser.finish();
}

#[test]
#[ignore = "needs chromium"]
fn the_overview_shows_the_servers_state_and_adds_unknown_users() {
    const IMSI_IDENTITY: &str = "sip:001010000000801@ims.mnc001.mcc001.3gppnetwork.org";
    let server = office();
    let browser = Browser::signed_in(&server);
    browser.press("Overview");
    browser.sees(&["Subscribers\n2", "Ready", "No requests yet", "Not set up", "None lately"]);

    call(&server, "tel:+447700900899", TOM, "orig");
    server.ut(IMSI_IDENTITY, "GET", &document(IMSI_IDENTITY), "").expect(404);
    wait_until("both unknown users", || {
        server.api("GET", "/overview", "").json()["unknown_users"].as_array().unwrap().len() == 2
    });
    browser.press("Refresh");
    browser.sees(&["In use", "+447700900899\tA SIP request", &format!("{IMSI_IDENTITY}\tCall settings")]);
    browser.press("Add as a subscriber: +447700900899");
    browser.press("Create");
    browser.sees_in("h1", &["+447700900899"]);
    assert_eq!(stored(&server, "447700900899")["identities"], json!(["tel:+447700900899"]));

    browser.press("Overview");
    browser.sees(&["Subscribers\n3", "Now known as +447700900899"]);
    browser.press(&format!("Add to a subscriber: {IMSI_IDENTITY}"));
    browser.fill("Subscriber", &format!("07700 900801{ENTER}"));
    browser.sees(&["Maria Okafor", "From the IMSI"]);
    server.ut(IMSI_IDENTITY, "GET", &document(IMSI_IDENTITY), "").expect(200);
    browser.finish();
}

fn a_barred_call_shows_the_rule_as_it_was_then(server: &Server, browser: &Browser) {
    let original = server.stored("c-1");
    let bar = barring("outgoing", &rule("abroad", "<international/>", false));
    server.upload("c-1", &simservs(&(bar + &diversion(&[("all", "", "tel:+447700900804")]))));
    assert_eq!(call(server, MARIA, "tel:+33123456789", "orig"), "SIP/2.0 603 Decline");
    assert!(call(server, "tel:+447700900900", MARIA, "term").starts_with("INVITE "));
    wait_for_entries(server, "c-1", 2);
    server.upload("c-1", &original);

    browser.press("Maria Okafor");
    browser.press("Activity");
    browser.sees_in(".activity", &["Call from +447700900900 was forwarded to +447700900804"]);
    browser.fill("Calls with", &format!("00 33 1 23 45 67 89{ENTER}"));
    browser.sees_in(
        ".activity li:only-child",
        &["Call to +33123456789 was barred", "The rule at that time: Bar outgoing calls to other countries"],
    );
}

fn a_call_that_the_other_party_barred_is_found_from_the_callers_page(server: &Server, browser: &Browser) {
    server.upload("c-2", &simservs(&barring("incoming", &rule("all", "", false))));
    assert_eq!(call(server, MARIA, TOM, "term"), "SIP/2.0 603 Decline");
    assert_eq!(call(server, "tel:+447700900900", TOM, "term"), "SIP/2.0 603 Decline");
    wait_for_entries(server, "c-2", 2);
    browser.fill("Calls with", &format!("07700 900802{ENTER}"));
    browser.sees_in(
        ".activity li:only-child",
        &["Call to Tom Okafor was barred", "On the side of Tom Okafor", "Bar all incoming calls"],
    );
}

fn a_withheld_call_to_the_other_party_is_shown_without_its_caller(server: &Server, browser: &Browser) {
    assert_eq!(call_with(server, MARIA, TOM, "term", "Privacy: id"), "SIP/2.0 603 Decline");
    wait_for_entries(server, "c-2", 3);
    browser.press("Find");
    browser.sees_in(".activity", &["Call from a withheld number to Tom Okafor was barred"]);
}

fn failed_call_settings_show_their_reasons(server: &Server, browser: &Browser) {
    const PHONE: (&str, &str) = ("User-Agent", "Phone/1.0 <mark>");
    let target = document(MARIA);
    let challenge = send(server.ut, "GET", &target, &[PHONE], "").expect(401);
    let answer = Digest::answering(&challenge, "maria", "guess").authorization("GET", &target, "");
    send(server.ut, "GET", &target, &[PHONE, ("Authorization", &answer)], "").expect(401);
    server.patch("c-1", json!({"barring": {"control": "provider"}}));
    let changed = server.stored("c-1").replace("<international/>", "<international-exHC/>");
    server.ut(MARIA, "PUT", &target, &changed).expect(409);
    wait_until("the refused change", || {
        server.api("GET", "/subscribers/c-1/activity", "").json()["items"][0]["status"] == 409
    });

    browser.reload();
    browser.sees_in(
        ".card + .card .activity",
        &["Signing in failed", "wrong password", "From Phone/1.0 <mark>", "status 409", "Only your operator"],
    );
    browser.sees_in(".notice", &["Only the operator may change barring"]);
}

/// The browser's calendar is put forward, since the server's cannot be put back.
fn a_day_later_the_entries_are_yesterdays(server: &Server, browser: &Browser) {
    let activity = server.api("GET", "/subscribers/c-1/activity", "").json();
    browser.run(&format!(
        "const next = new Date({}); next.setDate(next.getDate() + 1);
         window.Date = class extends Date {{ constructor(time = next.getTime()) {{ super(time); }} }}",
        activity["items"].as_array().unwrap().last().unwrap()["time"]
    ));
    browser.press("Devices");
    browser.sees(&["No device is registered"]);
    browser.press("Activity");
    browser.sees_in(".activity", &["Call to +33123456789 was barred\n\nYesterday"]);
}

/// Activity is written after the request has been answered.
fn wait_for_entries(server: &Server, id: &str, count: usize) {
    wait_until("the activity", || {
        let activity = server.api("GET", &format!("/subscribers/{id}/activity"), "").expect(200).json();
        activity["items"].as_array().unwrap().len() >= count
    });
}
