//! Which methods an XCAP resource allows (RFC 4825 8), and who serves each.

use axum::http::{Method, StatusCode};

use super::request::{READ_ONLY, Request, WRITABLE};
use super::target::Kind;
use crate::calls::Calls;
use crate::subscribers::Subscribers;
use crate::ut::auth::Principal;
use crate::ut::reply::{Refusal, Reply};
use crate::xcap::Terminal;

/// What a GET does not need is boxed, which keeps this future small to move.
pub async fn dispatch(
    subscribers: &Subscribers,
    calls: &Calls,
    request: &Request<'_>,
    principal: &Principal,
) -> Result<Reply, Refusal> {
    let target = request.target;
    let owner = target.owner.as_ref().map(|owner| principal.acting_for(owner)).transpose()?;
    let selector = target.selector(request.dialect)?;
    let selector = selector.as_ref();
    if matches!(request.head.method, Method::GET | Method::HEAD) {
        return request.get(subscribers, calls, owner, selector).await;
    }
    let is_generated = matches!(target.kind, Kind::Caps | Kind::Directory);
    if is_generated || selector.is_some_and(|s| s.terminal == Terminal::Namespaces) {
        return Err(Refusal::method_not_allowed(READ_ONLY));
    }
    match (&request.head.method, owner) {
        (&Method::PUT | &Method::DELETE, Some(owner)) if target.kind == Kind::Blocklist => {
            Box::pin(request.write_blocklist(calls, owner, selector)).await
        }
        (&Method::PUT | &Method::DELETE, Some(owner)) => {
            Box::pin(request.write(subscribers, owner, selector)).await
        }
        (&Method::PUT | &Method::DELETE, None) => {
            Err(Refusal::new(StatusCode::FORBIDDEN, "the global tree is not yours"))
        }
        (&Method::POST, Some(owner)) if request.is_about_the_password(owner) => {
            Box::pin(request.post(subscribers, owner)).await
        }
        _ => Err(Refusal::method_not_allowed(WRITABLE)),
    }
}
