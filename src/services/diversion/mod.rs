//! Communication diversion (TS 24.604): which rule forwards a call, to where, and the request that leaves.

mod event;
mod forwarding;
mod history;
mod rules;
mod targets;

use std::time::Duration;

pub use event::Event;
pub(super) use forwarding::TARGET_PARAMETER;
pub use forwarding::{Forwarding, Leg};
pub use history::{diversions, diversions_before, hide_private_entries};
pub use rules::{Deflection, Forwardings, deflect};
pub(super) use rules::{MOST_CONTACTS, choose};
pub use targets::check_forwarding_target;
pub(super) use targets::read as read_target;

use crate::identity::Uri;

/// The operator's options. `docs/diversion.md` explains them.
#[derive(Debug, Clone)]
pub struct Options {
    pub limit: usize,
    pub voicemail: Option<Uri>,
    pub concurrent_calls: usize,
    pub not_reachable_timer: Duration,
    pub deflection: bool,
    pub diversion_header: bool,
    pub keep_route: bool,
}
