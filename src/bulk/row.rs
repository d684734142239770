//! From the members of a JSON object, or the cells of a table's row, to what is to be stored.

use serde_json::{Map, Value};

use super::cells;
use super::columns::{Column, Kind, OTHERS};
use super::report::Fault;
use crate::formats::json;
use crate::identity::{Number, Plan, Uri};
use crate::subscribers::operator::{Forwarding, Row, Spec, Switch};

type Members = Map<String, Value>;

pub fn put(members: &mut Members, column: &Column, value: Value) {
    match (members.get_mut(column.field), value) {
        (Some(Value::Array(items)), Value::Array(more)) => items.extend(more),
        (_, value) if OTHERS.iter().any(|other| other.field == column.field) => {
            members.insert(column.field.into(), value);
        }
        (_, value) => put_at(members, column.field, value),
    }
}

/// `path` is a member, or a member of one, such as `ut.password`.
pub fn put_at(members: &mut Members, path: &str, value: Value) {
    let Some((group, member)) = path.split_once('.') else {
        members.insert(path.into(), value);
        return;
    };
    // What is there and is no object is refused later, as it is.
    if let object @ (Value::Null | Value::Object(_)) = members.entry(group).or_insert(Value::Null) {
        object[member] = value;
    }
}

pub fn read(mut members: Members, plan: &Plan) -> Result<Row, Fault> {
    let mut row = Row::default();
    for field in ["msisdn", "msisdn_list", "impu"] {
        let items = match members.remove(field).unwrap_or_default() {
            Value::Array(items) => items,
            item => vec![item],
        };
        for item in items {
            if let Some(text) = text(field, item)?.filter(|text| !text.trim().is_empty()) {
                add_identity(&mut row, field, &text, plan).map_err(|problem| Fault::at(field, problem))?;
            }
        }
    }
    let mut take = |field: &str| text(field, members.remove(field).unwrap_or_default());
    let (user, domain) = (take("sip.username")?, take("sip.domain")?);
    if let Some(user) = user {
        let domain =
            domain.or_else(|| plan.home_domains.first().map(ToString::to_string)).unwrap_or_default();
        let uri = if user.contains('@') { Uri::guess(&user) } else { format!("sip:{user}@{domain}").parse() };
        row.additions.push(uri.map_err(|error| Fault::at("sip.username", error))?);
    }
    row.simservs = take("simservs")?.map(|text| format!("\u{feff}{text}").into_bytes());
    let name: Vec<_> = [take("first_name")?, take("last_name")?].into_iter().flatten().collect();
    if let Some(id) = take("id")? {
        members.insert("id".into(), id.into());
    }
    if !name.is_empty() {
        members.entry("name").or_insert(name.join(" ").into());
    }
    for column in &OTHERS {
        if let Some(value) = members.remove(column.field) {
            row.switches.push((
                column.field,
                switch(column, value, plan).map_err(|problem| Fault::at(column.field, problem))?,
            ));
        }
    }
    let lists = members.remove("resource_lists").map(serde_json::from_value::<Option<_>>).transpose();
    let lists = lists.map_err(|_| {
        Fault::at("resource_lists", "it must be an object that gives the XML of each document by its name")
    })?;
    row.lists = lists.flatten().unwrap_or_default();
    row.spec = serde_path_to_error::deserialize::<_, Spec>(Value::Object(members))
        .map_err(|error| Fault::at(&error.path().to_string(), json::objection(error.inner())))?;
    row.spec.is_imported = true;
    row.additions.extend(row.spec.additions(plan).map_err(|(field, problem)| Fault::at(field, problem))?);
    Ok(row)
}

fn text(field: &str, value: Value) -> Result<Option<String>, Fault> {
    match value {
        Value::Null => Ok(None),
        Value::String(text) => Ok(Some(text)),
        Value::Number(number) if number.is_u64() => Ok(Some(number.to_string())),
        _ => Err(Fault::at(field, "it must be a string")),
    }
}

fn add_identity(row: &mut Row, field: &'static str, text: &str, plan: &Plan) -> Result<(), String> {
    let identities = if field != "msisdn" && text.contains(['@', ':']) {
        vec![cells::identity(text, plan)?]
    } else {
        plan.spellings(number(row, field, text, plan)?.as_str())
    };
    for uri in identities {
        if !row.additions.contains(&uri) {
            row.additions.push(uri);
        }
    }
    Ok(())
}

fn number(row: &mut Row, field: &'static str, text: &str, plan: &Plan) -> Result<Number, String> {
    let error = match plan.own_number(text) {
        Ok(number) => {
            let digits: String = text.chars().filter(char::is_ascii_digit).collect();
            row.has_national_number |=
                !text.contains('+') && !digits.contains(number.as_str().trim_start_matches('+'));
            return Ok(number);
        }
        Err(error) => error.to_string(),
    };
    // Until the country is set, these are more likely another country's national numbers.
    let Some(private) = plan.private_number(text).filter(|_| plan.is_home_country_set) else {
        return Err(error);
    };
    let country = plan.home_country;
    row.warnings.push((
        field,
        format!(
            "{private} is no number of {country} (network.home_country), so it is taken for a private number"
        ),
    ));
    Ok(private)
}

fn switch(column: &Column, value: Value, plan: &Plan) -> Result<Switch, String> {
    match (column.kind, value) {
        (Kind::Bar(program), Value::Bool(on)) => Ok(Switch::Bar(program, on)),
        (Kind::Forwarding(kind), Value::Bool(on)) => {
            Ok(Switch::Forwarding(kind, if on { Forwarding::On } else { Forwarding::Off }))
        }
        (Kind::Forwarding(kind), Value::String(target)) if target.eq_ignore_ascii_case("voicemail") => {
            Ok(Switch::Forwarding(kind, Forwarding::ToVoicemail))
        }
        (Kind::Forwarding(kind), Value::String(target)) => {
            Ok(Switch::Forwarding(kind, Forwarding::To(cells::identity(&target, plan)?)))
        }
        (Kind::Forwarding(_), _) => Err("it must be a number, a URI, voicemail, yes or no".into()),
        _ => Err("it must be yes or no".into()),
    }
}
