//! The kinds of value that settings have.

use std::fmt::Display;
use std::net::{IpAddr, SocketAddr};
use std::ops::Deref;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use hyper::header::HeaderName;
use ipnet::IpNet;
use jiff::tz::TimeZone;
use jiff::{Span, SpanRelativeTo};
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

use crate::identity::Domain;

/// An array of strings, or one string with commas, which is handier in the environment.
#[derive(Debug, Clone)]
pub struct List<T>(Vec<T>);

pub type Networks = List<Network>;

/// One path, or an array of at least one. Unlike in a [`List`], a comma is part of the name.
#[derive(Debug, Clone)]
pub struct Files(Vec<PathBuf>);

/// A CIDR, or one address.
#[derive(Debug, Clone, Copy)]
pub struct Network(IpNet);

/// The path of an XCAP root, with a slash at each end.
#[derive(Debug, Clone)]
pub struct Root(String);

#[derive(Debug, Clone, Deserialize)]
#[serde(try_from = "String")]
pub struct Header(pub HeaderName);

#[derive(Debug, Clone, Deserialize)]
#[serde(try_from = "String")]
pub struct Zone(pub TimeZone);

/// A Diameter peer's host and port. The port may be left out.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct DiameterAddress(pub String);

/// A text that may hold a password, and so never shows in a debug print.
#[derive(Clone, Deserialize)]
pub struct Private(String);

/// A length of time, such as `20s` or `12h`.
#[derive(Debug, Clone, Copy)]
pub struct Seconds(pub Duration);

/// Reads `90s`, `12h`, `1h 30m`, `7d` or a number of seconds.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let span = || text.parse::<Span>().ok()?.to_duration(SpanRelativeTo::days_are_24_hours()).ok();
    let duration = text.parse().ok().map(Duration::from_secs).or_else(|| span()?.try_into().ok());
    duration.ok_or_else(|| format!("{text:?} is not a length of time such as 20s, 12h or 7d"))
}

/// A port alone is refused, since it does not say who may connect.
pub fn listen_address<'de, D: Deserializer<'de>>(deserializer: D) -> Result<SocketAddr, D::Error> {
    let value = toml::Value::deserialize(deserializer)?;
    value.as_str().and_then(|text| text.parse().ok()).ok_or_else(|| {
        let examples = r#""127.0.0.1:8080" for this machine alone, or "[::]:8080" for all"#;
        D::Error::custom(format!("{value} is not an IP address with a port, such as {examples}"))
    })
}

impl<T: FromStr> List<T> {
    /// For defaults.
    pub(super) fn of(items: &'static str) -> Self {
        Self(items.split(", ").filter_map(|item| item.parse().ok()).collect())
    }
}

impl<T> Default for List<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Deref for List<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<'de, T: FromStr<Err: Display>> Deserialize<'de> for List<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let parse = |item: &str| item.trim().parse().map_err(D::Error::custom);
        let not_strings = || D::Error::custom("expected an array of strings, each in quotes");
        let items: Result<_, _> = match toml::Value::deserialize(deserializer)? {
            toml::Value::String(text) => {
                text.split(',').filter(|item| !item.trim().is_empty()).map(parse).collect()
            }
            toml::Value::Array(items) => {
                items.iter().map(|item| parse(item.as_str().ok_or_else(not_strings)?)).collect()
            }
            _ => Err(not_strings()),
        };
        items.map(Self)
    }
}

impl Deref for Files {
    type Target = [PathBuf];

    fn deref(&self) -> &[PathBuf] {
        &self.0
    }
}

impl<'de> Deserialize<'de> for Files {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = toml::Value::deserialize(deserializer)?;
        let items = value.as_array().map_or(std::slice::from_ref(&value), Vec::as_slice);
        match items.iter().map(|item| item.as_str().map(PathBuf::from)).collect::<Option<Vec<_>>>() {
            Some(paths) if !paths.is_empty() => Ok(Self(paths)),
            _ => Err(D::Error::custom("expected the name of a file in quotes, or an array of them")),
        }
    }
}

impl Networks {
    /// An IPv4 peer counts as one even when it reaches an IPv6 socket.
    pub fn include(&self, address: IpAddr) -> bool {
        self.iter().any(|Network(net)| net.contains(&address.to_canonical()))
    }
}

impl FromStr for Network {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let network = text.parse::<IpNet>().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        // Peers are compared in their IPv4 form, so ::ffff:192.0.2.0/120 must be too.
        let unmapped = |net: IpNet| match (net, net.addr().to_canonical(), net.prefix_len().checked_sub(96)) {
            (IpNet::V6(_), address @ IpAddr::V4(_), Some(length)) => {
                IpNet::new(address, length).unwrap_or(net)
            }
            _ => net,
        };
        network.map(unmapped).map(Self).map_err(|_| format!("{text:?} is not a network such as 192.0.2.0/24"))
    }
}

impl Root {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Root {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim_matches('/') {
            "" => Ok(Self("/".into())),
            path if path.contains("//")
                || path.contains(|c: char| !c.is_ascii_graphic() || "?#\"<>".contains(c)) =>
            {
                Err(format!("{text:?} is not a path such as /xcap"))
            }
            path => Ok(Self(format!("/{path}/"))),
        }
    }
}

impl TryFrom<String> for Header {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse().map(Self).map_err(|_| format!("{text:?} is not the name of an HTTP header"))
    }
}

impl TryFrom<String> for Zone {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let zone = jiff::fmt::temporal::DateTimeParser::new().parse_time_zone(&text);
        zone.map(Self).map_err(|_| format!("{text:?} is not a time zone such as Europe/Paris or +01:00"))
    }
}

impl TryFrom<String> for DiameterAddress {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match Domain::with_port(&text) {
            Ok((host, port)) => Ok(Self(format!("{host}:{}", port.unwrap_or(DIAMETER_PORT)))),
            Err(_) => Err(format!("{text:?} is not a host and a port, such as 192.0.2.8:{DIAMETER_PORT}")),
        }
    }
}

impl Default for DiameterAddress {
    fn default() -> Self {
        Self(format!("127.0.0.1:{DIAMETER_PORT}"))
    }
}

impl Private {
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl std::fmt::Debug for Private {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("Private(..)")
    }
}

impl Seconds {
    pub(super) const fn new(seconds: u64) -> Self {
        Self(Duration::from_secs(seconds))
    }
}

impl<'de> Deserialize<'de> for Seconds {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = toml::Value::deserialize(deserializer)?;
        let text = value.as_str().map_or_else(|| value.to_string(), String::from);
        parse_duration(&text).map(Self).map_err(D::Error::custom)
    }
}

const DIAMETER_PORT: u16 = 3868;
