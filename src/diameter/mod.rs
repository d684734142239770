//! A Diameter client over TCP (RFC 6733): the codec, and a connection to one peer that looks after itself.

mod avp;
mod base;
mod connection;
pub mod dictionary;
mod message;
mod peer;

pub use avp::Avps;
pub use base::{Capabilities, Origin, Outcome};
pub use connection::Settings;
#[cfg(any(test, fuzzing))]
pub use message::Message;
pub use peer::{Destination, Peer};
