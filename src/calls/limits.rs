//! How much call data one subscriber may have, and for how long.

use std::time::Duration;

use crate::config::Config;
use crate::services::call_log::Bounds;

#[derive(Debug, Clone, Copy)]
pub struct Limits {
    pub blocked_callers: usize,
    /// The longest that a caller stays blocked.
    pub block_lifetime: Duration,
    /// How long after a call its caller can be blocked with a dial code.
    pub block_window: Duration,
    pub call_log: Bounds,
}

impl Limits {
    pub fn of(config: &Config) -> Self {
        let Config { limits, barring, call_log, .. } = config;
        Self {
            blocked_callers: limits.blocked_callers,
            block_lifetime: barring.block_lifetime.0,
            block_window: barring.block_window.0,
            call_log: Bounds {
                entries: call_log.max_entries,
                age: call_log.max_age.0,
                subscriptions: call_log.max_subscriptions,
            },
        }
    }
}
