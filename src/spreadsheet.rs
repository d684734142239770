//! CSV that a spreadsheet shows as it is written: no cell is run as a formula, or read as a number.
//! And the marks by which people keep a cell as text.

pub const MEDIA_TYPE: &str = "text/csv; charset=utf-8";

/// One line (RFC 4180). A cell that would not stay text gets an apostrophe in front.
pub fn row(cells: impl IntoIterator<Item: AsRef<str>>) -> String {
    let quoted = |cell: &str| {
        let mark = if needs_mark(cell) { "'" } else { "" };
        // Where the list separator is a semicolon or a tab, those would start a cell too.
        match cell.contains([',', ';', '"', '\t', '\r', '\n']) {
            true => format!("\"{mark}{}\"", cell.replace('"', "\"\"")),
            false => format!("{mark}{cell}"),
        }
    };
    cells.into_iter().map(|cell| quoted(cell.as_ref())).collect::<Vec<_>>().join(",") + "\r\n"
}

/// The text of a cell, and whether it was marked as text: by an apostrophe, or as `="0123"`.
pub fn text(cell: &str) -> (&str, bool) {
    if let Some(marked) = cell.trim_start().strip_prefix('\'') {
        return (marked, true);
    }
    // Quotes are left around a cell that was typed with a space before them.
    let cell = cell.trim();
    let quoted =
        cell.strip_prefix('=').unwrap_or(cell).strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    quoted.map_or((cell, false), |text| (text, cell.starts_with('=')))
}

/// Whether a spreadsheet has written this in place of a value.
pub fn is_error(cell: &str) -> bool {
    ["#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#ERROR!"].contains(&cell)
        || cell.starts_with("####")
}

fn needs_mark(cell: &str) -> bool {
    let is_numeric = |c: char| c.is_ascii_digit() || ".,:/-+eE%() ".contains(c);
    let is_small_number =
        cell.len() <= 4 && cell.parse::<u16>().is_ok_and(|number| number.to_string() == cell);
    cell.starts_with(['\'', '"', '#'])
        || cell.trim() != cell
        || cell.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        || (cell.contains(|c: char| c.is_ascii_digit()) && cell.chars().all(is_numeric) && !is_small_number)
}
