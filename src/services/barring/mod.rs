//! Incoming and outgoing barring, and anonymous call rejection (TS 24.611 4.5.2, 4.9.1.3).

mod block_list;
mod housekeeping;
mod in_call;
pub(super) mod referral;
mod rules;
pub(super) mod suspension;

pub use block_list::{Blocked, Caller, asks_to_block, hide_block_reason};
pub(super) use block_list::{is_blocked_while_withheld, is_somebody};
pub use in_call::InCallBars;
pub(super) use rules::{Bar, judge, judge_by_operator};
