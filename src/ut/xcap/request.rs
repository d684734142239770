//! An XCAP request of an authenticated client, and how an error becomes its refusal.

use axum::http::StatusCode;
use axum::http::request::Parts;

use super::target::Target;
use crate::http::Peer;
use crate::simservs::password::Denied;
use crate::subscribers::Error;
use crate::ut::dialect::Dialect;
use crate::ut::reply::{Refusal, Reply};
use crate::xcap;

pub struct Request<'a> {
    pub head: &'a Parts,
    pub body: &'a [u8],
    pub target: &'a Target,
    pub dialect: &'a Dialect,
    pub peer: Peer,
}

pub const READ_ONLY: &str = "GET, HEAD";
pub const WRITABLE: &str = "GET, HEAD, PUT, DELETE";

impl Request<'_> {
    pub fn refusal(&self, error: Error) -> Refusal {
        let conflict = match error {
            Error::NotFound(reason) => return Refusal::not_found(reason),
            Error::Precondition(failed) => {
                return Refusal::new(StatusCode::PRECONDITION_FAILED, failed.to_string());
            }
            Error::ReadOnly => return Refusal::method_not_allowed(READ_ONLY),
            Error::Denied(Denied::Provider | Denied::Locked) if !self.dialect.softens_provider_control() => {
                return Refusal::new(StatusCode::FORBIDDEN, error.to_string());
            }
            Error::Denied(denied) => denied.into(),
            Error::Conflict(conflict) => conflict,
            other => return Refusal::unavailable(other),
        };
        let report = conflict.report(&self.target.root, &self.target.uri);
        let (name, phrase) = conflict.describe();
        let reply = Reply::new(StatusCode::CONFLICT).with_body(xcap::REPORT_MEDIA_TYPE, report);
        Refusal { reply, reason: format!("{name}: {phrase}") }.counted_as(name)
    }
}
