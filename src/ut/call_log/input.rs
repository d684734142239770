//! The JSON that devices send. It was defined as XML, so a number may come as a string and a list
//! of one as its only item. Members that we do not know are ignored.

use axum::http::StatusCode;
use serde_json::Value;

use super::output::refusal;
use crate::formats::time::Time;
use crate::services::call_log::{Criterion, Filter, Operator};
use crate::ut::reply::Refusal;
use crate::xml::encoding;

/// The object inside the one member that names the body's type. An empty body is an empty object.
pub fn unwrap(body: &[u8], names: &[&str]) -> Result<Value, Refusal> {
    let text = encoding::decode_text(body, None).map_err(|_| invalid("the body", "it is not UTF-8"))?;
    if text.trim().is_empty() {
        return Ok(Value::Null);
    }
    let outer: Value = serde_json::from_str(&text)
        .map_err(|error| invalid("the body", format!("it is not JSON: {error}")))?;
    let inner = names.iter().find_map(|name| outer.get(name).filter(|inner| inner.is_object()));
    inner
        .cloned()
        .ok_or_else(|| invalid("the body", format!("it must be an object with the member {}", names[0])))
}

pub fn text(object: &Value, name: &str) -> Result<Option<String>, Refusal> {
    match &object[name] {
        Value::Null => Ok(None),
        Value::String(text) if text.len() <= LONGEST_TEXT => Ok(Some(text.clone())),
        scalar @ (Value::Number(_) | Value::Bool(_)) => Ok(Some(scalar.to_string())),
        _ => Err(invalid(name, format!("it must be a string of at most {LONGEST_TEXT} bytes"))),
    }
}

pub fn number(object: &Value, name: &str) -> Result<Option<u64>, Refusal> {
    let parse = |text: String| {
        text.trim().parse().map_err(|_| invalid(name, "it must be a whole number, and not negative"))
    };
    text(object, name)?.map(parse).transpose()
}

pub fn list<'v>(object: &'v Value, name: &str) -> &'v [Value] {
    match &object[name] {
        Value::Null => &[],
        Value::Array(items) => items,
        one => std::slice::from_ref(one),
    }
}

pub fn filter(object: &Value, name: &str) -> Result<Filter, Refusal> {
    let criteria = &object[name];
    let items = if criteria.get("type").is_some() {
        std::slice::from_ref(criteria)
    } else {
        list(criteria, "criterion")
    };
    if !(criteria.is_null() || criteria.is_object()) || items.len() > 16 {
        return Err(invalid(name, "it must be an object with at most 16 items in criterion"));
    }
    let operator = match text(criteria, "operator")?.map(|name| name.to_ascii_lowercase()).as_deref() {
        None | Some("and" | "intersect") => Operator::And,
        Some("or" | "union") => Operator::Or,
        Some("not") => Operator::Not,
        Some(_) => return Err(invalid("operator", "it must be And, Or or Not")),
    };
    Ok(Filter { operator, criteria: items.iter().map(criterion).collect::<Result<_, _>>()? })
}

/// TS 24.174 A.4.4 writes `\Seen` as `/Seen`, which means the same.
pub fn flag(name: &str) -> Result<String, Refusal> {
    match name.strip_prefix(['/', '\\']) {
        _ if !(1..=64).contains(&name.len()) || !name.bytes().all(|b| b.is_ascii_graphic()) => {
            Err(invalid("flag", "it has 1 to 64 characters of ASCII, and no space"))
        }
        Some(system) if system.eq_ignore_ascii_case("seen") => Ok(crate::services::call_log::SEEN.into()),
        Some(system) => Ok(format!("\\{system}")),
        None => Ok(name.into()),
    }
}

pub fn invalid(member: &str, problem: impl std::fmt::Display) -> Refusal {
    refusal(StatusCode::BAD_REQUEST, format!("{member}: {problem}"))
}

/// Earlier clients put the type and the name inside `field`.
fn criterion(item: &Value) -> Result<Criterion, Refusal> {
    let field = item.get("field").unwrap_or(item);
    let required = |object, name| text(object, name)?.ok_or_else(|| invalid(name, "this criterion needs it"));
    match required(field, "type")?.to_ascii_lowercase().as_str() {
        "flag" => {
            let set = text(item, "value")?.is_none_or(|value| !value.eq_ignore_ascii_case("false"));
            Ok(Criterion::Flag { name: flag(&required(field, "name")?)?, set })
        }
        "attribute" => {
            Ok(Criterion::Attribute { name: required(field, "name")?, value: required(item, "value")? })
        }
        "alltextattributes" => Ok(Criterion::Text(required(item, "value")?)),
        "date" => {
            let (mut min, mut max) = (None, None);
            for bound in required(item, "value")?.split('&') {
                match bound.split_once('=').map(|(name, time)| (name, time.parse().map(Time::timestamp))) {
                    Some(("minDate", Ok(time))) => min = Some(time),
                    Some(("maxDate", Ok(time))) => max = Some(time),
                    _ => return Err(invalid("value", "expected minDate=TIME&maxDate=TIME, or one of them")),
                }
            }
            Ok(Criterion::Date { min, max })
        }
        _ => Err(invalid("type", "it must be Flag, Attribute, AllTextAttributes or Date")),
    }
}

const LONGEST_TEXT: usize = 1024;
