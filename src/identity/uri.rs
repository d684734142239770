//! The syntax of SIP, SIPS and tel URIs (RFC 3261 19.1, RFC 3966). Other schemes stay opaque.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use smol_str::SmolStr;
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};

use super::Domain;
use super::number::dialled;
use super::percent::decoded;

/// A URI, as it was written.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Uri {
    text: SmolStr,
    kind: Kind,
}

#[derive(Debug, Clone, PartialEq, Eq)]
enum Kind {
    Sip { user: Range<usize>, host: Domain, port: Option<u16>, parameters: Range<usize> },
    Tel,
    Other,
}

/// Why a text is not a URI. It does not repeat the text, which may hold a password.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum UriError {
    #[error("a URI starts with a scheme, as in tel:+15550100001 or sip:alice@ims.example.net")]
    NoScheme,
    #[error("a URI holds no spaces, control characters, quotes or angle brackets")]
    Character,
    #[error("the host of the SIP URI is not valid")]
    Host,
    #[error("the tel URI does not hold a telephone number")]
    Number,
}

impl Uri {
    /// Reads a URI, or one as people type it: a bare number, or `user@host`.
    pub fn guess(text: &str) -> Result<Self, UriError> {
        match text.parse() {
            Err(UriError::NoScheme) if text.contains('@') => format!("sip:{text}").parse(),
            Err(UriError::NoScheme) => format!("tel:{text}").parse().or(Err(UriError::NoScheme)),
            parsed => parsed,
        }
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    pub fn is_tel(&self) -> bool {
        self.kind == Kind::Tel
    }

    /// Whether the URI itself says that it is a telephone number.
    pub fn is_marked_as_number(&self) -> bool {
        let is_number =
            |kind: Cow<str>| ["phone", "dialstring"].iter().any(|known| kind.eq_ignore_ascii_case(known));
        self.is_tel() || self.parameter("user").is_some_and(is_number)
    }

    pub fn is_sips(&self) -> bool {
        self.text.get(..5).is_some_and(|scheme| scheme.eq_ignore_ascii_case("sips:"))
    }

    /// The host of a SIP URI.
    pub fn host(&self) -> Option<&Domain> {
        match &self.kind {
            Kind::Sip { host, .. } => Some(host),
            _ => None,
        }
    }

    /// The port of a SIP URI, if it gives one.
    pub fn port(&self) -> Option<u16> {
        match &self.kind {
            Kind::Sip { port, .. } => *port,
            _ => None,
        }
    }

    /// The decoded user part of a SIP URI, or all of a tel URI after its scheme.
    pub fn user(&self) -> Cow<'_, str> {
        let user = match &self.kind {
            Kind::Sip { user, .. } => &self.text[user.clone()],
            Kind::Tel => &self.text["tel:".len()..],
            Kind::Other => "",
        };
        decoded(user)
    }

    /// The decoded value of a URI parameter; empty if it has none.
    pub fn parameter(&self, name: &str) -> Option<Cow<'_, str>> {
        let parameters = match &self.kind {
            Kind::Sip { parameters, .. } => &self.text[parameters.clone()],
            Kind::Tel => &self.text,
            Kind::Other => "",
        };
        parameter(parameters, name)
    }

    /// This SIP URI with a parameter that has no value, unless it has that already.
    pub fn with_flag(self, flag: &str) -> Result<Self, UriError> {
        if self.parameter(flag).is_some() { Ok(self) } else { self.with_parameter(flag) }
    }

    /// This SIP URI with `parameter` added after its others.
    pub fn with_parameter(&self, parameter: &str) -> Result<Self, UriError> {
        let end = match &self.kind {
            Kind::Sip { parameters, .. } => parameters.end,
            _ => self.text.len(),
        };
        format!("{};{parameter}{}", &self.text[..end], &self.text[end..]).parse()
    }
}

impl FromStr for Uri {
    type Err = UriError;

    fn from_str(text: &str) -> Result<Self, UriError> {
        let is_scheme = |scheme: &str| {
            scheme.starts_with(|c: char| c.is_ascii_alphabetic())
                && scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
        };
        let (scheme, rest) = text
            .split_once(':')
            .filter(|(scheme, _)| is_scheme(scheme.trim_start()))
            .ok_or(UriError::NoScheme)?;
        if text.contains(|c: char| c.is_whitespace() || c.is_control() || matches!(c, '<' | '>' | '"')) {
            return Err(UriError::Character);
        }
        let kind = if scheme.eq_ignore_ascii_case("sip") || scheme.eq_ignore_ascii_case("sips") {
            sip(text, scheme.len() + 1)?
        } else if scheme.eq_ignore_ascii_case("tel") {
            dialled(&decoded(rest)).ok_or(UriError::Number)?;
            Kind::Tel
        } else {
            Kind::Other
        };
        Ok(Self { text: text.into(), kind })
    }
}

impl TryFrom<String> for Uri {
    type Error = UriError;

    fn try_from(text: String) -> Result<Self, UriError> {
        text.parse()
    }
}

impl From<Uri> for String {
    fn from(uri: Uri) -> String {
        uri.text.into()
    }
}

impl utoipa::ToSchema for Uri {}

impl utoipa::PartialSchema for Uri {
    fn schema() -> RefOr<Schema> {
        let text = ObjectBuilder::new().schema_type(Type::String).description(Some("A SIP or tel URI."));
        text.pattern(Some("^[A-Za-z][A-Za-z0-9+.-]*:")).examples(["tel:+15550100001"]).into()
    }
}

impl fmt::Display for Uri {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// Takes the password out of `sip:user:password@host`, where handsets put the barring password.
/// It works on text that is not a valid URI too, so that a mistyped one is never logged.
pub fn split_password(text: &str) -> (Cow<'_, str>, Option<&str>) {
    let scheme = ["sip:", "sips:", "tel:"]
        .into_iter()
        .find(|s| text.get(..s.len()).is_some_and(|start| start.eq_ignore_ascii_case(s)));
    let start = scheme.map_or(0, str::len);
    let end = match text.rfind('@') {
        Some(at) => at,
        None if scheme == Some("tel:") || text.starts_with('+') => text.len(),
        None => return (text.into(), None),
    };
    match text[start..end].split_once(':') {
        Some((user, password)) => {
            (format!("{}{}", &text[..start + user.len()], &text[end..]).into(), Some(password))
        }
        None => (text.into(), None),
    }
}

/// The decoded value of `name` in `first;name=value;...`.
pub(super) fn parameter<'a>(list: &'a str, name: &str) -> Option<Cow<'a, str>> {
    list.split(';').skip(1).find_map(|pair| {
        let (key, value) = pair.split_once('=').unwrap_or((pair, ""));
        decoded(key).eq_ignore_ascii_case(name).then(|| decoded(value))
    })
}

fn sip(text: &str, start: usize) -> Result<Kind, UriError> {
    let (user, host_start) = match text.find('@') {
        Some(at) => (start..text[start..at].find(':').map_or(at, |colon| start + colon), at + 1),
        None => (start..start, start),
    };
    let end_at = |delimiters: &[char]| {
        text[host_start..].find(delimiters).map_or(text.len(), |offset| host_start + offset)
    };
    let parameters = end_at(&[';', '?'])..end_at(&['?']);
    let (host, port) = Domain::with_port(&text[host_start..parameters.start]).map_err(|_| UriError::Host)?;
    Ok(Kind::Sip { user, host, port, parameters })
}
