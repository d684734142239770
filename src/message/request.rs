//! SIP requests, from the wire or from a file.

use smol_str::SmolStr;

use super::contents::{Contents, SyntaxError, is_token};
use super::response::ECHOED;
use super::{Fields, Message, parameter, sms, target};
use crate::identity::{Uri, UriError};
use crate::xml::encoding;

#[derive(Debug, Clone)]
pub struct Request {
    contents: Contents,
    method: SmolStr,
    uri: Uri,
    is_version_2: bool,
}

/// Why bytes are not a SIP request that we can act on.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum MessageError {
    #[error("this is not a SIP request: {0}")]
    Syntax(#[from] SyntaxError),
    #[error("this is a SIP response, not a request")]
    Response,
    #[error("the Request-URI is not valid: {0}")]
    RequestUri(String),
}

impl Request {
    /// Parses a request as people save one: with either kind of line end, a byte order mark,
    /// no final blank line, or a Content-Length that an editor has outdated.
    pub fn from_file(bytes: &[u8]) -> Result<Self, MessageError> {
        let decoded = encoding::decode_text(bytes, None);
        let bytes = decoded.as_ref().map_or(bytes, |text| text.as_bytes()).trim_ascii_start();
        if bytes.is_empty() {
            return Err(SyntaxError::Empty.into());
        }
        let mut lines = bytes.split_inclusive(|b| *b == b'\n');
        let (mut head, mut head_length, mut declared) = (Vec::new(), 0, None);
        let mut bare_line_feeds = false;
        for line in lines.by_ref() {
            head_length += line.len();
            bare_line_feeds |= !line.ends_with(b"\r\n");
            let line = line.trim_ascii_end();
            let text = String::from_utf8_lossy(line).to_ascii_lowercase();
            match text.split_once(':').map(|(name, value)| (name.trim_end(), value.trim())) {
                _ if line.is_empty() => break,
                Some(("content-length" | "l", length)) => {
                    declared = Some(length.parse::<usize>().ok());
                    head.extend(b"Content-Length: 0\r\n");
                }
                _ => head.extend([line, b"\r\n"].concat()),
            }
        }
        head.extend(b"\r\n");
        let mut request = match Message::parse(&head)? {
            Message::Request(request) => *request,
            Message::Response(_) => return Err(MessageError::Response),
        };
        let mut body = bytes[head_length..].to_vec();
        if body.trim_ascii().is_empty() {
            body.clear();
        } else if bare_line_feeds && declared != Some(Some(body.len())) && !sms::is_sms(&request) {
            body = lines.flat_map(|line| [line.trim_ascii_end(), b"\r\n"].concat()).collect();
        }
        if !body.is_empty() {
            request.set_body(body);
        }
        Ok(request)
    }

    /// RFC 3261 7.1
    pub(super) fn new(mut contents: Contents) -> Result<Self, MessageError> {
        let mut words = str::from_utf8(contents.start_line()).unwrap_or_default().split(' ');
        let [Some(method), Some(uri), Some(version), None] = std::array::from_fn(|_| words.next()) else {
            return Err(SyntaxError::RequestLine.into());
        };
        if method.is_empty() || version.is_empty() || !method.bytes().all(is_token) {
            return Err(SyntaxError::RequestLine.into());
        }
        if let Some(uri) = target::respelt(uri) {
            let line = [method, &uri, version].join(" ");
            contents.set_start_line(&[&line]);
            return Self::new(contents);
        }
        let uri = uri.parse().map_err(|error: UriError| MessageError::RequestUri(error.to_string()))?;
        check_target(&uri)?;
        Ok(Self {
            method: method.into(),
            uri,
            is_version_2: version.eq_ignore_ascii_case("SIP/2.0"),
            contents,
        })
    }

    /// What a refusal needs of a request that cannot be parsed: its method, and the headers to echo.
    pub(super) fn salvage(bytes: &[u8]) -> Option<Self> {
        let bytes = bytes.trim_ascii_start();
        let method = str::from_utf8(bytes.split(u8::is_ascii_whitespace).next()?).ok()?;
        let mut request = Self::new(Contents::starting(&[method, " sip:invalid SIP/2.0"])).ok()?;
        request.contents.salvage(&bytes[memchr::memchr(b'\n', bytes)? + 1..], &ECHOED);
        Some(request)
    }

    /// A request with no headers yet.
    pub fn empty(method: &'static str, uri: &Uri) -> Result<Self, MessageError> {
        check_target(uri)?;
        let contents = Contents::starting(&[method, " ", uri.as_str(), " SIP/2.0"]);
        Ok(Self { contents, method: method.into(), uri: uri.clone(), is_version_2: true })
    }

    pub fn method(&self) -> &str {
        &self.method
    }

    pub fn uri(&self) -> &Uri {
        &self.uri
    }

    pub fn set_uri(&mut self, uri: &Uri) -> Result<(), MessageError> {
        let uri =
            target::respelt(uri.as_str()).and_then(|text| text.parse().ok()).unwrap_or_else(|| uri.clone());
        check_target(&uri)?;
        self.contents.set_start_line(&[&self.method, " ", uri.as_str(), " SIP/2.0"]);
        self.uri = uri;
        Ok(())
    }

    /// Whether the request belongs to a dialog (RFC 3261 12.2).
    pub fn is_in_dialog(&self) -> bool {
        self.header("To").is_some_and(|to| parameter(&to, "tag").is_some())
    }

    /// Whether its method means nothing outside a dialog or a subscription, so that it can start nothing.
    pub fn needs_a_dialog(&self) -> bool {
        ["ACK", "BYE", "INFO", "NOTIFY", "PRACK", "UPDATE"].contains(&self.method())
    }

    pub fn is_version_2(&self) -> bool {
        self.is_version_2
    }

    /// Keeps only the method and the URI, and returns the whole.
    pub fn shrink(&mut self) -> Self {
        let contents = std::mem::take(&mut self.contents);
        Self { contents, method: self.method.clone(), uri: self.uri.clone(), ..*self }
    }

    /// How many bytes it has on the wire.
    pub fn size(&self) -> usize {
        self.contents.size()
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        self.contents.to_bytes()
    }
}

impl Fields for Request {
    fn contents(&self) -> &Contents {
        &self.contents
    }

    fn contents_mut(&mut self) -> &mut Contents {
        &mut self.contents
    }
}

fn check_target(uri: &Uri) -> Result<(), MessageError> {
    target::check(uri).map_err(|problem| MessageError::RequestUri(problem.into()))
}
