//! The tables of GBA, by which a handset signs in with its SIM.

use std::net::SocketAddr;
use std::ops::RangeInclusive;

use serde::Deserialize;

use super::sections::Tls;
use super::values::{DiameterAddress, List, Seconds};
use crate::aka::{Card, ProtocolId};
use crate::identity::Domain;

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Gba {
    pub naf_name: Option<Domain>,
    pub bsf_name: Option<Domain>,
    pub key_lifetime: Seconds,
    pub card: Card,
    pub challenge_all: bool,
    pub fallback_protocols: List<ProtocolId>,
    pub service_ids: List<String>,
    pub listen: Option<SocketAddr>,
    pub tls: Option<Tls>,
    pub limits: Limits,
    pub diameter: Diameter,
    pub hss: Option<Hss>,
    pub bsf: Option<Bsf>,
}

/// Each is for one minute.
#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    pub per_impi: u32,
    pub per_source: u32,
    pub overall: u32,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Diameter {
    pub origin_host: Option<Domain>,
    pub origin_realm: Option<Domain>,
    pub timeout: Seconds,
    pub watchdog: Seconds,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Hss {
    pub address: DiameterAddress,
    pub interface: Interface,
    pub destination_realm: Option<Domain>,
    pub destination_host: Option<Domain>,
    pub ask_about_unknown: bool,
}

/// The Diameter application by which an HSS gives vectors.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Interface {
    #[default]
    #[serde(alias = "Zh")]
    Zh,
    #[serde(alias = "SWx")]
    Swx,
    #[serde(alias = "Cx")]
    Cx,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Bsf {
    pub address: DiameterAddress,
    pub destination_realm: Option<Domain>,
    pub destination_host: Option<Domain>,
    pub domains: List<Domain>,
}

impl Gba {
    /// Each as its key, whether it is met, and the problem if it is not.
    pub(super) fn requirements(&self) -> [(&'static str, bool, &'static str); 4] {
        let fits = |name: &Domain| name.as_str().len() <= LONGEST_NAME;
        let too_long = "it has at most 120 characters, since handsets cut longer headers";
        [
            ("gba.naf_name", self.naf_name.iter().all(fits), too_long),
            ("gba.bsf_name", self.bsf_name.iter().all(fits), too_long),
            (
                "gba.tls",
                self.tls.is_none() || self.listen.is_some(),
                "it is for gba.listen, which is not set",
            ),
            (
                "gba.hss.ask_about_unknown",
                self.hss.iter().all(|hss| !hss.ask_about_unknown || hss.interface == Interface::Zh),
                "only the interface zh tells whose a SIM is",
            ),
        ]
    }

    /// Each as its key, its value, its range and its unit.
    pub(super) fn ranges(&self) -> [(&'static str, u64, RangeInclusive<u64>, &'static str); 7] {
        let Self { limits, diameter, .. } = self;
        let timeout = u64::try_from(diameter.timeout.0.as_millis()).unwrap_or(u64::MAX);
        [
            ("gba.key_lifetime", self.key_lifetime.0.as_secs(), 1..=7 * 86_400, " seconds"),
            ("gba.fallback_protocols", self.fallback_protocols.len() as u64, 0..=8, " in number"),
            ("gba.limits.per_impi", limits.per_impi.into(), 1..=1_000_000, ""),
            ("gba.limits.per_source", limits.per_source.into(), 1..=1_000_000, ""),
            ("gba.limits.overall", limits.overall.into(), 1..=1_000_000, ""),
            ("gba.diameter.timeout", timeout, 100..=30_000, " milliseconds"),
            ("gba.diameter.watchdog", diameter.watchdog.0.as_secs(), 1..=240, " seconds"),
        ]
    }
}

impl Default for Gba {
    fn default() -> Self {
        Self {
            naf_name: None,
            bsf_name: None,
            key_lifetime: Seconds::new(3600),
            card: Card::Me,
            challenge_all: false,
            fallback_protocols: List::of("010001002f"),
            service_ids: List::default(),
            listen: None,
            tls: None,
            limits: Limits::default(),
            diameter: Diameter::default(),
            hss: None,
            bsf: None,
        }
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self { per_impi: 20, per_source: 600, overall: 3000 }
    }
}

impl Default for Diameter {
    fn default() -> Self {
        Self { origin_host: None, origin_realm: None, timeout: Seconds::new(3), watchdog: Seconds::new(30) }
    }
}

const LONGEST_NAME: usize = 120;
