//! The operator's listener: the REST API, the console, metrics and the health checks.

mod access;
mod bulk;
mod calls;
mod catalog;
mod console;
mod evaluate;
mod extract;
mod health;
mod history;
mod mcid;
mod page;
mod problem;
mod route;
mod subscribers;
mod upgrade;

use std::sync::Arc;

use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Router, middleware};
use tokio::sync::Semaphore;

use crate::auth::AuthState;
use crate::calls::Calls;
use crate::config::Config;
use crate::http::{self, Bodies, TelemetryLayer};
use crate::metrics::{Listener, Metrics};
use crate::runtime::lifecycle::Lifecycle;
use crate::secret::Tokens;
use crate::store;
use crate::subscribers::{CatalogKind, Subscribers};
use crate::xcap::{ETag, Outcome, PreconditionFailed};
use problem::Problem;
use route::{Access, Content, Route};

type Admin = Arc<Context>;

struct Context {
    store: store::Client,
    subscribers: Arc<Subscribers>,
    calls: Arc<Calls>,
    tokens: Arc<Tokens>,
    auth: AuthState,
    metrics: Arc<Metrics>,
    lifecycle: Lifecycle,
    bodies: Bodies,
    sip_message_bytes: usize,
    import_bytes: u64,
    /// Where an import's file waits.
    spool: std::path::PathBuf,
    /// For the imports, exports and backups that may run at once.
    bulk_work: Arc<Semaphore>,
}

type Answer = Result<Response, Problem>;

pub fn router(
    config: &Config,
    tokens: Arc<Tokens>,
    store: store::Client,
    subscribers: Arc<Subscribers>,
    calls: Arc<Calls>,
    metrics: Arc<Metrics>,
    lifecycle: Lifecycle,
) -> Router {
    let telemetry = TelemetryLayer::new(Listener::Admin, metrics.clone());
    let admin = Arc::new(Context {
        // The system's directory is often memory, and a cluster's node has no store.path.
        spool: if store.is_shared() { std::env::temp_dir() } else { config.store.path.clone() },
        auth: AuthState::new(store.clone()),
        store,
        subscribers,
        calls,
        tokens,
        metrics,
        lifecycle,
        bodies: Bodies::new(config.limits.document_bytes),
        sip_message_bytes: config.limits.sip_message_bytes,
        import_bytes: u64::from(config.limits.import_megabytes) << 20,
        bulk_work: Semaphore::new(bulk::AT_ONCE).into(),
    });
    let routes = routes();
    let description = axum::body::Bytes::from(route::describe(&routes).to_string());
    let mut router = console::routes()
        .route("/openapi.json", get(([(header::CONTENT_TYPE, "application/json")], description)));
    for Route { path, access, handler, .. } in routes {
        let guard = middleware::from_fn_with_state((admin.clone(), access), access::authorize);
        router =
            router.route(&path, if access == Access::Public { handler } else { handler.route_layer(guard) });
    }
    router
        .method_not_allowed_fallback(async || {
            Problem::new(StatusCode::METHOD_NOT_ALLOWED, "this route does not have that method")
        })
        .fallback(async || {
            Problem::new(StatusCode::NOT_FOUND, "there is no such route; the API is under /api/v1")
        })
        .layer(telemetry)
        .with_state(admin)
}

fn routes() -> Vec<Route> {
    let groups = [
        subscribers::routes(),
        history::routes(),
        upgrade::routes(),
        calls::routes(),
        catalog::routes(CatalogKind::Profiles),
        catalog::routes(CatalogKind::Rulesets),
        evaluate::routes(),
        mcid::routes(),
        bulk::routes(),
        access::routes(),
        health::routes(),
    ];
    groups.into_iter().flatten().collect()
}

/// Answers a GET, honouring its conditions.
fn representation(headers: &HeaderMap, etag: ETag, body: impl IntoResponse) -> Answer {
    match http::preconditions(headers).check(Some(etag)) {
        Ok(()) => Ok(tagged(StatusCode::OK, etag, body)),
        Err(PreconditionFailed::IfNoneMatch) => Ok(tagged(StatusCode::NOT_MODIFIED, etag, ())),
        Err(failed) => Err(crate::subscribers::Error::from(failed).into()),
    }
}

/// Answers a PUT.
fn stored(outcome: Outcome, etag: ETag, body: impl IntoResponse) -> Answer {
    Ok(tagged(if outcome == Outcome::Created { StatusCode::CREATED } else { StatusCode::OK }, etag, body))
}

fn tagged(status: StatusCode, etag: ETag, body: impl IntoResponse) -> Response {
    (status, [(header::ETAG, etag.to_string())], body).into_response()
}

fn simservs_body(text: String) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, crate::simservs::USAGE.media_type)], text)
}
