//! What subscribers change themselves, over Ut or with a dial code.

mod barring_password;
mod documents;

pub use barring_password::{Actor, authorize_barring_change, use_password};
pub use documents::{DocumentName, OwnerWrite, write_document};
