//! Finding, creating and editing subscribers, and their passwords, identities and block lists.

use serde_json::{Value, json};

use super::browser::{Browser, ENTER};
use crate::harness::{ALICE, Server, document};

#[test]
#[ignore = "needs chromium"]
fn a_helpdesk_finds_creates_and_looks_after_subscribers() {
    let server = Server::with_alice("");
    let browser = Browser::signed_in(&server);
    any_spelling_finds_a_subscriber_from_the_keyboard(&browser);
    a_locked_password_is_unlocked_and_reset(&server, &browser);
    a_caller_is_blocked_and_unblocked(&server, &browser);
    a_new_subscriber_needs_a_possible_number_that_is_free(&server, &browser);
    an_edit_undoes_no_change_made_meanwhile(&server, &browser);
    a_shared_number_is_added_and_switched(&server, &browser);
    browser.press("Delete");
    browser.press("Delete subscriber");
    browser.sees(&["Subscriber deleted"]);
    server.api("GET", &format!("/subscribers/{NEW}"), "").expect(404);
    browser.finish();
}

fn any_spelling_finds_a_subscriber_from_the_keyboard(browser: &Browser) {
    for spelling in ["(555) 010-0001", "0015550100001", "alice"] {
        browser.keys(&format!("/x{ENTER}"));
        browser.sees(&["No subscriber found"]);
        browser.keys(&format!("/{spelling}{ENTER}"));
        browser.sees_in("h1", &["+15550100001"]);
    }
}

fn a_locked_password_is_unlocked_and_reset(server: &Server, browser: &Browser) {
    let check = |pin: &str| {
        let xui = format!("sip:+15550100001:{pin}@ims.example.net");
        server.ut(ALICE, "POST", &document(&xui), "").status
    };
    server.patch("alice", json!({"barring": {"control": "password", "password": "1234"}}));
    assert_eq!(["0000", "0000", "0000", "0000", "1234"].map(check), [409; 5]);
    browser.press("Passwords");
    browser.press("Unlock");
    browser.sees(&["The barring password is unlocked"]);
    assert_eq!(check("1234"), 200);

    browser.press("Reset: Barring password");
    browser.fill("Four digits", &format!("0042{ENTER}"));
    browser.sees(&["The barring password is set"]);
    assert_eq!(["1234", "0042"].map(check), [409, 200]);
}

fn a_caller_is_blocked_and_unblocked(server: &Server, browser: &Browser) {
    let call = "INVITE tel:+15550100001 SIP/2.0\nP-Asserted-Identity: <tel:+15550100666>\n";
    browser.press("Block list");
    browser.press("Switch the block list on");
    browser.press("Block a caller");
    browser.fill("Number or address", &format!("+1 555 010 0666{ENTER}"));
    browser.sees_in("table", &["+15550100666"]);
    assert_eq!(server.evaluate("", call)["status"], 603);
    browser.press("Unblock: +15550100666");
    browser.sees(&["Nobody is blocked"]);
    assert_eq!(server.evaluate("", call)["action"], "forward");
}

fn a_new_subscriber_needs_a_possible_number_that_is_free(server: &Server, browser: &Browser) {
    browser.press("Subscribers");
    browser.press("New subscriber");
    for (number, outcome) in [
        ("07700 900124", "network.home_country"),
        ("+1 555 010 0001", "belongs to the subscriber \"alice\""),
        ("(555) 010-0003", "Subscriber created"),
    ] {
        browser.fill("Numbers and addresses", number);
        browser.press("Create");
        browser.sees(&[outcome]);
    }
    browser.sees_in("h1", &["+15550100003"]);
    assert_eq!(stored(server)["identities"], json!(["tel:+15550100003"]));
}

fn an_edit_undoes_no_change_made_meanwhile(server: &Server, browser: &Browser) {
    browser.press("Edit");
    browser.choose("Call tracing", "Every incoming call");
    server.patch(NEW, json!({"multi_device": true}));
    browser.press("Save");
    browser.sees_in("dialog", &["Somebody else changed this"]);
    browser.press("Save");
    browser.sees(&["Subscriber saved"]);
    let subscriber = stored(server);
    assert_eq!(json!([subscriber["mcid"], subscriber["multi_device"]]), json!(["permanent", true]));
}

fn a_shared_number_is_added_and_switched(server: &Server, browser: &Browser) {
    browser.press("Identities");
    browser.press("Add: Numbers they may use");
    browser.fill("Whose number", &format!("+15550100001{ENTER}"));
    browser.sees(&["+15550100003 can now use the number of +15550100001"]);
    browser.press("Use +15550100001");
    browser.expect("Use +15550100001", "@aria-checked='false'");
    let shared = json!([{"identity": "tel:+15550100001", "activated": false}]);
    assert_eq!(stored(server)["multi_identity"]["shared"], shared);
}

fn stored(server: &Server) -> Value {
    server.api("GET", &format!("/subscribers/{NEW}"), "").expect(200).json()
}

/// The id that the new subscriber gets from their number.
const NEW: &str = "15550100003";
