//! From the members of a JSON line, or the cells of a table's row, to what is to be stored.

use serde_json::{Map, Value};

use super::report::Fault;
use crate::formats::json;
use crate::identity::Plan;
use crate::subscribers::operator::{Row, Spec};

pub fn read(mut members: Map<String, Value>, plan: &Plan) -> Result<Row, Fault> {
    let mut text = |field: &str| match members.remove(field).unwrap_or_default() {
        Value::Null => Ok(None),
        Value::String(text) => Ok(Some(text)),
        Value::Number(number) if number.is_u64() => Ok(Some(number.to_string())),
        _ => Err(Fault::at(field, "it must be a string")),
    };
    let simservs = text("simservs")?.map(|text| format!("\u{feff}{text}").into_bytes());
    if let Some(id) = text("id")? {
        members.insert("id".into(), id.into());
    }
    let lists = members.remove("resource_lists").map(serde_json::from_value::<Option<_>>).transpose();
    let lists = lists.map_err(|_| {
        Fault::at("resource_lists", "it must be an object that gives the XML of each document by its name")
    })?;
    let mut spec: Spec = serde_path_to_error::deserialize(Value::Object(members))
        .map_err(|error| Fault::at(&error.path().to_string(), json::objection(error.inner())))?;
    spec.is_imported = true;
    let additions = spec.additions(plan).map_err(|(field, problem)| Fault::at(field, problem))?;
    Ok(Row { spec, additions, simservs, lists: lists.flatten().unwrap_or_default() })
}
