//! CSV that a spreadsheet shows as it is written: no cell is run as a formula, or read as a number.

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

fn needs_mark(cell: &str) -> bool {
    let is_numeric = |c: char| c.is_ascii_digit() || ".,:/-+eE%() ".contains(c);
    let is_small_number =
        cell.len() <= 4 && cell.parse::<u16>().is_ok_and(|number| number.to_string() == cell);
    cell.starts_with(['\'', '\t', '\r', '\n'])
        || cell.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        || (cell.contains(|c: char| c.is_ascii_digit()) && cell.chars().all(is_numeric) && !is_small_number)
}
