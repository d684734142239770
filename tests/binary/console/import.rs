//! The import page: what each column is taken for, and what would change.

use serde_json::json;

use super::browser::Browser;
use crate::harness::Server;

#[test]
#[ignore = "needs chromium"]
fn a_column_is_mapped_by_hand_and_the_preview_shows_values_and_warnings() {
    let server = Server::start("network.home_country = 'GB'");
    server.provision("1", json!({"msisdn": "+447700900603", "name": "Pat Example"}));
    let browser = Browser::signed_in(&server);
    browser.open("#/import");
    browser.upload("kunden.csv", "Zeile;Kunde;Anschluss\n1;Kim Example;07700 900609\n");
    browser.sees_in("[role=alert]", &["is a header"]);
    browser.choose("Anschluss", "Telephone number");
    browser.sees(&["Skipped: Zeile, Kunde", "read as GB numbers", "Import 1 subscriber"]);
    browser.choose("Kunde", "Name");
    browser.sees(&["Skipped: Zeile."]);
    browser.choose("Zeile", "Subscriber’s id");
    browser.sees(&["Pat Example → Kim Example", "+447700900609 joins", "already has +447700900603"]);
    browser.choose("Zeile", "Leave out");
    browser.sees(&["Every row is valid. Nothing"]);
    browser.press("Import 1 subscriber");
    browser.sees(&["Imported 1 subscriber"]);
    let name = |id| server.api("GET", &format!("/subscribers/{id}"), "").expect(200).json()["name"].take();
    assert_eq!(["1", "447700900609"].map(name), ["Pat Example", "Kim Example"]);
    browser.finish();
}
