//! HTTP Digest (RFC 7616, and RFC 2617 before it).

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use aws_lc_rs::constant_time::verify_slices_are_equal;
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use jiff::Timestamp;
use md5::{Digest as _, Md5};

use super::credentials::Credentials;
use super::nonce::{Nonces, Unusable};
use super::principal::party;
use super::throttle::Throttle;
use crate::auth::AuthState;
use crate::config::{self, DigestAlgorithm, DigestQop};
use crate::secret::Secret;
use crate::subscribers::{Subscriber, Subscribers};
use crate::ut::dialect::Dialect;
use crate::ut::redact::without_passwords;
use crate::ut::reply::Refusal;
use crate::xcap::resource_lists::split_http_uri;

pub struct Digest {
    realm: String,
    algorithm: DigestAlgorithm,
    qop: DigestQop,
    nonces: Nonces,
    throttle: Throttle,
    state: AuthState,
    subscribers: Arc<Subscribers>,
}

/// Credentials that have been verified, with which the response is signed in turn.
pub struct Proof {
    credentials: Credentials,
    secret: String,
}

impl Digest {
    pub fn new(
        settings: &config::Ut,
        secret: &Secret,
        state: AuthState,
        subscribers: Arc<Subscribers>,
    ) -> Self {
        Self {
            realm: settings.realm.clone().unwrap_or_else(|| subscribers.policy().domain().to_owned()),
            algorithm: settings.digest_algorithm,
            qop: settings.digest_qop,
            nonces: Nonces::new(secret, settings.nonce_lifetime.0, state.is_shared()),
            throttle: Throttle::new(settings.login_attempts, settings.login_pause.0),
            state,
            subscribers,
        }
    }

    /// One challenge with one `qop`: handsets disagree on which of several to take. Every
    /// parameter is there, and no value holds a comma or a space.
    pub fn challenge(&self, stale: bool, reason: impl Into<String>) -> Refusal {
        let challenge = format!(
            "Digest realm=\"{}\", nonce=\"{}\", opaque=\"{OPAQUE}\", algorithm={}, qop=\"{}\"{}",
            self.realm,
            self.nonces.issue(Instant::now()),
            algorithm_name(self.algorithm),
            qop_name(self.qop),
            if stale { ", stale=true" } else { "" },
        );
        Refusal::discreet(StatusCode::UNAUTHORIZED, "authentication is required", reason)
            .with(header::WWW_AUTHENTICATE, &challenge)
    }

    pub async fn verify(
        &self,
        header: &str,
        head: &Parts,
        body: &[u8],
        dialect: &Dialect,
        peer: IpAddr,
    ) -> Result<(Arc<Subscriber>, Proof), Refusal> {
        let credentials = Credentials::parse(header).map_err(|problem| self.challenge(false, problem))?;
        self.check_terms(&credentials).map_err(|problem| self.challenge(false, problem))?;
        let uri = split_http_uri(&credentials.uri).map_or(credentials.uri.as_str(), |(_, path)| path);
        // RFC 7616 3.4.6
        if !dialect.digest_uri_matches(uri, &head.uri) {
            return Err(Refusal::bad_request("the Digest uri is not the request's"));
        }

        // A user name and another subscriber's identity may be spelt alike; the password tells.
        let identity = party(&self.subscribers, &credentials.username);
        let mut candidates = Vec::from_iter(
            self.subscribers.find_by_username(&credentials.username).await.map_err(Refusal::unavailable)?,
        );
        if let Some(identity) = &identity {
            candidates.extend(self.subscribers.find(identity).await.map_err(Refusal::unavailable)?);
        }
        let algorithm = self.algorithm;
        let request_hash = credentials.request_hash(algorithm, head.method.as_str(), body);
        let check = |password: &[u8]| {
            let secret = hash(algorithm, &[credentials.username.as_bytes(), self.realm.as_bytes(), password]);
            let expected = credentials.response(algorithm, &secret, &request_hash);
            let is_right =
                verify_slices_are_equal(expected.as_bytes(), credentials.response.as_bytes()).is_ok();
            is_right.then_some(secret)
        };
        let verify = || {
            // An unknown user costs as much hashing as a wrong password.
            if candidates.is_empty() {
                std::hint::black_box(check(b""));
            }
            for subscriber in candidates {
                if let Some(password) = self.subscribers.ut_password(&subscriber)
                    && let Some(secret) = check(&password)
                {
                    return Some((subscriber, secret));
                }
            }
            None
        };

        let name = identity.map_or_else(|| credentials.username.clone(), |identity| identity.to_string());
        let verified = self.throttle.attempt(&name, peer, Instant::now(), verify).map_err(|wait| {
            let reason = format!("too many failed logins as {}", without_passwords(&name));
            Refusal::discreet(StatusCode::TOO_MANY_REQUESTS, "too many failed logins", reason)
                .retry_after(wait)
        })?;
        let Some((subscriber, secret)) = verified else {
            let reason = format!("wrong password, or no such user: {}", without_passwords(&name));
            return Err(self.challenge(false, reason).counted_as("wrong-password"));
        };
        // Only now may the client hear that the nonce is all that is wrong (RFC 7616 3.3).
        self.spend_nonce(&credentials).await?;
        Ok((subscriber, Proof { credentials, secret }))
    }

    /// The Authentication-Info of a response with this body (RFC 7616 3.5). `qop` comes first
    /// because Android drops everything up to the first space.
    pub fn authentication_info(&self, proof: &Proof, body: &[u8]) -> String {
        let Proof { credentials, secret } = proof;
        format!(
            "qop={}, rspauth=\"{}\", cnonce=\"{}\", nc={}, nextnonce=\"{}\"",
            qop_name(credentials.qop),
            credentials.response(self.algorithm, secret, &credentials.request_hash(self.algorithm, "", body)),
            credentials.cnonce.replace('\\', "\\\\").replace('"', "\\\""),
            credentials.nc,
            self.nonces.issue(Instant::now()),
        )
    }

    async fn spend_nonce(&self, Credentials { nonce, nc, cnonce, .. }: &Credentials) -> Result<(), Refusal> {
        let refuse =
            |unusable: Unusable| self.challenge(true, unusable.to_string()).counted_as("stale-nonce");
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

    /// The client may not choose anything weaker than it was offered.
    fn check_terms(&self, credentials: &Credentials) -> Result<(), &'static str> {
        let algorithm = if credentials.algorithm.is_empty() { "MD5" } else { &credentials.algorithm };
        if credentials.realm != self.realm {
            Err("the Digest realm is not ours")
        } else if !algorithm.eq_ignore_ascii_case(algorithm_name(self.algorithm)) {
            Err("the Digest algorithm is not the one offered")
        } else if (credentials.qop, self.qop) == (DigestQop::Auth, DigestQop::AuthInt) {
            Err("the Digest qop is not auth-int")
        } else {
            Ok(())
        }
    }
}

impl Credentials {
    /// H(A2), over the `uri` as it was sent.
    fn request_hash(&self, algorithm: DigestAlgorithm, method: &str, body: &[u8]) -> String {
        let (method, uri) = (method.as_bytes(), self.uri.as_bytes());
        match self.qop {
            DigestQop::Auth => hash(algorithm, &[method, uri]),
            DigestQop::AuthInt => hash(algorithm, &[method, uri, hash(algorithm, &[body]).as_bytes()]),
        }
    }

    fn response(&self, algorithm: DigestAlgorithm, secret: &str, request_hash: &str) -> String {
        hash(
            algorithm,
            &[secret, &self.nonce, &self.nc, &self.cnonce, qop_name(self.qop), request_hash]
                .map(str::as_bytes),
        )
    }
}

fn hash(algorithm: DigestAlgorithm, pieces: &[&[u8]]) -> String {
    let data = pieces.join(&b':');
    match algorithm {
        DigestAlgorithm::Md5 => hex::encode(Md5::digest(&data)),
        DigestAlgorithm::Sha256 => hex::encode(aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, &data)),
    }
}

fn algorithm_name(algorithm: DigestAlgorithm) -> &'static str {
    match algorithm {
        DigestAlgorithm::Md5 => "MD5",
        DigestAlgorithm::Sha256 => "SHA-256",
    }
}

fn qop_name(qop: DigestQop) -> &'static str {
    match qop {
        DigestQop::Auth => "auth",
        DigestQop::AuthInt => "auth-int",
    }
}

/// It carries nothing, but some clients fail without one.
const OPAQUE: &str = "73696d7365727664";
