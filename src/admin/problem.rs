//! Errors as `application/problem+json` (RFC 9457).

use axum::Extension;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use crate::bulk::Report;
use crate::http::{BodyError, Cause};
use crate::simservs::provision::DraftError;
use crate::store::StoreError;
use crate::subscribers::Error;
use crate::xcap::Conflict;
use crate::xml::XmlError;

pub const MEDIA_TYPE: &str = "application/problem+json";

#[derive(Debug, Clone)]
pub struct Problem {
    status: StatusCode,
    details: Box<Details>,
    cause: Option<Cause>,
}

#[derive(Debug, Clone, Serialize, ToSchema)]
#[schema(as = Problem)]
pub struct Details {
    r#type: &'static str,
    title: &'static str,
    status: u16,
    detail: String,
    /// The member, parameter or element at fault.
    field: Option<String>,
    /// Of an import that has invalid rows.
    #[serde(skip_serializing_if = "Option::is_none")]
    report: Option<Report>,
}

impl Problem {
    pub fn new(status: StatusCode, detail: impl Into<String>) -> Self {
        let title = status.canonical_reason().unwrap_or_default();
        let details = Details {
            r#type: "about:blank",
            title,
            status: status.as_u16(),
            detail: detail.into(),
            field: None,
            report: None,
        };
        Self { status, details: details.into(), cause: None }
    }

    pub fn at(status: StatusCode, field: &str, problem: impl std::fmt::Display) -> Self {
        let mut this = Self::new(status, format!("{field}: {problem}"));
        this.details.field = Some(field.to_owned());
        this
    }

    pub fn adding(mut self, advice: &str) -> Self {
        self.details.detail += &format!("; {advice}");
        self
    }

    pub fn with_report(mut self, report: Report) -> Self {
        self.details.report = Some(report);
        self
    }

    /// Names the cause for the metrics.
    pub fn counted_as(self, cause: &'static str) -> Self {
        Self { cause: Some(Cause(cause)), ..self }
    }

    pub fn detail(&self) -> &str {
        &self.details.detail
    }

    pub fn details(self) -> Box<Details> {
        self.details
    }
}

/// What a status says in this API.
pub fn meaning(status: u16) -> &'static str {
    match status {
        400 => "A parameter is bad or unknown, or the body does not parse",
        401 => "There is no valid token",
        403 => "The token lacks the scope",
        404 => "There is no such resource",
        408 => "The body did not arrive in time",
        409 => "The request collides with what is stored",
        412 => "A precondition does not hold",
        413 => "The body or the document is over its limit",
        422 => "A member, the document or a row is not valid",
        507 => "The disk is full",
        _ => "The store or the server is unavailable; see Retry-After",
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let body = serde_json::to_string(&self.details).unwrap_or_default() + "\n";
        let advice = match self.status {
            StatusCode::UNAUTHORIZED => Some([(header::WWW_AUTHENTICATE, "Bearer")]),
            status => status.is_server_error().then_some([(header::RETRY_AFTER, "5")]),
        };
        (
            self.status,
            [(header::CONTENT_TYPE, MEDIA_TYPE)],
            advice,
            self.cause.map(Extension),
            Extension(self),
            body,
        )
            .into_response()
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
            Error::Store(StoreError::Full) => {
                return Self::new(StatusCode::INSUFFICIENT_STORAGE, error.to_string()).counted_as("store");
            }
            Error::Store(_) => {
                return Self::new(StatusCode::SERVICE_UNAVAILABLE, error.to_string()).counted_as("store");
            }
        };
        Self::new(status, error.to_string())
    }
}

impl From<StoreError> for Problem {
    fn from(error: StoreError) -> Self {
        Error::from(error).into()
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
