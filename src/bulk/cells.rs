//! From the text of a cell to the JSON of its member, and back.

use serde_json::{Value, json};

use super::columns::Kind;
use crate::aka::SimKey;
use crate::formats::spreadsheet;
use crate::identity::{Plan, Uri, is_scientific};

/// `None` for an empty cell. No error repeats the text, which may be a password.
pub fn read(kind: Kind, cell: &str, plan: &Plan) -> Result<Option<Value>, String> {
    let (text, is_marked) =
        if kind == Kind::Password { (cell.trim().into(), false) } else { spreadsheet::text(cell) };
    let text = &*text;
    let is_null =
        !is_marked && ["NULL", "\\N"].contains(&text) && !matches!(kind, Kind::Text | Kind::Password);
    if text.is_empty() || is_null {
        return Ok(None);
    }
    // One key in some millions is all digits but for one E.
    let is_whole_key = kind == Kind::SimKey && text.parse::<SimKey>().is_ok();
    if !is_marked && !is_whole_key && is_scientific(text) {
        return Err(
            "a spreadsheet has rounded this number; format the column as text, and export it again".into()
        );
    }
    if !is_marked && spreadsheet::is_error(text) {
        return Err("the cell holds a spreadsheet's error".into());
    }
    // Else every subscriber without one would get the password NULL.
    if !is_marked && matches!(kind, Kind::Text | Kind::Password) && spreadsheet::is_placeholder(text) {
        return Err("this is a program's word for no value; leave the cell empty".into());
    }
    let from_json = || serde_json::from_str(text).map_err(|error| format!("this is not valid JSON: {error}"));
    Ok(Some(match kind {
        Kind::Identities | Kind::Switched | Kind::Names if text.starts_with('[') => from_json()?,
        Kind::Json => from_json()?,
        Kind::Number | Kind::Additions if text.starts_with(['[', '{']) => json!(bracketed(text)),
        Kind::Additions => json!(split_identities(text)),
        // mysql's batch output spells out the line ends in a cell.
        Kind::Document if text.contains(">\\n") && !text.contains('\n') => {
            json!(text.replace("\\n", "\n").replace("\\t", "\t"))
        }
        Kind::Text | Kind::Nullable | Kind::Number | Kind::Document | Kind::Password | Kind::SimKey => {
            json!(text)
        }
        Kind::Forwarding(_) => switch(text).map_or_else(|| json!(text), Value::Bool),
        Kind::Bar(_) => json!(switch(text).or_else(|| barred(text)).ok_or("it must be yes or no")?),
        Kind::Word => json!(text.to_lowercase().replace([' ', '_'], "-")),
        Kind::Pin => json!(pin(text)?),
        Kind::Switch => json!(switch(text).ok_or("it must be yes or no")?),
        Kind::Names => json!(names(text)),
        Kind::Identities => json!(identities(text, plan)?),
        Kind::Switched => identities(text, plan)?.iter().map(|uri| json!({ "identity": uri })).collect(),
    }))
}

/// A cell that [`read`] gives back as `value`. Whether an identity is switched on is in the document.
pub fn write(kind: Kind, value: &Value) -> String {
    let Value::Array(items) = value else {
        return value
            .as_str()
            .map_or_else(|| if value.is_null() { String::new() } else { value.to_string() }, String::from);
    };
    let items: Vec<_> =
        items.iter().filter_map(|item| item.get("identity").unwrap_or(item).as_str()).collect();
    let joined = items.join(" | ");
    let split = if kind == Kind::Names { names(&joined) } else { split_identities(&joined) };
    let is_plain = split == items && !joined.starts_with('[') && !joined.ends_with([',', ';', '|']);
    if is_plain { joined } else { value.to_string() }
}

/// A URI, or a number in any of the ways in which a subscriber's is written.
pub fn identity(text: &str, plan: &Plan) -> Result<Uri, String> {
    let is_number =
        !text.contains(['@', ':']) || (text.starts_with("tel:") && text.contains(char::is_whitespace));
    match is_number {
        true => Uri::guess(plan.own_number(text).map_err(|error| error.to_string())?.as_str()),
        false => Uri::guess(text),
    }
    .map_err(|error| error.to_string())
}

fn pin(text: &str) -> Result<&str, &'static str> {
    // A program has written a whole number as a fraction.
    let text = text.strip_suffix(".0").unwrap_or(text);
    match text.len() < 4 && text.bytes().all(|b| b.is_ascii_digit()) {
        true => Err(
            "a barring password is four digits; a spreadsheet may have dropped a leading zero, so format the column as text",
        ),
        false => Ok(text),
    }
}

/// Spreadsheets write TRUE and FALSE in their user's language.
fn switch(text: &str) -> Option<bool> {
    const YES: &str =
        "yes y true t 1 on enabled ja wahr waar oui vrai si sí sì verdadero vero sim verdadeiro";
    const NO: &str = "no n false f 0 off disabled nein falsch nee onwaar non faux falso não";
    let text = text.to_lowercase();
    [(YES, true), (NO, false)]
        .into_iter()
        .find(|(words, _)| words.split(' ').any(|word| word == text))
        .map(|(_, on)| on)
}

/// "Active" is the specification's word for a bar that is on, but a sheet may mean the line by it.
fn barred(text: &str) -> Option<bool> {
    match text.to_lowercase().as_str() {
        "barred" | "x" => Some(true),
        "not barred" | "allowed" => Some(false),
        _ => None,
    }
}

/// The items of a list as JSON, Python or PostgreSQL writes it.
fn bracketed(text: &str) -> Vec<&str> {
    let is_wrapping = |c: char| c.is_whitespace() || "[]{}\"'".contains(c);
    text.split(',').map(|item| item.trim_matches(is_wrapping)).filter(|item| !item.is_empty()).collect()
}

fn names(text: &str) -> Vec<&str> {
    text.split([',', ';', '|', '\n']).map(str::trim).filter(|name| !name.is_empty()).collect()
}

fn identities(text: &str, plan: &Plan) -> Result<Vec<Uri>, String> {
    split_identities(text).into_iter().map(|item| identity(item, plan)).collect()
}

/// A URI may hold a semicolon, and a number a space, so what follows tells whether one separates.
fn split_identities(text: &str) -> Vec<&str> {
    let is_padding = |c: char| c.is_whitespace() || ",;|".contains(c);
    let (mut items, mut start) = (Vec::new(), 0);
    for (at, separator) in text.match_indices(is_padding) {
        let rest = &text[at + separator.len()..];
        let has_scheme = ["sip:", "sips:", "tel:"]
            .iter()
            .any(|s| rest.get(..s.len()).is_some_and(|t| t.eq_ignore_ascii_case(s)));
        let separates = match separator {
            "|" | "," | "\n" => true,
            _ if has_scheme || rest.starts_with('+') => !text[..at].ends_with(':'),
            ";" => rest.starts_with(|c: char| c.is_ascii_digit() || c.is_whitespace() || c == '('),
            _ => false,
        };
        if separates {
            items.push(&text[start..at]);
            start = at;
        }
    }
    items.push(&text[start..]);
    items.into_iter().map(|item| item.trim_matches(is_padding)).filter(|item| !item.is_empty()).collect()
}
