//! The call log, as an OMA Network Message Storage: `nms/v1/{store}/{box}/...` (TS 24.174 A.4).

mod callback;
mod input;
mod objects;
mod output;
mod subscriptions;

use axum::http::request::Parts;
use axum::http::{Method, StatusCode};
use jiff::Timestamp;
use percent_encoding::percent_decode_str;
use serde_json::{Value, json};

pub use callback::Callbacks;

use super::auth::Principal;
use super::reply::{Refusal, Reply};
use crate::calls::Calls;
use crate::identity::{Uri, split_password};
use crate::services::Policy;
use crate::services::call_log::CallLog;
use crate::subscribers::{Error, Subscriber};

/// A path that leads into a call log.
pub struct Path {
    /// Up to and including the box, as it was written.
    base: String,
    owner: Uri,
    /// What follows, decoded.
    segments: Vec<String>,
}

/// A request by the owner of a log.
struct Visit<'a> {
    calls: &'a Calls,
    owner: &'a Subscriber,
    method: &'a Method,
    body: &'a [u8],
    /// The URL of the box.
    base: String,
    now: Timestamp,
}

impl Path {
    /// `None` if `path` is not under `nms/`, at the top or below an XCAP root.
    pub fn parse(path: &str, policy: &Policy) -> Option<Result<Self, Refusal>> {
        let mut starts = ["/"].into_iter().chain(policy.xcap.roots.iter().map(String::as_str));
        let (root, rest) =
            starts.find_map(|root| Some((root, path.strip_prefix(root)?.strip_prefix("nms/")?)))?;
        let raw: Vec<_> = rest.trim_end_matches('/').split('/').collect();
        let ["v1", store, owner, below @ ..] = &raw[..] else {
            return Some(Err(refusal(
                StatusCode::NOT_FOUND,
                "a call log is under nms/v1/{store}/{identity}",
            )));
        };
        let decode = |segment: &&str| percent_decode_str(segment).decode_utf8_lossy().into_owned();
        let identity = decode(owner);
        let parsed = Uri::guess(&identity).ok().filter(|_| split_password(&identity).1.is_none());
        let path = parsed.map(|identity| Self {
            base: format!("{root}nms/v1/{store}/{owner}"),
            owner: identity,
            segments: below.iter().map(decode).collect(),
        });
        Some(path.ok_or_else(|| refusal(StatusCode::NOT_FOUND, "the box is no identity")))
    }

    /// `origin` is the scheme and host by which the client has reached us.
    pub async fn serve(
        &self,
        policy: &Policy,
        calls: &Calls,
        callbacks: &Callbacks,
        principal: &Principal,
        (head, body): (&Parts, &[u8]),
        origin: &str,
    ) -> Result<Reply, Refusal> {
        let owner = principal.acting_for(&policy.plan.resolve(&self.owner))?;
        if !owner.has_call_log() {
            return Err(refusal(StatusCode::NOT_FOUND, "a shared call log is not part of the subscription"));
        }
        let method = if head.method == Method::HEAD { &Method::GET } else { &head.method };
        let base = format!("{origin}{}", self.base);
        let visit = Visit { calls, owner, method, body, base, now: Timestamp::now() };
        match self.segments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            ["subscriptions"] => visit.subscriptions(callbacks).await,
            ["subscriptions", id] => visit.subscription(id).await,
            ["objects", "operations", "search"] => visit.search().await,
            ["objects", id] => visit.object(id).await,
            ["objects", id, "flags"] => visit.flags(id).await,
            ["objects", id, "flags", flag] => visit.flag(id, flag).await,
            _ => Err(refusal(StatusCode::NOT_FOUND, "a call log has objects and subscriptions")),
        }
    }
}

impl Visit<'_> {
    async fn log(&self) -> Result<CallLog, Refusal> {
        self.calls.call_log(&self.owner.id, self.now).await.map_err(Refusal::unavailable)
    }

    async fn change<R>(&self, change: impl Fn(&mut CallLog) -> Result<R, Error>) -> Result<R, Refusal> {
        self.calls.change_call_log(&self.owner.id, self.now, change).await.map_err(|error| match error {
            Error::NotFound(text) => refusal(StatusCode::NOT_FOUND, text),
            Error::Conflict(conflict) => refusal(StatusCode::CONFLICT, conflict.to_string()),
            other => Refusal::unavailable(other),
        })
    }
}

fn reply(status: StatusCode, body: &Value) -> Reply {
    Reply::new(status)
        .with_body("application/json", body.to_string())
        .with(axum::http::header::CACHE_CONTROL, "no-store")
}

/// In the form that the OMA REST interfaces share.
fn refusal(status: StatusCode, text: impl Into<String>) -> Refusal {
    let reason = text.into();
    let id = if status == StatusCode::BAD_REQUEST { "SVC0002" } else { "SVC0001" };
    let body = json!({ "requestError": { "serviceException": { "messageId": id, "text": reason } } });
    Refusal { reply: reply(status, &body), reason }
}
