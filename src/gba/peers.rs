//! Which Diameter connections the settings ask for.

use super::hss;
use crate::config::{self, Config};
use crate::diameter::dictionary::ZN;
use crate::diameter::{Origin, Settings};
use crate::identity::Domain;

/// One connection.
pub struct PeerSettings {
    /// What is behind it, by the names of the tables in `gba`: `hss`, `bsf` or both.
    pub roles: Vec<&'static str>,
    pub diameter: Settings,
}

impl PeerSettings {
    /// An HSS and a BSF at one address share a connection, since a relay allows each host only one.
    pub fn all(config: &Config, gba: &config::Gba) -> Vec<Self> {
        let hss = gba.hss.iter().map(|hss| ("hss", &hss.address.0, hss::application(hss.interface)));
        let mut peers: Vec<Self> = Vec::new();
        for (role, address, application) in hss.chain(gba.bsf.iter().map(|bsf| ("bsf", &bsf.address.0, ZN))) {
            if let Some(shared) = peers.iter_mut().find(|peer| peer.diameter.address == *address) {
                shared.roles.push(role);
                shared.diameter.applications.push(application);
                continue;
            }
            let diameter = Settings {
                address: address.clone(),
                origin: origin(config, gba),
                applications: vec![application],
                timeout: gba.diameter.timeout.0,
                watchdog: gba.diameter.watchdog.0,
            };
            peers.push(Self { roles: vec![role], diameter });
        }
        peers
    }
}

fn origin(config: &Config, gba: &config::Gba) -> Origin {
    let home = || config.network.home_domains.first().cloned().expect("there is at least one home domain");
    let realm: Domain = gba.diameter.origin_realm.clone().unwrap_or_else(home);
    let host =
        gba.diameter.origin_host.clone().or_else(|| format!("{}.{realm}", node_name(config)).parse().ok());
    Origin { host: host.unwrap_or_else(|| realm.clone()), realm }
}

/// Each node of a cluster needs a name of its own, and the same one after a restart.
fn node_name(config: &Config) -> String {
    if config.store.postgres.is_none() {
        return "simservd".into();
    }
    let place = format!("{} {}", rustix::system::uname().nodename().to_string_lossy(), config.ut.listen);
    format!("simservd-{:08x}", crc32fast::hash(place.as_bytes()))
}
