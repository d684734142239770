//! SIP messages.
//!
//! A header that nobody changes is written out byte for byte.

mod address;
mod body;
mod contents;
mod fields;
mod reception;
mod request;
mod response;
mod sdp;
mod server_address;
mod sms;
mod target;
mod validity;
mod via;
mod wire;

pub use address::{Address, parameter, split_list};
pub use body::Parts;
pub use fields::Fields;
pub use reception::Reception;
pub use request::Request;
pub use response::Response;
pub use sdp::Sdp;
pub use server_address::ServerAddress;
pub use sms::Sms;
pub use validity::Fault;
pub use via::Via;
pub use wire::{Arrival, Frame, Framer, Message, Unreadable};

#[cfg(test)]
mod tests;
