//! Where the database is: a connection URL as libpq reads it.

use std::error::Error as _;
use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use percent_encoding::percent_decode_str;
use tokio_postgres::config::{Host, SslMode, SslNegotiation};

use super::socket::SocketOptions;
use crate::tls::Trust;

#[derive(Clone)]
pub struct Address {
    pub(super) config: tokio_postgres::Config,
    /// At least one, each with its port.
    pub(super) hosts: Vec<(Host, u16)>,
    pub(super) socket: SocketOptions,
    pub(super) trust: Trust,
}

/// No error repeats the text, which may hold a password.
impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if !["postgres://", "postgresql://"].iter().any(|scheme| text.starts_with(scheme)) {
            return Err(
                "it must be a URL such as postgres://simservd:password@db.example.net/simservd".into()
            );
        }
        if text.matches('@').count() > 1 {
            return Err("write an @ in the user, the password or an option as %40".into());
        }
        // The driver leaves certificates, sockets and the choice of a host to us.
        let (base, query) = text.split_once('?').unwrap_or((text, ""));
        let (mut options, mut socket) = (Vec::new(), SocketOptions::default());
        let (mut verifies, mut always_checks_name, mut authority, mut port_count) = (false, false, None, 0);
        for option in query.split('&').filter(|option| !option.is_empty()) {
            let (name, value) = option.split_once('=').unwrap_or((option, ""));
            let [name, value] = [name, value].map(|text| percent_decode_str(text).decode_utf8_lossy());
            match &*name {
                "sslmode" => always_checks_name = value == "verify-full",
                "port" => port_count = value.split(',').count(),
                _ => {}
            }
            match (&*name, &*value) {
                ("sslmode", "verify-ca" | "verify-full") | ("sslrootcert", "system") => verifies = true,
                ("sslrootcert", path) => authority = Some(PathBuf::from(path)),
                // A host that takes writes is all of these.
                ("target_session_attrs", "any" | "read-write" | "primary") => {}
                ("target_session_attrs", _) => {
                    return Err(
                        "a node must write, so target_session_attrs can only be read-write, primary or any"
                            .into(),
                    );
                }
                _ if socket.set(&name, &value)? => {}
                _ => options.push(option),
            }
        }
        if verifies || authority.is_some() {
            options.push("sslmode=require");
        }
        let trust = match authority {
            Some(file) => Trust::Authority { file, always_checks_name },
            // Anybody can get a certificate from a public authority, so the name is always checked.
            None if verifies => Trust::System,
            None => Trust::Anyone,
        };
        let mut config: tokio_postgres::Config =
            format!("{base}?{}", options.join("&")).parse().map_err(|error: tokio_postgres::Error| {
                error.source().map_or(error.to_string(), ToString::to_string)
            })?;
        if config.get_hosts().is_empty() || config.get_user().is_none() || !config.get_hostaddrs().is_empty()
        {
            return Err("the URL must name a user and a host, and no hostaddr".into());
        }
        if config.get_ssl_negotiation() == SslNegotiation::Direct && config.get_ssl_mode() != SslMode::Require
        {
            return Err("sslnegotiation=direct needs sslmode=require, verify-ca or verify-full".into());
        }
        if config.get_application_name().is_none() {
            config.application_name("simservd");
        }
        Ok(Self { hosts: hosts_with_ports(&config, port_count)?, config, socket, trust })
    }
}

/// `port_count` is the number of ports in the option `port`. The driver puts them after those of the
/// hosts, but in libpq they take their place.
fn hosts_with_ports(config: &tokio_postgres::Config, port_count: usize) -> Result<Vec<(Host, u16)>, String> {
    let (hosts, mut ports) = (config.get_hosts(), config.get_ports());
    if ports.len() > hosts.len() {
        if port_count != 1 && port_count != hosts.len() {
            return Err("the option port must have one port, or one for each host".into());
        }
        ports = &ports[ports.len() - port_count..];
    }
    let port = |index| ports.get(index).or(ports.first()).copied().unwrap_or(5432);
    Ok(hosts.iter().enumerate().map(|(index, host)| (host.clone(), port(index))).collect())
}

/// Without the password.
impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let show = |(host, port): &(Host, u16)| match host {
            Host::Tcp(name) => format!("{name}:{port}"),
            Host::Unix(directory) => format!("{}:{port}", directory.display()),
        };
        let hosts: Vec<_> = self.hosts.iter().map(show).collect();
        write!(f, "postgres://{}/{}", hosts.join(","), self.config.get_dbname().unwrap_or_default())
    }
}
