//! A Digest client written from RFC 7616, whose every habit a test can change.

use md5::{Digest as _, Md5};

use super::Response;

#[derive(Debug, Clone)]
pub struct Digest {
    pub username: String,
    pub password: String,
    pub realm: String,
    pub nonce: String,
    pub opaque: String,
    pub algorithm: String,
    pub qop: String,
    pub nc: String,
    pub cnonce: String,
}

impl Digest {
    /// Takes up the challenge in a 401.
    pub fn answering(challenge: &Response, username: &str, password: &str) -> Self {
        let offered = |name| digest_parameter(challenge.header("WWW-Authenticate").unwrap(), name).unwrap();
        Self {
            username: username.into(),
            password: password.into(),
            realm: offered("realm"),
            nonce: offered("nonce"),
            opaque: offered("opaque"),
            algorithm: offered("algorithm"),
            qop: offered("qop"),
            nc: "00000001".into(),
            cnonce: "0a4f113b".into(),
        }
    }

    /// The value of the Authorization header.
    pub fn authorization(&self, method: &str, uri: &str, body: &str) -> String {
        let Self { username, realm, nonce, opaque, algorithm, qop, nc, cnonce, .. } = self;
        let response = self.response(method, uri, body);
        format!(
            "Digest username=\"{username}\", realm=\"{realm}\", nonce=\"{nonce}\", uri=\"{uri}\", qop={qop}, nc={nc}, \
             cnonce=\"{cnonce}\", response=\"{response}\", algorithm={algorithm}, opaque=\"{opaque}\""
        )
    }

    /// With an empty method and the response's body, this is `rspauth`.
    pub fn response(&self, method: &str, uri: &str, body: &str) -> String {
        let hash = |text: String| match self.algorithm.as_str() {
            "SHA-256" => hex::encode(aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, text.as_bytes())),
            _ => hex::encode(Md5::digest(text)),
        };
        let a1 = hash(format!("{}:{}:{}", self.username, self.realm, self.password));
        let a2 = match self.qop.as_str() {
            "auth-int" => hash(format!("{method}:{uri}:{}", hash(body.into()))),
            _ => hash(format!("{method}:{uri}")),
        };
        hash(format!("{a1}:{}:{}:{}:{}:{a2}", self.nonce, self.nc, self.cnonce, self.qop))
    }
}

/// A parameter of WWW-Authenticate or Authentication-Info, found as handsets do: by commas.
pub fn digest_parameter(header: &str, name: &str) -> Option<String> {
    let mut pairs =
        header.trim_start_matches("Digest ").split(',').filter_map(|pair| pair.trim().split_once('='));
    pairs.find(|(key, _)| *key == name).map(|(_, value)| value.trim_matches('"').to_owned())
}
