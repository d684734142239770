//! What a column is taken for: by its heading, by those beside it, or as the user says.

use serde_json::{Value, json};

use super::{BRITISH, expect_counts, fixture, ids, import, post, run, subscriber};
use crate::harness::Server;

#[test]
fn the_report_names_what_each_column_was_taken_for_and_those_that_were_skipped() {
    let (server, file) = (Server::start(BRITISH), fixture("crm-sheet-with-names.csv"));
    let said = import(&server, &file, &[]).err;
    assert!(said.contains("read Name as name, Mobile number as msisdn\n"), "{said}");
    assert!(said.contains("skipped Department, Notes (not ours)\n"), "{said}");
    assert_eq!(subscriber(&server, "447700900601")["name"], "Zoë Müller");

    let report = post(&server, "", &file).expect(200).json();
    let uses: Value =
        report["columns"].as_array().unwrap().iter().map(|c| json!([c["heading"], c["member"]])).collect();
    assert_eq!(
        uses,
        json!([["Name", "name"], ["Mobile number", "msisdn"], ["Department", null], ["Notes", null]])
    );
    assert_eq!(report["skipped"], json!(["Department", "Notes"]));
}

#[test]
fn usual_headings_are_read_and_words_that_only_resemble_ours_are_skipped() {
    let server = Server::start(BRITISH);
    for file in [
        "Phone,Full name,IMEI,Color,Type\n07700 900601,Ann Lee,1,red,Mobile\n",
        "MSISDN,Phone,Name,Customer\n07700 900601,020 7946 0000,Ann Lee,Example Ltd\n",
        "First name,Surname,Cell phone,SIM card\nAnn,Lee,07700 900601,8900000000000000203\n",
        "_id,msisdn.0,msisdn.1,name\nObjectId(01),447700900601,,Ann Lee\n",
    ] {
        expect_counts(&post(&server, "", file).expect(200).json(), [1, 0, 0, 0]);
        let found = subscriber(&server, "447700900601");
        assert_eq!(
            (&found["name"], found["identities"].as_array().unwrap().len()),
            (&json!("Ann Lee"), 2),
            "{file}"
        );
        server.api("DELETE", "/subscribers/447700900601", "").expect(204);
    }
}

#[test]
fn a_near_miss_or_a_doubt_refuses_the_file() {
    let server = Server::start(BRITISH);
    for (header, cause) in [
        ("msidn,notes", "looks like msisdn"),
        ("imsi,msdisn", "looks like msisdn"),
        ("msisdn,IMIS", "looks like imsi"),
        ("msisdn,suspnded", "looks like suspended"),
        ("msisdn,BOAC", "looks like b"),
        ("msisdn,barring.colour", "unknown column"),
        ("msisdn,Password", "ut.password or barring.password"),
        ("msisdn,Barred", "baoc, boic, baic or suspended"),
        ("Mobile,Phone", "two columns for msisdn"),
        ("Mobile number,Phone", "two columns for msisdn"),
        ("msisdn,Mobile number", "two columns for msisdn"),
    ] {
        let response = post(&server, "?skip_invalid=true", format!("{header}\n07700 900601,\n")).expect(422);
        assert!(response.body.contains(cause), "{header}: {response:?}");
    }
    let line = r#"{"msisdn": "07700 900601", "baring": {"control": "provider"}}"#;
    assert!(post(&server, "", line).expect(422).body.contains("looks like a part of barring"));
    assert_eq!(ids(&server).len(), 0);
}

#[test]
fn a_column_is_mapped_by_its_heading_or_its_place() {
    let server = Server::start(BRITISH);
    let file = "\"Anschluss, mobil\";Kunde;Phone\n07700 900601;Ann;020 7946 0000\n";
    import(&server, file, &["--column", "Anschluss, mobil=msisdn", "--column", "kunde=name"]).succeeds();
    post(&server, "?columns=2=msisdn,1=name", "Bob,07700 900602,Stores\n").expect(200);
    post(&server, "?columns=line.nr=msisdn", r#"{"line": {"nr": "07700 900603"}, "name": "Cy"}"#).expect(200);
    let names: Vec<_> =
        ids(&server).iter().map(|id| format!("{id} {}", subscriber(&server, id)["name"])).collect();
    assert_eq!(names, ["447700900601 \"Ann\"", "447700900602 \"Bob\"", "447700900603 \"Cy\""]);

    import(&server, r#"{"id": "ann"}"#, &["--column", "Handy=msisdn"]).fails_with("no member \"Handy\"");
    import(&server, file, &["--column", "Handy=msisdn"]).fails_with("no column \"Handy\"");
    assert!(post(&server, "?columns=Kunde=colour", file).expect(400).body.contains("none of our columns"));
}

#[test]
fn names_and_suspensions_are_the_last_columns_of_an_export_and_come_back_from_it() {
    let server = Server::start(BRITISH);
    post(&server, "", "msisdn,name,suspended\n07700 900601,\"=Lee, Ann\",yes\n07700 900602,,\n").expect(200);
    let file = run(&server, &["export", "--format", "csv"]).succeeds();
    let lines: Vec<_> = file.lines().collect();
    assert!(lines[0].ends_with(",name,suspended") && lines[1].ends_with(",\"'=Lee, Ann\",true"), "{file}");

    server.patch("447700900601", json!({"name": "Other", "suspended": false}));
    server.patch("447700900602", json!({"suspended": true}));
    expect_counts(&post(&server, "", &file).expect(200).json(), [0, 2, 0, 0]);
    let [ann, other] = ["447700900601", "447700900602"].map(|id| subscriber(&server, id));
    assert_eq!(json!([ann["name"], ann["suspended"], other["suspended"]]), json!(["=Lee, Ann", true, null]));
}
