//! Where the served user is, and on whose word.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Policy;
use super::registration::{Registration, device_of, registration_token};
use crate::identity::{Country, Domain, Plan, Plmn};
use crate::message::{Fields, Request, parameter};

pub(super) const ACCESS_NETWORK: &str = "P-Access-Network-Info";

/// The network that the served user is in, and how we know.
#[derive(Debug, Clone, Copy)]
pub struct Location(Option<(Network, &'static str)>);

/// A handset writes its own cell and contact, so there are two answers.
#[derive(Debug, Clone, Copy)]
pub(super) struct Whereabouts {
    /// By all that is known.
    pub claimed: Location,
    /// By what the network says alone.
    pub vouched: Location,
}

/// A network that a user is attached to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Network {
    Known(Plmn),
    /// Not ours, and its name does not tell which it is.
    Unnamed,
}

/// The cell in one value of P-Access-Network-Info.
pub(super) struct Cell {
    pub network: Plmn,
    is_network_provided: bool,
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

impl Whereabouts {
    /// `own` is the request if the served user sent it. The access network of anybody else's
    /// request says nothing about them.
    pub fn find(
        assumed: Option<Plmn>,
        own: Option<&Request>,
        registrations: &[Registration],
        policy: &Policy,
    ) -> Self {
        let cells = own.map(|request| cells(request, ACCESS_NETWORK, &policy.plan)).unwrap_or_default();
        let [by_network, by_handset] = by_network_and_handset(&cells);
        let certain =
            Location::of(assumed.map(Network::Known), "assumed").or(by_network, "reported by the network");

        // The S-CSCF writes the token that names the calling device's registration.
        let own = own.filter(|_| registrations.len() > 1);
        let token = own.and_then(|request| registration_token(request, "Feature-Caps"));
        let device =
            own.and_then(|request| request.first_address("Contact")).map(|contact| device_of(&contact));
        let by_token = registrations.iter().rfind(|found| token.is_some() && found.token == token);
        let by_contact = registrations.iter().rfind(|found| device.is_some() && found.device == device);
        let source =
            |is_named: bool| if is_named { "the device's registration" } else { "last registration" };

        let named = by_token.or(by_contact);
        let registered = named.or(registrations.last()).and_then(|found| found.network);
        let claimed =
            certain.or(registered, source(named.is_some())).or(by_handset, "reported by the handset");
        if policy.trusts_handset_location {
            return Self { claimed, vouched: claimed };
        }
        let registered = by_token.or(registrations.last()).and_then(|found| found.vouched.or(found.network));
        Self { claimed, vouched: certain.or(registered, source(by_token.is_some())) }
    }

    /// Whether a rule could tell the two apart.
    pub fn differ(self, plan: &Plan) -> bool {
        let facts = |location: Location| (location.is_roaming(plan), location.country(plan));
        facts(self.claimed) != facts(self.vouched)
    }
}

impl Location {
    pub fn is_roaming(self, plan: &Plan) -> bool {
        self.0.is_some_and(|(network, _)| network.is_foreign(plan))
    }

    /// `None` on a ship or satellite, from where every call is international.
    pub fn country(self, plan: &Plan) -> Option<Country> {
        let Some((Network::Known(plmn), _)) = self.0 else { return Some(plan.home_country) };
        match plan.country_of(plmn) {
            None if !plmn.is_international() => Some(plan.home_country),
            country => country,
        }
    }

    fn of(network: Option<Network>, source: &'static str) -> Self {
        Self(network.map(|network| (network, source)))
    }

    fn or(self, network: Option<Network>, source: &'static str) -> Self {
        Self(self.0.or(Self::of(network, source).0))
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

/// The cells in a header such as P-Access-Network-Info, without placeholders.
pub(super) fn cells(message: &impl Fields, header: &'static str, plan: &Plan) -> Vec<Cell> {
    let cell = |value: &String| {
        let names = ["utran-cell-id-3gpp", "cgi-3gpp", "utran-sai-3gpp"];
        let mut networks = names.into_iter().filter_map(|name| network_of_cell(parameter(value, name)?));
        let network = networks.find(|network| plan.could_serve(*network))?;
        Some(Cell { network, is_network_provided: parameter(value, "network-provided").is_some() })
    };
    message.values(header).iter().filter_map(cell).collect()
}

/// The network of the first cell that the network has reported, and of the first that the handset has.
pub(super) fn by_network_and_handset(cells: &[Cell]) -> [Option<Network>; 2] {
    let first = |provided| cells.iter().find(|cell| cell.is_network_provided == provided);
    [true, false].map(|provided| Some(Network::Known(first(provided)?.network)))
}

/// The networks in P-Visited-Network-ID.
pub(super) fn visited_networks(message: &impl Fields, policy: &Policy) -> Vec<Network> {
    message.values("P-Visited-Network-ID").iter().map(|id| named(id, policy)).collect()
}

fn named(id: &str, policy: &Policy) -> Network {
    let name = id.split(';').next().unwrap_or_default().trim().trim_matches('"');
    let configured = policy.network_names.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
    let is_home = |domain: Domain| policy.plan.is_within_home(&domain);
    let home = || policy.plan.home_networks.first().copied().filter(|_| name.parse().is_ok_and(is_home));
    let network = configured.map(|(_, plmn)| *plmn).or_else(|| Plmn::in_name(name)).or_else(home);
    network.map_or(Network::Unnamed, Network::Known)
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
