//! How much one subscriber may have.

use std::time::Duration;

use crate::config::Config;
use crate::services::call_log::Bounds;
use crate::xml;

#[derive(Debug, Clone, Copy)]
pub struct Quotas {
    pub xml: xml::Limits,
    pub identities: usize,
    pub lists: usize,
    pub blocked_callers: usize,
    pub history: u32,
    /// For all subscribers together.
    pub cache_bytes: u64,
    /// The longest that a caller stays blocked.
    pub block_lifetime: Duration,
    /// How long after a call its caller can be blocked with a dial code.
    pub block_window: Duration,
    pub call_log: Bounds,
}

impl Quotas {
    pub fn of(config: &Config) -> Self {
        let Config { limits, barring, call_log, .. } = config;
        Self {
            xml: xml::Limits { bytes: limits.document_bytes, depth: limits.xml_depth },
            identities: limits.identities,
            lists: limits.list_documents,
            blocked_callers: limits.blocked_callers,
            history: limits.history_entries,
            cache_bytes: config.store.cache_bytes() / 3 * 2,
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
