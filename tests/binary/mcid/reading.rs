//! Who can read records, in which forms, and how long they last (4.1).

use jiff::Timestamp;
use serde_json::{Value, json};

use super::call::Call;
use super::*;
use crate::harness::{ALICE, document};

const BOB: &str = "tel:+15550100005";

#[test]
fn a_record_survives_a_crash_and_its_subscriber() {
    let mut server = with_calls("", 1);
    server.crash_and_restart();
    let record = expect_record(&server, json!({"subscriber": "alice"}));
    server.api("DELETE", "/subscribers/alice", "").expect(204);
    server.crash_and_restart();
    assert_eq!(items(&server, &format!("records?served_user={ALICE_TEL}")), [record]);
    assert_eq!(items(&server, "audit").len(), 2);
}

#[test]
fn records_and_their_audit_expire() {
    let server = with_calls("mcid.retention = '2s'", 1);
    wait_until("the record to expire", || items(&server, "records").is_empty());
    assert!(items(&server, &format!("records?served_user={ALICE_TEL}")).is_empty());
    wait_until("the audit to expire", || items(&server, "audit").is_empty());
    // A call that is younger is still shown.
    wait_until("a new record", || {
        let call = Call::place(&server, ASSERTED).cancelled();
        recorded(&server, "call_id").contains(&json!(call.id()))
    });
}

#[test]
fn only_the_scope_mcid_reads_and_nobody_writes() {
    let server = with_calls("", 1);
    let id = recorded(&server, "id").remove(0);
    for route in ["records", "audit"] {
        send(server.admin, "GET", &format!("/api/v1/mcid/{route}"), &[], "").expect(401);
        read_with(&server, "read,provision,evaluate,backup", "GET", route).expect(403);
        for method in ["POST", "PUT", "PATCH", "DELETE"] {
            read_with(&server, "mcid,provision", method, route).expect(405);
        }
    }
    read_with(&server, "mcid,provision", "DELETE", &format!("records/{}", id.as_str().unwrap())).expect(404);
    let bearer = format!("Bearer {}", server.token(&["--scope", "mcid"]));
    send(server.admin, "GET", "/api/v1/subscribers/alice", &[("Authorization", &bearer)], "").expect(403);
    expect_record(&server, json!({"id": id}));
    assert!(!server.api("GET", "/subscribers/alice", "").expect(200).body.contains(CALLER));
}

#[test]
fn pages_hold_every_record_once_and_the_oldest_first() {
    let server = serving("permanent", "");
    let calls: Vec<_> = (0..5).map(|_| json!(Call::place(&server, ASSERTED).cancelled().id())).collect();
    for filter in [String::new(), format!("&served_user={ALICE_TEL}")] {
        let (mut pages, mut after) = (Vec::<Vec<Value>>::new(), Some(String::new()));
        while let Some(cursor) = after {
            let page = read(&server, &format!("records?limit=2{filter}{cursor}")).expect(200).json();
            pages
                .push(page["items"].as_array().unwrap().iter().map(|item| item["call_id"].clone()).collect());
            after = page["next"].as_str().map(|next| format!("&after={next}"));
        }
        assert_eq!(pages, calls.chunks(2).collect::<Vec<_>>());
    }
}

#[test]
fn records_are_filtered_by_any_identity_of_the_user_and_by_time() {
    let server = with_calls("", 1);
    server.provision("bob", json!({"identities": [BOB], "mcid": "permanent"}));
    let middle = Timestamp::now();
    let local = middle.display_with_offset(jiff::tz::offset(2));
    wait_until("the clock to move on", || Timestamp::now().as_millisecond() > middle.as_millisecond());
    Call::between(&server, CALLER, BOB, ASSERTED).ring();
    for (query, expected) in [
        (String::new(), vec!["alice", "bob"]),
        (format!("served_user={ALICE}"), vec!["alice"]),
        ("served_user=tel:+1-555-010-0001".into(), vec!["alice"]),
        ("served_user=+15550100005".into(), vec!["bob"]),
        ("served_user=tel:+1555010000".into(), vec![]),
        (format!("served_user={CALLER}"), vec![]),
        (format!("from={middle}"), vec!["bob"]),
        (format!("to={local}"), vec!["alice"]),
        (format!("from={middle}&served_user={ALICE}"), vec![]),
        ("from=1900-01-01T00:00:00Z&to=9000-01-01T00:00:00Z".into(), vec!["alice", "bob"]),
    ] {
        let found = items(&server, &format!("records?{query}"));
        assert_eq!(
            found.iter().map(|record| record["subscriber"].clone()).collect::<Vec<_>>(),
            expected,
            "{query}"
        );
    }
    for query in ["from=yesterday", "limit=0", "caller=x", "format=xml"] {
        read(&server, &format!("records?{query}")).expect(400);
    }
}

#[test]
fn csv_has_the_same_records_and_no_cell_that_a_spreadsheet_would_run() {
    let server = serving("permanent", "");
    let asserted = format!("\"Doe, John\" <{CALLER}>, <sip:john@a.example>");
    let call = Call::place(&server, &format!("P-Asserted-Identity: {asserted}\nPrivacy: =1+1")).cancelled();
    let later = Call::place(&server, ASSERTED).cancelled();
    let first = read(&server, "records?format=csv&limit=1").expect(200);
    assert_eq!(first.header("Content-Type"), Some("text/csv; charset=utf-8"));
    assert_eq!(first.header("Cache-Control"), Some("no-store"));
    let rest = read(&server, &format!("records?format=csv&after={}", first.header("Next-Cursor").unwrap()));
    assert_eq!(rest.header("Next-Cursor"), None);

    let [first, rest] = [first, rest].map(|page| only_row(&page.body));
    assert_eq!([&first["call_id"], &rest["call_id"]], [call.id(), later.id()]);
    assert_eq!([&first["asserted_identities"], &first["privacy"]], [&asserted, "'=1+1"]);
    assert_eq!([&first["from"], &first["referred_by"]], [call.invite.header("From"), ""]);
}

#[test]
fn every_read_is_audited_with_its_reader_and_what_they_saw() {
    let server = with_calls("", 2);
    assert!(items(&server, "audit").is_empty());
    let ids = recorded(&server, "id");
    read(&server, "records?limit=1&format=csv").expect(200);
    read(&server, &format!("records?served_user={BOB}")).expect(200);
    let audit = items(&server, "audit");
    let seen: Vec<_> =
        audit.iter().map(|read| json!([read["subject"], read["request"], read["records"]])).collect();
    let expected = json!([
        ["police", "/api/v1/mcid/records", ids],
        ["police", "/api/v1/mcid/records?limit=1&format=csv", [ids[0]]],
        ["police", format!("/api/v1/mcid/records?served_user={BOB}"), []],
    ]);
    assert_eq!(json!(seen), expected);
    let after = audit[0]["id"].as_str().unwrap();
    assert_eq!(items(&server, &format!("audit?limit=1&after={after}")), audit[1..2]);
}

#[test]
fn ut_shows_neither_a_record_nor_that_the_service_is_provisioned() {
    let server = serving("off", "");
    let directory = format!("/org.openmobilealliance.xcap-directory/users/{ALICE}/directory.xml");
    let view = || {
        [&document(ALICE), &directory, "/xcap-caps/global/index"].map(|target| {
            let response = server.ut(ALICE, "GET", target, "").expect(200);
            (response.header("ETag").map(str::to_owned), response.body)
        })
    };
    let before = view();
    server.patch("alice", json!({"mcid": "permanent"}));
    Call::place(&server, ASSERTED).ring();
    expect_record(&server, json!({"subscriber": "alice"}));
    assert_eq!(view(), before);
    assert!(!format!("{before:?}").to_lowercase().contains("mcid"));
    server.ut(ALICE, "GET", "/api/v1/mcid/records", "").expect(404);
}

/// A server with so many records of Alice's.
fn with_calls(settings: &str, calls: usize) -> Server {
    let server = serving("permanent", settings);
    (0..calls).for_each(|_| drop(Call::place(&server, ASSERTED).ring()));
    server
}

/// The cells of a table with one row, by their headings.
fn only_row(table: &str) -> Value {
    let (mut reader, mut input, mut cells) = (csv_core::Reader::new(), table.as_bytes(), Vec::new());
    let mut cell = [0; 1024];
    while let (csv_core::ReadFieldResult::Field { .. }, read, written) = reader.read_field(input, &mut cell) {
        input = &input[read..];
        cells.push(String::from_utf8(cell[..written].to_vec()).unwrap());
    }
    let (headings, row) = cells.split_at(table.lines().next().unwrap().split(',').count());
    assert_eq!(row.len(), headings.len(), "{table}");
    headings.iter().zip(row).map(|(heading, cell)| (heading, cell.as_str())).collect()
}
