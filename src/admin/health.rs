//! What monitoring asks for, without a token.

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;

use super::context::Admin;
use super::problem::Problem;
use super::route::{Access, Content, Route};
use crate::http;
use crate::metrics::Format;
use crate::runtime::lifecycle::Phase;
use crate::store::StoreError;

pub fn routes() -> Vec<Route> {
    vec![
        Route::new("GET /healthz", Access::Public, alive)
            .named("checkHealth", "Whether the process and all its parts are alive")
            .gives(200, "They are", Content::text("text/plain"))
            .fails([503]),
        Route::new("GET /readyz", Access::Public, ready)
            .named("checkReadiness", "Whether the store takes writes, and the server is not stopping")
            .gives(200, "It is ready", Content::text("text/plain"))
            .fails([503]),
        Route::new("GET /metrics", Access::Public, figures)
            .named("getMetrics", "Metrics for Prometheus")
            .gives(
                200,
                "The metrics, as OpenMetrics if Accept prefers that or is missing",
                Content::text(Format::Prometheus.media_type())
                    .or(Content::text(Format::OpenMetrics.media_type())),
            ),
    ]
}

async fn alive(State(admin): State<Admin>) -> Result<&'static str, Problem> {
    match admin.lifecycle.fault() {
        None => Ok("ok\n"),
        Some(fault) => {
            Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, fault.to_string()).counted_as("not-ready"))
        }
    }
}

async fn ready(State(admin): State<Admin>) -> Result<&'static str, Problem> {
    let problem = match admin.store.check().await {
        _ if admin.lifecycle.has_reached(Phase::Leaving) => "the server is stopping".into(),
        Ok(()) => return Ok("ready\n"),
        // Anybody may ask, so what the database has said is left to the log.
        Err(StoreError::Failed(_)) => "the store has failed; the log says how".into(),
        Err(error) => error.to_string(),
    };
    Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, problem).counted_as("not-ready"))
}

async fn figures(State(admin): State<Admin>, headers: HeaderMap) -> impl IntoResponse {
    let quality = http::quality(&headers, "application/openmetrics-text");
    let is_preferred = quality > 0.0 && quality >= http::quality(&headers, "text/plain");
    // Release 0.1.0 had only OpenMetrics, which a client that says nothing still gets.
    let format = if is_preferred || !headers.contains_key(header::ACCEPT) {
        Format::OpenMetrics
    } else {
        Format::Prometheus
    };
    ([(header::CONTENT_TYPE, format.media_type()), (header::VARY, "Accept")], admin.metrics.text(format))
}
