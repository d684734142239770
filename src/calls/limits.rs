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
    pub activity: ActivityLimits,
}

#[derive(Debug, Clone, Copy)]
pub struct ActivityLimits {
    pub enabled: bool,
    /// Of calls, and likewise of Ut requests.
    pub entries: usize,
    pub age: Duration,
    /// By how many entries all subscribers' activity together may grow.
    pub per_minute: u32,
}

impl Limits {
    pub fn of(config: &Config) -> Self {
        let Config { limits, barring, call_log, activity, .. } = config;
        Self {
            blocked_callers: limits.blocked_callers,
            block_lifetime: barring.block_lifetime.0,
            block_window: barring.block_window.0,
            activity: ActivityLimits {
                enabled: activity.enabled,
                entries: activity.max_entries,
                age: activity.max_age.0,
                per_minute: activity.per_minute,
            },
            call_log: Bounds {
                entries: call_log.max_entries,
                age: call_log.max_age.0,
                subscriptions: call_log.max_subscriptions,
            },
        }
    }
}
