//! The ISC interface: a transaction-stateful proxy that runs the services on live requests.
//!
//! `proxy` is RFC 3261, without sockets or a clock. `session` has what the services do during a call,
//! behind the proxy's one interface. `driver` joins both to the network.

mod driver;
mod proxy;
mod session;
#[cfg(any(test, fuzzing))]
mod simulation;

pub use driver::{Server, Sockets};
pub use session::Signer;
#[cfg(any(test, fuzzing))]
pub use simulation::Simulation;
