//! The outermost layer of both routers: a tracing span for each request, and its metrics.

use std::sync::Arc;
use std::time::Instant;

use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::Response;
use tracing::Instrument;

use super::middleware::{Middleware, Next};
use crate::metrics::{Listener, Metrics};

/// In a refusal's extensions: a word for the metrics that says more than its status.
#[derive(Debug, Clone, Copy)]
pub struct Cause(pub &'static str);

pub struct Telemetry {
    pub listener: Listener,
    pub metrics: Arc<Metrics>,
}

impl Middleware for Telemetry {
    async fn handle(&self, request: Request, next: &impl Next) -> Response {
        let (started, method) = (Instant::now(), request.method().clone());
        // The target stays out of the span, because it may hold the barring password.
        let span = tracing::debug_span!(
            "request",
            listener = self.listener.name(),
            method = method.as_str().get(..LONGEST_METHOD).unwrap_or(method.as_str()),
        );
        let response = span.in_scope(|| next.run(request)).instrument(span).await;
        self.metrics.answered(self.listener, method.as_str(), response.status().as_u16());
        self.metrics.took(self.listener, started.elapsed());
        if let Some(cause) = cause(&response) {
            self.metrics.refused(self.listener, cause);
        }
        response
    }
}

fn cause(response: &Response) -> Option<&'static str> {
    let by_status = match response.status() {
        status if status < StatusCode::BAD_REQUEST => return None,
        StatusCode::UNAUTHORIZED => "unauthenticated",
        StatusCode::FORBIDDEN => "forbidden",
        StatusCode::NOT_FOUND => "not-found",
        StatusCode::CONFLICT => "conflict",
        StatusCode::PRECONDITION_FAILED => "precondition",
        StatusCode::REQUEST_TIMEOUT => "timeout",
        StatusCode::PAYLOAD_TOO_LARGE | StatusCode::URI_TOO_LONG => "too-large",
        StatusCode::TOO_MANY_REQUESTS => "throttled",
        StatusCode::SERVICE_UNAVAILABLE => "overload",
        status if status.is_client_error() => "malformed",
        _ => "failure",
    };
    Some(response.extensions().get().map_or(by_status, |Cause(cause)| cause))
}

/// A client can make up a method as long as its whole request head.
const LONGEST_METHOD: usize = 32;
