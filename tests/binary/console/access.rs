//! Signing in and out, and what each scope opens.

use super::browser::Browser;
use crate::harness::Server;

#[test]
#[ignore = "needs chromium"]
fn a_token_signs_in_and_opens_only_what_its_scopes_allow() {
    let server = Server::with_alice("");
    let browser = Browser::start(&server);
    a_pasted_token_leads_to_the_page_that_was_asked_for(&server, &browser);
    a_reader_is_told_why_they_cannot_change_anything(&browser);
    the_token_of_a_link_leaves_the_address_and_outlasts_a_reload(&server, &browser);
    a_token_outlasts_its_tab_only_if_the_user_asks(&server, &browser);
    a_revoked_token_signs_out(&server, &browser);
    assert_eq!(browser.complaints(), [""; 0]);
    the_policy_stops_an_inline_script(&browser);
}

fn a_pasted_token_leads_to_the_page_that_was_asked_for(server: &Server, browser: &Browser) {
    browser.open("#/subscribers/alice");
    browser.fill("Token", "wrong");
    browser.press("Sign in");
    browser.sees_in("[role=alert]", &["token"]);
    browser.fill("Token", &server.token(&["--scope", "read"]));
    browser.press("Sign in");
    browser.sees_in("h1", &["+15550100001"]);
}

fn a_reader_is_told_why_they_cannot_change_anything(browser: &Browser) {
    browser.sees(&["You can look, but not change anything", "“provision”"]);
    for name in ["Bar all incoming calls", "Edit", "Suspend", "Delete"] {
        browser.expect(name, "@disabled");
    }
    for (page, scope) in
        [("Try a call", "evaluate"), ("Import and export", "provision"), ("Traced calls", "mcid")]
    {
        browser.press(page);
        browser.sees_in(".empty", &[&format!("needs a token with the scope “{scope}”")]);
    }
    browser.press("Sign out");
    browser.sees(&["Sign in to the console"]);
    assert_eq!(browser.run("return sessionStorage.length"), 0);
}

fn the_token_of_a_link_leaves_the_address_and_outlasts_a_reload(server: &Server, browser: &Browser) {
    browser.sign_in(server, "provision");
    assert_eq!(browser.run("return location.hash + document.cookie + localStorage.length"), "0");
    browser.reload();
    browser.sees_in("table", &["+15550100001", "alice"]);
}

fn a_token_outlasts_its_tab_only_if_the_user_asks(server: &Server, browser: &Browser) {
    browser.press("Sign out");
    browser.fill("Token", &server.token(&["--scope", "provision"]));
    browser.tick("Stay signed in on this computer");
    browser.press("Sign in");
    browser.sees_in("table", &["alice"]);
    browser.run("sessionStorage.clear()");
    browser.reload();
    browser.sees_in("table", &["alice"]);
}

fn a_revoked_token_signs_out(server: &Server, browser: &Browser) {
    server.api("POST", "/tokens/revoke", "").expect(204);
    browser.press("+15550100001");
    browser.sees(&["Sign in to the console", "revoked"]);
    assert_eq!(browser.run("return localStorage.length"), 0);
}

/// It also shows that the other tests would notice a violation.
fn the_policy_stops_an_inline_script(browser: &Browser) {
    browser.run("document.body.setAttribute('onclick', 'window.ran = true'); document.body.click()");
    assert_eq!(browser.run("return 'ran' in window"), false);
    assert!(browser.complaints().concat().contains("Content Security Policy"));
}
