//! The call log's route, an OMA Network Message Storage: `nms/v1/{store}/{box}/...` (TS 24.174 A.4).

mod callback;
mod input;
mod objects;
mod output;
mod path;
mod request;
mod subscriptions;

use std::sync::Arc;

use axum::Extension;
use axum::extract::{Request, State};
use axum::http::request::Parts;
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use jiff::Timestamp;

pub use callback::Callbacks;
pub use path::patterns;

use super::auth::Principal;
use super::limits;
use super::reply::{Refusal, Reply};
use crate::calls::Calls;
use crate::http::middleware::{Middleware, Next};
use crate::http::{Bodies, Peer};
use crate::subscribers::Subscribers;
use output::refusal;
use path::Path;
use request::OwnerRequest;

pub struct CallLogs {
    pub subscribers: Arc<Subscribers>,
    pub calls: Arc<Calls>,
    pub callbacks: Arc<Callbacks>,
    pub bodies: Bodies,
}

/// The layer before authentication, so that a path which names no box gets no challenge.
pub struct ParsePath(pub Arc<Subscribers>);

impl Middleware for ParsePath {
    async fn handle(&self, mut request: Request, next: &impl Next) -> Response {
        match Path::parse(request.uri().path(), &self.0.policy().xcap.roots) {
            Ok(path) => request.extensions_mut().insert(Arc::new(path)),
            Err(refusal) => return refusal.into_response(),
        };
        next.run(request).await
    }
}

pub async fn serve(
    State(logs): State<Arc<CallLogs>>,
    Extension(peer): Extension<Peer>,
    Extension(path): Extension<Arc<Path>>,
    Extension(principal): Extension<Principal>,
    request: Request,
) -> Result<Reply, Refusal> {
    let (head, _) = request.into_parts();
    let reply = logs.answer(head, &path, &principal, peer).await?;
    reply.within(&logs.bodies, peer.source)
}

impl CallLogs {
    async fn answer(
        &self,
        head: Parts,
        path: &Path,
        principal: &Principal,
        peer: Peer,
    ) -> Result<Reply, Refusal> {
        let owner = principal.acting_for(&self.subscribers.policy().plan.resolve(&path.owner))?;
        if !owner.has_call_log() {
            return Err(refusal(StatusCode::NOT_FOUND, "a shared call log is not part of the subscription"));
        }
        let request = OwnerRequest {
            calls: &self.calls,
            owner,
            method: if head.method == Method::HEAD { &Method::GET } else { &head.method },
            body: limits::body(&head),
            base: peer.origin(&head.headers) + &path.base,
            now: Timestamp::now(),
        };
        match path.segments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            ["subscriptions"] => request.subscriptions(&self.callbacks).await,
            ["subscriptions", id] => request.subscription(id).await,
            ["objects", "operations", "search"] => request.search().await,
            ["objects", id] => request.object(id).await,
            ["objects", id, "flags"] => request.flags(id).await,
            ["objects", id, "flags", flag] => request.flag(id, flag).await,
            _ => Err(refusal(StatusCode::NOT_FOUND, "a call log has objects and subscriptions")),
        }
    }
}
