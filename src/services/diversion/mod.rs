//! Communication diversion (TS 24.604).

mod history;
mod targets;

pub use history::diversions;
pub use targets::check_forwarding_target;
