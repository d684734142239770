//! The tables of the configuration file, with their defaults.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use serde::Deserialize;

use super::values::{Files, Header, List, Networks, Private, Root, Seconds, Zone};
use crate::identity::{Country, DialPrefix, Domain, Plmn, Uri};

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Network {
    pub home_domains: List<Domain>,
    pub home_country: Country,
    pub home_networks: List<Plmn>,
    pub emergency_numbers: List<String>,
    pub dial_prefixes: List<DialPrefix>,
    pub trust_handset_location: bool,
    pub visited_networks: BTreeMap<String, Plmn>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Store {
    pub path: PathBuf,
    pub cache_megabytes: u32,
    pub postgres: Option<Private>,
    pub connections: usize,
    pub timeout: Seconds,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Ut {
    #[serde(deserialize_with = "super::values::listen_address")]
    pub listen: SocketAddr,
    pub tls: Option<Tls>,
    pub roots: List<Root>,
    pub hosts: List<Domain>,
    pub strict: bool,
    pub trusted_proxies: Networks,
    pub asserted_identity: Option<bool>,
    pub msisdn_header: Option<Header>,
    pub imsi_header: Option<Header>,
    pub realm: Option<String>,
    pub digest_algorithm: DigestAlgorithm,
    pub digest_qop: DigestQop,
    pub nonce_lifetime: Seconds,
    pub login_attempts: u8,
    pub login_pause: Seconds,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tls {
    pub certificate: PathBuf,
    pub key: PathBuf,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
pub enum DigestAlgorithm {
    #[serde(rename = "MD5", alias = "md5")]
    Md5,
    #[serde(rename = "SHA-256", alias = "sha-256")]
    Sha256,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum DigestQop {
    Auth,
    AuthInt,
}

impl DigestAlgorithm {
    pub fn name(self) -> &'static str {
        match self {
            Self::Md5 => "MD5",
            Self::Sha256 => "SHA-256",
        }
    }
}

impl DigestQop {
    pub fn name(self) -> &'static str {
        match self {
            Self::Auth => "auth",
            Self::AuthInt => "auth-int",
        }
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Admin {
    #[serde(deserialize_with = "super::values::listen_address")]
    pub listen: SocketAddr,
    pub tls: Option<Tls>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Sip {
    pub enabled: bool,
    #[serde(deserialize_with = "super::values::listen_address")]
    pub listen: SocketAddr,
    pub names: List<Domain>,
    pub trusted_peers: Networks,
    pub core: Option<Uri>,
    pub advertise: Option<Uri>,
    pub dns_servers: List<SocketAddr>,
    pub on_store_failure: StoreFailure,
    pub t1: Seconds,
    pub ring_timeout: Seconds,
    pub dialog_lifetime: Seconds,
    pub assumed_expiry: Seconds,
}

/// Somebody else whose tokens are accepted.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Issuer {
    pub issuer: String,
    pub public_key: Files,
    pub audience: Option<String>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Shutdown {
    pub delay: Seconds,
    pub grace: Seconds,
}

/// What becomes of a call whose subscriber cannot be read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum StoreFailure {
    Reject,
    Forward,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stir {
    pub key: PathBuf,
    pub certificate_url: Uri,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Barring {
    pub messages: bool,
    pub psap_identities: List<Uri>,
    pub match_from: bool,
    pub match_referred_by: bool,
    pub match_to: bool,
    pub announcement: Option<Uri>,
    pub anonymous_voicemail: Option<Uri>,
    pub block_lifetime: Seconds,
    pub block_window: Seconds,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct MultiIdentity {
    pub rewrite_asserted_identity: bool,
    pub conference_factories: List<Uri>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Mcid {
    pub bye_hold: Seconds,
    pub identity_timeout: Seconds,
    pub request_missing_identity: bool,
    pub skip_identities: List<Uri>,
    pub service_uri: Option<Uri>,
    pub window: Seconds,
    pub any_reinvite: bool,
    pub record_unanswered: bool,
    pub last_diverting_user: bool,
    pub retention: Seconds,
    pub time_zone: Option<Zone>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CallLog {
    pub callback_networks: Networks,
    pub max_entries: usize,
    pub max_age: Seconds,
    pub max_subscriptions: usize,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    pub document_bytes: usize,
    pub xml_depth: usize,
    pub request_target_bytes: usize,
    pub sip_message_bytes: usize,
    pub fork_branches: usize,
    pub identities: usize,
    pub list_documents: usize,
    pub blocked_callers: usize,
    pub history_entries: u32,
    pub writes_per_minute: u32,
    pub import_megabytes: u32,
    pub connections: usize,
    pub connections_per_source: Option<usize>,
    pub sip_transactions: usize,
    pub sip_dialogs: usize,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Log {
    pub format: LogFormat,
    pub level: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    Text,
    Json,
}

impl Default for Network {
    fn default() -> Self {
        Self {
            home_domains: List::of("ims.example.net"),
            home_country: "US".parse().expect("the number database has the United States"),
            home_networks: List::of("001-01"),
            emergency_numbers: List::of("112, 911"),
            dial_prefixes: List::default(),
            trust_handset_location: false,
            visited_networks: BTreeMap::new(),
        }
    }
}

impl Store {
    /// A third is for the embedded engine's pages, and the rest for decoded subscribers.
    pub fn cache_bytes(&self) -> u64 {
        u64::from(self.cache_megabytes) << 20
    }
}

impl Default for Store {
    fn default() -> Self {
        Self {
            path: "data".into(),
            cache_megabytes: 192,
            postgres: None,
            connections: 16,
            timeout: Seconds::new(2),
        }
    }
}

impl Default for Ut {
    fn default() -> Self {
        Self {
            listen: loopback(8080),
            tls: None,
            roots: List::of("/"),
            hosts: List::default(),
            strict: false,
            trusted_proxies: Networks::default(),
            asserted_identity: None,
            msisdn_header: None,
            imsi_header: None,
            realm: None,
            digest_algorithm: DigestAlgorithm::Md5,
            digest_qop: DigestQop::Auth,
            nonce_lifetime: Seconds::new(300),
            login_attempts: 10,
            login_pause: Seconds::new(60),
        }
    }
}

impl Default for Admin {
    fn default() -> Self {
        Self { listen: loopback(8081), tls: None }
    }
}

impl Default for Sip {
    fn default() -> Self {
        Self {
            enabled: true,
            listen: loopback(5060),
            names: List::default(),
            trusted_peers: List::of("127.0.0.0/8, ::1/128"),
            core: None,
            advertise: None,
            dns_servers: List::default(),
            on_store_failure: StoreFailure::Reject,
            t1: Seconds(std::time::Duration::from_millis(500)),
            ring_timeout: Seconds::new(181),
            dialog_lifetime: Seconds::new(12 * 3600),
            assumed_expiry: Seconds::new(3600),
        }
    }
}

impl Default for Barring {
    fn default() -> Self {
        Self {
            messages: true,
            psap_identities: List::default(),
            match_from: false,
            match_referred_by: false,
            match_to: false,
            announcement: None,
            anonymous_voicemail: None,
            block_lifetime: Seconds::new(365 * 24 * 3600),
            block_window: Seconds::new(3600),
        }
    }
}

impl Default for MultiIdentity {
    fn default() -> Self {
        Self { rewrite_asserted_identity: true, conference_factories: List::default() }
    }
}

impl Default for Mcid {
    fn default() -> Self {
        Self {
            bye_hold: Seconds::new(20),
            identity_timeout: Seconds::new(8),
            request_missing_identity: false,
            skip_identities: List::default(),
            service_uri: None,
            window: Seconds::new(300),
            any_reinvite: false,
            record_unanswered: false,
            last_diverting_user: false,
            retention: Seconds::new(365 * 24 * 3600),
            time_zone: None,
        }
    }
}

impl Default for CallLog {
    fn default() -> Self {
        Self {
            callback_networks: Networks::default(),
            max_entries: 200,
            max_age: Seconds::new(90 * 24 * 3600),
            max_subscriptions: 10,
        }
    }
}

impl Limits {
    pub fn connections_per_source(&self) -> usize {
        self.connections_per_source.unwrap_or(self.connections / 2)
    }
}

impl Default for Limits {
    fn default() -> Self {
        let xml = crate::xml::Limits::default();
        Self {
            document_bytes: xml.bytes,
            xml_depth: xml.depth,
            request_target_bytes: 8 << 10,
            sip_message_bytes: 64 << 10,
            fork_branches: 32,
            identities: 100,
            list_documents: 32,
            blocked_callers: 500,
            history_entries: 20,
            writes_per_minute: 6000,
            import_megabytes: 1024,
            connections: 10_000,
            connections_per_source: None,
            sip_transactions: 300_000,
            sip_dialogs: 200_000,
        }
    }
}

impl Default for Shutdown {
    fn default() -> Self {
        Self { delay: Seconds::new(0), grace: Seconds::new(10) }
    }
}

impl Default for Log {
    fn default() -> Self {
        Self { format: LogFormat::Text, level: "info".into() }
    }
}

fn loopback(port: u16) -> SocketAddr {
    (Ipv4Addr::LOCALHOST, port).into()
}
