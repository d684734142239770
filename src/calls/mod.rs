//! What calls leave behind: registrations, block lists, call logs, activity and the records of MCID, and
//! their expiry.

pub mod activity;
mod blockable_calls;
mod blocklist;
mod call_log;
mod expiry;
mod expiry_task;
mod limits;
mod mcid_records;
mod recent_calls;
mod registrations;
mod repository;
mod traceable_calls;

pub use blockable_calls::Blockable;
pub use blocklist::{Block, block_reason, blocklist_etag};
pub use expiry_task::{Notifier, run_expiry};
pub use limits::Limits;
pub use mcid_records::{Audit, McidRecord, Period};
pub use recent_calls::{CallKey, Progress};
pub use repository::Calls;
pub use traceable_calls::{Traceable, Wanted};
