//! What the layers and the handler of one request share.

use std::sync::OnceLock;

use super::dialect::Dialect;
use crate::http::Peer;
use crate::subscribers::Name;

/// The request log puts this in the request's extensions, in an `Arc`, and reads it after the response.
pub struct Exchange {
    pub peer: Peer,
    pub dialect: Dialect,
    /// Empty if the request did not get as far as authentication.
    pub login: OnceLock<Login>,
}

/// What authentication has found out, even if it then refused the request.
#[derive(Default)]
pub struct Login {
    /// How the client authenticated, or tried to.
    pub mechanism: Option<&'static str>,
    /// The private identity that a handset gives on Ub.
    pub impi: Option<String>,
    pub subscriber: Option<Name>,
    /// Whom a proxy or a token has vouched for, if that is no subscriber.
    pub unknown_user: Option<String>,
    /// Whether a 401 on Ub is only a step of the bootstrap.
    pub is_routine: bool,
    /// Whether the user name is that of a subscriber who has no Ut password.
    pub lacks_password: bool,
}
