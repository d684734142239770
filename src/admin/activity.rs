//! `/subscribers/{id}/activity`: what has lately gone wrong for a subscriber, or been forwarded.

use axum::Extension;
use axum::extract::{OriginalUri, State};
use axum::response::IntoResponse;
use jiff::Timestamp;
use serde::Serialize;
use utoipa::ToSchema;

use super::context::Admin;
use super::extract::Named;
use super::response::Answer;
use super::route::{Content, Route};
use crate::calls::activity::{Direction, Entry, Event};
use crate::secret::{Claims, Scope};

pub fn routes() -> Vec<Route> {
    vec![
        Route::new("GET /subscribers/{id}/activity", Scope::Read, activity)
            .named("listActivity", "Refused and forwarded calls, and failed Ut requests, the newest first")
            .gives(200, "All that is kept", Content::json::<Activity>())
            .fails([507]),
    ]
}

#[derive(Serialize, ToSchema)]
struct Activity {
    /// False if `activity.enabled` is.
    enabled: bool,
    items: Vec<Item>,
    /// Always null, since there is one page.
    next: Option<String>,
}

#[derive(Default, Serialize, ToSchema)]
#[schema(as = ActivityItem)]
struct Item {
    /// Of the last time that it happened.
    #[schema(value_type = String, format = DateTime)]
    time: Timestamp,
    #[schema(pattern = "^(call|ut)$")]
    kind: &'static str,
    /// Of SIP or HTTP. A forwarded call has 181.
    status: u16,
    reason: String,
    /// More than 1 if repeats are folded into it.
    count: u32,
    direction: Option<Direction>,
    /// Null if it is unknown, or withheld and the token lacks the scope `mcid`.
    other_party: Option<String>,
    withheld: bool,
    rule: Option<String>,
    /// The rule in words, as it was then.
    rule_text: Option<String>,
    /// Where the call was forwarded.
    target: Option<String>,
    user_agent: Option<String>,
}

async fn activity(
    State(admin): State<Admin>,
    Extension(claims): Extension<Claims>,
    OriginalUri(uri): OriginalUri,
    Named(id): Named,
) -> Answer {
    admin.subscribers.existing(&id).await?;
    let (now, may_trace) = (Timestamp::now(), claims.allow(Scope::Mcid));
    let items: Vec<_> =
        admin.calls.activity(&id, now).await?.into_iter().map(|entry| Item::of(entry, may_trace)).collect();
    // To learn who has withheld their identity is to trace them, however it is done.
    if items.iter().any(|item| item.withheld && item.other_party.is_some()) {
        admin.calls.mcid_records().audit(&claims.subject, uri.path(), Vec::new(), now).await?;
    }
    Ok(axum::Json(Activity { enabled: admin.calls.inbox.is_open(), items, next: None }).into_response())
}

impl Item {
    fn of(Entry { time, count, status, reason, event }: Entry, may_trace: bool) -> Self {
        let common = Self { time, count, status, reason, ..Self::default() };
        let call = match event {
            Event::Ut { user_agent } => return Self { kind: "ut", user_agent, ..common },
            Event::Call(call) => call,
        };
        let is_shown = may_trace || !call.withheld;
        Self {
            kind: "call",
            direction: Some(call.direction),
            other_party: call.other_party.filter(|_| is_shown),
            withheld: call.withheld,
            rule: call.rule,
            // It may name the caller, unless it is a rule against all who are anonymous.
            rule_text: call.rule_text.filter(|_| is_shown || status == ANONYMITY_DISALLOWED),
            target: call.target,
            ..common
        }
    }
}

const ANONYMITY_DISALLOWED: u16 = 433;
