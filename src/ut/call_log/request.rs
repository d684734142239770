//! A request by the owner of a call log, and its access to that log.

use axum::http::{Method, StatusCode};
use jiff::Timestamp;

use super::output::refusal;
use crate::calls::Calls;
use crate::services::call_log::CallLog;
use crate::subscribers::{Error, Subscriber};
use crate::ut::reply::Refusal;

pub struct OwnerRequest<'a> {
    pub calls: &'a Calls,
    pub owner: &'a Subscriber,
    /// GET also stands for HEAD.
    pub method: &'a Method,
    pub body: &'a [u8],
    /// The URL of the box.
    pub base: String,
    pub now: Timestamp,
}

impl OwnerRequest<'_> {
    pub async fn log(&self) -> Result<CallLog, Refusal> {
        self.calls.call_log(&self.owner.id, self.now).await.map_err(Refusal::unavailable)
    }

    pub async fn change<R>(&self, change: impl Fn(&mut CallLog) -> Result<R, Error>) -> Result<R, Refusal> {
        self.calls.change_call_log(&self.owner.id, self.now, change).await.map_err(|error| match error {
            Error::NotFound(text) => refusal(StatusCode::NOT_FOUND, text),
            Error::Conflict(conflict) => refusal(StatusCode::CONFLICT, conflict.to_string()),
            other => Refusal::unavailable(other),
        })
    }
}
