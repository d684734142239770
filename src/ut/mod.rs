//! The Ut listener: XCAP, the call log and GBA's Ub, for handsets.

mod activity;
mod auth;
mod call_log;
mod dialect;
mod exchange;
mod limits;
mod redact;
mod reply;
mod request_log;
mod ub;
mod xcap;

use std::sync::Arc;

use axum::Router;
use axum::handler::Handler;
use tower::ServiceBuilder;

pub use auth::Authenticator;
pub use call_log::Callbacks;

use crate::calls::Calls;
use crate::config::Config;
use crate::gba::Gba;
use crate::http::middleware::layer;
use crate::http::{Bodies, Telemetry};
use crate::metrics::{Listener, Metrics};
use crate::subscribers::Subscribers;
use auth::Authentication;
use call_log::CallLogs;
use limits::Limits;
use request_log::RequestLog;
use ub::Ub;
use xcap::Xcap;

/// A request passes the layers of the whole router, then those of its route, each from the top down.
///
/// The order of the checks is that of RFC 4825 8, except that authentication comes before
/// anything that depends on the user: a stranger cannot learn who exists.
pub fn router(
    config: &Config,
    authenticator: Authenticator,
    subscribers: Arc<Subscribers>,
    calls: Arc<Calls>,
    callbacks: Arc<Callbacks>,
    gba: Option<Arc<Gba>>,
    metrics: Arc<Metrics>,
) -> Router {
    let bodies = Bodies::new(config.limits.document_bytes);
    let authentication =
        layer(Authentication::new(authenticator, config.limits.writes_per_minute, metrics.clone()));

    let call_logs = CallLogs {
        subscribers: subscribers.clone(),
        calls: calls.clone(),
        callbacks,
        bodies: bodies.clone(),
    };
    let call_log = ServiceBuilder::new()
        .layer(layer(call_log::ParsePath(subscribers.clone())))
        .layer(authentication.clone())
        .service(call_log::serve.with_state(Arc::new(call_logs)));

    let documents = Xcap { subscribers: subscribers.clone(), calls: calls.clone(), bodies: bodies.clone() };
    let xcap = ServiceBuilder::new()
        .layer(layer(xcap::ParseTarget(subscribers.clone())))
        .layer(authentication)
        .service(xcap::serve.with_state(Arc::new(documents)));

    // A segment of an XCAP root may start with a colon or a star.
    let mut router = gba.map(|gba| ub_route(gba, metrics.clone())).unwrap_or_default().without_v07_checks();
    for pattern in call_log::patterns(&subscribers.policy().xcap.roots) {
        router = router.route_service(&pattern, call_log.clone());
    }
    // XCAP takes every other target, since only it can tell whether a handset's odd path is under a root.
    // Both are added as services: a method router would put a Content-Length on a 304 to a HEAD.
    with_common_layers(
        router.fallback_service(xcap),
        Listener::Ut,
        config,
        &subscribers,
        bodies,
        calls,
        metrics,
    )
}

/// Ub alone, for a listener of its own.
pub fn ub_router(config: &Config, gba: Arc<Gba>, calls: Arc<Calls>, metrics: Arc<Metrics>) -> Router {
    let (bodies, subscribers) = (Bodies::new(config.limits.document_bytes), gba.subscribers.clone());
    with_common_layers(
        ub_route(gba, metrics.clone()),
        Listener::Gba,
        config,
        &subscribers,
        bodies,
        calls,
        metrics,
    )
}

fn ub_route(gba: Arc<Gba>, metrics: Arc<Metrics>) -> Router {
    Router::new().route_service("/", ub::serve.with_state(Arc::new(Ub { gba, metrics })))
}

fn with_common_layers(
    router: Router,
    listener: Listener,
    config: &Config,
    subscribers: &Subscribers,
    bodies: Bodies,
    calls: Arc<Calls>,
    metrics: Arc<Metrics>,
) -> Router {
    let limits = Limits {
        target_bytes: config.limits.request_target_bytes,
        body_bytes: subscribers.quotas().xml.bytes,
        bodies,
    };
    let layers = ServiceBuilder::new()
        .layer(layer(Telemetry { listener, metrics: metrics.clone() }))
        .layer(layer(RequestLog { strict: config.ut.strict, calls, metrics }))
        .layer(layer(limits));
    router.layer(layers)
}
