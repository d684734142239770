//! Errors as `application/problem+json` (RFC 9457).

use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::json;

use crate::http::BodyError;
use crate::simservs::provision::DraftError;
use crate::subscribers::Error;
use crate::xcap::Conflict;
use crate::xml::XmlError;

#[derive(Debug, Clone)]
pub struct Problem {
    status: StatusCode,
    detail: String,
    /// The member, parameter or element at fault.
    field: Option<String>,
}

impl Problem {
    pub fn new(status: StatusCode, detail: impl Into<String>) -> Self {
        Self { status, detail: detail.into(), field: None }
    }

    pub fn at(status: StatusCode, field: &str, problem: impl std::fmt::Display) -> Self {
        Self { status, detail: format!("{field}: {problem}"), field: Some(field.to_owned()) }
    }

    pub fn detail(&self) -> &str {
        &self.detail
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let body = json!({
            "type": "about:blank",
            "title": self.status.canonical_reason(),
            "status": self.status.as_u16(),
            "detail": self.detail,
            "field": self.field,
        });
        let headers = [(header::CONTENT_TYPE, "application/problem+json")];
        let retry = (self.status == StatusCode::SERVICE_UNAVAILABLE).then_some([(header::RETRY_AFTER, "5")]);
        (self.status, headers, retry, axum::Extension(self), format!("{body}\n")).into_response()
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::Invalid { field, problem } => {
                return Self::at(StatusCode::UNPROCESSABLE_ENTITY, &field, problem);
            }
            Error::Taken { field, problem } => return Self::at(StatusCode::CONFLICT, &field, problem),
            Error::Draft(error) => return error.into(),
            Error::NotFound(_) => StatusCode::NOT_FOUND,
            Error::Precondition(_) => StatusCode::PRECONDITION_FAILED,
            Error::BadRequest(_) => StatusCode::BAD_REQUEST,
            Error::Conflict(_) | Error::Denied(_) | Error::ReadOnly => StatusCode::CONFLICT,
            Error::Store(_) => StatusCode::SERVICE_UNAVAILABLE,
        };
        Self::new(status, error.to_string())
    }
}

impl From<DraftError> for Problem {
    fn from(error: DraftError) -> Self {
        let status = match &error {
            DraftError::Invalid(Conflict::Uniqueness { field, .. }) => {
                let problem = format!("{error} A rule's id is unique across all the services of a document.");
                return Self::at(StatusCode::UNPROCESSABLE_ENTITY, field, problem);
            }
            DraftError::Invalid(_) => StatusCode::UNPROCESSABLE_ENTITY,
            DraftError::Xml(XmlError::TooLarge(_)) => StatusCode::PAYLOAD_TOO_LARGE,
            DraftError::Xml(_) | DraftError::Encoding(_) => StatusCode::BAD_REQUEST,
        };
        Self::new(status, error.to_string())
    }
}

impl From<BodyError> for Problem {
    fn from(error: BodyError) -> Self {
        Self::new(error.status(), error.to_string())
    }
}
