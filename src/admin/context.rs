//! The state that every route of the operator API gets.

use std::sync::Arc;

use tokio::sync::Semaphore;

use crate::auth::AuthState;
use crate::calls::Calls;
use crate::config::Config;
use crate::http::Bodies;
use crate::metrics::Metrics;
use crate::runtime::lifecycle::Lifecycle;
use crate::secret::Tokens;
use crate::store;
use crate::subscribers::Subscribers;

pub type Admin = Arc<Context>;

pub struct Context {
    pub store: store::Client,
    pub subscribers: Arc<Subscribers>,
    pub calls: Arc<Calls>,
    pub tokens: Arc<Tokens>,
    pub auth: AuthState,
    pub metrics: Arc<Metrics>,
    pub lifecycle: Lifecycle,
    pub parts: Parts,
    pub bodies: Bodies,
    pub sip_message_bytes: usize,
    pub import_bytes: u64,
    /// Where an import's file waits.
    pub spool: std::path::PathBuf,
    /// For the imports, exports and backups that may run at once.
    pub bulk_work: Arc<Semaphore>,
}

/// The parts that the settings have switched on.
pub struct Parts {
    pub sip: bool,
    pub gba: bool,
    pub diameter_peers: Vec<&'static str>,
}

impl Parts {
    pub fn of(config: &Config) -> Self {
        let peers =
            config.gba.iter().flat_map(|gba| [("hss", gba.hss.is_some()), ("bsf", gba.bsf.is_some())]);
        let diameter_peers = peers.filter_map(|(peer, is_set)| is_set.then_some(peer)).collect();
        Self { sip: config.sip.enabled, gba: config.gba.is_some(), diameter_peers }
    }
}
