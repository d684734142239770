//! How much one subscriber may have.

use crate::config::Config;
use crate::xml;

#[derive(Debug, Clone, Copy)]
pub struct Quotas {
    pub xml: xml::Limits,
    pub identities: usize,
    pub lists: usize,
    pub history: u32,
    /// For all subscribers together.
    pub cache_bytes: u64,
}

impl Quotas {
    pub fn of(config: &Config) -> Self {
        let limits = &config.limits;
        Self {
            xml: xml::Limits { bytes: limits.document_bytes, depth: limits.xml_depth },
            identities: limits.identities,
            lists: limits.list_documents,
            history: limits.history_entries,
            cache_bytes: config.store.cache_bytes() / 3 * 2,
        }
    }
}
