//! Digest with a subscriber's Ut password.

use std::sync::Arc;
use std::time::Instant;

use axum::http::StatusCode;
use axum::http::request::Parts;

use super::digest::{Digest, Proof, check_uri};
use super::principal::{Principal, party};
use super::throttle::Throttle;
use crate::auth::AuthState;
use crate::config;
use crate::http::digest::Credentials;
use crate::secret::Secret;
use crate::subscribers::Subscribers;
use crate::ut::exchange::{Exchange, Login};
use crate::ut::redact::without_passwords;
use crate::ut::reply::Refusal;

pub struct Passwords {
    realm: String,
    digest: Digest,
    throttle: Throttle,
    subscribers: Arc<Subscribers>,
}

impl Passwords {
    pub fn new(
        settings: &config::Ut,
        secret: &Secret,
        state: AuthState,
        subscribers: Arc<Subscribers>,
    ) -> Self {
        let (key, lifetime) = (secret.derive("nonces"), settings.nonce_lifetime.0);
        Self {
            realm: settings.realm.clone().unwrap_or_else(|| subscribers.policy().domain().to_owned()),
            digest: Digest::new(settings.digest_algorithm, settings.digest_qop, key, lifetime, state),
            throttle: Throttle::new(settings.login_attempts, settings.login_pause.0),
            subscribers,
        }
    }

    pub fn is_for(&self, credentials: &Credentials) -> bool {
        credentials.realm == self.realm
    }

    pub fn challenge(&self, reason: impl Into<String>) -> Refusal {
        self.digest.challenge(&self.realm, reason)
    }

    /// The credentials are for our realm.
    pub async fn verify(
        &self,
        credentials: Credentials,
        head: &Parts,
        exchange: &Exchange,
        login: &mut Login,
    ) -> Result<(Principal, Proof), Refusal> {
        self.digest.check_terms(&credentials).map_err(|problem| self.challenge(problem))?;
        check_uri(&credentials, head, &exchange.dialect)?;

        // A user name and another subscriber's identity may be spelt alike; the password tells.
        let identity = party(&self.subscribers, &credentials.username);
        let mut candidates = Vec::from_iter(
            self.subscribers.find_by_username(&credentials.username).await.map_err(Refusal::unavailable)?,
        );
        if let Some(identity) = &identity {
            candidates.extend(self.subscribers.find(identity).await.map_err(Refusal::unavailable)?);
        }
        login.lacks_password =
            !candidates.is_empty() && !candidates.iter().any(|subscriber| subscriber.has_ut_password());
        let verify = || {
            // An unknown user costs as much hashing as a wrong password.
            if candidates.is_empty() {
                std::hint::black_box(self.digest.try_password(&credentials, b"", head));
            }
            for subscriber in candidates {
                if let Some(password) = self.subscribers.ut_password(&subscriber)
                    && let Some(secret) = self.digest.try_password(&credentials, &password, head)
                {
                    return Some((subscriber, secret));
                }
            }
            None
        };

        let name = identity.map_or_else(|| credentials.username.clone(), |identity| identity.to_string());
        let verified =
            self.throttle.attempt(&name, exchange.peer.address, Instant::now(), verify).map_err(|wait| {
                let reason = format!("too many failed logins as {}", without_passwords(&name));
                Refusal::discreet(StatusCode::TOO_MANY_REQUESTS, "too many failed logins", reason)
                    .retry_after(wait)
            })?;
        let Some((subscriber, secret)) = verified else {
            let problem = if login.lacks_password {
                "the subscriber has no Ut password"
            } else {
                "wrong password, or no such user"
            };
            let reason = format!("{problem}: {}", without_passwords(&name));
            return Err(self.challenge(reason).counted_as("wrong-password"));
        };
        Ok((Principal::Subscriber(subscriber), self.digest.accept(credentials, secret).await?))
    }
}
