//! Responses, and refusals with their reason.

use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};

use crate::gba::Trouble;
use crate::http::{Bodies, BodyError, Cause, Source};
use crate::subscribers;
use crate::xcap::ETag;

/// A response whose whole body is in memory.
#[derive(Debug)]
pub struct Reply {
    status: StatusCode,
    headers: Vec<(HeaderName, HeaderValue)>,
    body: Bytes,
    cause: Option<Cause>,
}

/// A reply that is no success, and what the log says about it.
#[derive(Debug)]
pub struct Refusal {
    pub reply: Reply,
    pub reason: String,
}

/// In the extensions of a refusal's response: its reason, for the log.
#[derive(Clone)]
pub struct Reason(pub String);

impl Reply {
    pub fn new(status: StatusCode) -> Self {
        Self { status, headers: Vec::new(), body: Bytes::new(), cause: None }
    }

    pub fn with(mut self, name: HeaderName, value: &str) -> Self {
        if let Ok(value) = HeaderValue::from_bytes(value.as_bytes()) {
            self.headers.push((name, value));
        }
        self
    }

    pub fn with_body(mut self, media_type: &'static str, body: String) -> Self {
        self.headers.push((header::CONTENT_TYPE, HeaderValue::from_static(media_type)));
        Self { body: body.into(), ..self }
    }

    /// This reply, if the budget has room for its body.
    pub fn within(self, bodies: &Bodies, source: Option<Source>) -> Result<Self, Refusal> {
        Ok(Self { body: bodies.reply(self.body, source)?, ..self })
    }

    /// A write through one URI changes what others return, so caches must ask (RFC 4825 9).
    pub fn with_etag(mut self, etag: ETag) -> Self {
        self.headers.push((header::CACHE_CONTROL, HeaderValue::from_static("no-cache")));
        self.with(header::ETAG, &etag.to_string())
    }
}

impl IntoResponse for Reply {
    fn into_response(self) -> Response {
        let mut response = Response::new(Body::from(self.body));
        *response.status_mut() = self.status;
        *response.headers_mut() = HeaderMap::from_iter(self.headers);
        if let Some(cause) = self.cause {
            response.extensions_mut().insert(cause);
        }
        response
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let mut response = self.reply.into_response();
        response.extensions_mut().insert(Reason(self.reason));
        response
    }
}

impl Refusal {
    /// A refusal that tells the client its reason.
    pub fn new(status: StatusCode, reason: impl Into<String>) -> Self {
        let reason = reason.into();
        Self::discreet(status, &reason, reason.as_str())
    }

    /// A refusal that tells the client less than it tells the log.
    pub fn discreet(status: StatusCode, public: &str, reason: impl Into<String>) -> Self {
        let reply = Reply::new(status).with_body("text/plain; charset=utf-8", format!("{public}\n"));
        Self { reply: reply.with(header::X_CONTENT_TYPE_OPTIONS, "nosniff"), reason: reason.into() }
    }

    pub fn bad_request(reason: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, reason)
    }

    pub fn not_found(reason: impl Into<String>) -> Self {
        Self::new(StatusCode::NOT_FOUND, reason)
    }

    pub fn method_not_allowed(allowed: &'static str) -> Self {
        Self::new(StatusCode::METHOD_NOT_ALLOWED, format!("this resource allows {allowed}"))
            .with(header::ALLOW, allowed)
    }

    pub fn unavailable(error: subscribers::Error) -> Self {
        Self::discreet(StatusCode::SERVICE_UNAVAILABLE, "try again later", error.to_string())
            .retry_after(PAUSE)
            .counted_as("store")
    }

    pub fn retry_after(self, wait: Duration) -> Self {
        self.with(header::RETRY_AFTER, &wait.as_secs_f64().ceil().to_string())
    }

    /// Names the cause for the metrics.
    pub fn counted_as(mut self, cause: &'static str) -> Self {
        self.reply.cause = Some(Cause(cause));
        self
    }

    pub fn with(self, name: HeaderName, value: &str) -> Self {
        Self { reply: self.reply.with(name, value), ..self }
    }
}

impl From<BodyError> for Refusal {
    fn from(error: BodyError) -> Self {
        let refusal = Self::new(error.status(), error.to_string());
        if error.status() == StatusCode::SERVICE_UNAVAILABLE { refusal.retry_after(PAUSE) } else { refusal }
    }
}

impl From<Trouble> for Refusal {
    fn from(trouble: Trouble) -> Self {
        let (status, wait, cause) = match trouble {
            Trouble::Store(error) => return Self::unavailable(error),
            Trouble::Hss(_) => (StatusCode::SERVICE_UNAVAILABLE, PAUSE, "hss"),
            Trouble::Bsf(_) => (StatusCode::SERVICE_UNAVAILABLE, PAUSE, "bsf"),
            Trouble::Throttled { wait, .. } => (StatusCode::TOO_MANY_REQUESTS, wait, "throttled"),
            Trouble::Overloaded { wait } => (StatusCode::SERVICE_UNAVAILABLE, wait, "overload"),
        };
        Self::discreet(status, "try again later", trouble.to_string()).retry_after(wait).counted_as(cause)
    }
}

const PAUSE: Duration = Duration::from_secs(5);
