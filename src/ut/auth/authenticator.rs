//! Picks the mechanism by which a request authenticates, and makes the checks that all of them share.

use std::sync::Arc;

use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, StatusCode};

use super::bearer::Bearer;
use super::digest::{Digest, Proof};
use super::principal::{Principal, party};
use super::proxy::Proxies;
use crate::auth::AuthState;
use crate::secret::{Secret, Tokens};
use crate::subscribers::Subscribers;
use crate::ut::exchange::{Exchange, Login};
use crate::ut::limits;
use crate::ut::reply::Refusal;
use crate::{config, http};

pub struct Authenticator {
    proxies: Proxies,
    bearer: Bearer,
    pub(super) digest: Digest,
    subscribers: Arc<Subscribers>,
}

/// What an attempt to authenticate leaves behind, even if it ends in a refusal.
#[derive(Default)]
pub(super) struct Attempt {
    pub login: Login,
    pub proof: Option<Box<Proof>>,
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
            proxies: Proxies::new(settings, subscribers.clone()),
            bearer: Bearer { tokens, state: state.clone(), subscribers: subscribers.clone() },
            digest: Digest::new(settings, secret, state, subscribers.clone()),
            subscribers,
        }
    }

    /// The futures of tokens and Digest are boxed, which keeps this one small to move.
    pub(super) async fn authenticate(
        &self,
        head: &Parts,
        exchange: &Exchange,
        attempt: &mut Attempt,
    ) -> Result<Principal, Refusal> {
        let (peer, login) = (exchange.peer.address, &mut attempt.login);
        let principal = if let Some(principal) = self.proxies.vouched_for(&head.headers, peer).await? {
            login.mechanism = Some("proxy");
            principal
        } else if let Some(token) = http::credentials(&head.headers, "Bearer") {
            login.mechanism = Some("bearer");
            Box::pin(self.bearer.verify(token)).await?
        } else if let Some(credentials) = http::credentials(&head.headers, "Digest") {
            login.mechanism = Some("digest");
            let (subscriber, proof) =
                Box::pin(self.digest.verify(credentials, head, limits::body(head), &exchange.dialect, peer))
                    .await?;
            attempt.proof = Some(Box::new(proof));
            Principal::Subscriber(subscriber)
        } else if self.proxies.has_identity_header(&head.headers) {
            return Err(self
                .digest
                .challenge(false, "an identity header counts only from ut.trusted_proxies"));
        } else {
            return Err(self.digest.challenge(false, "no credentials"));
        };
        if let Principal::Subscriber(subscriber) = &principal {
            login.subscriber = Some(subscriber.id.clone());
            // TS 24.623 5.3.2.3
            if !subscriber.may_use_ut() {
                return Err(Refusal::new(StatusCode::FORBIDDEN, "Ut is disabled for this subscriber"));
            }
        }
        self.check_intended(&head.headers, &principal)?;
        Ok(principal)
    }

    /// The handset's own word grants nothing, but must not contradict what is proven (TS 24.109 7.2).
    fn check_intended(&self, headers: &HeaderMap, principal: &Principal) -> Result<(), Refusal> {
        for value in headers.get_all(&INTENDED) {
            let value = String::from_utf8_lossy(value.as_bytes());
            let text = value.trim().trim_matches('"');
            if !text.is_empty()
                && !party(&self.subscribers, text).is_some_and(|intended| principal.is(&intended))
            {
                return Err(Refusal::new(
                    StatusCode::FORBIDDEN,
                    "X-3GPP-Intended-Identity is not the authenticated user's",
                ));
            }
        }
        Ok(())
    }
}

static INTENDED: HeaderName = HeaderName::from_static("x-3gpp-intended-identity");
