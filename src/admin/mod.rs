//! The operator's listener: the REST API, the console, metrics and the health checks.

mod access;
mod activity;
mod bulk;
mod calls;
mod catalog;
mod console;
mod context;
mod evaluate;
mod extract;
mod health;
mod history;
mod mcid;
mod number;
mod overview;
mod page;
mod problem;
mod response;
mod route;
mod rules;
mod search;
mod sharing;
mod subscribers;
mod upgrade;

use std::sync::Arc;

use axum::http::{StatusCode, header};
use axum::routing::get;
use axum::{Router, middleware};
use tokio::sync::Semaphore;

use crate::auth::AuthState;
use crate::calls::Calls;
use crate::config::Config;
use crate::http::{self, Bodies, Telemetry};
use crate::metrics::{Listener, Metrics};
use crate::runtime::lifecycle::Lifecycle;
use crate::secret::Tokens;
use crate::store;
use crate::subscribers::{CatalogKind, Subscribers};
use context::Context;
use problem::Problem;
use route::{Access, Route};

pub fn router(
    config: &Config,
    tokens: Arc<Tokens>,
    store: store::Client,
    subscribers: Arc<Subscribers>,
    calls: Arc<Calls>,
    metrics: Arc<Metrics>,
    lifecycle: Lifecycle,
) -> Router {
    let telemetry = Telemetry { listener: Listener::Admin, metrics: metrics.clone() };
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
        parts: context::Parts::of(config),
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
        .layer(http::middleware::layer(telemetry))
        .with_state(admin)
}

fn routes() -> Vec<Route> {
    let groups = [
        search::routes(),
        subscribers::routes(),
        activity::routes(),
        history::routes(),
        upgrade::routes(),
        calls::routes(),
        catalog::routes(CatalogKind::Profiles),
        catalog::routes(CatalogKind::Rulesets),
        rules::routes(),
        sharing::routes(),
        evaluate::routes(),
        number::routes(),
        mcid::routes(),
        bulk::routes(),
        overview::routes(),
        access::routes(),
        health::routes(),
    ];
    groups.into_iter().flatten().collect()
}
