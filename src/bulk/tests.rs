use serde_json::json;

use super::cells;
use super::columns::Kind;
use crate::formats::spreadsheet;

#[test]
fn identities_are_told_apart_by_any_separator() {
    let plan = crate::Config::default().policy().plan;
    let expected = json!(["sip:+15550100001@ims.example.net;user=phone", "tel:+447700900123"]);
    for separator in [" ", ",", ", ", ";", "; ", "|", "\n", "\r\n"] {
        let cell = format!("sip:+15550100001@ims.example.net;user=phone{separator}+44 7700 900123");
        assert_eq!(cells::read(Kind::Identities, &cell, &plan), Ok(Some(expected.clone())), "{cell}");
    }
}

#[test]
fn what_is_exported_is_read_back_whatever_it_holds() {
    let plan = crate::Config::default().policy().plan;
    let texts = [
        "=1+1",
        "007",
        "1E+5",
        "'quoted'",
        "\"double\"",
        " padded ",
        "#N/A",
        "a,b;c",
        "447700900123",
        "a;=1\n'b",
        "a;'b",
        "NULL",
    ];
    let lists = [
        (Kind::Names, json!(["kids", "no premium"])),
        (Kind::Names, json!(["a,b", "[c]"])),
        (Kind::Identities, json!(["sip:a,b@example.net", "tel:+15550100001;ext=1"])),
    ];
    for (kind, value) in texts.map(|text| (Kind::Text, json!(text))).into_iter().chain(lists) {
        let line = spreadsheet::row([cells::write(kind, &value)]);
        let mut cell = [0; 200];
        let (_, _, length) = csv_core::Reader::new().read_field(line.as_bytes(), &mut cell);
        assert_eq!(
            cells::read(kind, str::from_utf8(&cell[..length]).unwrap(), &plan),
            Ok(Some(value)),
            "{line}"
        );
    }
}

#[test]
fn no_formula_starts_after_a_semicolon_either() {
    assert_eq!(spreadsheet::row(["<!--;=1+1\n @A1-->"]), "\"'<!--;'=1+1\n' @A1-->\"\r\n");
}
