//! Reads the settings from a file and the environment, and checks them.

use std::ops::RangeInclusive;
use std::path::Path;
use std::str::FromStr;

use toml::{Table, Value};
use tracing::level_filters::LevelFilter;

use super::sources::Sources;
use super::{Config, Gba};
use crate::xml::encoding;

/// What is wrong with the settings, and where.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(String);

impl Config {
    /// Reads `file`, if there is one, then the `SIMSERVD_SECTION__KEY` variables.
    ///
    /// Relative paths in the file start from the file's own directory.
    pub fn load(file: Option<&Path>) -> Result<Self, ConfigError> {
        let mut table = Table::new();
        if let Some(path) = file {
            let in_file =
                |problem: &dyn std::fmt::Display| ConfigError(format!("{}: {problem}", path.display()));
            let bytes = std::fs::read(path).map_err(|error| in_file(&error))?;
            let text = encoding::decode_text(&bytes, None)
                .or_else(|_| encoding::decode_text(&bytes, Some("latin1")));
            table = text.map_err(|error| in_file(&error))?.parse().map_err(|error| in_file(&error))?;
            anchor_paths(&mut table, path.parent().unwrap_or(Path::new("")));
        }
        let mut sources = Sources { file: file.map(Path::to_owned), ..Sources::default() };
        for (name, value) in std::env::vars_os() {
            if let Some(key) = sources.note_variable(&name.to_string_lossy()) {
                set(&mut table, &key, from_environment(&key, &value.to_string_lossy()));
            }
        }
        let config = Self::from_table(table).map_err(|(key, problem)| {
            let variable =
                sources.overrides.iter().find(|(set, _)| set.starts_with(&key)).map(|(_, name)| name.clone());
            let source =
                variable.or(file.map(|path| path.display().to_string())).unwrap_or("configuration".into());
            ConfigError(format!("{source}: {key}: {problem}"))
        })?;
        Ok(Self { sources, ..config })
    }

    fn from_table(table: Table) -> Result<Self, (String, String)> {
        let is_home_country_set =
            table.get("network").is_some_and(|network| network.get("home_country").is_some());
        let config: Self = serde_path_to_error::deserialize(Value::Table(table))
            .map_err(|error| (error.path().to_string(), error.inner().message().to_owned()))?;
        config.check().map_err(|(key, problem)| (key.to_owned(), problem))?;
        Ok(Self { is_home_country_set, ..config })
    }

    fn check(&self) -> Result<(), (&'static str, String)> {
        let (ut, limits) = (&self.ut, &self.limits);
        let is_digits = |number: &String| !number.is_empty() && number.bytes().all(|b| b.is_ascii_digit());
        // Handsets split a challenge at commas, and some drop its spaces.
        let is_realm = |realm: &String| {
            !realm.is_empty() && realm.chars().all(|c| c.is_ascii_graphic() && !",\"\\".contains(c))
        };
        let is_sip = |uri: &crate::identity::Uri| uri.host().is_some();
        let has_gateway = ut.msisdn_header.is_some() || ut.imsi_header.is_some();
        let announcements = &self.announcements;
        let requirements = [
            ("network.home_domains", !self.network.home_domains.is_empty(), "at least one is needed"),
            ("network.home_networks", !self.network.home_networks.is_empty(), "at least one is needed"),
            (
                "network.emergency_numbers",
                self.network.emergency_numbers.iter().all(is_digits),
                "each is only digits",
            ),
            (
                "store.timeout",
                (100..=60_000).contains(&self.store.timeout.0.as_millis()),
                "it must be from 100ms to 60s",
            ),
            (
                "tokens.issuer",
                self.tokens.iter().all(|tokens| !tokens.issuer.is_empty()),
                "it is the iss of the tokens, and cannot be empty",
            ),
            ("ut.roots", !ut.roots.is_empty(), "at least one is needed"),
            ("ut.realm", ut.realm.iter().all(is_realm), "a realm is ASCII without spaces, commas or quotes"),
            (
                "ut.trusted_proxies",
                !has_gateway || !ut.trusted_proxies.is_empty(),
                "a gateway's header counts only from these, so name the gateway",
            ),
            (
                "admin.listen",
                self.admin.listen != ut.listen || ut.listen.port() == 0,
                "it is the same as ut.listen",
            ),
            ("sip.core", self.sip.core.iter().all(is_sip), "it must be a SIP URI"),
            ("sip.advertise", self.sip.advertise.iter().all(is_sip), "it must be a SIP URI"),
            ("sip.t1", (5..=10_000).contains(&self.sip.t1.0.as_millis()), "it must be from 5ms to 10s"),
            (
                "barring.anonymous_voicemail",
                self.barring.anonymous_voicemail.iter().all(is_sip),
                "it must be a SIP URI",
            ),
            ("diversion.voicemail", self.diversion.voicemail.iter().all(is_sip), "it must be a SIP URI"),
            (
                "announcements.outgoing_barred",
                announcements.outgoing_barred.iter().all(is_sip),
                "it must be a SIP URI",
            ),
            (
                "announcements.incoming_barred",
                announcements.incoming_barred.iter().all(is_sip),
                "it must be a SIP URI",
            ),
            ("announcements.blocked", announcements.blocked.iter().all(is_sip), "it must be a SIP URI"),
            ("announcements.anonymous", announcements.anonymous.iter().all(is_sip), "it must be a SIP URI"),
            (
                "announcements.timeout",
                (10..=10_000).contains(&announcements.timeout.0.as_millis()),
                "it must be from 10ms to 10s",
            ),
            ("dial_codes", self.dial_codes.is_valid(), "each code is digits, and no two are the same"),
            ("log.level", is_log_filter(&self.log.level), "expected error, warn, info, debug or trace"),
        ];
        let mut requirements = requirements.into_iter().chain(self.gba.iter().flat_map(Gba::requirements));
        if let Some((key, _, problem)) = requirements.find(|(_, met, _)| !met) {
            return Err((key, problem.to_owned()));
        }
        let ranges: [(_, u64, RangeInclusive<u64>, _); _] = [
            ("store.cache_megabytes", self.store.cache_megabytes.into(), 1..=1 << 20, ""),
            ("store.connections", self.store.connections as u64, 1..=1000, ""),
            ("shutdown.delay", self.shutdown.delay.0.as_secs(), 0..=3600, " seconds"),
            ("shutdown.grace", self.shutdown.grace.0.as_secs(), 0..=3600, " seconds"),
            ("limits.history_entries", limits.history_entries.into(), 1..=1000, ""),
            ("limits.writes_per_minute", limits.writes_per_minute.into(), 1..=10_000_000, ""),
            ("limits.import_megabytes", limits.import_megabytes.into(), 1..=1 << 20, ""),
            ("limits.connections", limits.connections as u64, 4..=1_000_000, ""),
            ("limits.connections_per_source", limits.connections_per_source() as u64, 1..=1_000_000, ""),
            ("limits.sip_transactions", limits.sip_transactions as u64, 16..=100_000_000, ""),
            ("limits.sip_dialogs", limits.sip_dialogs as u64, 1..=100_000_000, ""),
            ("ut.nonce_lifetime", ut.nonce_lifetime.0.as_secs(), 1..=86_400, " seconds"),
            ("ut.login_attempts", ut.login_attempts.into(), 1..=255, ""),
            ("ut.login_pause", ut.login_pause.0.as_secs(), 1..=86_400, " seconds"),
            ("sip.ring_timeout", self.sip.ring_timeout.0.as_secs(), 1..=3600, " seconds"),
            ("sip.assumed_expiry", self.sip.assumed_expiry.0.as_secs(), 1..=30 * 86_400, " seconds"),
            ("sip.dialog_lifetime", self.sip.dialog_lifetime.0.as_secs(), 1..=30 * 86_400, " seconds"),
            (
                "barring.block_lifetime",
                self.barring.block_lifetime.0.as_secs(),
                1..=36_500 * 86_400,
                " seconds",
            ),
            ("barring.block_window", self.barring.block_window.0.as_secs(), 1..=30 * 86_400, " seconds"),
            ("limits.blocked_callers", limits.blocked_callers as u64, 1..=10_000, ""),
            ("diversion.limit", self.diversion.limit as u64, 1..=50, ""),
            ("diversion.concurrent_calls", self.diversion.concurrent_calls as u64, 1..=1_000_000, ""),
            (
                "diversion.not_reachable_timer",
                self.diversion.not_reachable_timer.0.as_secs(),
                1..=180,
                " seconds",
            ),
            ("announcements.longest", announcements.longest.0.as_secs(), 1..=120, " seconds"),
            ("mcid.bye_hold", self.mcid.bye_hold.0.as_secs(), 0..=120, " seconds"),
            ("mcid.identity_timeout", self.mcid.identity_timeout.0.as_secs(), 4..=15, " seconds"),
            ("mcid.window", self.mcid.window.0.as_secs(), 0..=30 * 86_400, " seconds"),
            ("mcid.retention", self.mcid.retention.0.as_secs(), 1..=36_500 * 86_400, " seconds"),
            ("activity.max_entries", self.activity.max_entries as u64, 1..=500, ""),
            ("activity.max_age", self.activity.max_age.0.as_secs(), 1..=366 * 86_400, " seconds"),
            ("activity.per_minute", self.activity.per_minute.into(), 1..=1_000_000, ""),
            ("call_log.max_entries", self.call_log.max_entries as u64, 1..=2000, ""),
            ("call_log.max_age", self.call_log.max_age.0.as_secs(), 1..=3650 * 86_400, " seconds"),
            ("call_log.max_subscriptions", self.call_log.max_subscriptions as u64, 0..=100, ""),
            ("limits.document_bytes", limits.document_bytes as u64, 8192..=64 << 20, ""),
            ("limits.xml_depth", limits.xml_depth as u64, 8..=128, ""),
            ("limits.request_target_bytes", limits.request_target_bytes as u64, 512..=65_000, ""),
            ("limits.sip_message_bytes", limits.sip_message_bytes as u64, 2048..=1 << 20, ""),
            ("limits.fork_branches", limits.fork_branches as u64, 1..=256, ""),
            ("limits.identities", limits.identities as u64, 1..=10_000, ""),
            ("limits.list_documents", limits.list_documents as u64, 0..=1000, ""),
        ];
        let mut ranges = ranges.into_iter().chain(self.gba.iter().flat_map(Gba::ranges));
        let outside = ranges.find(|(_, value, range, _)| !range.contains(value));
        outside.map_or(Ok(()), |(key, _, range, unit)| {
            Err((key, format!("it must be from {} to {}{unit}", range.start(), range.end())))
        })
    }
}

/// Reads the text of a configuration file. The environment plays no part.
impl FromStr for Config {
    type Err = ConfigError;

    fn from_str(text: &str) -> Result<Self, ConfigError> {
        let table = text.parse().map_err(|error: toml::de::Error| ConfigError(error.to_string()))?;
        Self::from_table(table).map_err(|(key, problem)| ConfigError(format!("{key}: {problem}")))
    }
}

fn anchor_paths(table: &mut Table, directory: &Path) {
    let anchor = |value: &mut Value| {
        if let Value::String(path) = value {
            *path = directory.join(&*path).to_string_lossy().into_owned();
        }
    };
    for (key, value) in table {
        match (key.as_str(), value) {
            (_, Value::Table(inner)) => anchor_paths(inner, directory),
            ("public_key", Value::Array(paths)) => paths.iter_mut().for_each(anchor),
            ("secret_file" | "path" | "certificate" | "key" | "public_key", path) => anchor(path),
            _ => {}
        }
    }
}

/// A value is read as TOML if the key takes what it then is, and otherwise as it stands: 999 may
/// be a limit, or an emergency number.
fn from_environment(key: &str, text: &str) -> Value {
    let fits = |value: &Value| {
        let mut alone = Table::new();
        set(&mut alone, key, value.clone());
        value.is_array() || value.is_str() || alone.try_into::<Config>().is_ok()
    };
    text.parse().ok().filter(fits).unwrap_or_else(|| Value::String(text.to_owned()))
}

fn set(table: &mut Table, key: &str, value: Value) {
    match key.split_once('.') {
        None => drop(table.insert(key.to_owned(), value)),
        Some((section, rest)) => {
            if let Value::Table(inner) = table.entry(section).or_insert_with(|| Table::new().into()) {
                set(inner, rest, value);
            }
        }
    }
}

/// Whether `text` is a list such as `warn,simservd::ut=info`.
fn is_log_filter(text: &str) -> bool {
    text.split(',').all(|directive| {
        directive
            .rsplit('=')
            .next()
            .is_some_and(|level| !level.is_empty() && level.parse::<LevelFilter>().is_ok())
    })
}
