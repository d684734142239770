//! Digest with a key of GBA, which makes us a network application function (TS 24.109 5.2).

use std::sync::Arc;

use axum::http::request::Parts;
use axum::http::{HeaderMap, header};

use super::digest::{Digest, Proof, check_uri};
use super::principal::Principal;
use crate::aka::NafKey;
use crate::auth::AuthState;
use crate::config::{DigestAlgorithm, DigestQop};
use crate::gba::{Btid, Gba, Verdict};
use crate::http::digest::Credentials;
use crate::identity::Domain;
use crate::secret::Secret;
use crate::ut::exchange::Exchange;
use crate::ut::reply::Refusal;

pub struct Naf {
    gba: Arc<Gba>,
    digest: Digest,
}

impl Naf {
    pub fn new(gba: Arc<Gba>, qop: DigestQop, secret: &Secret, state: AuthState) -> Self {
        let key = secret.derive("gba nonces");
        Self { digest: Digest::new(DigestAlgorithm::Md5, qop, key, gba.nonce_lifetime, state), gba }
    }

    pub fn is_for(credentials: &Credentials) -> bool {
        credentials.realm.starts_with(REALM_PREFIX)
    }

    /// Whether a client without usable credentials is to be asked for a key and not for a password.
    pub fn suits(&self, headers: &HeaderMap) -> bool {
        let announces =
            |agent: &[u8]| memchr::memmem::find(&agent.to_ascii_lowercase(), b"3gpp-gba").is_some();
        self.gba.challenges_all
            || headers.get_all(header::USER_AGENT).iter().any(|agent| announces(agent.as_bytes()))
    }

    /// A handset may give up without a word if the realm is not the host that it has asked for, so the
    /// log tells of that now.
    pub fn first_challenge(&self, head: &Parts, reason: &str) -> Refusal {
        match self.wrong_host(head) {
            Some(problem) => self.challenge(head, format!("{reason}; {problem}")).counted_as("wrong-host"),
            None => self.challenge(head, reason),
        }
    }

    /// The B-TID is checked before the nonce: on `stale=true`, Samsung would repeat a dead key.
    pub async fn verify(
        &self,
        credentials: Credentials,
        head: &Parts,
        exchange: &Exchange,
    ) -> Result<(Principal, Proof), Refusal> {
        let name = credentials.realm.strip_prefix(REALM_PREFIX).unwrap_or_default();
        let Some(name) = self.gba.names.nafs().find(|ours| ours.as_str() == name) else {
            let reason = format!("the realm names {name:?}, which is neither gba.naf_name nor in ut.hosts");
            return Err(self.challenge(head, reason).counted_as("wrong-host"));
        };
        self.digest.check_terms(&credentials).map_err(|problem| self.challenge(head, problem))?;
        check_uri(&credentials, head, &exchange.dialect)?;
        let unknown = |reason: &str| self.challenge(head, reason).counted_as("unknown-btid");
        let btid: Btid = credentials.username.parse().map_err(unknown)?;

        let fits = |key: NafKey| self.digest.try_password(&credentials, key.password().as_bytes(), head);
        let (principal, secret) = match self.gba.keyring.verify(&btid, name, exchange.peer, fits).await? {
            Verdict::Subscriber(subscriber, secret) => (Principal::Subscriber(subscriber), secret),
            Verdict::Stranger(claimant, secret) => {
                (Principal::Unknown(claimant.parties(&self.gba.subscribers.policy().plan)), secret)
            }
            Verdict::UnknownBtid(reason) => return Err(unknown(reason)),
            Verdict::WrongKey(protocols) => {
                let protocols: Vec<_> = protocols.iter().map(ToString::to_string).collect();
                let reason =
                    format!("the key is not that for {name} and the protocol {}", protocols.join(" or "));
                return Err(match self.wrong_host(head) {
                    Some(_) => self.first_challenge(head, &reason),
                    None => self.challenge(head, reason).counted_as("wrong-key"),
                });
            }
        };
        Ok((principal, self.digest.accept(credentials, secret).await?))
    }

    fn challenge(&self, head: &Parts, reason: impl Into<String>) -> Refusal {
        let name = host(head).filter(|host| self.gba.names.is_naf(host));
        self.digest
            .challenge(&format!("{REALM_PREFIX}{}", name.as_ref().unwrap_or(&self.gba.names.naf)), reason)
    }

    /// An address in place of a name is a tool's doing, and no handset's.
    fn wrong_host(&self, head: &Parts) -> Option<String> {
        let host = host(head).filter(|host| host.ip().is_none() && !self.gba.names.is_naf(host))?;
        Some(format!("the handset has asked for {host}, which is neither gba.naf_name nor in ut.hosts"))
    }
}

fn host(head: &Parts) -> Option<Domain> {
    Some(Domain::with_port(head.headers.get(header::HOST)?.to_str().ok()?).ok()?.0)
}

const REALM_PREFIX: &str = "3GPP-bootstrapping@";
