//! Puts the parts of GBA together, and runs those that work in the background.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::join_all;

use super::bsf::Bsf;
use super::challenges::Challenge;
use super::expiry;
use super::hss::Hss;
use super::keyring::Keyring;
use super::names::Names;
use super::peers::PeerSettings;
use super::records::Records;
use super::vectors::Vectors;
use super::zn::Zn;
use crate::calls::Calls;
use crate::config::Config;
use crate::diameter::Peer;
use crate::metrics::Metrics;
use crate::secret::{Secret, Vault};
use crate::store;
use crate::subscribers::Subscribers;

pub struct Gba {
    pub names: Names,
    pub bsf: Bsf,
    pub keyring: Keyring,
    /// Whether clients that do not announce GBA are asked for it too.
    pub challenges_all: bool,
    /// Some handsets bootstrap after every 401, so a nonce on Ut outlasts the key that is made for it.
    pub nonce_lifetime: Duration,
    pub subscribers: Arc<Subscribers>,
    peers: Vec<Arc<Peer>>,
    records: Arc<Records>,
    metrics: Arc<Metrics>,
}

impl Gba {
    /// `None` if GBA is not switched on.
    pub fn new(
        config: &Config,
        secret: &Secret,
        store: store::Client,
        subscribers: Arc<Subscribers>,
        metrics: Arc<Metrics>,
    ) -> Option<Arc<Self>> {
        let settings = config.gba.as_ref()?;
        let (mut peers, mut hss, mut zn, names) = (Vec::new(), None, None, Names::of(config, settings));
        for PeerSettings { roles, diameter } in PeerSettings::all(config, settings) {
            let gauges = roles.iter().map(|role| metrics.diameter_connected(role)).collect();
            let peer = Arc::new(Peer::new(diameter, gauges));
            if let Some(table) = settings.hss.as_ref().filter(|_| roles.contains(&"hss")) {
                hss = Some(Hss::new(peer.clone(), table, &settings.service_ids));
            }
            if let Some(table) = settings.bsf.as_ref().filter(|_| roles.contains(&"bsf")) {
                zn = Some((Zn::new(peer.clone(), settings, table), names.outside_bsfs.clone()));
            }
            peers.push(peer);
        }
        let records = Arc::new(Records::new(store.clone(), Vault::new(secret)));
        let vectors = Vectors::new(hss, store, subscribers.clone());
        Some(Arc::new(Self {
            bsf: Bsf::new(settings, &names, vectors, records.clone(), subscribers.clone()),
            keyring: Keyring::new(
                settings.fallback_protocols.to_vec(),
                zn,
                records.clone(),
                subscribers.clone(),
            ),
            challenges_all: settings.challenge_all,
            nonce_lifetime: settings.key_lifetime.0 + 2 * Challenge::LIFETIME,
            names,
            subscribers,
            peers,
            records,
            metrics,
        }))
    }

    /// Keeps the Diameter connections open and the store clean until `stop` is ready, and then disconnects.
    pub async fn run(self: Arc<Self>, calls: Arc<Calls>, stop: impl Future<Output = ()>) {
        let stop = stop.shared();
        let connections = join_all(self.peers.iter().map(|peer| peer.run(stop.clone())));
        tokio::select! {
            _ = async { tokio::join!(connections, stop.clone()) } => {}
            () = expiry::run(&self.records, &self.metrics, &calls.inbox) => {}
        }
    }
}
