//! What has lately gone wrong for each subscriber, or been forwarded, for the helpdesk.
//!
//! A request only leaves a note in memory. A task of its own stores the notes, and drops those that
//! it cannot keep up with.

mod entry;
mod inbox;
mod writer;

pub(super) use entry::Activity;
pub use entry::{CallEvent, Direction, Entry, Event};
pub use inbox::{Inbox, UnknownUser, Whom};
