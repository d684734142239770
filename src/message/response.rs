//! SIP responses.

use sipx_sip::{HeaderName, Headers, StatusCode};

use super::{Fields, Request};

#[derive(Debug, Clone)]
pub struct Response(pub(super) sipx_sip::Response);

impl Response {
    /// A response with no body (RFC 3261 8.2.6). `tag` goes into To unless that has one.
    pub fn to(request: &Request, status: u16, reason: &'static str, tag: &str) -> Self {
        let code = StatusCode::new(status).expect("our own responses have a status from 100 to 699");
        let mut response = Self(sipx_sip::Response::new(code, reason));
        let copied =
            [HeaderName::Via, HeaderName::From, HeaderName::To, HeaderName::CallId, HeaderName::CSeq];
        for header in request.raw().iter().filter(|header| copied.contains(header.name())) {
            response.0.headers.push(header.clone());
        }
        if let Some(to) = request.header("To").filter(|_| status > 100 && !request.is_in_dialog()) {
            response.set("To", &format!("{to};tag={tag}"));
        }
        // 8.2.6.1
        request
            .header("Timestamp")
            .filter(|_| status == 100)
            .inspect(|time| response.append("Timestamp", time));
        response.set("Content-Length", "0");
        response
    }

    pub fn status(&self) -> u16 {
        self.0.status.code()
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(1024 + self.body().len());
        self.0.write_to(&mut bytes);
        bytes
    }
}

impl Fields for Response {
    fn raw(&self) -> &Headers {
        &self.0.headers
    }

    fn raw_mut(&mut self) -> &mut Headers {
        &mut self.0.headers
    }

    fn body(&self) -> &[u8] {
        self.0.body()
    }

    fn set_body(&mut self, body: Vec<u8>) {
        self.set("Content-Length", &body.len().to_string());
        self.0.set_body(body.into());
    }
}
