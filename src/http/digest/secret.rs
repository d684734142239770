//! The hashes by which a client and a server each show that they know a password.

use aws_lc_rs::constant_time::verify_slices_are_equal;
use md5::{Digest as _, Md5};

use super::credentials::Credentials;
use super::parameters::quote;
use crate::config::{DigestAlgorithm, DigestQop};

/// H(A1): the hash of a user name, a realm and a password.
pub struct DigestSecret {
    algorithm: DigestAlgorithm,
    hash: String,
}

impl DigestSecret {
    pub fn new(algorithm: DigestAlgorithm, credentials: &Credentials, password: &[u8]) -> Self {
        let Credentials { username, realm, .. } = credentials;
        Self { algorithm, hash: hash(algorithm, &[username.as_bytes(), realm.as_bytes(), password]) }
    }

    /// The `response` for a request, over the `uri` as it was sent. With an empty method and the body
    /// of the answer, it is `rspauth`.
    pub fn response(&self, credentials: &Credentials, method: &str, body: &[u8]) -> String {
        let Credentials { uri, nonce, nc, cnonce, qop, .. } = credentials;
        let (algorithm, method, uri) = (self.algorithm, method.as_bytes(), uri.as_bytes());
        let request = match qop {
            DigestQop::Auth => hash(algorithm, &[method, uri]),
            DigestQop::AuthInt => hash(algorithm, &[method, uri, hash(algorithm, &[body]).as_bytes()]),
        };
        hash(algorithm, &[&self.hash, nonce, nc, cnonce, qop.name(), &request].map(str::as_bytes))
    }

    pub fn has_signed(&self, credentials: &Credentials, method: &str, body: &[u8]) -> bool {
        let expected = self.response(credentials, method, body);
        verify_slices_are_equal(expected.as_bytes(), credentials.response.as_bytes()).is_ok()
    }

    /// The Authentication-Info of an answer with this body (RFC 7616 3.5). `qop` comes first
    /// because Android drops everything up to the first space.
    pub fn authentication_info(&self, credentials: &Credentials, body: &[u8]) -> String {
        format!(
            "qop={}, rspauth=\"{}\", cnonce={}, nc={}",
            credentials.qop.name(),
            self.response(credentials, "", body),
            quote(&credentials.cnonce),
            credentials.nc,
        )
    }
}

/// The hash of the pieces with colons between them, in hexadecimal.
pub fn hash(algorithm: DigestAlgorithm, pieces: &[&[u8]]) -> String {
    let data = pieces.join(&b':');
    match algorithm {
        DigestAlgorithm::Md5 => hex::encode(Md5::digest(&data)),
        DigestAlgorithm::Sha256 => hex::encode(aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, &data)),
    }
}
