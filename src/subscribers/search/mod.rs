//! Finds subscribers by the start of a word of their name or id, or by the start or end of a number.
//!
//! Each term of each subscriber has a key in the store, so a search reads a few ranges of keys,
//! however many subscribers there are.

mod find;
mod query;

pub use find::{Found, search};
