//! SIP responses.

use smol_str::ToSmolStr;

use super::contents::{Contents, SyntaxError};
use super::{Fields, Request};

/// The headers that a response takes from its request.
pub(super) const ECHOED: [&str; 5] = ["Via", "From", "To", "Call-ID", "CSeq"];

#[derive(Debug, Clone)]
pub struct Response {
    contents: Contents,
    status: u16,
}

impl Response {
    /// A response with no body (RFC 3261 8.2.6). `tag` goes into To unless that has one.
    pub fn to(request: &Request, status: u16, reason: &'static str, tag: &str) -> Self {
        let mut contents = Contents::starting(&["SIP/2.0 ", &status.to_smolstr(), " ", reason]);
        contents.copy(request.contents(), &ECHOED);
        let mut response = Self { contents, status };
        if status > 100
            && !request.is_in_dialog()
            && let Some(to) = request.header("To")
        {
            response.set("To", &[&to, ";tag=", tag].concat());
        }
        // 8.2.6.1
        if status == 100
            && let Some(time) = request.header("Timestamp")
        {
            response.append("Timestamp", &time);
        }
        response.append("Content-Length", "0");
        response
    }

    /// RFC 3261 7.2
    pub(super) fn new(contents: Contents) -> Result<Self, SyntaxError> {
        let code = contents.start_line().split(|byte| *byte == b' ').nth(1).filter(|code| code.len() == 3);
        let status = code.and_then(|code| str::from_utf8(code).ok()?.parse().ok());
        let status = status.filter(|status| (100..700).contains(status)).ok_or(SyntaxError::StatusLine)?;
        Ok(Self { contents, status })
    }

    pub fn status(&self) -> u16 {
        self.status
    }

    pub fn set_status(&mut self, status: u16, reason: &'static str) {
        self.contents.set_start_line(&["SIP/2.0 ", &status.to_smolstr(), " ", reason]);
        self.status = status;
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        self.contents.to_bytes()
    }
}

impl Fields for Response {
    fn contents(&self) -> &Contents {
        &self.contents
    }

    fn contents_mut(&mut self) -> &mut Contents {
        &mut self.contents
    }
}
