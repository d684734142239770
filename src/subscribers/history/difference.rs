//! What sets two states of a subscriber apart, for people to read.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use jiff::Timestamp;
use serde::Serialize;
use serde_json::{Value, json};
use similar::TextDiff;
use utoipa::ToSchema;

use crate::services::ListDocuments;
use crate::services::privacy::Subscription;
use crate::simservs::{self, Rule};
use crate::subscribers::Error;
use crate::subscribers::stored::change::Change;
use crate::subscribers::stored::history_slots::State;
use crate::subscribers::stored::{Subscriber, Via};
use crate::subscribers::view::PrivacyView;

/// One change to a subscriber.
#[derive(Debug, Serialize, ToSchema)]
pub struct Revision {
    /// Counts from 1, which is the subscriber's creation.
    version: u64,
    #[schema(value_type = String, format = DateTime)]
    time: Timestamp,
    via: Via,
    /// The subject of the operator's token, or on Ut the user agent.
    by: Option<String>,
    changes: Vec<FieldChange>,
    documents: Vec<DocumentChange>,
}

/// A member of the subscriber, or as `rules.ID` whether a rule is in force. A password shows only as
/// `set` or `changed`.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct FieldChange {
    pub field: String,
    from: Value,
    to: Value,
}

#[derive(Debug, Serialize, ToSchema)]
struct DocumentChange {
    /// `simservs.xml`, or `resource-lists/NAME`.
    name: String,
    /// In the unified format.
    diff: String,
}

/// `earlier` has the newest first. The oldest of them serves only to compare the next with.
pub(super) fn revisions(
    current: &Subscriber,
    mut lists: ListDocuments,
    earlier: &[State],
) -> Result<Vec<Revision>, Error> {
    let revision = |after: &Subscriber, changes, documents| {
        let Change { n, time, via, by } = after.record.changed.clone();
        Revision { version: n, time, via, by, changes, documents }
    };
    let (mut revisions, mut after) = (Vec::new(), current);
    for State { subscriber: before, lists: old_lists } in earlier {
        let mut documents =
            Vec::from_iter(diff(simservs::DOCUMENT.into(), before.document(), after.document()));
        for (name, old) in old_lists {
            let (old, new) =
                (old.clone().unwrap_or_default(), lists.remove(name.as_str()).unwrap_or_default());
            documents.extend(diff(format!("resource-lists/{name}"), &old, &new));
            lists.insert(name.to_string(), old);
        }
        revisions.push(revision(after, changes(Some(before), after)?, documents));
        after = before;
    }
    if after.record.changed.n == 1 {
        revisions.push(revision(after, changes(None, after)?, Vec::new()));
    }
    Ok(revisions)
}

/// The members and rules that differ. Without `before`, those that are switched on or have a value.
pub fn changes(before: Option<&Subscriber>, after: &Subscriber) -> Result<Vec<FieldChange>, Error> {
    let (mut old, mut new) = (before.map(facts).transpose()?.unwrap_or_default(), facts(after)?);
    let names: BTreeSet<_> = old.keys().chain(new.keys()).cloned().collect();
    let is_blank = |value: &Value| *value == false || *value == "off" || *value == json!([]);
    let mut defaults = BTreeMap::new();
    flatten("privacy", json!(PrivacyView::from(Subscription::default())), &mut defaults);
    let change = |field: String| {
        let (from, to) = (old.remove(&field).unwrap_or_default(), new.remove(&field).unwrap_or_default());
        let is_unset = is_blank(&to) || defaults.get(&field) == Some(&to);
        if from == to || (before.is_none() && is_unset) {
            return None;
        }
        if !PASSWORDS.contains(&field.as_str()) {
            return Some(FieldChange { field, from, to });
        }
        let word = if from.is_null() { "set" } else { "changed" };
        Some(FieldChange {
            field,
            from: json!((!from.is_null()).then_some("set")),
            to: json!((!to.is_null()).then_some(word)),
        })
    };
    Ok(names.into_iter().filter_map(change).collect())
}

fn facts(subscriber: &Subscriber) -> Result<BTreeMap<String, Value>, Error> {
    let mut facts = BTreeMap::new();
    flatten("", json!(subscriber.view()?), &mut facts);
    flatten("privacy", json!(subscriber.privacy_view()), &mut facts);
    facts.insert("suspended".into(), subscriber.is_suspended().into());
    for derived in ["id", "ut.has_credentials", "sim.has_keys", "barring.has_pin", "barring.failed_attempts"]
    {
        facts.remove(derived);
    }
    let record = &subscriber.record;
    let passwords = [&record.ut.password, &record.barring.password, &record.sim.k, &record.sim.opc];
    facts.extend(PASSWORDS.map(String::from).into_iter().zip(passwords.map(|sealed| json!(sealed))));

    fn state<A>(is_active: bool, rule: &Rule<A>) -> (String, Value) {
        (format!("rules.{}", rule.id), json!(if is_active && !rule.is_deactivated() { "on" } else { "off" }))
    }
    let document = subscriber.simservs()?;
    for service in document.incoming.iter().chain(&document.outgoing) {
        facts.extend(service.rules.iter().map(|rule| state(service.active, rule)));
    }
    if let Some(service) = &document.diversion {
        facts.extend(service.rules.iter().map(|rule| state(service.active, rule)));
        facts.extend(
            service
                .rules
                .iter()
                .map(|rule| (format!("rules.{}.target", rule.id), json!(rule.action.target()))),
        );
    }
    Ok(facts)
}

fn flatten(path: &str, value: Value, facts: &mut BTreeMap<String, Value>) {
    match value {
        Value::Object(members) => {
            let dot = if path.is_empty() { "" } else { "." };
            for (name, value) in members {
                flatten(&format!("{path}{dot}{name}"), value, facts);
            }
        }
        other => {
            facts.insert(path.to_owned(), other);
        }
    }
}

fn diff(name: String, old: &str, new: &str) -> Option<DocumentChange> {
    if old == new {
        return None;
    }
    // When the time is up, the library gives a diff that is longer but still right.
    let lines = TextDiff::configure().timeout(Duration::from_millis(100)).diff_lines(old, new);
    Some(DocumentChange {
        name,
        diff: lines.unified_diff().context_radius(2).missing_newline_hint(false).to_string(),
    })
}

const PASSWORDS: [&str; 4] = ["ut.password", "barring.password", "sim.k", "sim.opc"];
