//! Where the served user is.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::identity::{Country, Plan, Plmn};
use crate::message::{Fields, parameter};

/// The network that the served user is in, and how we know.
#[derive(Debug, Clone, Copy)]
pub struct Location(Option<(Network, &'static str)>);

/// A network that a user is attached to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Network {
    Known(Plmn),
    /// Not ours, and its name does not tell which it is.
    Unnamed,
}

impl Network {
    pub fn plmn(self) -> Option<Plmn> {
        match self {
            Self::Known(plmn) => Some(plmn),
            Self::Unnamed => None,
        }
    }

    pub fn is_foreign(self, plan: &Plan) -> bool {
        self.plmn().is_none_or(|plmn| !plan.home_networks.contains(&plmn))
    }
}

impl Location {
    /// `own` is the request if the served user sent it. The access network of anybody else's
    /// request says nothing about them.
    pub fn find(assumed: Option<Plmn>, own: Option<&impl Fields>, registered: Option<Network>) -> Self {
        let access = |network_provided| access_network(own?, network_provided).map(Network::Known);
        // A handset writes its own header, so what the network says comes first.
        let sources = [
            (assumed.map(Network::Known), "assumed"),
            (access(true), "reported by the network"),
            (registered, "last registration"),
            (access(false), "reported by the handset"),
        ];
        Self(sources.into_iter().find_map(|(network, source)| Some((network?, source))))
    }

    pub fn is_roaming(self, plan: &Plan) -> bool {
        self.0.is_some_and(|(network, _)| network.is_foreign(plan))
    }

    /// `None` on a ship or satellite, from where every call is international.
    pub fn country(self, plan: &Plan) -> Option<Country> {
        self.0
            .and_then(|(network, _)| network.plmn())
            .map_or(Some(plan.home_country), |plmn| plan.country_of(plmn))
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.0 {
            Some((Network::Unnamed, source)) => {
                write!(f, "in a visited network of unknown country ({source})")
            }
            Some((Network::Known(network), source)) => write!(f, "in network {network} ({source})"),
            None => f.write_str("taken to be at home"),
        }
    }
}

/// The network in the P-Access-Network-Info that the network, or else the handset, wrote.
pub fn access_network(message: &impl Fields, network_provided: bool) -> Option<Plmn> {
    let values = message.values("P-Access-Network-Info");
    let mut values = values.iter().filter(|v| parameter(v, "network-provided").is_some() == network_provided);
    values.find_map(|value| {
        let names = ["utran-cell-id-3gpp", "cgi-3gpp", "utran-sai-3gpp"];
        names.into_iter().find_map(|name| network_of_cell(parameter(value, name)?))
    })
}

/// A cell identity is MCC, MNC and fields of fixed size (TS 24.229 7.2A.4.3), so its length
/// tells whether the MNC has two digits or three.
fn network_of_cell(cell: &str) -> Option<Plmn> {
    let mnc_length = match cell.len() {
        6 | 14 | 17 | 19 | 21 | 32 => 3,
        _ => 2,
    };
    Plmn::new(cell.get(..3)?, cell.get(3..3 + mnc_length)?)
}
