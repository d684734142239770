//! Who is asking: by a trusted proxy's word, a bearer token, or Digest.

mod credentials;
mod digest;
mod nonce;
mod proxy;
mod throttle;

use std::sync::Arc;

use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode, header};

pub use digest::Proof;

use super::dialect::Dialect;
use super::exchange::Exchange;
use super::reply::Refusal;
use crate::auth::AuthState;
use crate::config;
use crate::http;
use crate::identity::{Party, Uri, split_password};
use crate::secret::{Scope, Secret, Tokens};
use crate::subscribers::{Subscriber, Subscribers};
use nonce::Nonces;
use throttle::Throttle;

pub struct Authenticator {
    settings: config::Ut,
    realm: String,
    state: AuthState,
    subscribers: Arc<Subscribers>,
    tokens: Arc<Tokens>,
    nonces: Nonces,
    throttle: Throttle,
}

/// An authenticated client.
pub enum Principal {
    Subscriber(Arc<Subscriber>),
    /// Somebody who is vouched for, but is no subscriber here.
    Unknown(Vec<Party>),
}

impl Authenticator {
    pub fn new(
        settings: &config::Ut,
        secret: &Secret,
        tokens: Arc<Tokens>,
        state: AuthState,
        subscribers: Arc<Subscribers>,
    ) -> Self {
        Self {
            realm: settings.realm.clone().unwrap_or_else(|| subscribers.policy().domain().to_owned()),
            nonces: Nonces::new(secret, settings.nonce_lifetime.0, state.is_shared()),
            throttle: Throttle::new(settings.login_attempts, settings.login_pause.0),
            settings: settings.clone(),
            state,
            subscribers,
            tokens,
        }
    }

    pub async fn authenticate(
        &self,
        head: &Parts,
        body: &[u8],
        dialect: &Dialect,
        exchange: &mut Exchange,
    ) -> Result<Principal, Refusal> {
        let principal =
            if let Some(principal) = self.vouched_for(&head.headers, exchange.peer.address).await? {
                exchange.mechanism = Some("proxy");
                principal
            } else if let Some(token) = http::credentials(&head.headers, "Bearer") {
                exchange.mechanism = Some("bearer");
                Box::pin(self.bearer(token)).await?
            } else if let Some(credentials) = http::credentials(&head.headers, "Digest") {
                exchange.mechanism = Some("digest");
                let (subscriber, proof) =
                    Box::pin(self.digest(credentials, head, body, dialect, exchange.peer.address)).await?;
                exchange.proof = Some(proof);
                Principal::Subscriber(subscriber)
            } else if self.has_proxy_header(&head.headers) {
                return Err(self.challenge(false, "an identity header counts only from ut.trusted_proxies"));
            } else {
                return Err(self.challenge(false, "no credentials"));
            };
        if let Principal::Subscriber(subscriber) = &principal {
            exchange.subscriber = Some(subscriber.id.clone());
            // TS 24.623 5.3.2.3
            if !subscriber.may_use_ut() {
                return Err(Refusal::new(StatusCode::FORBIDDEN, "Ut is disabled for this subscriber"));
            }
        }
        self.check_intended(&head.headers, &principal)?;
        Ok(principal)
    }

    async fn bearer(&self, token: &str) -> Result<Principal, Refusal> {
        let refuse = |reason: &str| {
            Refusal::new(StatusCode::UNAUTHORIZED, reason)
                .with(header::WWW_AUTHENTICATE, "Bearer error=\"invalid_token\"")
        };
        let claims = self.tokens.verify(token).map_err(|error| refuse(&error.to_string()))?;
        if self.state.is_revoked(&claims).await.map_err(|error| Refusal::unavailable(error.into()))? {
            return Err(refuse("the token has been revoked"));
        }
        if !claims.allow(Scope::Ut) {
            return Err(refuse(&claims.lack("the scope ut")));
        }
        let identity =
            self.party(&claims.subject).ok_or_else(|| refuse("the subject of the token is no identity"))?;
        self.principal(vec![identity]).await
    }

    /// The subscriber who has any of `identities`. They must not be two subscribers'.
    async fn principal(&self, identities: Vec<Party>) -> Result<Principal, Refusal> {
        let mut found: Option<Arc<Subscriber>> = None;
        for identity in &identities {
            if found.as_ref().is_some_and(|subscriber| subscriber.owns(identity)) {
                continue;
            }
            let other = self.subscribers.find(identity).await.map_err(Refusal::unavailable)?;
            if other.is_some_and(|other| found.replace(other).is_some()) {
                return Err(Refusal::bad_request("the asserted identities are not one subscriber's"));
            }
        }
        Ok(found.map_or(Principal::Unknown(identities), Principal::Subscriber))
    }

    /// The handset's own word grants nothing, but must not contradict what is proven (TS 24.109 7.2).
    fn check_intended(&self, headers: &HeaderMap, principal: &Principal) -> Result<(), Refusal> {
        for value in headers.get_all("x-3gpp-intended-identity") {
            let value = String::from_utf8_lossy(value.as_bytes());
            let text = value.trim().trim_matches('"');
            if !text.is_empty() && !self.party(text).is_some_and(|intended| principal.is(&intended)) {
                return Err(Refusal::new(
                    StatusCode::FORBIDDEN,
                    "X-3GPP-Intended-Identity is not the authenticated user's",
                ));
            }
        }
        Ok(())
    }

    /// An identity with or without its scheme, brackets and barring password.
    fn party(&self, text: &str) -> Option<Party> {
        let uri = Uri::guess(&split_password(text.trim().trim_matches(['<', '>'])).0).ok()?;
        Some(self.subscribers.policy().plan.resolve(&uri))
    }
}

impl Principal {
    /// The subscriber whose documents are under `xui`, if that is who is asking. The answer is the
    /// same whether or not anybody else has that identity.
    pub fn acting_for(&self, xui: &Party) -> Result<&Subscriber, Refusal> {
        match self {
            _ if !self.is(xui) => {
                Err(Refusal::new(StatusCode::FORBIDDEN, "these documents are not the authenticated user's"))
            }
            Self::Subscriber(subscriber) => Ok(subscriber),
            Self::Unknown(_) => Err(Refusal::not_found("this user is not a subscriber here")),
        }
    }

    fn is(&self, party: &Party) -> bool {
        match self {
            Self::Subscriber(subscriber) => subscriber.owns(party),
            Self::Unknown(identities) => identities.iter().any(|identity| identity.is(party)),
        }
    }
}
