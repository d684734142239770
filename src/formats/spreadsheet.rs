//! CSV that a spreadsheet shows as it is written: no cell is run as a formula, or read as a number.
//! And the marks by which people keep a cell as text.

use std::borrow::Cow;

pub const MEDIA_TYPE: &str = "text/csv; charset=utf-8";

/// One line (RFC 4180). A cell that would not stay text gets an apostrophe in front.
///
/// Where the list separator is a semicolon, a spreadsheet ignores our quotes, and starts a cell at
/// each of [`BREAKS`]. So what could be a formula there gets an apostrophe too.
pub fn row(cells: impl IntoIterator<Item: AsRef<str>>) -> String {
    let quoted = |cell: &str| {
        let is_marked = needs_mark(cell) || cell.split(BREAKS).skip(1).any(could_be_formula);
        let mark = |(index, piece): (usize, &str)| match is_marked
            && (index == 0 || piece.starts_with('\'') || could_be_formula(piece))
        {
            true => format!("'{piece}"),
            false => piece.to_owned(),
        };
        let cell: String = cell.split_inclusive(BREAKS).enumerate().map(mark).collect();
        if cell.contains([',', '"']) || cell.contains(BREAKS) {
            format!("\"{}\"", cell.replace('"', "\"\""))
        } else {
            cell
        }
    };
    cells.into_iter().map(|cell| quoted(cell.as_ref())).collect::<Vec<_>>().join(",") + "\r\n"
}

/// The text of a cell, and whether it was marked as text: by an apostrophe, or as `="0123"`.
pub fn text(cell: &str) -> (Cow<'_, str>, bool) {
    if cell.trim_start().starts_with('\'') {
        let pieces = cell.trim_start().split_inclusive(BREAKS);
        return (pieces.map(|piece| piece.strip_prefix('\'').unwrap_or(piece)).collect(), true);
    }
    // Quotes are left around a cell that was typed with a space before them.
    let cell = cell.trim();
    let quoted =
        cell.strip_prefix('=').unwrap_or(cell).strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    quoted.map_or((cell.into(), false), |text| (text.into(), cell.starts_with('=')))
}

/// Whether a spreadsheet has written this in place of a value.
pub fn is_error(cell: &str) -> bool {
    ["#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#ERROR!"].contains(&cell)
        || cell.starts_with("####")
}

/// Whether a program has written this for a value that is missing.
pub fn is_placeholder(cell: &str) -> bool {
    ["NULL", "\\N", "N/A", "NaN", "None", "-"].iter().any(|word| cell.eq_ignore_ascii_case(word))
}

fn needs_mark(cell: &str) -> bool {
    let is_numeric = |c: char| c.is_ascii_digit() || ".,:/-+eE%() ".contains(c);
    let is_small_number =
        cell.len() <= 4 && cell.parse::<u16>().is_ok_and(|number| number.to_string() == cell);
    cell.starts_with(['\'', '#'])
        || (cell.starts_with('"') && cell.ends_with('"'))
        || cell.trim() != cell
        || is_placeholder(cell)
        || could_be_formula(cell)
        || (cell.contains(|c: char| c.is_ascii_digit()) && cell.chars().all(is_numeric) && !is_small_number)
}

fn could_be_formula(text: &str) -> bool {
    text.trim_start_matches(|c: char| c.is_whitespace() || c == '"')
        .starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

const BREAKS: [char; 4] = [';', '\t', '\r', '\n'];
