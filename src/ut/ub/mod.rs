//! Ub, on which a handset bootstraps: HTTP with Digest AKA (TS 24.109 4, RFC 3310).

mod handler;
mod request;

pub use handler::{Ub, serve};
