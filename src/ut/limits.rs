//! The layer that limits the size of a request's target and body.

use std::sync::Arc;

use axum::body::{Body, HttpBody};
use axum::extract::Request;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};

use super::reply::Refusal;
use crate::http::middleware::{Middleware, Next, missing_extension};
use crate::http::{Bodies, Held, Peer};

pub struct Limits {
    pub target_bytes: usize,
    pub body_bytes: usize,
    pub bodies: Bodies,
}

impl Middleware for Limits {
    async fn handle(&self, request: Request, next: &impl Next) -> Response {
        if request.uri().path_and_query().is_some_and(|target| target.as_str().len() > self.target_bytes) {
            let reason =
                format!("the request target is longer than the limit of {} bytes", self.target_bytes);
            return Refusal::new(StatusCode::URI_TOO_LONG, reason).into_response();
        }
        if request.body().is_end_stream() {
            return next.run(request).await;
        }
        // Boxed, so that a request without a body has a small future to move.
        Box::pin(self.read_body(request, next)).await
    }
}

impl Limits {
    /// Reads the whole body, because Digest's `auth-int` covers it. Later layers get it from [`body`].
    async fn read_body(&self, request: Request, next: &impl Next) -> Response {
        let (mut head, body) = request.into_parts();
        let Some(&Peer { source, .. }) = head.extensions.get() else { return missing_extension() };
        match self.bodies.read(&head.headers, body, self.body_bytes, source).await {
            Ok(held) => head.extensions.insert(Arc::new(held)),
            Err(error) => return Refusal::from(error).into_response(),
        };
        next.run(Request::from_parts(head, Body::empty())).await
    }
}

/// The body of a request that has passed [`Limits`].
pub fn body(head: &Parts) -> &[u8] {
    match head.extensions.get::<Arc<Held>>() {
        Some(held) => held,
        None => &[],
    }
}
