//! SIP requests, from the wire or from a file.

use bytes::Bytes;
use sipx_sip::Headers;

use super::{Fields, Message};
use crate::identity::Uri;
use crate::xml::encoding;

#[derive(Debug, Clone)]
pub struct Request {
    pub(super) inner: sipx_sip::Request,
    uri: Uri,
}

/// Why bytes are not a SIP request that we can act on.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum MessageError {
    #[error("this is not a SIP request: {0}")]
    Syntax(String),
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
            return Err(MessageError::Syntax("it is empty".into()));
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
        let mut body = bytes[head_length..].to_vec();
        if body.trim_ascii().is_empty() {
            body.clear();
        } else if bare_line_feeds && declared != Some(Some(body.len())) {
            body = lines.flat_map(|line| [line.trim_ascii_end(), b"\r\n"].concat()).collect();
        }
        let mut request = match Message::parse(&head)? {
            Message::Request(request) => *request,
            Message::Response(_) => return Err(MessageError::Response),
        };
        if !body.is_empty() {
            request.set_body(body);
        }
        Ok(request)
    }

    pub(super) fn new(inner: sipx_sip::Request) -> Result<Self, MessageError> {
        let uri = String::from_utf8_lossy(&inner.uri.to_bytes()).parse::<Uri>();
        Ok(Self { uri: uri.map_err(|error| MessageError::RequestUri(error.to_string()))?, inner })
    }

    pub fn method(&self) -> &str {
        str::from_utf8(self.inner.method.as_bytes()).unwrap_or_default()
    }

    pub fn uri(&self) -> &Uri {
        &self.uri
    }

    pub fn set_uri(&mut self, uri: &Uri) -> Result<(), MessageError> {
        let parsed = sipx_sip::Uri::parse(Bytes::copy_from_slice(uri.as_str().as_bytes()));
        let set = parsed.and_then(|parsed| self.inner.set_uri(parsed));
        set.map_err(|error| MessageError::RequestUri(error.to_string()))?;
        self.uri = uri.clone();
        Ok(())
    }

    /// Whether the request belongs to a dialog (RFC 3261 12.2).
    pub fn is_in_dialog(&self) -> bool {
        self.tag("To").is_some()
    }

    pub fn is_version_2(&self) -> bool {
        self.inner.version.is_supported()
    }

    /// A request with no headers yet.
    pub fn empty(method: &'static str, uri: &Uri) -> Result<Self, MessageError> {
        let parsed = sipx_sip::Uri::parse(Bytes::copy_from_slice(uri.as_str().as_bytes()));
        let parsed = parsed.map_err(|error| MessageError::RequestUri(error.to_string()))?;
        let method = sipx_sip::Method::parse(&Bytes::from_static(method.as_bytes()));
        Ok(Self { inner: sipx_sip::Request::new(method, parsed), uri: uri.clone() })
    }

    /// About how many bytes it has on the wire.
    pub fn size(&self) -> usize {
        let rows =
            self.raw().iter().map(|header| header.name().canonical().len() + header.raw_value().len() + 4);
        self.method().len() + self.uri.as_str().len() + 13 + rows.sum::<usize>() + self.body().len()
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(1024 + self.body().len());
        self.inner.write_to(&mut bytes);
        bytes
    }
}

impl Fields for Request {
    fn raw(&self) -> &Headers {
        &self.inner.headers
    }

    fn raw_mut(&mut self) -> &mut Headers {
        &mut self.inner.headers
    }

    fn body(&self) -> &[u8] {
        self.inner.body()
    }

    fn set_body(&mut self, body: Vec<u8>) {
        self.set("Content-Length", &body.len().to_string());
        self.inner.set_body(body.into());
    }
}
