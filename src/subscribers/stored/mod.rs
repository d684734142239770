//! How subscribers, profiles and rule sets are kept: their values in the store, and the path of each
//! read and write.

mod cache;
mod catalog;
pub mod change;
mod codec;
pub mod history_slots;
mod imsis;
pub mod lists;
mod locks;
pub mod record;
mod repair;
mod repository;
mod served_user;
mod subscriber;
pub mod template;
pub mod terms;
pub mod text;

pub use catalog::{CatalogKind, initial_data};
pub use change::{Author, Via};
pub use record::Mcid;
pub use repair::{Finding, repair};
pub use repository::Subscribers;
pub use subscriber::Subscriber;
