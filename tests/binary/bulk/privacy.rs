//! The columns of number privacy.

use serde_json::json;

use super::{expect_counts, expect_errors, post, run, subscriber};
use crate::harness::Server;

const TABLE: &str = "MSISDN;CLIR;OIR restriction;COLR;TIP override\n\
                     +447700900121;Permanent;All private information;PERMANENT;yes\n\
                     +447700900122;;;;\n";
const HIDDEN: &str = "447700900121";
const PLAIN: &str = "447700900122";

#[test]
fn privacy_is_imported_and_survives_a_row_without_it_and_a_round_trip() {
    let expected = json!({
        "oir": "permanent", "oir_restriction": "all-private-information", "tir": "permanent", "tip_override": true,
    });
    let server = Server::start("");
    expect_counts(&post(&server, "", TABLE).expect(200).json(), [2, 0, 0, 0]);
    for file in ["msisdn\n+447700900121\n", "msisdn,oir\n+447700900121,\n", r#"{"msisdn": "+447700900121"}"#]
    {
        expect_counts(&post(&server, "", file).expect(200).json(), [0, 0, 1, 0]);
    }
    for format in ["csv", "jsonl"] {
        let file = run(&server, &["export", "--format", format]).succeeds();
        expect_counts(&post(&server, "", &file).expect(200).json(), [0, 0, 2, 0]);
        let other = Server::start("");
        post(&other, "", &file).expect(200);
        assert_eq!(subscriber(&other, HIDDEN)["privacy"], expected, "{format}");
        assert_eq!(subscriber(&other, PLAIN).get("privacy"), None, "{format}");
    }
}

#[test]
fn a_csv_export_has_the_privacy_columns_after_the_released_ones_and_spells_out_their_defaults() {
    let server = Server::start("");
    post(&server, "", TABLE).expect(200);
    let file = run(&server, &["export", "--format", "csv"]).succeeds();
    let columns =
        ",simservs,resource_lists,privacy.oir,privacy.oir_restriction,privacy.tir,privacy.tip_override";
    assert!(file.lines().next().unwrap().contains(columns), "{file}");

    server.patch(PLAIN, json!({"privacy": {"oir": "permanent"}}));
    let report = post(&server, "?dry_run=true", &file).expect(200).json();
    assert_eq!(report["changes"][0]["fields"], json!(["privacy.oir"]));
    post(&server, "", &file).expect(200);
    assert_eq!(subscriber(&server, PLAIN).get("privacy"), None);
}

#[test]
fn a_bad_privacy_cell_is_named_with_its_column_and_the_choices() {
    let file = "msisdn,oir,oir_restriction,tir,tip_override\n\
                +447700900121,yes,,,\n\
                +447700900122,permanent,header,,\n\
                +447700900123,,,off,\n\
                +447700900124,,,,permanent\n";
    expect_errors(
        post(&Server::start(""), "", file),
        &[
            (2, "oir", "`temporary` or `permanent`"),
            (3, "oir_restriction", "`only-identity` or `all-private-information`"),
            (4, "tir", "`temporary` or `permanent`"),
            (5, "tip_override", "yes or no"),
        ],
    );
}
