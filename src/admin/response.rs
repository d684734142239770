//! The responses that several routes share.

use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};

use super::problem::Problem;
use crate::http;
use crate::xcap::{ETag, Outcome, PreconditionFailed};

pub type Answer = Result<Response, Problem>;

/// Answers a GET, honouring its conditions.
pub fn representation(headers: &HeaderMap, etag: ETag, body: impl IntoResponse) -> Answer {
    match http::preconditions(headers).check(Some(etag)) {
        Ok(()) => Ok(tagged(StatusCode::OK, etag, body)),
        Err(PreconditionFailed::IfNoneMatch) => Ok(tagged(StatusCode::NOT_MODIFIED, etag, ())),
        Err(failed) => Err(crate::subscribers::Error::from(failed).into()),
    }
}

/// Answers a PUT.
pub fn stored(outcome: Outcome, etag: ETag, body: impl IntoResponse) -> Answer {
    Ok(tagged(if outcome == Outcome::Created { StatusCode::CREATED } else { StatusCode::OK }, etag, body))
}

fn tagged(status: StatusCode, etag: ETag, body: impl IntoResponse) -> Response {
    (status, [(header::ETAG, etag.to_string())], body).into_response()
}

pub fn simservs_body(text: String) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, crate::simservs::USAGE.media_type)], text)
}
