//! The Ut listener: XCAP and the call log, for handsets.

mod auth;
mod blocklist;
mod call_log;
mod dialect;
mod documents;
mod exchange;
mod rate;
mod reply;
mod target;

use std::sync::Arc;
use std::time::Instant;

use axum::body::Body;
use axum::extract::Request;
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::response::Response;

pub use auth::Authenticator;
pub use call_log::Callbacks;

use crate::calls::Calls;
use crate::config::Config;
use crate::http::{Bodies, Peer};
use crate::metrics::{Listener, Metrics};
use crate::subscribers::Subscribers;
use auth::Principal;
use dialect::Dialect;
use exchange::Exchange;
use rate::WriteRate;
use reply::{Refusal, Reply};
use target::Target;

pub struct Ut {
    subscribers: Arc<Subscribers>,
    calls: Arc<Calls>,
    authenticator: Authenticator,
    callbacks: Arc<Callbacks>,
    metrics: Arc<Metrics>,
    bodies: Bodies,
    write_rate: WriteRate,
    strict: bool,
    target_bytes: usize,
}

impl Ut {
    pub fn new(
        config: &Config,
        authenticator: Authenticator,
        subscribers: Arc<Subscribers>,
        calls: Arc<Calls>,
        callbacks: Arc<Callbacks>,
        metrics: Arc<Metrics>,
    ) -> Self {
        Self {
            authenticator,
            subscribers,
            calls,
            callbacks,
            metrics,
            bodies: Bodies::new(config.limits.document_bytes),
            write_rate: WriteRate::new(config.limits.writes_per_minute),
            strict: config.ut.strict,
            target_bytes: config.limits.request_target_bytes,
        }
    }

    /// Takes every request: XCAP URIs are split before they are decoded, which no router can do.
    pub async fn handle(self: Arc<Self>, request: Request, peer: Peer) -> Response {
        let (head, body) = request.into_parts();
        let (dialect, mut exchange) = (Dialect::new(self.strict), Exchange::new(peer));
        let result = self.answer(&head, body, &dialect, &mut exchange).await;
        let mut reply =
            result.and_then(|reply| reply.within(&self.bodies, peer.source)).unwrap_or_else(|refusal| {
                exchange.reason = Some(refusal.reason);
                refusal.reply
            });
        if let Some(proof) = &exchange.proof {
            let body = if head.method == "HEAD" { b"" } else { reply.body() };
            let info = proof.authentication_info(body, &self.authenticator);
            reply = reply.with(header::HeaderName::from_static("authentication-info"), &info);
        }
        dialect.applied().for_each(|repair| self.metrics.repaired(repair));
        exchange.log(&head, reply.status(), &dialect);
        reply.into()
    }

    /// What a GET does not need is boxed, which keeps this future small to move.
    ///
    /// The order of the checks is that of RFC 4825 8, except that authentication comes before
    /// anything that depends on the user: a stranger cannot learn who exists.
    async fn answer(
        &self,
        head: &Parts,
        body: Body,
        dialect: &Dialect,
        exchange: &mut Exchange,
    ) -> Result<Reply, Refusal> {
        if head.uri.path_and_query().is_some_and(|target| target.as_str().len() > self.target_bytes) {
            let reason =
                format!("the request target is longer than the limit of {} bytes", self.target_bytes);
            return Err(Refusal::new(StatusCode::URI_TOO_LONG, reason));
        }
        let limit = self.subscribers.quotas().xml.bytes;
        let body = self.bodies.read(&head.headers, body, limit, exchange.peer.source).await?;
        if let Some(path) = call_log::Path::parse(head.uri.path(), self.subscribers.policy()).transpose()? {
            let principal = self.admit(head, &body, dialect, exchange).await?;
            let origin = exchange.peer.origin(&head.headers);
            return Box::pin(path.serve(
                self.subscribers.policy(),
                &self.calls,
                &self.callbacks,
                &principal,
                (head, &body),
                &origin,
            ))
            .await;
        }
        let target = Target::parse(&head.uri, self.subscribers.policy(), dialect)?;
        let principal = self.admit(head, &body, dialect, exchange).await?;
        let request = documents::Request { head, body: &body, target: &target, dialect, peer: exchange.peer };
        documents::serve(&self.subscribers, &self.calls, &request, &principal).await
    }

    async fn admit(
        &self,
        head: &Parts,
        body: &[u8],
        dialect: &Dialect,
        exchange: &mut Exchange,
    ) -> Result<Principal, Refusal> {
        let principal = self.authenticator.authenticate(head, body, dialect, exchange).await?;
        if let Principal::Unknown(identities) = &principal {
            self.metrics.unknown_user(Listener::Ut, "document");
            exchange.unknown_user = identities.first().map(ToString::to_string);
        }
        if let Some(subscriber) = exchange.subscriber.as_ref().filter(|_| !head.method.is_safe()) {
            self.write_rate.spend(subscriber, Instant::now()).map_err(|wait| {
                Refusal::new(StatusCode::TOO_MANY_REQUESTS, "too many changes in a short time")
                    .retry_after(wait)
            })?;
        }
        Ok(principal)
    }
}
