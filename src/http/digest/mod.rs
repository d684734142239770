//! The syntax and the hashes of HTTP Digest (RFC 7616, and RFC 2617 before it), whatever the password is.

mod credentials;
mod parameters;
mod secret;

pub use credentials::Credentials;
pub use parameters::{Parameters, quote};
pub use secret::{DigestSecret, hash};

/// It carries nothing, but some clients fail without one.
pub const OPAQUE: &str = "73696d7365727664";
