//! The files of Open5GS, PyHSS, Kamailio, SIM vendors and offices load as they are.

use serde_json::{Value, json};

use super::{
    BRITISH, expect_counts, expect_errors, fixture, identities, ids, import, post, refusal, subscriber,
};
use crate::harness::Server;

const IMS: &str = "ims.mnc001.mcc001.3gppnetwork.org";

fn core() -> Server {
    Server::start(&format!("{BRITISH}\nnetwork.home_domains = ['{IMS}']"))
}

#[track_caller]
fn load(server: &Server, name: &str) -> Value {
    post(server, "", fixture(name)).expect(200).json()
}

/// The user parts of a subscriber's SIP identities, with a space between them.
fn users(server: &Server, id: &str) -> String {
    let found = subscriber(server, id);
    let identities = found["identities"].as_array().unwrap().iter().filter_map(Value::as_str);
    let users = identities.filter_map(|uri| uri.strip_prefix("sip:")?.strip_suffix(IMS)?.strip_suffix('@'));
    users.collect::<Vec<_>>().join(" ")
}

#[test]
fn each_export_gives_its_subscribers_and_no_secret() {
    let server = core();
    let files: [(_, &[_]); 9] = [
        (
            "open5gs-mongoexport.jsonl",
            &[
                "+447700900211 001010000000011",
                "+447700900212 +447700900213 001010000000012",
                "001010000000014",
            ],
        ),
        (
            "open5gs-mongoexport-fields.csv",
            &[
                "+447700900217 001010000000017",
                "+447700900218 +447700900219 001010000000018",
                "001010000000020",
            ],
        ),
        (
            "open5gs-mongoexport-jsonarray.json",
            &["+447700900215 001010000000015", "+447700900216 001010000000016"],
        ),
        (
            "pyhss-ims-subscriber-list.json",
            &["+447700900301 001010000000101", "+447700900302 +447700900392 001010000000102"],
        ),
        ("pyhss-subscriber-mysql-table.txt", &["+447700900305 001010000000105", "001010000000106"]),
        ("kamailio-subscriber.csv", &["447700900501", "447700900502"]),
        ("sim-vendor-pin-puk.csv", &["+447700900403 001010000000203", "+447700900404 001010000000204"]),
        (
            "sim-vendor-sysmocom-layout.csv",
            &["+447700900401 001010000000201", "+447700900402 001010000000202"],
        ),
        ("numbers-no-header.txt", &["+447700900605", "+447700900606"]),
    ];
    for (name, expected) in files {
        let count = expected.len() as u64;
        expect_counts(&load(&server, name), [count, 0, 0, 0]);
        for expected in expected {
            let first = expected.split(' ').next().unwrap().trim_start_matches('+');
            let id = if first.starts_with("001") { format!("{first}@{IMS}") } else { first.into() };
            assert_eq!(users(&server, &id), *expected, "{name}");
            let found = subscriber(&server, &id);
            let secrets =
                [&found["barring"]["has_pin"], &found["ut"]["has_credentials"], &found["sim"]["has_keys"]];
            assert!(secrets.iter().all(|has| **has != true) && found["ut"]["username"].is_null(), "{found}");
        }
        expect_counts(&load(&server, name), [0, 0, count, 0]);
    }
    assert_eq!(refusal(&server, "+447700900301", "+33123456789", "orig"), Some(603));
    assert_eq!(refusal(&server, "+447700900302", "+33123456789", "orig"), None);
}

#[test]
fn the_keys_of_open5gs_are_taken_on_request() {
    let (server, file) = (core(), fixture("open5gs-mongoexport-jsonarray.json"));
    let run = import(&server, &file, &[]);
    assert!(
        run.err.contains("security.k, security.opc (the keys of SIMs are taken only with --sim-keys)"),
        "{run:?}"
    );
    assert!(import(&server, &file, &["--sim-keys"]).succeeds().contains("2 updated"));
    assert_eq!(subscriber(&server, "447700900215")["sim"]["has_keys"], true);
}

#[test]
fn ignoring_the_other_columns_does_not_make_a_sims_pin_or_a_row_number_ours() {
    let server = core();
    import(&server, fixture("sim-vendor-pin-puk.csv"), &["--ignore", "ICCID,PUK,KI,OPC"]).succeeds();
    import(&server, fixture("kamailio-subscriber.csv"), &["--ignore", "domain,password,ha1,ha1b"]).succeeds();
    assert_eq!(ids(&server), ["447700900403", "447700900404", "447700900501", "447700900502"]);
    assert_eq!(subscriber(&server, "447700900403")["barring"]["has_pin"], false);
    import(&server, fixture("sim-vendor-pin-puk.csv"), &["--column", "PIN=barring.password"]).succeeds();
    assert_eq!(subscriber(&server, "447700900403")["barring"]["has_pin"], true);
}

#[test]
fn a_sim_gains_its_number_but_does_not_pass_to_another_unasked() {
    let server = core();
    load(&server, "sim-imsi-only-first.csv");
    expect_counts(&load(&server, "sim-imsi-then-msisdn.csv"), [0, 1, 0, 0]);
    assert_eq!(users(&server, &format!("001010000000205@{IMS}")), "001010000000205 +447700900405");
    let other = post(&server, "", "IMSI,MSISDN\n001010000000205,447700900406\n");
    expect_errors(other, &[(2, "MSISDN", "belongs to")]);
}

#[test]
fn a_second_customer_under_a_row_number_is_warned_of_with_both_numbers() {
    let server = Server::start(BRITISH);
    assert_eq!(load(&server, "crm-sheet-row-ids.csv")["warnings"], json!([]));
    for options in [&["--dry-run"][..], &[]] {
        let run = import(&server, fixture("crm-sheet-row-ids-second-batch.csv"), options);
        let warning =
            "row 2, column MSISDN: +447700900609 joins the subscriber \"1\", who already has +447700900603";
        assert!(run.err.contains(warning), "{run:?}");
        assert_eq!(run.succeeds().contains("  name: Pat Example -> Kim Example\n"), !options.is_empty());
    }
}

#[test]
fn private_numbers_are_subscribers_whose_bars_hold() {
    let server = core();
    expect_counts(&load(&server, "extensions-private-network.csv"), [2, 0, 0, 0]);
    expect_counts(&post(&server, "", "Extension,BAIC\n1001,yes\n").expect(200).json(), [0, 1, 0, 0]);
    assert_eq!(["1001", "1002"].map(|to| refusal(&server, "1003", to, "term")), [Some(603), None]);
    let file = "msisdn\n7\n+1003\n999\n";
    let causes = [(2, "msisdn", "3 to 6"), (3, "msisdn", "no +"), (4, "msisdn", "emergency")];
    expect_errors(post(&server, "", file), &causes);
}

#[test]
fn digits_of_no_country_are_refused_until_the_country_is_set_and_then_warned_of() {
    let (unset, file) = (Server::start(""), fixture("national-au-default-country.csv"));
    import(&unset, &file, &[]).fails_with("no number of US").fails_with("set network.home_country");
    assert!(import(&unset, "msisdn\n7700900125\n", &[]).err.contains("read as US numbers"));

    let australian = Server::start("network.home_country = 'AU'");
    import(&australian, &file, &[]).succeeds();
    assert_eq!(subscriber(&australian, "61491570156")["identities"], identities("+61491570156"));
    let run = import(&australian, "msisdn\n9076543210\n", &[]);
    assert!(run.err.contains("warning: row 2, column msisdn: 9076543210 is no number of AU"), "{run:?}");
    assert_eq!(subscriber(&australian, "9076543210")["identities"], identities("9076543210"));
}
