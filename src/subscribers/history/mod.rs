//! What has changed in a subscriber, and who changed it.

mod difference;
mod revisions;

pub(super) use difference::changes;
pub use difference::{FieldChange, Revision};
pub use revisions::{as_of, latest_changes};
