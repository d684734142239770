//! The host names of the NAF and the BSF. They go into keys and B-TIDs, so none is taken from a client.

use crate::config::{self, Config};
use crate::identity::{Domain, Plmn};

#[derive(Debug, Clone)]
pub struct Names {
    /// The NAF's name for a client that asks for none of `other_nafs`.
    pub naf: Domain,
    other_nafs: Vec<Domain>,
    pub bsf: Domain,
    /// The domains of the B-TIDs that we ask about over Zn.
    pub(super) outside_bsfs: Vec<Domain>,
}

impl Names {
    pub fn of(config: &Config, gba: &config::Gba) -> Self {
        // TS 23.003 13.9, 16.2
        let public = |prefix: &str| -> Vec<Domain> {
            config.network.home_networks.iter().filter_map(|network| public_name(prefix, *network)).collect()
        };
        let first = |names: &[Domain]| names.first().cloned().expect("there is at least one home network");
        let mut nafs = gba.naf_name.clone().map_or_else(|| public("xcap.ims"), |name| vec![name]);
        nafs.extend(config.ut.hosts.iter().cloned());
        let bsf = gba.bsf_name.clone().unwrap_or_else(|| first(&public("bsf")));
        let outside_bsfs = match &gba.bsf {
            Some(outside) if !outside.domains.is_empty() => outside.domains.to_vec(),
            _ => {
                let of_isims = config.network.home_domains.iter().map(|home| format!("bsf.{home}").parse());
                [vec![bsf.clone()], public("bsf"), public("bsf.ims"), of_isims.flatten().collect()].concat()
            }
        };
        Self { naf: first(&nafs), other_nafs: nafs.split_off(1), bsf, outside_bsfs }
    }

    pub fn nafs(&self) -> impl Iterator<Item = &Domain> {
        std::iter::once(&self.naf).chain(&self.other_nafs)
    }

    pub fn is_naf(&self, host: &Domain) -> bool {
        self.nafs().any(|name| name == host)
    }
}

fn public_name(prefix: &str, network: Plmn) -> Option<Domain> {
    network.ims_domain().replacen("ims", prefix, 1).replace(".3gppnetwork.", ".pub.3gppnetwork.").parse().ok()
}
