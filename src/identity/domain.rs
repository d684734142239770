//! Host names in the form in which they compare (RFC 4745 7.1.3).

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};
use std::str::FromStr;

use serde::Deserialize;
use smol_str::{SmolStr, StrExt, format_smolstr};

use super::percent::decoded;

/// A lower-case ASCII host name without a final dot, or an IP address.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub struct Domain(SmolStr);

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not a domain name")]
pub struct DomainError(String);

impl Domain {
    /// Reads the host of `host[:port]`, and the port if there is one.
    pub fn with_port(authority: &str) -> Result<(Self, Option<u16>), DomainError> {
        match authority.rsplit_once(':') {
            Some((host, port)) if !authority.ends_with(']') => {
                let port = port.parse().map_err(|_| DomainError(authority.to_owned()))?;
                Ok((host.parse()?, Some(port)))
            }
            _ => Ok((authority.parse()?, None)),
        }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn ip(&self) -> Option<IpAddr> {
        self.0.trim_matches(['[', ']']).parse().ok()
    }

    /// Whether this is `other` or a name under it.
    pub fn is_within(&self, other: &Self) -> bool {
        self.0.strip_suffix(other.as_str()).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
    }
}

impl FromStr for Domain {
    type Err = DomainError;

    fn from_str(text: &str) -> Result<Self, DomainError> {
        let error = || DomainError(text.to_owned());
        if let Some(address) = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
            let address: Ipv6Addr = address.parse().map_err(|_| error())?;
            return Ok(Self(format_smolstr!("[{address}]")));
        }
        let mut name = decoded(text);
        if !name.is_ascii() {
            name = idna::domain_to_ascii(&name).map_err(|_| error())?.into();
        }
        let name = name.strip_suffix('.').unwrap_or(&name);
        let is_label = |label: &[u8]| {
            !label.is_empty() && label.iter().all(|b| b.is_ascii_alphanumeric() || matches!(b, b'-' | b'_'))
        };
        let is_valid = name.as_bytes().split(|b| *b == b'.').all(is_label);
        if is_valid { Ok(Self(name.to_ascii_lowercase_smolstr())) } else { Err(error()) }
    }
}

impl TryFrom<String> for Domain {
    type Error = DomainError;

    fn try_from(text: String) -> Result<Self, DomainError> {
        text.parse()
    }
}

impl fmt::Display for Domain {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}
