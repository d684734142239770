//! `/mcid/records`, and the audit of who has read them.

use axum::Extension;
use axum::extract::{OriginalUri, State};
use axum::http::{HeaderMap, header};
use axum::response::IntoResponse;
use jiff::Timestamp;
use serde_json::{Value, json};

use super::context::Admin;
use super::extract::Query;
use super::page::{self, Page};
use super::problem::Problem;
use super::response::Answer;
use super::route::{Content, Route};
use crate::calls::{Audit, McidRecord, Period};
use crate::formats::spreadsheet;
use crate::secret::{Claims, Scope};

pub fn routes() -> Vec<Route> {
    let timed = |route: Route| {
        let time = || json!({ "type": "string", "format": "date-time" });
        route
            .query("from", "The earliest time.", time())
            .query("to", "The first time that is too late.", time())
            .paged()
    };
    vec![
        timed(Route::new("GET /mcid/records", Scope::Mcid, records))
            .named(
                "listMcidRecords",
                "The records of traced calls, the oldest first. Each reading is audited",
            )
            .query("served_user", "One of the called user's identities.", json!({ "type": "string" }))
            .query(
                "format",
                "Left out, Accept decides.",
                json!({ "type": "string", "enum": ["json", "csv"] }),
            )
            .gives(
                200,
                "A page. In CSV, `next` is the header Next-Cursor",
                Content::list::<McidRecord>().or(Content::text(spreadsheet::MEDIA_TYPE)),
            )
            .fails([507]),
        timed(Route::new("GET /mcid/audit", Scope::Mcid, audit))
            .named("listMcidAudit", "Who has read records or taken a backup, the oldest first")
            .gives(200, "A page", Content::list::<Audit>()),
    ]
}

async fn records(
    State(admin): State<Admin>,
    Extension(claims): Extension<Claims>,
    OriginalUri(uri): OriginalUri,
    headers: HeaderMap,
    mut query: Query,
) -> Answer {
    let (mcid_records, now) = (admin.calls.mcid_records(), Timestamp::now());
    let readings = query.identity("served_user", &admin.subscribers.policy().plan)?;
    let as_csv = query.wants_csv(&headers, "json")?;
    let page = Page::from_query(&mut query)?;
    let period = period(query, &page)?;
    let mut records = mcid_records.list(readings.first(), &period, now).await?;
    for other in readings.iter().skip(1) {
        records.extend(mcid_records.list(Some(other), &period, now).await?);
    }
    records.sort_by(|a, b| a.id.cmp(&b.id));
    records.dedup_by(|a, b| a.id == b.id);
    let next = page.cut_by(&mut records, |record| record.id.clone());
    let shown = records.iter().map(|record| record.id.clone()).collect();
    mcid_records
        .audit(&claims.subject, uri.path_and_query().map_or("", |target| target.as_str()), shown, now)
        .await?;

    if !as_csv {
        return page::list(&records, next);
    }
    let mut table = spreadsheet::row(COLUMNS);
    records.iter().for_each(|record| table += &row(record));
    let next = next.map(|cursor| [("Next-Cursor", cursor)]);
    Ok(([(header::CONTENT_TYPE, spreadsheet::MEDIA_TYPE)], next, table).into_response())
}

async fn audit(State(admin): State<Admin>, mut query: Query) -> Answer {
    let page = Page::from_query(&mut query)?;
    let mut audits = admin.calls.mcid_records().audits(&period(query, &page)?, Timestamp::now()).await?;
    let next = page.cut_by(&mut audits, |audit| audit.id.clone());
    page::list(&audits, next)
}

fn period(mut query: Query, page: &Page) -> Result<Period<'_>, Problem> {
    let period =
        Period { from: query.time("from")?, to: query.time("to")?, after: &page.after, limit: page.fetch() };
    query.finish().map(|()| period)
}

fn row(record: &McidRecord) -> String {
    fn cell(value: &Value) -> String {
        match value {
            Value::Null => String::new(),
            Value::String(text) => text.clone(),
            Value::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join(", "),
            other => other.to_string(),
        }
    }
    let members = json!(record);
    spreadsheet::row(
        COLUMNS.map(|name| cell(members.get(name).unwrap_or(&members["identity_response"][name]))),
    )
}

const COLUMNS: [&str; 21] = [
    "id",
    "time",
    "invoked_by",
    "subscriber",
    "served_user",
    "received",
    "call_id",
    "request_uri",
    "asserted_identities",
    "privacy",
    "from",
    "to",
    "contact",
    "referred_by",
    "diversion_causes",
    "first_diverting_user",
    "last_diverting_user",
    "orig_party_identity",
    "orig_party_restricted",
    "generic_number",
    "generic_number_restricted",
];
