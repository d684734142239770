//! The report of an import, in words.

use serde::Deserialize;
use serde_json::Value;

use super::{Failure, harmless, note, print};

/// The members of the API's report that are shown. A newer server may send more, and an older one fewer.
#[derive(Deserialize)]
pub struct Report {
    written: bool,
    rows: u64,
    created: u64,
    updated: u64,
    unchanged: u64,
    invalid: u64,
    errors: Vec<RowError>,
    changes: Vec<RowChange>,
    #[serde(default)]
    columns: Vec<ColumnUse>,
    #[serde(default)]
    skipped: Vec<String>,
    #[serde(default)]
    warnings: Vec<RowError>,
    #[serde(default)]
    notes: Vec<String>,
}

#[derive(Deserialize)]
struct ColumnUse {
    heading: String,
    member: Option<String>,
    note: Option<String>,
}

#[derive(Deserialize)]
struct RowError {
    row: u32,
    file: Option<String>,
    column: Option<String>,
    detail: String,
}

#[derive(Deserialize)]
struct RowChange {
    id: String,
    effect: String,
    fields: Vec<String>,
    #[serde(default)]
    values: Vec<FieldChange>,
}

#[derive(Deserialize)]
struct FieldChange {
    field: String,
    from: Value,
    to: Value,
}

impl Report {
    /// What was done goes to standard output, and all else to standard error.
    pub fn show(&self, dry_run: bool) -> Result<(), Failure> {
        let Self { rows, created, updated, unchanged, invalid, .. } = self;
        self.show_columns(dry_run);
        self.notes.iter().for_each(|text| note(text));
        let mut text: String =
            self.warnings.iter().map(|warning| format!("warning: {}", warning.line())).collect();
        text.extend(self.errors.iter().map(RowError::line));
        eprint!("{}", harmless(&(text + &more(self.errors.len(), *invalid))));

        let mut text: String = self.changes.iter().map(RowChange::lines).collect();
        let rows = if *rows == 1 { "1 row".to_owned() } else { format!("{rows} rows") };
        let counts =
            format!("{created} created, {updated} updated, {unchanged} unchanged, {invalid} invalid");
        if dry_run {
            text += &more(self.changes.len(), created + updated);
            text += &format!("Dry run of {rows}, nothing written: {counts}.\n");
        } else if self.written {
            text += &format!("Imported {rows}: {counts}.\n");
        }
        print(&harmless(&text))
    }

    /// A file that has only our own headings needs no word about them, except in a dry run.
    fn show_columns(&self, dry_run: bool) {
        let is_plain = self.columns.iter().all(|column| column.member.is_some() && column.note.is_none());
        let used = self.columns.iter().filter_map(|ColumnUse { heading, member, .. }| {
            member.as_ref().map(|member| {
                if member == heading { member.clone() } else { format!("{heading} as {member}") }
            })
        });
        let used: Vec<_> = used.collect();
        if !used.is_empty() && (dry_run || !is_plain) {
            note(&format!("read {}", used.join(", ")));
        }
        let skipped = self.columns.iter().filter(|column| self.skipped.contains(&column.heading));
        let mut groups = Vec::<(Option<&str>, Vec<&str>)>::new();
        for ColumnUse { heading, note, .. } in skipped {
            match groups.iter_mut().find(|(reason, _)| *reason == note.as_deref()) {
                Some((_, headings)) => headings.push(heading),
                None => groups.push((note.as_deref(), vec![heading])),
            }
        }
        let groups = groups.into_iter().map(|(reason, headings)| {
            let reason = reason.unwrap_or("not ours").replace("on request", "with --sim-keys");
            format!("{} ({reason})", headings.join(", "))
        });
        if !self.skipped.is_empty() {
            note(&format!("skipped {}", groups.collect::<Vec<_>>().join("; ")));
        }
    }
}

impl RowError {
    fn line(&self) -> String {
        let Self { row, file, column, detail } = self;
        let column = column.as_ref().map(|column| format!(", column {column}")).unwrap_or_default();
        format!("{}{column}: {detail}\n", file.clone().unwrap_or_else(|| format!("row {row}")))
    }
}

impl RowChange {
    fn lines(&self) -> String {
        let Self { id, effect, fields, values } = self;
        if effect == "created" {
            return format!("create {id}\n");
        }
        let mut text = format!("update {id}: {}\n", fields.join(", "));
        for FieldChange { field, from, to } in values {
            text += &format!("  {field}: {} -> {}\n", words(from), words(to));
        }
        text
    }
}

fn words(value: &Value) -> String {
    match value {
        Value::Null => "(none)".into(),
        Value::String(text) if text.is_empty() => "(none)".into(),
        Value::Array(items) if items.is_empty() => "(none)".into(),
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(words).collect::<Vec<_>>().join(", "),
        other => other.get("identity").map_or_else(|| other.to_string(), words),
    }
}

/// The line after a list that shows only some of `all`.
fn more(listed: usize, all: u64) -> String {
    match all.saturating_sub(listed as u64) {
        0 => String::new(),
        more => format!("and {more} more\n"),
    }
}
