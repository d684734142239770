//! What an import writes, and when it writes nothing.

use std::fs::{self, File};

use serde_json::{Value, json};

use super::{
    Run, barred_by, check_pin, command, expect_counts, get, ids, import, post, run, sign_in, state,
    subscriber, table,
};
use crate::harness::{ALICE, ALICE_TEL, Server, TRUSTED, send};

#[test]
fn a_row_without_an_id_updates_whoever_has_the_number_and_keeps_the_rest() {
    let server = Server::with_alice("");
    server.upload("alice", &barred_by("hers"));
    let document = server.stored("alice");
    let printed = import(
        &server,
        "msisdn,username,ut.password,mcid\n(555) 010-0001,,,permanent\n447700900123,,,\n",
        &[],
    );
    assert_eq!(printed.succeeds(), "Imported 2 rows: 1 created, 1 updated, 0 unchanged, 0 invalid.\n");

    assert_eq!(ids(&server), ["447700900123", "alice"]);
    let alice = subscriber(&server, "alice");
    assert_eq!((&alice["mcid"], &alice["identities"]), (&json!("permanent"), &json!([ALICE, ALICE_TEL])));
    assert_eq!((server.stored("alice"), sign_in(&server, ALICE, "alice", "secret")), (document, 200));
    let entry = &get(&server, "/subscribers/447700900123/history").json()["items"][0];
    assert_eq!((&entry["via"], &entry["by"]), (&json!("import"), &json!("cli")));
}

#[test]
fn a_dry_run_shows_what_would_change_and_writes_nothing() {
    let server = Server::with_alice("");
    let before = state(&server, "alice");
    let file = "msisdn,mcid\n+15550100001,permanent\n447700900123,\n";
    let expected = "update alice: mcid\n  mcid: off -> permanent\ncreate 447700900123\n\
        Dry run of 2 rows, nothing written: 1 created, 1 updated, 0 unchanged, 0 invalid.\n";
    assert_eq!(import(&server, file, &["--dry-run"]).succeeds(), expected);

    let report: Value =
        serde_json::from_str(&import(&server, file, &["--dry-run", "--json"]).succeeds()).unwrap();
    assert_eq!(report["written"], false);
    assert_eq!(
        report["changes"][0],
        json!({"row": 2, "id": "alice", "effect": "updated", "fields": ["mcid"],
            "values": [{"field": "mcid", "from": "off", "to": "permanent"}]})
    );
    assert_eq!((ids(&server), state(&server, "alice")), (vec!["alice".into()], before));
}

#[test]
fn a_bad_last_row_stops_everything_unless_invalid_rows_are_skipped() {
    let server = Server::start("");
    let file = table(300) + "4.47701E+11,,\n";
    import(&server, &file, &[]).fails_with("row 302, column msisdn: ").fails_with("--skip-invalid");
    assert_eq!(ids(&server).len(), 0);

    let skipping = import(&server, &file, &["--skip-invalid"]);
    assert!(skipping.err.starts_with("row 302, column msisdn: "), "{skipping:?}");
    assert_eq!(skipping.succeeds(), "Imported 301 rows: 300 created, 0 updated, 0 unchanged, 1 invalid.\n");
    assert_eq!(ids(&server).len(), 300);
}

#[test]
fn the_same_file_again_changes_no_etag_and_no_history_and_lifts_no_lockout() {
    let server = Server::start(TRUSTED);
    let row = json!({
        "id": "ann", "msisdn": "447700900123", "imsi": "001010000000001", "identities": ["sip:ann@ims.example.net"],
        "ut": {"password": "s3cret"}, "barring": {"control": "password", "password": "0123"},
        "multi_identity": {"shared": [{"identity": "tel:+447700900300"}]}, "simservs": barred_by("all"),
    });
    expect_counts(&post(&server, "", row.to_string()).expect(200).json(), [1, 0, 0, 0]);
    assert_eq!(["1111"; 4].map(|pin| check_pin(&server, "+447700900123", pin)), [409; 4]);
    let before = state(&server, "ann");

    expect_counts(&post(&server, "", row.to_string()).expect(200).json(), [0, 0, 1, 0]);
    assert_eq!(state(&server, "ann"), before);
    assert_eq!(subscriber(&server, "ann")["barring"]["locked"], true);
}

#[test]
fn a_dash_reads_standard_input_and_a_missing_file_is_named() {
    let server = Server::start("");
    let path = server.directory().join("input");
    fs::write(&path, table(1)).unwrap();
    Run::of(command(&server, &["import", "-"]).stdin(File::open(path).unwrap())).succeeds();
    assert_eq!(ids(&server), ["447700000000"]);
    run(&server, &["import", "absent.csv"]).fails_with("cannot read absent.csv");
}

#[test]
fn each_route_needs_its_own_scope() {
    let server = Server::start("");
    for (method, route, scope) in [
        ("POST", "import", "read,backup"),
        ("GET", "export", "evaluate,mcid"),
        ("GET", "backup", "provision,mcid"),
    ] {
        let (bearer, path) =
            (format!("Bearer {}", server.token(&["--scope", scope])), format!("/api/v1/{route}"));
        send(server.admin, method, &path, &[("Authorization", &bearer)], "").expect(403);
        send(server.admin, method, &path, &[], "").expect(401);
    }
}
