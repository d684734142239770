//! xlsx, written here from the parts that ECMA-376 asks for.

use super::{check_pin, expect_counts, expect_errors, ids, import, post, renamed, subscriber, zip};
use crate::harness::{Server, TRUSTED};

const MAIN: &str = "http://schemas.openxmlformats.org/spreadsheetml/2006/main";
const RELATION: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
/// The first of the workbook's shared strings, which is where Excel keeps text.
const SHARED: &str = r#"t="s"><v>0</v>"#;
const SMALL_LIMITS: &str = "limits.import_megabytes = 2\nlimits.document_bytes = 16384";

/// Each sheet is its name and its rows. The style 1 is a date.
fn workbook(sheets: &[(&str, String)], shared: &str) -> Vec<u8> {
    let relation = |id: &str, kind: &str, target: &str| {
        format!(r#"<Relationship Id="{id}" Type="{RELATION}/{kind}" Target="{target}"/>"#)
    };
    let relations = |all: String| {
        format!(
            r#"<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">{all}</Relationships>"#
        )
    };
    let mut related =
        relation("t", "sharedStrings", "sharedStrings.xml") + &relation("s", "styles", "styles.xml");
    let (mut listed, mut parts) = (String::new(), Vec::new());
    for (n, (name, rows)) in (1..).zip(sheets) {
        listed += &format!(r#"<sheet name="{name}" sheetId="{n}" r:id="r{n}"/>"#);
        related += &relation(&format!("r{n}"), "worksheet", &format!("worksheets/sheet{n}.xml"));
        let sheet = format!(r#"<worksheet xmlns="{MAIN}"><sheetData>{rows}</sheetData></worksheet>"#);
        parts.push((format!("xl/worksheets/sheet{n}.xml"), sheet));
    }
    let others = [
        (
            "[Content_Types].xml",
            r#"<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types"/>"#.into(),
        ),
        ("_rels/.rels", relations(relation("w", "officeDocument", "xl/workbook.xml"))),
        (
            "xl/workbook.xml",
            format!(r#"<workbook xmlns="{MAIN}" xmlns:r="{RELATION}"><sheets>{listed}</sheets></workbook>"#),
        ),
        ("xl/_rels/workbook.xml.rels", relations(related)),
        ("xl/sharedStrings.xml", format!(r#"<sst xmlns="{MAIN}"><si><t>{shared}</t></si></sst>"#)),
        (
            "xl/styles.xml",
            format!(
                r#"<styleSheet xmlns="{MAIN}"><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>"#
            ),
        ),
    ];
    zip(&parts.iter().map(|(name, part)| (name.as_str(), part.clone())).chain(others).collect::<Vec<_>>())
}

/// Each cell is what follows its reference in the start tag, up to its end tag.
fn row(number: u32, cells: &[&str]) -> String {
    let cells: String =
        ('B'..).zip(cells).map(|(column, cell)| format!(r#"<c r="{column}{number}" {cell}</c>"#)).collect();
    format!(r#"<row r="{number}">{cells}</row>"#)
}

fn text(text: &str) -> String {
    format!(r#"t="inlineStr"><is><t>{text}</t></is>"#)
}

fn number(number: &str) -> String {
    format!("><v>{number}</v>")
}

/// A workbook with a column of numbers, and one more.
fn with_column(heading: &str, cells: &[&str]) -> Vec<u8> {
    let rows = (2..).zip(cells).map(|(n, cell)| row(n, &[&number(&format!("44770090010{n}")), cell]));
    workbook(&[("Sheet1", row(1, &[SHARED, &text(heading)]) + &rows.collect::<String>())], "msisdn")
}

#[test]
fn a_workbook_is_read_with_its_numbers_booleans_and_formulas() {
    let server = Server::start(TRUSTED);
    let rows = [
        row(1, &[&text("Subscribers")]),
        row(3, &[SHARED, &text("PIN"), &text("Multi device"), &text("Control")]),
        // The file has every digit, however the cell shows it.
        row(4, &[&number("4.47700900123E+11"), &text("0123"), r#"t="b"><v>1</v>"#, &text("password")]),
        row(5, &[">", ">"]),
        row(
            9,
            &[
                r#"t="str"><f>"+44"&amp;A9</f><v>+447700900124</v>"#,
                &number("4321"),
                r#"t="str"><f>""</f><v></v>"#,
                &text("password"),
            ],
        ),
    ];
    let file = workbook(&[("Notes", row(1, &[&text("Read me")])), ("Data", rows.concat())], "MSISDN");
    expect_counts(&post(&server, "", file).expect(200).json(), [2, 0, 0, 0]);
    for (id, pin, multi_device) in [("447700900123", "0123", true), ("447700900124", "4321", false)] {
        assert_eq!(subscriber(&server, id)["multi_device"], multi_device);
        assert_eq!(check_pin(&server, &format!("+{id}"), pin), 200);
    }
}

#[test]
fn a_cell_that_a_spreadsheet_has_changed_is_refused() {
    let cells = [
        &number("123"),
        &number("12.5"),
        &number("1.23456789012346E+18"),
        r#"s="1"><v>1234</v>"#,
        r#"t="e"><v>#N/A</v>"#,
    ];
    let expected = [
        (2, "PIN", "leading zero"),
        (3, "PIN", "fraction"),
        (4, "PIN", "rounds"),
        (5, "PIN", "date"),
        (6, "PIN", "error"),
    ];
    expect_errors(post(&Server::start(""), "", with_column("PIN", &cells)), &expected);
}

#[test]
fn a_formula_that_was_never_calculated_is_not_an_empty_cell() {
    let file = with_column("PIN", &[r#"><f>TEXT(12,"0000")</f><v></v>"#]);
    expect_errors(post(&Server::start(""), "", file), &[(2, "PIN", "formula")]);
}

#[test]
fn of_two_sheets_with_subscribers_one_must_be_chosen() {
    let server = Server::start("");
    let sheet = |msisdn| row(1, &[SHARED]) + &row(2, &[&number(msisdn)]);
    let file = workbook(&[("Old", sheet("447700900123")), ("New ones", sheet("447700900124"))], "msisdn");
    import(&server, &file, &[]).fails_with("\"Old\" and \"New ones\"").fails_with("--sheet");
    import(&server, &file, &["--sheet", "Other"]).fails_with("New ones");
    import(&server, &file, &["--sheet", "New ones"]).succeeds();
    assert_eq!(ids(&server), ["447700900124"]);
}

#[test]
fn a_workbook_that_explodes_when_unpacked_is_refused() {
    let server = Server::start(SMALL_LIMITS);
    let header = row(1, &[SHARED]);
    let files = [
        workbook(&[("Rows", header.clone() + &"<row/>".repeat(1 << 19))], "msisdn"),
        workbook(&[("Strings", header)], &"a".repeat(3 << 20)),
        with_column("id", &[&text(&"a".repeat(1 << 20))]),
    ];
    for file in files {
        assert!(file.len() < 1 << 16);
        assert!(post(&server, "", file).expect(413).body.contains("unpacked"));
    }
}

#[test]
fn a_huge_cell_is_refused_unread_even_if_its_text_looks_like_rows() {
    let server = Server::start(SMALL_LIMITS);
    for content in ["row ".repeat(1 << 18), format!("<![CDATA[{}]]>", "</row><row>".repeat(1 << 17))] {
        post(&server, "", with_column("id", &[&text(&content)])).expect(413);
    }
}

#[test]
fn a_workbook_that_has_a_part_a_sheet_or_a_cell_twice_is_refused() {
    let server = Server::start("");
    let rows = |msisdn| row(1, &[SHARED]) + &row(2, &[&number(msisdn)]);
    let part_twice = |name| {
        let sheets = [("Data", rows("447700900121")), ("More", rows("447700900122"))];
        renamed(workbook(&sheets, "msisdn"), "xl/worksheets/sheet2.xml", name)
    };
    let sheet_twice =
        [("Data", rows("447700900121")), ("Notes", String::new()), ("Notes", rows("447700900122"))];
    let cell_twice = [("Data", rows("447700900121") + &row(2, &[&number("447700900122")]))];
    for (file, what) in [
        (part_twice("xl/worksheets/sheet1.xml"), "xl/worksheets/sheet1.xml"),
        (part_twice(r"xl\worksheets\Sheet1.xml"), "xl/worksheets/sheet1.xml"),
        (workbook(&sheet_twice, "msisdn"), "Notes"),
        (workbook(&cell_twice, "msisdn"), "row 2"),
    ] {
        let refusal = post(&server, "?sheet=Data", file).expect(422);
        assert!(refusal.body.contains(what) && refusal.body.contains("twice"), "{refusal:?}");
    }
    assert_eq!(ids(&server).len(), 0);
}
