//! The layer that writes each request's one line in the log, counts its repairs, and notes its failure.

use std::sync::{Arc, OnceLock};

use axum::extract::Request;
use axum::http::header;
use axum::response::Response;

use super::activity::Answered;
use super::dialect::Dialect;
use super::exchange::{Exchange, Login};
use super::redact::without_passwords;
use super::reply::Reason;
use crate::calls::Calls;
use crate::http::Peer;
use crate::http::middleware::{Middleware, Next, missing_extension};
use crate::metrics::Metrics;
use crate::subscribers::Name;

pub struct RequestLog {
    /// Whether the dialect of each request repairs nothing.
    pub strict: bool,
    pub calls: Arc<Calls>,
    pub metrics: Arc<Metrics>,
}

impl Middleware for RequestLog {
    async fn handle(&self, mut request: Request, next: &impl Next) -> Response {
        let Some(&peer) = request.extensions().get::<Peer>() else { return missing_extension() };
        let exchange =
            Arc::new(Exchange { peer, dialect: Dialect::new(self.strict), login: OnceLock::new() });
        request.extensions_mut().insert(exchange.clone());
        let (method, uri) = (request.method().clone(), request.uri().clone());
        let user_agent = request.headers().get(header::USER_AGENT).cloned();

        let response = next.run(request).await;

        let repairs: Vec<_> = exchange.dialect.applied().collect();
        for repair in &repairs {
            self.metrics.repaired(repair);
        }
        let (path, login) = (without_passwords(uri.path()), exchange.login.get_or_init(Login::default));
        let user_agent = user_agent.as_ref().map(|value| String::from_utf8_lossy(value.as_bytes()));
        let answered = Answered {
            method: &method,
            path: &path,
            user_agent: user_agent.as_deref(),
            login,
            response: &response,
        };
        write_line(&answered, peer, &repairs);
        answered.note(&self.calls.inbox);
        response
    }
}

/// Texts are logged as strings, so that they are quoted and escaped.
fn write_line(
    &Answered { method, path, user_agent, login, response }: &Answered,
    peer: Peer,
    repairs: &[&str],
) {
    let (document, selector) = match path.split_once("/~~/") {
        Some((document, selector)) => (document, Some(selector)),
        None => (path, None),
    };
    let repairs = if repairs.is_empty() { None } else { Some(repairs.join(",")) };
    tracing::info!(
        // Log filters and parsers know the line by this name, whichever file writes it.
        target: "simservd::ut::exchange",
        peer = %peer.address,
        auth = login.mechanism,
        impi = login.impi.as_deref(),
        subscriber = login.subscriber.as_ref().map(Name::as_str),
        unknown_user = login.unknown_user.as_deref().map(truncated),
        user_agent = user_agent.map(truncated),
        method = truncated(method.as_str()),
        document = truncated(document),
        selector = selector.map(truncated),
        status = response.status().as_u16(),
        repairs = repairs.as_deref(),
        reason = response.extensions().get().map(|Reason(reason)| truncated(reason)),
        "ut request"
    );
}

fn truncated(text: &str) -> &str {
    &text[..text.floor_char_boundary(512)]
}
