//! The Ut listener: XCAP and the call log, for handsets.

mod auth;
mod blocklist;
mod call_log;
mod dialect;
mod documents;
mod exchange;
mod reply;
mod target;

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::{Extension, Request, State};
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::response::Response;

pub use call_log::Callbacks;

use crate::config::Config;
use crate::http::{self, Peer};
use crate::secret::{Secret, Tokens};
use crate::subscribers::Subscribers;
use auth::Authenticator;
use dialect::Dialect;
use exchange::Exchange;
use reply::{Refusal, Reply};
use target::Target;

struct Ut {
    subscribers: Arc<Subscribers>,
    authenticator: Authenticator,
    callbacks: Arc<Callbacks>,
    strict: bool,
    target_bytes: usize,
}

pub fn router(
    config: &Config,
    secret: &Secret,
    tokens: Arc<Tokens>,
    subscribers: Arc<Subscribers>,
    callbacks: Arc<Callbacks>,
) -> Router {
    let ut = Ut {
        authenticator: Authenticator::new(&config.ut, secret, tokens, subscribers.clone()),
        subscribers,
        callbacks,
        strict: config.ut.strict,
        target_bytes: config.limits.request_target_bytes,
    };
    // XCAP URIs are split before they are decoded, which no route pattern can do.
    Router::new().fallback(handle).with_state(Arc::new(ut))
}

async fn handle(State(ut): State<Arc<Ut>>, Extension(peer): Extension<Peer>, request: Request) -> Response {
    let (head, body) = request.into_parts();
    let dialect = Dialect::new(ut.strict);
    let mut exchange = Exchange::new(peer);
    let mut reply = ut.answer(&head, body, &dialect, &mut exchange).await.unwrap_or_else(|refusal| {
        exchange.reason = Some(refusal.reason);
        refusal.reply
    });
    if let Some(proof) = &exchange.proof {
        let body = if head.method == "HEAD" { "" } else { reply.body() };
        let info = proof.authentication_info(body, &ut.authenticator);
        reply = reply.with(header::HeaderName::from_static("authentication-info"), &info);
    }
    exchange.log(&head, reply.status(), &dialect);
    reply.into()
}

impl Ut {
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
        let body = http::read_body(&head.headers, body, self.subscribers.quotas().xml.bytes).await;
        let body = body.map_err(|error| Refusal::new(error.status(), error.to_string()))?;
        if let Some(path) = call_log::Path::parse(head.uri.path(), self.subscribers.policy()).transpose()? {
            let principal = self.authenticator.authenticate(head, &body, dialect, exchange).await?;
            let origin = exchange.peer.origin(&head.headers);
            return path.serve(&self.subscribers, &self.callbacks, &principal, (head, &body), &origin).await;
        }
        let target = Target::parse(&head.uri, self.subscribers.policy(), dialect)?;
        let principal = self.authenticator.authenticate(head, &body, dialect, exchange).await?;
        let request = documents::Request { head, body: &body, target: &target, dialect, peer: exchange.peer };
        documents::serve(&self.subscribers, &request, &principal).await
    }
}
