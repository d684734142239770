//! Tells the user which settings are in force: `simservd check`, and the first lines of the log.

use std::path::Path;

use super::{Failure, harmless, note, print};
use crate::config::Config;
use crate::diameter::Capabilities;
use crate::gba::{Names, PeerSettings};
use crate::secret::KeySet;
use crate::tls::Certificate;
use crate::{logging, server};

pub fn check(config: &Config) -> Result<(), Failure> {
    let ub_tls = config.gba.as_ref().and_then(|gba| gba.tls.as_ref());
    for (name, tls) in [("ut", config.ut.tls.as_ref()), ("gba", ub_tls), ("admin", config.admin.tls.as_ref())]
    {
        tls.map(Certificate::load).transpose().map_err(|error| format!("{name}.tls: {error}"))?;
    }
    config.stir.as_ref().map(crate::sip::Signer::load).transpose()?;
    if let Some(issuer) = &config.tokens {
        for warning in KeySet::read(&issuer.public_key)?.warnings {
            note(&format!("warning: {warning}"));
        }
    }
    server::existing_secret(config)?;

    let network = &config.network;
    print(&format!(
        "The configuration is valid.
  File           {}
  Variables      {}
  Home country   {}
  Home domains   {}
  Home networks  {}
",
        file(config),
        variables(config),
        network.home_country,
        list(network.home_domains.iter()),
        list(network.home_networks.iter()),
    ))?;
    let Some(gba) = &config.gba else { return Ok(()) };
    let names = Names::of(config, gba);
    print(&format!("  NAF names      {}\n  BSF name       {}\n", list(names.nafs()), names.bsf))?;
    match PeerSettings::all(config, gba).first() {
        Some(peer) => print(&format!("  Origin-Host    {}\n", peer.diameter.origin.host)),
        None => Ok(()),
    }
}

/// Tries the capability exchange with each Diameter peer, which uses up no vector.
pub async fn check_diameter(config: &Config) -> Result<(), Failure> {
    let peers = config.gba.as_ref().map(|gba| PeerSettings::all(config, gba)).unwrap_or_default();
    if peers.is_empty() {
        return Err("there is no Diameter peer to try: neither gba.hss nor gba.bsf is set".into());
    }
    for PeerSettings { roles, diameter } in peers {
        let peer = format!("{} at {}", roles.join(" / ").to_uppercase(), diameter.address);
        let found = diameter.probe().await.map_err(|loss| format!("the {peer}: {loss}"))?;
        if let Some(missing) = diameter.applications.iter().find(|wanted| !found.offers(**wanted)) {
            return Err(format!("the {peer}: it does not offer the interface {}", missing.name).into());
        }
        let interfaces = list(diameter.applications.iter().map(|application| application.name));
        let service = if found.is_relay() { "is a relay".into() } else { format!("offers {interfaces}") };
        let Capabilities { host, realm, product, .. } = found;
        print(&harmless(&format!("The {peer} {service}. It is {host} in {realm}, and runs {product}.\n")))?;
    }
    Ok(())
}

/// Starts the log. A server's warnings go there too, so that a JSON log holds nothing but JSON.
pub fn start_log(config: &Config) {
    logging::start(&config.log);
    let network = &config.network;
    tracing::info!(
        config_file = file(config),
        home_country = %network.home_country,
        home_domains = %list(network.home_domains.iter()),
        home_networks = %list(network.home_networks.iter()),
        "starting"
    );
    for warning in warnings(config) {
        tracing::warn!("{warning}");
    }
}

/// For the commands that have no log.
pub fn print_warnings(config: &Config) {
    for warning in warnings(config) {
        note(&format!("warning: {warning}"));
    }
}

/// A misspelt variable may hold a password, so only its name is shown.
fn warnings(config: &Config) -> impl Iterator<Item = String> {
    config.sources.unknown_variables.iter().map(|name| {
        format!(
            "the variable {} is unknown, and has no effect; a setting has two underscores after its section",
            name.escape_debug()
        )
    })
}

fn file(config: &Config) -> String {
    match &config.sources.file {
        Some(path) => harmless(&std::path::absolute(path).as_ref().unwrap_or(path).to_string_lossy()),
        None if Path::new("simservd.toml").exists() => {
            "none (./simservd.toml is read only with --config or SIMSERVD_CONFIG)".into()
        }
        None => "none".into(),
    }
}

fn variables(config: &Config) -> String {
    let mut names: Vec<_> = config.sources.overrides.iter().map(|(_, name)| name).collect();
    names.sort();
    if names.is_empty() { "none".into() } else { list(names.into_iter()) }
}

fn list(items: impl Iterator<Item = impl ToString>) -> String {
    items.map(|item| item.to_string()).collect::<Vec<_>>().join(",")
}
