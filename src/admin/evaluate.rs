//! `/evaluate`: how a SIP request would be treated.

use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use jiff::Timestamp;

use super::extract::Query;
use super::{Admin, Answer, Problem};
use crate::http;
use crate::message::Request;
use crate::services::Circumstances;

pub async fn evaluate(
    State(admin): State<Admin>,
    mut query: Query,
    headers: HeaderMap,
    body: Body,
) -> Answer {
    let body = http::read_body(&headers, body, admin.sip_message_bytes).await?;
    let circumstances = Circumstances {
        now: query.take("at")?.unwrap_or_else(Timestamp::now),
        visited: query.take("visited")?,
    };
    query.finish()?;
    let request = Request::from_file(&body)
        .map_err(|error| Problem::new(StatusCode::BAD_REQUEST, error.to_string()))?;
    Ok(axum::Json(admin.subscribers.evaluate(&request, circumstances).await?).into_response())
}
