//! The JSON that devices get. `base` is the URL of the box.

use axum::http::{StatusCode, header};
use jiff::Timestamp;
use serde_json::{Value, json};

use crate::services::call_log::{CallLog, Criterion, Entry, Event, Filter, Notification, Subscription};
use crate::ut::reply::{Refusal, Reply};

pub fn reply(status: StatusCode, body: &Value) -> Reply {
    Reply::new(status).with_body("application/json", body.to_string()).with(header::CACHE_CONTROL, "no-store")
}

/// In the form that the OMA REST interfaces share.
pub fn refusal(status: StatusCode, text: impl Into<String>) -> Refusal {
    let reason = text.into();
    let id = if status == StatusCode::BAD_REQUEST { "SVC0002" } else { "SVC0001" };
    let body = json!({ "requestError": { "serviceException": { "messageId": id, "text": reason } } });
    Refusal { reply: reply(status, &body), reason }
}

pub fn object(entry: &Entry, base: &str) -> Value {
    let attributes =
        entry.call.attributes().into_iter().map(|(name, value)| json!({ "name": name, "value": [value] }));
    json!({
        "resourceURL": object_url(entry.id, base),
        "parentFolder": format!("{base}/folders/calls"),
        "attributes": { "attribute": attributes.collect::<Vec<_>>() },
        "flags": flags(entry, base),
        "lastModSeq": entry.modified,
    })
}

pub fn flags(entry: &Entry, base: &str) -> Value {
    json!({ "flag": entry.flags, "resourceURL": format!("{}/flags", object_url(entry.id, base)) })
}

pub fn subscription(subscription: &Subscription, log: &CallLog, base: &str, now: Timestamp) -> Value {
    let callback = &subscription.callback;
    let left = subscription.expires.duration_since(now).as_secs_f64().round();
    without_nulls(json!({
        "resourceURL": subscription_url(&subscription.id, base),
        "callbackReference": { "notifyURL": callback.url, "callbackData": callback.data, "notificationFormat": "JSON" },
        "clientCorrelator": subscription.correlator,
        "duration": left as u64,
        "filter": filter(&subscription.filter),
        "index": subscription.index,
        "maxEvents": subscription.max_events,
        "restartToken": log.token_of(subscription),
    }))
}

pub fn subscription_url(id: &str, base: &str) -> String {
    format!("{base}/subscriptions/{id}")
}

pub fn event_list(Notification { subscription, events, token }: &Notification) -> Value {
    let base = &subscription.callback.base;
    let event = |event: &Event| match event {
        Event::New(entry) => json!({ "object": object(entry, base) }),
        Event::Changed(entry) => json!({ "changedObject": object(entry, base) }),
        Event::Removed(removal) => json!({
            if removal.expired { "expiredObject" } else { "deletedObject" }:
                { "resourceURL": object_url(removal.id, base), "lastModSeq": removal.sequence }
        }),
        Event::Reset => json!({ "resetBox": {} }),
    };
    without_nulls(json!({ "nmsEventList": {
        "nmsEvent": events.iter().map(event).collect::<Vec<_>>(),
        "index": subscription.index,
        "restartToken": token,
        "callbackData": subscription.callback.data,
        "link": [{ "rel": "NmsSubscription", "href": subscription_url(&subscription.id, base) }],
    }}))
}

pub fn without_nulls(mut value: Value) -> Value {
    if let Value::Object(members) = &mut value {
        members.retain(|_, member| !member.is_null());
        for member in members.values_mut() {
            *member = without_nulls(member.take());
        }
    }
    value
}

fn object_url(id: u64, base: &str) -> String {
    format!("{base}/objects/{id}")
}

fn filter(filter: &Filter) -> Value {
    let criterion = |criterion: &Criterion| match criterion {
        Criterion::Flag { name, set } => json!({ "type": "Flag", "name": name, "value": set.to_string() }),
        Criterion::Attribute { name, value } => json!({ "type": "Attribute", "name": name, "value": value }),
        Criterion::Text(text) => json!({ "type": "AllTextAttributes", "value": text }),
        Criterion::Date { min, max } => {
            let bounds =
                [min.map(|time| format!("minDate={time}")), max.map(|time| format!("maxDate={time}"))];
            json!({ "type": "Date", "value": bounds.into_iter().flatten().collect::<Vec<_>>().join("&") })
        }
    };
    match filter.criteria.iter().map(criterion).collect::<Vec<_>>() {
        none if none.is_empty() => Value::Null,
        criteria => json!({ "criterion": criteria, "operator": filter.operator }),
    }
}
