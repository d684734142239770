//! The parts of an XCAP URI below the root (RFC 4825 6).

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

/// A decoded XCAP URI. Its node selector is not parsed yet: that needs the application usage.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct XcapUri {
    pub auid: String,
    pub home: Home,
    /// The directories below the home directory; we have none, but clients may name some.
    pub directories: Vec<String>,
    pub document: String,
    pub node: Option<String>,
    pub query: String,
}

/// The tree that a document is in.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Home {
    Global,
    User(String),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum UriError {
    #[error("the URI is not percent-encoded UTF-8")]
    Encoding,
    #[error("a document's path is AUID/users/XUI/name or AUID/global/name")]
    Shape,
}

impl XcapUri {
    /// Parses the raw `path` after the XCAP root, and the raw query.
    pub fn parse(path: &str, query: &str) -> Result<Self, UriError> {
        // Split first and decode afterwards: an XUI may hold an escaped slash.
        let mut segments = Vec::new();
        let mut node = None;
        let mut rest = Some(path);
        while let Some(text) = rest {
            let (segment, after) = text.split_once('/').map_or((text, None), |(s, a)| (s, Some(a)));
            let segment = decode(segment)?;
            if segment == "~~" {
                node = Some(decode(after.unwrap_or_default())?);
                break;
            }
            segments.push(segment);
            rest = after;
        }
        if segments.iter().any(|segment| matches!(segment.as_str(), "" | "." | "..")) {
            return Err(UriError::Shape);
        }
        let (auid, home, directories, document) = match segments.as_slice() {
            [auid, tree, xui, directories @ .., document] if tree == "users" => {
                (auid, Home::User(xui.clone()), directories, document)
            }
            [auid, tree, directories @ .., document] if tree == "global" => {
                (auid, Home::Global, directories, document)
            }
            _ => return Err(UriError::Shape),
        };
        Ok(Self {
            auid: auid.clone(),
            home,
            directories: directories.to_vec(),
            document: document.clone(),
            node,
            query: decode(query)?,
        })
    }

    /// The encoded path of the home directory below the root, with a final slash.
    pub fn home_path(&self) -> String {
        self.home.path(&self.auid)
    }

    /// The encoded path of the document below the root.
    pub fn document_path(&self) -> String {
        let below: Vec<_> = self.directories.iter().chain([&self.document]).map(|s| encode(s)).collect();
        self.home_path() + &below.join("/")
    }
}

impl Home {
    pub(super) fn path(&self, auid: &str) -> String {
        match self {
            Self::Global => format!("{}/global/", encode(auid)),
            Self::User(xui) => format!("{}/users/{}/", encode(auid), encode(xui)),
        }
    }
}

/// Escapes one path segment.
pub(super) fn encode(segment: &str) -> String {
    utf8_percent_encode(segment, SEGMENT).to_string()
}

fn decode(text: &str) -> Result<String, UriError> {
    if !text.contains('%') {
        return Ok(text.to_owned());
    }
    let is_whole = |rest: &str| rest.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
    if !text.split('%').skip(1).all(is_whole) {
        return Err(UriError::Encoding);
    }
    percent_decode_str(text).decode_utf8().map(String::from).map_err(|_| UriError::Encoding)
}

/// Everything but the `pchar` of RFC 3986 3.3.
const SEGMENT: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~')
    .remove(b'(')
    .remove(b')')
    .remove(b'*')
    .remove(b'+')
    .remove(b';')
    .remove(b'=')
    .remove(b':')
    .remove(b'@');
