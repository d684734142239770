//! The layer that limits the size of a request's target and body.

use std::sync::Arc;

use axum::Extension;
use axum::body::{Body, HttpBody};
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::middleware::Next;
use axum::response::Response;

use super::reply::Refusal;
use crate::http::{Bodies, Held, Peer};

pub struct Limits {
    pub target_bytes: usize,
    pub body_bytes: usize,
    pub bodies: Bodies,
}

/// Reads the whole body, because Digest's `auth-int` covers it. Later layers get it from [`body`].
pub async fn enforce(
    State(limits): State<Arc<Limits>>,
    Extension(peer): Extension<Peer>,
    mut request: Request,
    next: Next,
) -> Result<Response, Refusal> {
    if request.uri().path_and_query().is_some_and(|target| target.as_str().len() > limits.target_bytes) {
        let reason = format!("the request target is longer than the limit of {} bytes", limits.target_bytes);
        return Err(Refusal::new(StatusCode::URI_TOO_LONG, reason));
    }
    if !request.body().is_end_stream() {
        let (mut head, body) = request.into_parts();
        let held = Box::pin(limits.bodies.read(&head.headers, body, limits.body_bytes, peer.source)).await?;
        head.extensions.insert(Arc::new(held));
        request = Request::from_parts(head, Body::empty());
    }
    Ok(next.run(request).await)
}

/// The body of a request that has passed [`enforce`].
pub fn body(head: &Parts) -> &[u8] {
    match head.extensions.get::<Arc<Held>>() {
        Some(held) => held,
        None => &[],
    }
}
