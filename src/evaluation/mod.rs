//! Runs the services on a SIP request: with what is stored of subscribers and calls, or with documents alone.

mod dial_code;
mod evaluator;
mod request;

pub use dial_code::{Dialled, dial};
pub use evaluator::{Evaluator, InputError};
pub use request::{decide, deflect, evaluate};
