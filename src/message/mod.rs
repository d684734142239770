//! SIP messages.
//!
//! A header that nobody changes is written out byte for byte.

mod address;
mod body;
mod contents;
mod fields;
mod request;
mod response;
mod sms;
mod target;
mod validity;
mod via;
mod wire;

pub use address::{Address, parameter, split_list};
pub use body::Parts;
pub use fields::Fields;
pub use request::Request;
pub use response::Response;
pub use sms::Sms;
pub use validity::Fault;
pub use via::Via;
pub use wire::{Arrival, Frame, Framer, Message, Unreadable};

#[cfg(test)]
mod tests;
