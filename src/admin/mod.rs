//! The operator's listener: the REST API and the health checks.

mod calls;
mod catalog;
mod evaluate;
mod extract;
mod mcid;
mod page;
mod problem;
mod subscribers;

use std::sync::Arc;

use axum::Router;
use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderMap, Method, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};

use crate::config::Config;
use crate::gauges::Gauges;
use crate::http;
use crate::secret::{Claims, Scope, Tokens};
use crate::subscribers::{Shelf, Subscribers};
use crate::xcap::{ETag, Outcome, PreconditionFailed};
use problem::Problem;

#[derive(Clone)]
struct Admin {
    subscribers: Arc<Subscribers>,
    tokens: Arc<Tokens>,
    gauges: Arc<Gauges>,
    sip_message_bytes: usize,
}

type Answer = Result<Response, Problem>;

pub fn router(
    config: &Config,
    tokens: Arc<Tokens>,
    subscribers: Arc<Subscribers>,
    gauges: Arc<Gauges>,
) -> Router {
    let admin = Admin { subscribers, tokens, gauges, sip_message_bytes: config.limits.sip_message_bytes };
    let wrong_method =
        || async { Problem::new(StatusCode::METHOD_NOT_ALLOWED, "this route does not have that method") };
    let api = Router::new()
        .merge(subscribers::routes())
        .merge(calls::routes())
        .merge(mcid::routes())
        .merge(catalog::routes("/profiles", Shelf::Profiles))
        .merge(catalog::routes("/rulesets", Shelf::Rulesets))
        .route("/evaluate", post(evaluate::evaluate))
        .method_not_allowed_fallback(wrong_method)
        .route_layer(middleware::from_fn_with_state(admin.clone(), authorize));
    Router::new()
        .route("/healthz", get(|| async { "ok\n" }))
        .route("/readyz", get(ready))
        .method_not_allowed_fallback(wrong_method)
        .nest("/api/v1", api)
        .fallback(|| async {
            Problem::new(StatusCode::NOT_FOUND, "there is no such route; the API is under /api/v1")
        })
        .with_state(admin)
}

async fn ready(State(admin): State<Admin>) -> Result<&'static str, Problem> {
    admin.subscribers.check().await?;
    Ok("ready\n")
}

/// Every route of the API passes through here, so none can forget its scope.
async fn authorize(
    State(admin): State<Admin>,
    route: MatchedPath,
    mut request: Request,
    next: Next,
) -> Response {
    let needed = match *request.method() {
        _ if route.as_str() == "/api/v1/evaluate" => Scope::Evaluate,
        _ if route.as_str().starts_with("/api/v1/mcid/") => Scope::Mcid,
        Method::GET | Method::HEAD => Scope::Read,
        _ => Scope::Provision,
    };
    let (method, path) = (request.method().clone(), request.uri().path().to_owned());
    let claims = admin.claims(request.headers());
    let subject = claims.as_ref().ok().map(|claims| claims.sub.clone());
    let response = match claims {
        Ok(claims) if claims.allow(needed) => {
            request.extensions_mut().insert(claims);
            next.run(request).await
        }
        Ok(_) => {
            Problem::new(StatusCode::FORBIDDEN, format!("the token lacks the scope {needed}")).into_response()
        }
        Err(problem) => ([(header::WWW_AUTHENTICATE, "Bearer")], problem).into_response(),
    };
    let reason = response.extensions().get::<Problem>().map(Problem::detail);
    tracing::info!(subject, %method, path, status = response.status().as_u16(), reason, "operator request");
    response
}

impl Admin {
    fn claims(&self, headers: &HeaderMap) -> Result<Claims, Problem> {
        let token = http::credentials(headers, "Bearer")
            .ok_or("a bearer token is needed; `simservd token` makes one");
        token
            .and_then(|token| self.tokens.verify(token))
            .map_err(|problem| Problem::new(StatusCode::UNAUTHORIZED, problem))
    }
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
