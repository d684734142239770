//! Runs the services on a SIP request.

mod evaluator;

pub use evaluator::{Evaluator, InputError};
