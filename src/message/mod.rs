//! SIP messages. This is the only module that names the `sipx-sip` crate.
//!
//! A header that nobody changes is written out byte for byte.

mod address;
mod body;
mod fields;
mod request;

pub use address::{Address, parameter, split_list};
pub use fields::Fields;
pub use request::Request;
