//! The ISC interface: a transaction-stateful proxy that runs the services on live requests.
//!
//! `proxy` is the protocol, without sockets or a clock. `call` follows a call to its end, and is as
//! pure. `application` answers their questions from the store, and `driver` joins all to the network.

mod application;
mod call;
mod driver;
mod passport;
mod proxy;
#[cfg(any(test, fuzzing))]
mod rehearsal;

pub use driver::{Server, Sockets};
pub use passport::Signer;
#[cfg(any(test, fuzzing))]
pub use rehearsal::rehearse;
