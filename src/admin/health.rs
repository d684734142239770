//! What monitoring asks for, without a token.

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;

use super::{Access, Admin, Content, Problem, Route};
use crate::lifecycle::Phase;
use crate::metrics;
use crate::store::StoreError;
use crate::subscribers::Error;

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
            .gives(200, "The metrics", Content::text(metrics::MEDIA_TYPE)),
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
    let problem = match admin.subscribers.check().await {
        _ if admin.lifecycle.has_reached(Phase::Leaving) => "the server is stopping".into(),
        Ok(()) => return Ok("ready\n"),
        // Anybody may ask, so what the database has said is left to the log.
        Err(Error::Store(StoreError::Failed(_))) => "the store has failed; the log says how".into(),
        Err(error) => error.to_string(),
    };
    Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, problem).counted_as("not-ready"))
}

async fn figures(State(admin): State<Admin>) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, metrics::MEDIA_TYPE)], admin.metrics.text())
}
