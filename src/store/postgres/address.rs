//! Where the database is: a connection URL as libpq reads it.

use std::error::Error as _;
use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use percent_encoding::percent_decode_str;
use tokio_postgres::config::Host;

use crate::http::Trust;

#[derive(Clone)]
pub struct Address {
    pub(super) config: tokio_postgres::Config,
    pub(super) trust: Trust,
}

impl Address {
    pub(super) fn hosts(&self) -> impl Iterator<Item = (&Host, u16)> {
        let ports = self.config.get_ports();
        let port = |index| ports.get(index).or(ports.first()).copied().unwrap_or(5432);
        self.config.get_hosts().iter().enumerate().map(move |(index, host)| (host, port(index)))
    }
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
        // The driver leaves the checking of certificates to us, and does not know its options.
        let (base, query) = text.split_once('?').unwrap_or((text, ""));
        let (mut options, mut verifies, mut authority) = (Vec::new(), false, None);
        for option in query.split('&').filter(|option| !option.is_empty()) {
            match option.split_once('=') {
                Some(("sslmode", "verify-ca" | "verify-full")) | Some(("sslrootcert", "system")) => {
                    verifies = true
                }
                Some(("sslrootcert", path)) => {
                    authority = Some(PathBuf::from(&*percent_decode_str(path).decode_utf8_lossy()));
                }
                _ => options.push(option),
            }
        }
        if verifies || authority.is_some() {
            options.push("sslmode=require");
        }
        let trust = authority.map_or(if verifies { Trust::System } else { Trust::Anyone }, |file| {
            Trust::Authority { file, checks_name: true }
        });
        let mut config: tokio_postgres::Config =
            format!("{base}?{}", options.join("&")).parse().map_err(|error: tokio_postgres::Error| {
                error.source().map_or(error.to_string(), ToString::to_string)
            })?;
        if config.get_hosts().is_empty() || config.get_user().is_none() || !config.get_hostaddrs().is_empty()
        {
            return Err("the URL must name a user and a host, and no hostaddr".into());
        }
        if config.get_application_name().is_none() {
            config.application_name("simservd");
        }
        Ok(Self { config, trust })
    }
}

/// Without the password.
impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let show = |(host, port): (&Host, u16)| match host {
            Host::Tcp(name) => format!("{name}:{port}"),
            Host::Unix(directory) => format!("{}:{port}", directory.display()),
        };
        let hosts: Vec<_> = self.hosts().map(show).collect();
        write!(f, "postgres://{}/{}", hosts.join(","), self.config.get_dbname().unwrap_or_default())
    }
}
