//! The settings: a TOML file, and environment variables that override it.

mod activity;
mod gba;
mod load;
mod mmtel;
mod sections;
mod sources;
mod values;

use std::path::PathBuf;

use aws_lc_rs::hmac;
use serde::Deserialize;

pub use gba::{Bsf, Gba, Hss, Interface};
pub use load::ConfigError;
pub use mmtel::Announcements;
pub use sections::{DigestAlgorithm, DigestQop, Issuer, Log, LogFormat, Stir, Store, StoreFailure, Tls, Ut};
pub use values::{Networks, parse_duration};

use crate::identity::{Domain, Plan, Uri};
use crate::message::ServerAddress;
use crate::secret;
use crate::services::{DialCodes, Policy, XcapNames, mcid};

/// The settings of a server. `docs/configuration.md` lists the keys.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    secret_file: Option<PathBuf>,
    pub(crate) network: sections::Network,
    pub(crate) store: sections::Store,
    pub(crate) ut: Ut,
    pub(crate) gba: Option<Gba>,
    pub(crate) admin: sections::Admin,
    pub(crate) tokens: Option<Issuer>,
    pub(crate) sip: sections::Sip,
    pub(crate) barring: sections::Barring,
    dial_codes: DialCodes,
    pub(crate) stir: Option<Stir>,
    multi_identity: sections::MultiIdentity,
    pub(crate) diversion: mmtel::Diversion,
    pub(crate) privacy: mmtel::Privacy,
    pub(crate) waiting: mmtel::Waiting,
    pub(crate) announcements: mmtel::Announcements,
    mcid: sections::Mcid,
    pub(crate) call_log: sections::CallLog,
    pub(crate) activity: activity::Activity,
    pub(crate) limits: sections::Limits,
    pub(crate) shutdown: sections::Shutdown,
    pub(crate) log: Log,
    #[serde(skip)]
    is_home_country_set: bool,
    #[serde(skip)]
    pub(crate) sources: sources::Sources,
}

impl Config {
    /// The secret's name in the store's directory, where it is unless `secret_file` is set.
    pub(crate) const SECRET_FILE: &str = "secret";

    pub(crate) fn secret_file(&self) -> PathBuf {
        self.secret_file.clone().unwrap_or_else(|| self.store.path.join(Self::SECRET_FILE))
    }

    pub(crate) fn plan(&self) -> Plan {
        let network = &self.network;
        Plan {
            home_domains: network.home_domains.to_vec(),
            home_country: network.home_country,
            is_home_country_set: self.is_home_country_set,
            home_networks: network.home_networks.to_vec(),
            emergency_numbers: network.emergency_numbers.to_vec(),
            dial_prefixes: network.dial_prefixes.to_vec(),
        }
    }

    pub(crate) fn policy(&self) -> Policy {
        let (network, plan) = (&self.network, self.plan());
        // TS 23.003 13.9, 13.10
        let ims_domains = plan.home_networks.iter().map(|network| network.ims_domain());
        let domains: Vec<_> = plan.home_domains.iter().map(Domain::to_string).chain(ims_domains).collect();
        let factories =
            domains.iter().filter_map(|domain| format!("sip:mmtel@conf-factory.{domain}").parse().ok());
        let factories: Vec<Uri> =
            factories.chain(self.multi_identity.conference_factories.to_vec()).collect();
        let public = domains.iter().map(|domain| domain.replace(".3gppnetwork.", ".pub.3gppnetwork."));
        let hosts = public.chain(domains.iter().cloned()).filter_map(|domain| domain.parse().ok());
        let mut roots: Vec<_> = self.ut.roots.iter().map(|root| root.as_str().to_owned()).collect();
        roots.sort_by_key(|root| std::cmp::Reverse(root.len()));

        let chosen = |options: &[(&'static str, bool)]| {
            options.iter().filter(|(_, on)| *on).map(|(name, _)| *name).collect()
        };
        let barring = &self.barring;
        Policy {
            psap_identities: barring.psap_identities.iter().map(|uri| plan.resolve(uri)).collect(),
            incoming_headers: chosen(&[
                ("From", barring.match_from),
                ("Referred-By", barring.match_referred_by),
            ]),
            outgoing_headers: chosen(&[("To", barring.match_to)]),
            bars_messages: barring.messages,
            trusts_handset_location: network.trust_handset_location,
            assumed_expiry: u32::try_from(self.sip.assumed_expiry.0.as_secs()).unwrap_or(u32::MAX),
            rewrite_asserted_identity: self.multi_identity.rewrite_asserted_identity,
            conference_factories: factories.iter().map(|uri| plan.resolve(uri)).collect(),
            max_branches: self.limits.fork_branches,
            anonymous_voicemail: barring.anonymous_voicemail.clone(),
            dial_codes: self.dial_codes.clone(),
            mcid: self.mcid_options(&plan),
            network_names: network.visited_networks.clone().into_iter().collect(),
            core: self.sip.core.clone(),
            sip: ServerAddress {
                listen: self.sip.listen,
                names: self.sip.names.to_vec(),
                advertised: self.sip.advertise.clone(),
            },
            executes_diversion: self.diversion.execute.unwrap_or(true),
            diversion: self.diversion.options(),
            removes_withheld_identity: self.privacy.remove_asserted_identity,
            tells_caller_of_waiting: self.waiting.notify_caller,
            executes_privacy: self.privacy.execute.unwrap_or(true),
            executes_waiting: self.waiting.execute.unwrap_or(true),
            xcap: XcapNames {
                domains: hosts.chain(self.ut.hosts.to_vec()).collect(),
                address: self.ut.listen,
                roots,
            },
            // A server replaces it with one that all its nodes share.
            seal_key: hmac::Key::new(hmac::HMAC_SHA256, &secret::random::<32>()),
            plan,
        }
    }

    fn mcid_options(&self, plan: &Plan) -> mcid::Options {
        let mcid = &self.mcid;
        mcid::Options {
            bye_hold: mcid.bye_hold.0,
            identity_timeout: mcid.identity_timeout.0,
            window: mcid.window.0,
            retention: mcid.retention.0,
            service_uri: mcid.service_uri.as_ref().map(|uri| plan.resolve(uri)),
            request_missing_identity: mcid.request_missing_identity,
            skip_identities: mcid.skip_identities.iter().map(|uri| plan.resolve(uri)).collect(),
            any_reinvite: mcid.any_reinvite,
            record_unanswered: mcid.record_unanswered,
            last_diverting_user: mcid.last_diverting_user,
            time_zone: mcid.time_zone.clone().map_or_else(jiff::tz::TimeZone::system, |zone| zone.0),
        }
    }
}
