//! An IMS application server for call barring (TS 24.611) and multi-identity (TS 24.174).
//!
//! Handsets manage their settings over Ut (XCAP), operators provision them over REST, and the same
//! documents decide on SIP requests. The library offers the [`Server`], the command line as
//! [`main`], and the [`Evaluator`] by itself. `docs/architecture.md` describes the inside.

mod admin;
mod aka;
mod auth;
mod bulk;
mod calls;
mod cli;
mod config;
mod diameter;
mod evaluation;
mod formats;
mod gba;
mod http;
mod identity;
mod logging;
mod message;
mod metrics;
mod runtime;
mod secret;
mod server;
mod services;
mod simservs;
mod sip;
mod store;
mod subscribers;
#[cfg(any(test, fuzzing))]
mod testbed;
mod tls;
mod ut;
mod xcap;
mod xml;

pub use cli::main;
pub use config::{Config, ConfigError};
pub use evaluation::{Evaluator, InputError};
pub use runtime::lifecycle::Fault;
pub use server::{Server, StartError};
pub use services::Decision;
#[cfg(fuzzing)]
pub use testbed::fuzz;
