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
use axum::middleware::Next;
use axum::response::Response;

use super::auth::Principal;
use super::exchange::Exchange;
use super::limits;
use super::reply::{Refusal, Reply};
use crate::calls::Calls;
use crate::http::Bodies;
use crate::subscribers::Subscribers;
use target::Target;

pub struct Xcap {
    pub subscribers: Arc<Subscribers>,
    pub calls: Arc<Calls>,
    pub bodies: Bodies,
}

/// The layer before authentication, so that a URI which can name no document gets no challenge.
/// An XCAP URI is split before it is decoded, which axum's `Path` cannot do.
pub async fn parse_target(
    State(subscribers): State<Arc<Subscribers>>,
    Extension(exchange): Extension<Arc<Exchange>>,
    mut request: Request,
    next: Next,
) -> Result<Response, Refusal> {
    let target = Arc::new(Target::parse(request.uri(), subscribers.policy(), &exchange.dialect)?);
    request.extensions_mut().insert(target);
    Ok(next.run(request).await)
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
