//! Reads the request headers that both listeners honour.

use axum::http::{HeaderMap, HeaderName, header};

use crate::message::{parameter, split_list};
use crate::xcap::Preconditions;

pub fn preconditions(headers: &HeaderMap) -> Preconditions {
    let list = |name: HeaderName| {
        let rows: Vec<_> =
            headers.get_all(name).into_iter().map(|row| String::from_utf8_lossy(row.as_bytes())).collect();
        if rows.is_empty() { None } else { Some(rows.join(",")) }
    };
    Preconditions { if_match: list(header::IF_MATCH), if_none_match: list(header::IF_NONE_MATCH) }
}

/// The media type of the body, in lower case and without parameters; empty if none is given.
pub fn media_type(headers: &HeaderMap) -> String {
    content_type(headers).split(';').next().unwrap_or_default().trim().to_ascii_lowercase()
}

pub fn charset(headers: &HeaderMap) -> Option<&str> {
    parameter(content_type(headers), "charset")
}

/// How much Accept wants `media_type` (RFC 9110 12.4.2). It is 0 unless the type is named in full.
pub fn quality(headers: &HeaderMap, media_type: &str) -> f32 {
    let rows = headers.get_all(header::ACCEPT).into_iter().filter_map(|row| row.to_str().ok());
    let mut best = 0.0_f32;
    for range in rows.flat_map(|row| split_list(row, ',')) {
        if range.split(';').next().unwrap_or_default().trim().eq_ignore_ascii_case(media_type) {
            best = best.max(parameter(range, "q").and_then(|weight| weight.parse().ok()).unwrap_or(1.0));
        }
    }
    best
}

/// What follows `scheme` in the Authorization header.
pub fn credentials<'h>(headers: &'h HeaderMap, scheme: &str) -> Option<&'h str> {
    let (given, rest) =
        str::from_utf8(headers.get(header::AUTHORIZATION)?.as_bytes()).ok()?.split_once(' ')?;
    given.eq_ignore_ascii_case(scheme).then(|| rest.trim())
}

fn content_type(headers: &HeaderMap) -> &str {
    headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default()
}
