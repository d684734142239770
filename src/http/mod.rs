//! What the Ut and operator listeners have in common, and our side of connections that we make.

mod bodies;
pub mod client;
mod connections;
pub mod digest;
mod headers;
mod listener;
pub mod middleware;
mod peer;
mod source;
mod telemetry;

pub use bodies::{Bodies, BodyError, Held, next_chunk};
pub use headers::{charset, credentials, media_type, preconditions, quality};
pub use listener::Endpoint;
pub use peer::Peer;
pub use source::Source;
pub use telemetry::{Cause, Telemetry};
