//! Picks the mechanism by which a request authenticates, and makes the checks that all of them share.

use std::sync::Arc;

use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, StatusCode};

use super::bearer::Bearer;
use super::digest::Proof;
use super::naf::Naf;
use super::password::Passwords;
use super::principal::{Principal, party};
use super::proxy::Proxies;
use crate::auth::AuthState;
use crate::config::Config;
use crate::gba::Gba;
use crate::http;
use crate::http::digest::Credentials;
use crate::secret::{Secret, Tokens};
use crate::subscribers::Subscribers;
use crate::ut::exchange::{Exchange, Login};
use crate::ut::reply::Refusal;

pub struct Authenticator {
    proxies: Proxies,
    bearer: Bearer,
    passwords: Passwords,
    naf: Option<Naf>,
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
        config: &Config,
        secret: &Secret,
        tokens: Arc<Tokens>,
        state: AuthState,
        subscribers: Arc<Subscribers>,
        gba: Option<Arc<Gba>>,
    ) -> Self {
        Self {
            proxies: Proxies::new(&config.ut, subscribers.clone()),
            bearer: Bearer { tokens, state: state.clone(), subscribers: subscribers.clone() },
            naf: gba.map(|gba| Naf::new(gba, config.ut.digest_qop, secret, state.clone())),
            passwords: Passwords::new(&config.ut, secret, state, subscribers.clone()),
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
            let (principal, proof) = Box::pin(self.verify_digest(credentials, head, exchange, login)).await?;
            attempt.proof = Some(Box::new(proof));
            principal
        } else if self.proxies.has_identity_header(&head.headers) {
            return Err(self.challenge(head, "an identity header counts only from ut.trusted_proxies"));
        } else {
            return Err(self.challenge(head, "no credentials"));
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

    /// The realm tells which kind of password the client has used.
    async fn verify_digest(
        &self,
        header: &str,
        head: &Parts,
        exchange: &Exchange,
        login: &mut Login,
    ) -> Result<(Principal, Proof), Refusal> {
        login.mechanism = Some("digest");
        let credentials = Credentials::parse(header).map_err(|problem| self.challenge(head, &problem))?;
        if self.passwords.is_for(&credentials) {
            self.passwords.verify(credentials, head, exchange, login).await
        } else if let Some(naf) = self.naf.as_ref().filter(|_| Naf::is_for(&credentials)) {
            login.mechanism = Some("gba");
            naf.verify(credentials, head, exchange).await
        } else {
            Err(self.challenge(head, "the Digest realm is not ours"))
        }
    }

    fn challenge(&self, head: &Parts, reason: &str) -> Refusal {
        match &self.naf {
            Some(naf) if naf.suits(&head.headers) => naf.first_challenge(head, reason),
            _ => self.passwords.challenge(reason),
        }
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
