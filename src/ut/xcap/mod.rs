//! The XCAP route (RFC 4825), which also serves the block list.

mod blocklist;
mod methods;
mod read;
mod request;
mod target;
mod write;

use std::sync::Arc;

use axum::Extension;
use axum::extract::{Request, State};
use axum::response::{IntoResponse, Response};

use super::auth::Principal;
use super::exchange::Exchange;
use super::limits;
use super::reply::{Refusal, Reply};
use crate::calls::Calls;
use crate::http::Bodies;
use crate::http::middleware::{Middleware, Next, missing_extension};
use crate::subscribers::Subscribers;
use target::Target;

pub struct Xcap {
    pub subscribers: Arc<Subscribers>,
    pub calls: Arc<Calls>,
    pub bodies: Bodies,
}

/// The layer before authentication, so that a URI which can name no document gets no challenge.
/// An XCAP URI is split before it is decoded, which axum's `Path` cannot do.
pub struct ParseTarget(pub Arc<Subscribers>);

impl Middleware for ParseTarget {
    async fn handle(&self, mut request: Request, next: &impl Next) -> Response {
        let Some(exchange) = request.extensions().get::<Arc<Exchange>>() else { return missing_extension() };
        match Target::parse(request.uri(), self.0.policy(), &exchange.dialect) {
            Ok(target) => request.extensions_mut().insert(Arc::new(target)),
            Err(refusal) => return refusal.into_response(),
        };
        next.run(request).await
    }
}

pub async fn serve(
    State(xcap): State<Arc<Xcap>>,
    Extension(exchange): Extension<Arc<Exchange>>,
    Extension(target): Extension<Arc<Target>>,
    Extension(principal): Extension<Principal>,
    request: Request,
) -> Result<Reply, Refusal> {
    let Exchange { peer, dialect, .. } = &*exchange;
    // The request's body goes back to the budget before the reply's is taken from it.
    let reply = {
        let (head, _) = request.into_parts();
        let request = request::Request {
            head: &head,
            body: limits::body(&head),
            target: &target,
            dialect,
            peer: *peer,
        };
        methods::dispatch(&xcap.subscribers, &xcap.calls, &request, &principal).await?
    };
    reply.within(&xcap.bodies, peer.source)
}
