//! What cannot be known is refused with its row, column and cause.

use serde_json::json;

use super::{expect_counts, expect_errors, ids, import, post, zip};
use crate::harness::Server;

#[test]
fn a_doubtful_cell_is_refused_with_row_column_and_cause() {
    let server = Server::with_alice("");
    let cases = [
        ("MSISDN", "4.47701E+11", "rounded"),
        ("MSISDN", "\"4,47701E+11\"", "rounded"),
        ("MSISDN", "#REF!", "spreadsheet's error"),
        ("MSISDN", "########", "spreadsheet's error"),
        ("MSISDN", "07700900123", "country code"),
        ("MSISDN", "-8556", "not a telephone number"),
        ("MSISDN", "447700900123.5", "not a telephone number"),
        ("MSISDN", "+44 7700 9OO123", "not a telephone number"),
        ("MSISDN", "+15550100001", "belongs to the subscriber \"alice\""),
        ("PIN", "123", "leading zero"),
        ("PIN", "12345", "four digits"),
        ("IMSI", "1010000000001", "leading zeros"),
        ("IMSI", "2.3415E+14", "rounded"),
        ("IMSI", "234150000000001", "home_networks"),
        ("Profile", "gold", "no profile \"gold\""),
        ("Operator rules", "kids", "no rule set \"kids\""),
        ("Multi device", "maybe", "yes or no"),
        ("MCID", "yes", "permanent"),
        ("Username", "alice", "\"alice\""),
        ("simservs", "<simservs", ""),
    ];
    for (heading, cell, cause) in cases {
        let file = format!("Title\r\n\r\nid,identities,{heading}\r\n\r\nann,tel:+447700900001,{cell}\r\n");
        // A number that is taken is a fault of the identities, whichever column gave it.
        let column = if cause.starts_with("belongs") { "identities" } else { heading };
        expect_errors(post(&server, "", file), &[(5, column, cause)]);
    }
    assert_eq!(ids(&server), ["alice"]);
}

#[test]
fn a_number_on_two_rows_refuses_both_however_it_is_spelled() {
    let server = Server::start("");
    let file = "id,msisdn\nann,447700900123\nbob,+447700900124\ncy,0044 7700 900123\n";
    expect_errors(post(&server, "", file), &[(2, "msisdn", "row 4"), (4, "msisdn", "row 2")]);
    expect_counts(&post(&server, "?skip_invalid=true", file).expect(200).json(), [1, 0, 0, 2]);
    assert_eq!(ids(&server), ["bob"]);
}

#[test]
fn an_imsi_on_two_rows_is_blamed_on_its_own_column() {
    let file = "msisdn,imsi\n447700900123,001010000000001\n447700900124,001010000000001\n";
    expect_errors(post(&Server::start(""), "", file), &[(2, "imsi", "row 3"), (3, "imsi", "row 2")]);
}

#[test]
fn a_line_of_json_is_refused_with_its_member_and_without_its_password() {
    let file = r#"{"msisdn": "447700900121", "profle": "red"}
        {"msisdn": "447700900122", "barring": {"password": 9876}}

        {"msisdn": 4.47701e11}
        {"msisdn": "447700900125", "barring": "9876"}
        {"msisdn": "447700900126", "barring": {"control": "1, expected 9876"}}
        {"msisdn": "447700900124", "ut": {"password": "hunter2}}"#;
    let response = post(&Server::start(""), "", file);
    assert!(!response.body.contains("9876") && !response.body.contains("hunter2"), "{response:?}");
    let expected = [
        (1, "profle", "unknown"),
        (2, "barring.password", "leading zero"),
        (4, "msisdn", ""),
        (5, "barring", "expected an object"),
        (6, "barring.control", "`subscriber`"),
        (7, "", "JSON"),
    ];
    expect_errors(response, &expected);
}

#[test]
fn a_file_that_is_no_list_of_subscribers_is_refused_with_what_to_do() {
    let server = Server::start("");
    let whole = zip(&[("+447700900123.xml", "<simservs/>")]);
    let files: [(&[u8], _); 10] = [
        (b"", "empty"),
        (b"Fax\n447700900123\n447700900124\n", "must be headed msisdn"),
        (b"msisdn,pin,Barring password\n", "two columns for barring.password"),
        (b"[{\"msisdn\": \"447700900123\"},", "cut short"),
        (b"<simservs/>", "in a folder"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "save it as xlsx"),
        (b"\x1f\x8b\x08\x00", "unpack it"),
        (&zip(&[("META-INF/manifest.xml", "")]), "save it as xlsx"),
        (&zip(&[("subscribers.csv", "msisdn")]), ".xml"),
        (&whole[..whole.len() - 30], "damaged"),
    ];
    for (file, advice) in files {
        let response = post(&server, "", file).expect(422);
        assert!(response.body.contains(advice), "no {advice:?} in {response:?}");
    }
}

#[test]
fn a_misspelt_column_is_named_and_can_be_ignored() {
    let server = Server::start("");
    let file = "Ut pasword,msisdn,Profil\nAnn,447700900123,gold\n";
    import(&server, file, &["--skip-invalid"])
        .fails_with("\"Ut pasword\", which looks like ut.password")
        .fails_with("\"Profil\", which looks like profile")
        .fails_with("--ignore");
    import(&server, file, &["--ignore", "ut pasword,profil"]).succeeds();
    assert_eq!(ids(&server), ["447700900123"]);
    expect_errors(post(&server, "", "msisdn\n447700900124,gold\n"), &[(2, "2", "no heading")]);
}

#[test]
fn digits_that_are_somebody_elses_id_do_not_take_that_subscriber_over() {
    let server = Server::start("");
    server.provision("447700900123", json!({"identities": ["tel:+15550100001"]}));
    expect_errors(post(&server, "", "msisdn\n447700900123\n"), &[(2, "id", "give the row an id")]);
}

#[test]
fn a_quote_that_is_left_open_does_not_swallow_rows() {
    let server = Server::start("");
    for last in ["y", "\"7 inch"] {
        let file = format!("msisdn,notes\n447700900123,\"5 inch\n447700900124,x\n447700900125,{last}\n");
        import(&server, file, &["--ignore", "notes"]).fails_with("row 2").fails_with("quote");
    }
    let file = "msisdn,notes\n447700900123,\"two\nlines, \"\"quoted\"\"\"\n447700900124,5\" screen\n";
    expect_counts(&post(&server, "?ignore=notes", file).expect(200).json(), [2, 0, 0, 0]);
}

#[test]
fn a_number_that_was_sorted_above_the_header_is_not_taken_for_a_title() {
    import(&Server::start(""), "447700900123\nmsisdn\n447700900124\n", &[])
        .fails_with("row 1")
        .fails_with("header");
}

#[test]
fn a_databases_word_for_nothing_does_not_become_a_password() {
    let file = "msisdn,ut.password\n447700900123,NULL\n447700900124,\\N\n";
    expect_errors(
        post(&Server::start(""), "", file),
        &[(2, "ut.password", "empty"), (3, "ut.password", "empty")],
    );
}

#[test]
fn one_stray_byte_does_not_garble_the_rest_of_a_file_in_utf_8() {
    let file = b"msisdn,username\n447700900123,Ren\xc3\xa9e\n447700900124,M\xfcller\n";
    expect_errors(post(&Server::start(""), "", file), &[(3, "username", "encoding")]);
}
