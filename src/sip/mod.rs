//! The ISC interface: a transaction-stateful proxy that runs the services on live requests.
//!
//! `proxy` is the protocol, without sockets or a clock. `application` answers its questions from
//! the store. `driver` joins the two to the network.

mod application;
mod driver;
mod passport;
mod proxy;

pub use driver::{Server, Sockets};
pub use passport::Signer;
