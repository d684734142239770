//! Files as people save them give what a clean one gives.

use serde_json::json;

use super::{barred_by, check_pin, expect_counts, identities, ids, post, sign_in, subscriber, utf16};
use crate::harness::{Server, TRUSTED};

const CLEAN: &str =
    "msisdn,ut.username,ut.enabled,pin\n+447700900123,Renée,true,0123\n+447700900124,bob,false,4321\n";

#[test]
fn every_way_of_saving_a_table_gives_the_same_subscribers() {
    let server = Server::start("");
    let text = |text: String| text.into_bytes();
    let replaced = |from: &str, to: &str| text(CLEAN.replace(from, to));
    let marked = format!("\u{feff}{CLEAN}");
    let lines = r#"{"msisdn": 447700900123, "ut": {"username": "Renée"}, "barring": {"password": "0123"}}

        {"msisdn": "+44 7700 900124", "ut": {"username": "bob", "enabled": false}, "barring": {"password": "4321"}}"#;
    let files = [
        ("clean", CLEAN.into()),
        ("a byte order mark", text(marked.clone())),
        ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 without a mark", utf16(CLEAN, u16::to_le_bytes)),
        ("Excel's Unicode text", utf16(&marked.replace(',', "\t").replace('\n', "\r\n"), u16::to_le_bytes)),
        ("Windows-1252", CLEAN.chars().map(|c| u8::try_from(c).unwrap()).collect()),
        ("semicolons", replaced(",", ";")),
        ("tabs", replaced(",", "\t")),
        ("bars", replaced(",", "|")),
        ("a separator line", text(format!("sep=;\n{}", CLEAN.replace(',', ";")))),
        ("CRLF", replaced("\n", "\r\n")),
        ("CR", replaced("\n", "\r")),
        ("no last line end", CLEAN.trim_end().into()),
        ("padded cells", replaced(",", " , ")),
        ("quotes", text(CLEAN.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\",\""))).collect())),
        ("empty columns", replaced("\n", ",,\n")),
        ("empty rows", replaced("\n", "\n\n,,,\n  \n")),
        (
            "headings",
            replaced("msisdn,ut.username,ut.enabled,pin", " MSISDN ,Ut Username,UT_ENABLED,Barring password"),
        ),
        ("a title", text(format!("Subscribers; all, by MSISDN\nExported 2026-01-05,,,\n\n{CLEAN}"))),
        ("a repeated header", replaced("0123\n+", "0123\nmsisdn,ut.username,ut.enabled,pin\n+")),
        ("yes and no", text(CLEAN.replace("true", "Yes").replace("false", "no"))),
        ("TRUE and FALSE", text(CLEAN.replace("true", "TRUE").replace("false", "FALSE"))),
        ("a German spreadsheet", text(CLEAN.replace("true", "WAHR").replace("false", "FALSCH"))),
        ("cells marked as text", text(CLEAN.replace(",0123", ",=\"0123\"").replace('+', "'+"))),
        ("JSON Lines", lines.into()),
        (
            "JSON Lines from PowerShell",
            utf16(&format!("\u{feff}{}", lines.replace('\n', "\r\n")), u16::to_le_bytes),
        ),
    ];
    for (habit, file) in files {
        let response = post(&server, "", file);
        assert_eq!(response.status, 200, "{habit}: {response:?}");
        expect_counts(&response.json(), [2, 0, 0, 0]);
        // No PIN is ever shown, but another one would be an update.
        assert_eq!(post(&server, "?dry_run=true", CLEAN).json()["unchanged"], 2, "{habit}");
        for (id, username, enabled) in [("447700900123", "Renée", true), ("447700900124", "bob", false)] {
            let found = subscriber(&server, id);
            assert_eq!(found["identities"], identities(&format!("+{id}")), "{habit}");
            assert_eq!(
                found["ut"],
                json!({"username": username, "enabled": enabled, "has_credentials": false})
            );
            server.api("DELETE", &format!("/subscribers/{id}"), "").expect(204);
        }
    }
}

#[test]
fn a_number_is_read_in_every_spelling() {
    let american: &[_] = &["011 44 7700 900123", "447700900123"];
    let british = &[
        "447700900123",
        "+44 7700 900123",
        "+44-7700-900-123",
        "00447700900123",
        "00 44 7700 900 123",
        "+44 (0)7700 900123",
        "(+44) 7700.900.123",
        "07700 900123",
        "7700900123",
        "tel:+447700900123",
        "447700900123.0",
        "447,700,900,123",
        "+44\u{a0}7700\u{2011}900123",
        "\u{202a}+44 7700 900123\u{202c}",
    ];
    for (country, spellings) in [("US", american), ("GB", british)] {
        let server = Server::start(&format!("network.home_country = '{country}'"));
        for spelling in spellings {
            let report = post(&server, "?dry_run=true", format!("msisdn\n\"{spelling}\"\n")).json();
            assert_eq!(report["changes"][0]["id"], "447700900123", "{spelling} in {country}: {report}");
        }
    }
}

#[test]
fn every_column_reaches_its_member() {
    let server = Server::start(TRUSTED);
    server.api("PUT", "/profiles/gold", barred_by("gold")).expect(201);
    server.api("PUT", "/rulesets/kids", barred_by("kids")).expect(201);
    let columns = [
        ("id", "ann"),
        ("msisdn", "447700900123"),
        ("imsi", "001010000000001"),
        ("identities", "sip:ann@ims.example.net; +44 7700 900200"),
        ("profile", "gold"),
        ("username", "ann"),
        ("ut.password", "'=s3 cret"),
        ("control", "Password"),
        ("pin", "0007"),
        ("oip_override", "y"),
        ("dynamic", "1"),
        ("operator_rules", "kids"),
        ("shared", "+447700900300"),
        ("delegated", "tel:+447700900301"),
        ("multi_device", "on"),
        ("mcid", "PERMANENT"),
    ];
    let file = format!("{}\n{}\n", columns.map(|c| c.0).join(","), columns.map(|c| c.1).join(","));
    expect_counts(&post(&server, "", file).expect(200).json(), [1, 0, 0, 0]);

    let switched = |identity: &str| json!([{"identity": identity, "activated": true}]);
    let expected = json!({
        "id": "ann", "profile": "gold", "multi_device": true, "mcid": "permanent",
        // The last is that of TS 23.003 13.4B.
        "identities": ["sip:ann@ims.example.net", "tel:+447700900200", "sip:+447700900123@ims.example.net",
            "tel:+447700900123", "sip:001010000000001@ims.mnc001.mcc001.3gppnetwork.org"],
        "ut": {"enabled": true, "username": "ann", "has_credentials": true},
        "barring": {"control": "password", "has_pin": true, "oip_override": true, "dynamic": true,
            "operator_rules": ["kids"], "failed_attempts": 0, "locked": false},
        "multi_identity": {"shared": switched("tel:+447700900300"), "delegated": switched("tel:+447700900301")},
    });
    assert_eq!((ids(&server), subscriber(&server, "ann")), (vec!["ann".into()], expected));
    assert_eq!(sign_in(&server, "tel:+447700900123", "ann", "'=s3 cret"), 200);
    assert_eq!(["0007", "7000"].map(|pin| check_pin(&server, "+447700900123", pin)), [200, 409]);
}
