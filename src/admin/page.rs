//! Lists, a page at a time.

use axum::http::StatusCode;
use axum::response::IntoResponse;
use serde::Serialize;
use serde_json::json;

use super::extract::Query;
use super::{Answer, Problem};
use crate::subscribers::Name;

pub struct Page {
    pub after: String,
    limit: usize,
}

impl Page {
    pub fn from_query(query: &mut Query) -> Result<Self, Problem> {
        let limit = query.take("limit")?.unwrap_or(100);
        if limit == 0 {
            return Err(Problem::at(StatusCode::BAD_REQUEST, "limit", "it must be at least 1"));
        }
        Ok(Self { after: query.take("after")?.unwrap_or_default(), limit: MOST.min(limit) })
    }

    /// How many names to fetch: one more than fit shows whether another page follows.
    pub fn fetch(&self) -> usize {
        self.limit + 1
    }

    /// Cuts the fetched names to the page, and returns the cursor of the next.
    pub fn cut(&self, names: &mut Vec<Name>) -> Option<Name> {
        let has_more = names.len() > self.limit;
        names.truncate(self.limit);
        names.last().filter(|_| has_more).cloned()
    }
}

pub fn list(items: &[impl Serialize], next: Option<Name>) -> Answer {
    Ok(axum::Json(json!({ "items": items, "next": next })).into_response())
}

const MOST: usize = 1000;
