//! Who a subscriber is and what they have set.
//!
//! [`Subscribers`] finds, reads and writes them. [`operator`], [`owner`] and [`history`] build on it.

mod error;
pub mod history;
mod name;
pub mod operator;
pub mod owner;
mod quotas;
pub mod search;
mod stored;
mod view;

pub use error::Error;
pub use name::Name;
pub use quotas::Quotas;
pub use stored::{Author, CatalogKind, Finding, Mcid, Subscriber, Subscribers, Via, initial_data, repair};
pub use view::View;
