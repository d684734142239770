//! The outermost layer of both routers: a tracing span for each request, and its metrics.

use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Instant;

use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::Response;
use futures_util::future::BoxFuture;
use tower::{Layer, Service};
use tracing::Instrument;

use crate::metrics::{Listener, Metrics};

/// In a refusal's extensions: a word for the metrics that says more than its status.
#[derive(Debug, Clone, Copy)]
pub struct Cause(pub &'static str);

#[derive(Clone)]
pub struct TelemetryLayer {
    listener: Listener,
    metrics: Arc<Metrics>,
}

#[derive(Clone)]
pub struct Telemetry<S> {
    layer: TelemetryLayer,
    inner: S,
}

impl TelemetryLayer {
    pub fn new(listener: Listener, metrics: Arc<Metrics>) -> Self {
        Self { listener, metrics }
    }
}

impl<S> Layer<S> for TelemetryLayer {
    type Service = Telemetry<S>;

    fn layer(&self, inner: S) -> Telemetry<S> {
        Telemetry { layer: self.clone(), inner }
    }
}

impl<S> Service<Request> for Telemetry<S>
where
    S: Service<Request, Response = Response, Future: Send + 'static>,
{
    type Response = Response;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<Response, S::Error>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request) -> Self::Future {
        let TelemetryLayer { listener, metrics } = self.layer.clone();
        let (started, method) = (Instant::now(), request.method().clone());
        // The target stays out of the span, because it may hold the barring password.
        let span = tracing::debug_span!(
            "request",
            listener = listener.name(),
            method = method.as_str().get(..LONGEST_METHOD).unwrap_or(method.as_str()),
        );
        let answer = span.in_scope(|| self.inner.call(request));
        let counted = async move {
            let response = answer.await?;
            metrics.answered(listener, method.as_str(), response.status().as_u16());
            metrics.took(listener, started.elapsed());
            if let Some(cause) = cause(&response) {
                metrics.refused(listener, cause);
            }
            Ok(response)
        };
        Box::pin(counted.instrument(span))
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
