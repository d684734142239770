//! An export is read back by an import, and is safe to open in a spreadsheet.

use std::fs;

use serde_json::json;

use super::{barred_by, expect_counts, ids, post, run, state, subscriber};
use crate::harness::{ALICE, Server, TRUSTED, curl};

const PASSWORD: &str = "correct-horse";
const PIN: &str = "8642";
/// As user names. A spreadsheet would run, round or reformat each.
const AWKWARD: [&str; 9] =
    ["=1+1", "+1+1", "-1+1", "@SUM(A1)", "007", "12345678901234567890", "1E5", "1-2", "=A1,\"b\";c"];

fn lists_path() -> String {
    format!("/resource-lists/users/{ALICE}/index")
}

fn populated() -> Server {
    let server = Server::with_alice("");
    let lists = r#"<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">
        <list name="amis, &quot;é&quot;"><entry uri="tel:+15550100002"/></list></resource-lists>"#;
    server.ut(ALICE, "PUT", &lists_path(), lists).expect(201);
    server.upload("alice", &barred_by("règle"));
    let changes = json!({
        "ut": {"password": PASSWORD}, "barring": {"control": "password", "password": PIN, "dynamic": true},
        "multi_identity": {"shared": [{"identity": "tel:+15550100900", "activated": false}]}, "mcid": "temporary",
    });
    server.patch("alice", changes);
    for (n, username) in AWKWARD.iter().enumerate() {
        let id = format!("44770090012{n}");
        server.provision(&id, json!({"identities": [format!("tel:+{id}")], "ut": {"username": username}}));
    }
    server.provision(
        "sip-only",
        json!({"identities": ["sip:a,b@ims.example.net"], "ut": {"enabled": false, "username": "a;=1+1"}}),
    );
    server
}

#[test]
fn an_export_changes_nothing_where_it_came_from_and_rebuilds_all_but_passwords_elsewhere() {
    let server = populated();
    let everybody = ids(&server);
    let states = || everybody.iter().map(|id| state(&server, id)).collect::<Vec<_>>();
    for (name, start) in [("all.csv", "id,msisdn,"), ("all.jsonl", "{")] {
        run(&server, &["export", name]).succeeds();
        let (file, before) = (fs::read_to_string(server.directory().join(name)).unwrap(), states());
        assert!(file.starts_with(start) && !file.contains(PASSWORD) && !file.contains(PIN), "{file}");
        expect_counts(&post(&server, "", &file).expect(200).json(), [0, 0, 11, 0]);
        assert_eq!(states(), before);

        let other = Server::start(TRUSTED);
        expect_counts(&post(&other, "", &file).expect(200).json(), [11, 0, 0, 0]);
        for id in &everybody {
            let mut expected = subscriber(&server, id);
            expected["ut"]["has_credentials"] = json!(false);
            expected["barring"]["has_pin"] = json!(false);
            assert_eq!((subscriber(&other, id), other.stored(id)), (expected, server.stored(id)), "{name}");
        }
        let [copy, original] =
            [&other, &server].map(|at| at.ut(ALICE, "GET", &lists_path(), "").expect(200).body);
        assert_eq!(copy, original);
    }
}

#[test]
fn no_cell_of_an_export_would_be_run_or_read_as_a_number() {
    let file = run(&populated(), &["export", "--format", "csv"]).succeeds();
    let (mut reader, mut rest, mut cell, mut cells) =
        (csv_core::Reader::new(), file.as_bytes(), vec![0; 1 << 16], Vec::new());
    while !rest.is_empty() {
        let (_, read, written) = reader.read_field(rest, &mut cell);
        cells.push(String::from_utf8(cell[..written].into()).unwrap());
        rest = &rest[read..];
    }
    for cell in &cells {
        assert!(
            !cell.trim_start().starts_with(['=', '+', '-', '@']) && cell.parse::<f64>().is_err(),
            "{cell}"
        );
    }
    assert!(file.contains("a;'=1+1"), "where the separator is a semicolon, a cell starts after it");
    for text in AWKWARD.iter().chain(&["447700900120", "+447700900120"]) {
        assert!(cells.contains(&format!("'{text}")), "{text}");
    }
}

#[test]
fn the_route_gives_json_lines_unless_csv_is_asked_for() {
    let server = Server::with_alice("");
    let bearer = format!("Authorization: Bearer {}", server.token(&["--scope", "read"]));
    let (lines, table) = (("application/x-ndjson", 1), ("text/csv; charset=utf-8", 2));
    for (query, accept, expected) in [
        ("", "*/*", lines),
        ("", "text/csv", table),
        ("?format=csv", "*/*", table),
        ("?format=jsonl", "text/csv", lines),
    ] {
        let url = format!("http://{}/api/v1/export{query}", server.admin);
        let response = curl(&["-H", &bearer, "-H", &format!("Accept: {accept}"), &url]).expect(200);
        assert_eq!((response.header("Content-Type").unwrap(), response.body.lines().count()), expected);
    }
    server.api("GET", "/export?format=xlsx", "").expect(400);
}
