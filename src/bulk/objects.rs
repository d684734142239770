//! A JSON object as a row: its members are its columns, and their paths the headings.

use std::collections::HashSet;

use serde_json::{Map, Value};

use super::columns::{Column, Kind, MEMBERS};
use super::headings::{self, Use, usually};
use super::json::Object;
use super::report::{ColumnUse, Failure, Fault, MOST_LISTED};
use super::selection::Selection;
use super::spelling::{column_headed, letters};
use super::{cells, row};
use crate::identity::Plan;
use crate::subscribers::operator::Row;

/// What the members of a file's objects are taken for.
pub struct Members {
    selection: Selection,
    /// Of the last object, which the next one most likely shares.
    paths: Vec<String>,
    uses: Vec<Use>,
    seen: HashSet<String>,
    columns: Vec<ColumnUse>,
}

impl Members {
    pub fn new(selection: Selection) -> Self {
        Self { selection, paths: Vec::new(), uses: Vec::new(), seen: HashSet::new(), columns: Vec::new() }
    }

    pub fn read(&mut self, object: Object, plan: &Plan) -> Result<Row, Fault> {
        let mut leaves = Vec::new();
        for (name, value) in object {
            self.flatten(name, plain(value), &mut leaves);
        }
        if !leaves.iter().map(|(path, _)| path).eq(&self.paths) {
            self.interpret(leaves.iter().map(|(path, _)| path.clone()).collect());
        }
        let mut members = Map::new();
        for ((path, value), usage) in leaves.into_iter().zip(&self.uses) {
            match usage {
                Use::Taken(column, _) if path != column.field || is_read_as_cell(column, &value) => {
                    let value = as_cell(column, value, plan).map_err(|problem| Fault::at(&path, problem))?;
                    value.into_iter().for_each(|value| row::put(&mut members, column, value));
                }
                Use::Taken(column, _) => row::put(&mut members, column, value),
                Use::Verbatim => row::put_at(&mut members, &path, value),
                _ => {
                    if let Some(objection) = usage.objection(&path) {
                        return Err(Fault::at(&path, objection));
                    }
                }
            }
        }
        row::read(members, plan)
    }

    /// Of all the objects that have been read. Fails if none had a member that the user has mapped.
    pub fn columns(&self) -> Result<Vec<ColumnUse>, Failure> {
        let (columns, seen) = (self.columns.clone(), Vec::from_iter(self.seen.iter().cloned()));
        match self.selection.missing_from(&seen) {
            Some(name) => {
                Err(Failure::Columns { problem: format!("there is no member {name:?} to map"), columns })
            }
            None => Ok(columns),
        }
    }

    /// Goes into an object only if something in it is of use, so that the report names the rest as one.
    fn flatten(&self, path: String, value: Value, leaves: &mut Vec<(String, Value)>) {
        match value {
            Value::Object(members) if self.holds_ours(&path, &members) => {
                for (name, value) in members {
                    self.flatten(format!("{path}.{name}"), value, leaves);
                }
            }
            value => leaves.push((path, value)),
        }
    }

    fn holds_ours(&self, path: &str, members: &Object) -> bool {
        if self.selection.ignores(path, 0) || path == "resource_lists" || path.len() > LONGEST_PATH {
            return false;
        }
        members.iter().any(|(name, value)| {
            let inner = format!("{path}.{name}");
            is_our_group(path)
                || column_headed(&inner).is_some()
                || NESTED.contains(&letters(name).as_str())
                || self.selection.mapped(&inner, 0).is_some()
                || value.as_object().is_some_and(|members| self.holds_ours(&inner, members))
        })
    }

    fn interpret(&mut self, paths: Vec<String>) {
        // A nested number is the subscriber's only where nothing clearer is.
        let mut uses = headings::interpret(&paths, &self.selection);
        let has = |field: &str| uses.iter().filter_map(Use::column).any(|column| column.field == field);
        let mut wanted: Vec<_> = NESTED.into_iter().filter(|field| !has(field)).collect();
        for (path, usage) in paths.iter().zip(&mut uses) {
            let name = letters(path.rsplit('.').next().unwrap_or_default());
            let group = path.split('.').next().unwrap_or_default();
            if matches!(usage, Use::Ignored | Use::Skipped(_) | Use::Taken(..)) {
                continue;
            }
            if path.contains('.') && NESTED.contains(&name.as_str()) && wanted.contains(&name.as_str()) {
                let rivals = paths
                    .iter()
                    .filter(|other| other.rsplit('.').next().is_some_and(|other| letters(other) == name));
                *usage = match rivals.count() {
                    1 => usually(&name),
                    _ => Use::Ambiguous(format!("there are two members for {name}")),
                };
                wanted.retain(|field| *field != name);
            } else if is_our_group(group)
                && !(group == "sim" && ["iccid", "pin", "puk"].contains(&name.as_str()))
            {
                *usage = Use::Verbatim;
            }
        }
        for (path, usage) in paths.iter().zip(&uses) {
            if self.seen.len() < MOST_LISTED && self.seen.insert(path.clone()) {
                self.columns.extend(usage.describe(&path[..path.floor_char_boundary(LONGEST_PATH)]));
            }
        }
        (self.paths, self.uses) = (paths, uses);
    }
}

/// Whether a value under our own name is other than the API takes it.
fn is_read_as_cell(column: &Column, value: &Value) -> bool {
    !MEMBERS.iter().any(|member| member.field == column.field)
        || (column.field == "imsi" && value.as_str() == Some(""))
        || (column.kind == Kind::Switch && (value.is_string() || value.is_number()))
}

fn as_cell(column: &Column, value: Value, plan: &Plan) -> Result<Option<Value>, String> {
    match value {
        Value::Null => Ok(None),
        Value::String(text) => cells::read(column.kind, &text, plan),
        // A number with an exponent or a fraction may have lost digits.
        Value::Number(number) if !number.is_u64() => Err("it must be a string".into()),
        Value::Number(_) | Value::Bool(_) => cells::read(column.kind, &value.to_string(), plan),
        Value::Array(_) | Value::Object(_) => Ok(Some(value)),
    }
}

/// Takes off the wrappers of MongoDB's extended JSON, such as `{"$numberLong": "97"}`.
fn plain(value: Value) -> Value {
    match value {
        Value::Object(members)
            if members.len() == 1 && members.keys().all(|name| WRAPPERS.contains(&name.as_str())) =>
        {
            members.into_values().next().unwrap_or_default()
        }
        Value::Object(members) => members.into_iter().map(|(name, value)| (name, plain(value))).collect(),
        Value::Array(items) => items.into_iter().map(plain).collect(),
        other => other,
    }
}

fn is_our_group(name: &str) -> bool {
    ["ut", "barring", "multi_identity", "privacy", "sim"].contains(&name)
}

/// The members that mean the same at any depth.
const NESTED: [&str; 2] = ["msisdn", "imsi"];
const LONGEST_PATH: usize = 100;
const WRAPPERS: [&str; 4] = ["$oid", "$numberLong", "$numberInt", "$date"];
