//! Lists, a page at a time.

use axum::http::StatusCode;
use axum::response::IntoResponse;
use serde::Serialize;
use serde_json::json;

use super::extract::Query;
use super::problem::Problem;
use super::response::Answer;
use crate::subscribers::Name;

pub struct Page {
    pub after: String,
    pub limit: usize,
}

impl Page {
    pub fn from_query(query: &mut Query) -> Result<Self, Problem> {
        let limit = query.take::<u32>("limit")?.unwrap_or(100) as usize;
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
    pub fn cut(&self, names: &mut Vec<Name>) -> Option<String> {
        self.cut_by(names, Name::to_string)
    }

    pub fn cut_by<T>(&self, items: &mut Vec<T>, cursor: impl Fn(&T) -> String) -> Option<String> {
        let has_more = items.len() > self.limit;
        items.truncate(self.limit);
        items.last().filter(|_| has_more).map(cursor)
    }
}

pub fn list(items: &[impl Serialize], next: Option<String>) -> Answer {
    Ok(axum::Json(json!({ "items": items, "next": next })).into_response())
}

const MOST: usize = 1000;
