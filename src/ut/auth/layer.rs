//! The layer on the routes that need authentication. It also holds each subscriber to their write rate.

use std::sync::Arc;
use std::time::Instant;

use axum::body::Body;
use axum::extract::Request;
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode};
use axum::response::{IntoResponse, Response};

use super::authenticator::{Attempt, Authenticator};
use super::digest::Proof;
use super::principal::Principal;
use crate::http::middleware::{Middleware, Next, missing_extension};
use crate::metrics::{Listener, Metrics};
use crate::runtime::rate::RateLimit;
use crate::subscribers::Name;
use crate::ut::exchange::Exchange;
use crate::ut::reply::Refusal;

/// Puts the [`Principal`] in the request's extensions, or refuses the request.
pub struct Authentication {
    authenticator: Authenticator,
    write_rate: RateLimit<Name>,
    metrics: Arc<Metrics>,
}

impl Middleware for Authentication {
    async fn handle(&self, request: Request, next: &impl Next) -> Response {
        let (mut head, body) = request.into_parts();
        let Some(exchange) = head.extensions.get::<Arc<Exchange>>() else { return missing_extension() };
        let is_head = head.method == Method::HEAD;
        let mut attempt = Attempt::default();
        let admitted = self.admit(&head, exchange, &mut attempt).await;
        exchange.login.get_or_init(|| attempt.login);
        let response = match admitted {
            Ok(principal) => {
                head.extensions.insert(principal);
                next.run(Request::from_parts(head, body)).await
            }
            Err(refusal) => refusal.into_response(),
        };
        match attempt.proof {
            Some(proof) => Box::pin(Self::sign(response, &proof, is_head)).await,
            None => response,
        }
    }
}

impl Authentication {
    pub fn new(authenticator: Authenticator, writes_per_minute: u32, metrics: Arc<Metrics>) -> Self {
        Self { authenticator, write_rate: RateLimit::per_minute(writes_per_minute), metrics }
    }

    async fn admit(
        &self,
        head: &Parts,
        exchange: &Exchange,
        attempt: &mut Attempt,
    ) -> Result<Principal, Refusal> {
        let principal = self.authenticator.authenticate(head, exchange, attempt).await?;
        match &principal {
            Principal::Unknown(identities) => {
                self.metrics.unknown_user(Listener::Ut, "document");
                attempt.login.unknown_user = identities.first().map(ToString::to_string);
            }
            Principal::Subscriber(subscriber) => {
                if !head.method.is_safe()
                    && let Err(wait) = self.write_rate.spend(subscriber.id.clone(), Instant::now())
                {
                    let refusal =
                        Refusal::new(StatusCode::TOO_MANY_REQUESTS, "too many changes in a short time");
                    return Err(refusal.retry_after(wait));
                }
            }
        }
        Ok(principal)
    }

    /// Adds Digest's Authentication-Info, which every response to valid credentials has, a refusal too.
    async fn sign(response: Response, proof: &Proof, is_head: bool) -> Response {
        let (mut head, body) = response.into_parts();
        // The body of each Ut response is one piece in memory, so this neither waits nor copies.
        let body = match axum::body::to_bytes(body, usize::MAX).await {
            Ok(body) => body,
            Err(error) => {
                return Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response();
            }
        };
        let sent = if is_head { &[] } else { &body[..] };
        let info = proof.authentication_info(sent);
        if let Ok(info) = HeaderValue::from_bytes(info.as_bytes()) {
            head.headers.insert("authentication-info", info);
        }
        Response::from_parts(head, Body::from(body))
    }
}
