//! What the Ut and operator listeners have in common.

pub mod client;
mod listener;
mod tls;

use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::http::{HeaderMap, HeaderName, StatusCode, header};
use http_body_util::BodyExt;

pub use listener::{Peer, serve};
pub use tls::{Certificate, provider, read_certificates};

use crate::message::parameter;
use crate::xcap::Preconditions;

#[derive(Debug, Clone, Copy, thiserror::Error)]
pub enum BodyError {
    #[error("the body is larger than the limit of {0} bytes")]
    TooLarge(usize),
    #[error("the body did not arrive within {} seconds", BODY_TIMEOUT.as_secs())]
    TimedOut,
    #[error("the body is incomplete")]
    Broken,
}

impl BodyError {
    pub fn status(self) -> StatusCode {
        match self {
            Self::TooLarge(_) => StatusCode::PAYLOAD_TOO_LARGE,
            Self::TimedOut => StatusCode::REQUEST_TIMEOUT,
            Self::Broken => StatusCode::BAD_REQUEST,
        }
    }
}

/// Reads a body, holding no more than `limit` bytes of it.
pub async fn read_body(headers: &HeaderMap, mut body: Body, limit: usize) -> Result<Vec<u8>, BodyError> {
    if body.is_end_stream() {
        return Ok(Vec::new());
    }
    // A client that is already sending reads our refusal only if we read on for a while.
    let patience = if headers.contains_key(header::EXPECT) { limit } else { limit + DRAINED_BYTES };
    if body.size_hint().lower() > patience as u64 {
        return Err(BodyError::TooLarge(limit));
    }
    let read = async {
        let (mut bytes, mut length) = (Vec::new(), 0);
        while length <= limit + DRAINED_BYTES
            && let Some(frame) = body.frame().await
        {
            let data = frame.map_err(|_| BodyError::Broken)?.into_data().unwrap_or_default();
            length += data.len();
            if length <= limit {
                bytes.extend_from_slice(&data);
            }
        }
        if length > limit { Err(BodyError::TooLarge(limit)) } else { Ok(bytes) }
    };
    tokio::time::timeout(BODY_TIMEOUT, read).await.unwrap_or(Err(BodyError::TimedOut))
}

pub fn preconditions(headers: &HeaderMap) -> Preconditions {
    let list = |name: HeaderName| {
        let rows = headers.get_all(name).into_iter().map(|row| String::from_utf8_lossy(row.as_bytes()));
        Some(rows.collect::<Vec<_>>()).filter(|rows| !rows.is_empty()).map(|rows| rows.join(","))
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

/// What follows `scheme` in the Authorization header.
pub fn credentials<'h>(headers: &'h HeaderMap, scheme: &str) -> Option<&'h str> {
    let (given, rest) =
        str::from_utf8(headers.get(header::AUTHORIZATION)?.as_bytes()).ok()?.split_once(' ')?;
    given.eq_ignore_ascii_case(scheme).then(|| rest.trim())
}

fn content_type(headers: &HeaderMap) -> &str {
    headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default()
}

const BODY_TIMEOUT: Duration = Duration::from_secs(30);
const DRAINED_BYTES: usize = 8 << 20;
