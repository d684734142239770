//! What Digest on Ut is like whether the password is a subscriber's or a key of GBA: the challenge,
//! the nonces and the signed response.

use std::time::{Duration, Instant};

use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use jiff::Timestamp;

use super::nonce::{Nonces, Unusable};
use crate::auth::AuthState;
use crate::config::{DigestAlgorithm, DigestQop};
use crate::http::digest::{Credentials, DigestSecret, OPAQUE, hash};
use crate::ut::dialect::Dialect;
use crate::ut::limits;
use crate::ut::reply::Refusal;
use crate::xcap::resource_lists::split_http_uri;

pub struct Digest {
    algorithm: DigestAlgorithm,
    qop: DigestQop,
    nonces: Nonces,
    state: AuthState,
}

/// Credentials that have been verified, with which the response is signed in turn.
pub struct Proof {
    credentials: Credentials,
    secret: DigestSecret,
    next_nonce: String,
}

impl Digest {
    /// `key` signs the nonces, which are good for `lifetime`.
    pub fn new(
        algorithm: DigestAlgorithm,
        qop: DigestQop,
        key: [u8; 32],
        lifetime: Duration,
        state: AuthState,
    ) -> Self {
        Self { algorithm, qop, nonces: Nonces::new(key, lifetime, state.is_shared()), state }
    }

    /// One challenge with one `qop`: handsets disagree on which of several to take. Every
    /// parameter is there, and no value holds a comma or a space.
    pub fn challenge(&self, realm: &str, reason: impl Into<String>) -> Refusal {
        self.challenge_ending("", realm, reason.into())
    }

    /// The client may not choose anything weaker than it was offered.
    pub fn check_terms(&self, credentials: &Credentials) -> Result<(), &'static str> {
        let algorithm = if credentials.algorithm.is_empty() { "MD5" } else { &credentials.algorithm };
        if !algorithm.eq_ignore_ascii_case(self.algorithm.name()) {
            Err("the Digest algorithm is not the one offered")
        } else if (credentials.qop, self.qop) == (DigestQop::Auth, DigestQop::AuthInt) {
            Err("the Digest qop is not auth-int")
        } else {
            Ok(())
        }
    }

    /// The secret of `password`, if the client has signed the request with it.
    pub fn try_password(
        &self,
        credentials: &Credentials,
        password: &[u8],
        head: &Parts,
    ) -> Option<DigestSecret> {
        let secret = DigestSecret::new(self.algorithm, credentials, password);
        secret.has_signed(credentials, head.method.as_str(), limits::body(head)).then_some(secret)
    }

    /// Spends the nonce of credentials whose password is right. Only such a client may hear that the
    /// nonce is all that is wrong (RFC 7616 3.3).
    pub async fn accept(&self, credentials: Credentials, secret: DigestSecret) -> Result<Proof, Refusal> {
        self.spend_nonce(&credentials).await?;
        Ok(Proof { credentials, secret, next_nonce: self.nonces.issue(Instant::now()) })
    }

    async fn spend_nonce(
        &self,
        Credentials { realm, nonce, nc, cnonce, .. }: &Credentials,
    ) -> Result<(), Refusal> {
        let refuse = |unusable: Unusable| {
            self.challenge_ending(", stale=true", realm, unusable.to_string()).counted_as("stale-nonce")
        };
        if !self.state.is_shared() {
            return self.nonces.spend(nonce, nc, cnonce, Instant::now()).map_err(refuse);
        }
        let expires = self.nonces.expiry(nonce, Timestamp::now()).map_err(refuse)?;
        let fingerprint = hash(DigestAlgorithm::Sha256, &[nonce, nc, cnonce].map(String::as_bytes));
        let is_new = self
            .state
            .spend_nonce(expires, &fingerprint[..32])
            .await
            .map_err(|error| Refusal::unavailable(error.into()))?;
        if is_new { Ok(()) } else { Err(refuse(Unusable::Replayed)) }
    }

    fn challenge_ending(&self, ending: &str, realm: &str, reason: String) -> Refusal {
        let challenge = format!(
            "Digest realm=\"{realm}\", nonce=\"{}\", opaque=\"{OPAQUE}\", algorithm={}, qop=\"{}\"{ending}",
            self.nonces.issue(Instant::now()),
            self.algorithm.name(),
            self.qop.name(),
        );
        Refusal::discreet(StatusCode::UNAUTHORIZED, "authentication is required", reason)
            .with(header::WWW_AUTHENTICATE, &challenge)
    }
}

impl Proof {
    /// The Authentication-Info of a response with this body.
    pub fn authentication_info(&self, body: &[u8]) -> String {
        format!(
            "{}, nextnonce=\"{}\"",
            self.secret.authentication_info(&self.credentials, body),
            self.next_nonce
        )
    }
}

/// RFC 7616 3.4.6
pub fn check_uri(credentials: &Credentials, head: &Parts, dialect: &Dialect) -> Result<(), Refusal> {
    let uri = split_http_uri(&credentials.uri).map_or(credentials.uri.as_str(), |(_, path)| path);
    if dialect.digest_uri_matches(uri, &head.uri) {
        Ok(())
    } else {
        Err(Refusal::bad_request("the Digest uri is not the request's"))
    }
}
