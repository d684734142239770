//! JSON of every shape, and tables as databases print them, give what a plain table gives.

use super::{barred_by, expect_counts, expect_errors, ids, post, refusal, subscriber};
use crate::harness::Server;

const ONE: &str = r#"{"msisdn": "447700900121", "note": "a \"}\" ]"}"#;
const TWO: &str = r#"{"msisdn": [{"$numberLong": "447700900122"}], "tariff": {"name": "gold"}}"#;

#[test]
fn every_shape_gives_the_same_two_subscribers() {
    let server = Server::start("");
    let pretty = |object: &str| format!("{:#}", serde_json::from_str::<serde_json::Value>(object).unwrap());
    let files = [
        format!("[{ONE},{TWO}]"),
        format!("[\r\n  {ONE},\r\n  {TWO}\r\n]\r\n"),
        format!("{}\n{}\n", pretty(ONE), pretty(TWO)),
        format!("# exported today\n```json\n{ONE}\n// the last\n{TWO}\n```\n"),
        format!("```\n[{ONE},\n{TWO}]\n```"),
        format!("{{\"count\": 2, \"subscribers\": [{ONE}, {TWO}], \"next\": null}}"),
        r#"["447700900121", 447700900122]"#.into(),
        "{\"Mobile number\": 447700900121}\n{\"line\": {\"MSISDN\": \"447700900122\"}}".into(),
        format!("{{\"msisdn\": \"447700900121\", \"sim\": {{\"imsi\": \"001010000000001\", \"iccid\": \"89\"}}}}\n{TWO}"),
        "# numbers\n+44 7700 900121\n\n447700900122".into(),
        "001010000000001;447700900121\n001010000000002;447700900122\n".into(),
        "imsi\tmsisdn\txcap_profile\nNULL\t447700900121\tNULL\n\\N\t447700900122\t\\N\n".into(),
        "hss=# select * from lines;\n nr |    msisdn    | note\n----+--------------+------\n  \
         1 | 447700900121 | a|b\n  2 | 447700900122 |\n(2 rows)\n\nhss=# "
            .into(),
        "    msisdn\n--------------\n 447700900121\n 447700900122\n(2 rows)\n".into(),
        "MariaDB [hss]> select msisdn from lines;\n+--------------+\n| msisdn       |\n+--------------+\n\
         | 447700900121 |\n| 447700900122 |\n+--------------+\n2 rows in set (0.001 sec)\n"
            .into(),
        "┌──────────────┬──────┐\n│    msisdn    │ note │\n├──────────────┼──────┤\n│ 447700900121 │ é    │\n\
         │ 447700900122 │      │\n└──────────────┴──────┘\n"
            .into(),
        "| Phone | Note |\n|:--|---|\n| 447700900121 | a |\n| 447700900122 | |\n".into(),
        "Subscribers\n-----------\nmsisdn,note\n447700900121,a\n447700900122,b\n".into(),
    ];
    for file in files {
        let response = post(&server, "?dry_run=true", &file);
        let report = response.json();
        assert_eq!(
            [&report["changes"][0]["id"], &report["changes"][1]["id"]],
            ["447700900121", "447700900122"],
            "{file}\n{response:?}"
        );
        expect_counts(&report, [2, 0, 0, 0]);
    }
}

#[test]
fn a_document_of_several_lines_is_read_from_a_printed_table() {
    let server = Server::start("");
    let document = barred_by("all").replace("><", ">\n<");
    let mysql = format!(
        "+---+---+\n| xcap_profile | msisdn |\n+---+---+\n| {document} | 447700900121 |\n+---+---+\n"
    );
    let lines: Vec<_> = document.lines().collect();
    let width = lines.iter().map(|line| line.len()).max().unwrap();
    let mut psql = format!(" {:width$} | msisdn\n{}+--------------\n", "xcap_profile", "-".repeat(width + 2));
    for (index, line) in lines.iter().enumerate() {
        let mark = if index + 1 < lines.len() { '+' } else { ' ' };
        psql += &format!(" {line:width$}{mark}| {}\n", if index == 0 { "447700900122" } else { "" });
    }
    for (file, number) in [(mysql, "+447700900121"), (psql, "+447700900122")] {
        expect_counts(&post(&server, "", file).expect(200).json(), [1, 0, 0, 0]);
        assert_eq!(refusal(&server, "+15550100002", number, "term"), Some(603));
    }
}

#[test]
fn a_bad_item_is_named_by_its_place_and_broken_json_by_its_line() {
    let server = Server::start("");
    let file = format!(r#"[{ONE}, {{"msisdn": "none"}}, {TWO}, {{"imis": "1"}}]"#);
    expect_errors(
        post(&server, "", &file),
        &[(2, "msisdn", "not a telephone"), (4, "imis", "looks like imsi")],
    );
    for (file, cause) in [
        (format!("[\n{ONE},\n{{\"ut\": {{\"password\": hunter2}}}}]"), "line 3"),
        (format!("[{ONE}, {{\"msisdn\""), "cut short"),
        (format!("{{\"items\": [{ONE}]}}\n{{\"items\": [{TWO}]}}"), "second list"),
        ("[\n  {\n    _id: ObjectId('01'),\n    imsi: '001010000000001'\n  }\n]".into(), "mongoexport"),
        ("INSERT INTO `subscriber` VALUES (1,'447700900121');\n".into(), "SQL dump"),
        ("+---+---+\n| msisdn | note |\n+---+---+\n| 4477009001".into(), "middle of this row"),
    ] {
        let response = post(&server, "?skip_invalid=true", file).expect(422);
        assert!(response.body.contains(cause) && !response.body.contains("hunter2"), "{response:?}");
    }
    assert_eq!(ids(&server).len(), 0);
    expect_counts(&post(&server, "?skip_invalid=true", &file).expect(200).json(), [2, 0, 0, 2]);
    assert_eq!(subscriber(&server, "447700900122").get("name"), None);
}
