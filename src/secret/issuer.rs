//! The outside issuer of `[tokens]`: which of its keys a token is checked with.

use std::sync::{PoisonError, RwLock};
use std::time::Duration;

use serde_json::Value;

use super::jwt::{self, Jwt, TokenError};
use super::key_set::KeySet;
use super::public_key::PublicKey;
use super::token::NAME;
use crate::config::Issuer;

pub(super) struct OutsideIssuer {
    settings: Issuer,
    keys: RwLock<Vec<PublicKey>>,
}

impl OutsideIssuer {
    pub fn load(settings: &Issuer) -> Result<Self, String> {
        Ok(Self { keys: read_keys(settings)?.into(), settings: settings.clone() })
    }

    pub fn reload(&self) {
        match read_keys(&self.settings) {
            Ok(keys) => {
                let count = keys.len();
                *self.keys.write().unwrap_or_else(PoisonError::into_inner) = keys;
                tracing::info!(keys = count, "token keys reloaded");
            }
            Err(error) => tracing::error!(%error, "the old token keys stay in use"),
        }
    }

    /// The claims of a token that one of the keys has signed.
    pub fn verify(&self, token: &Jwt) -> Result<Value, TokenError> {
        let keys = self.keys.read().unwrap_or_else(PoisonError::into_inner);
        // A key from a PEM file has no id, so it may be the one that any token means.
        let may_be_meant =
            |key: &&PublicKey| key.id.is_none() || token.key_id.is_none() || key.id == token.key_id;
        let candidates: Vec<_> = keys.iter().filter(may_be_meant).collect();
        if candidates.is_empty() {
            return Err(TokenError::UnknownKey);
        }
        let algorithm = match token.algorithm {
            Some(algorithm) if candidates.iter().any(|key| key.algorithms.contains(&algorithm)) => algorithm,
            _ => return Err(TokenError::Algorithm(algorithms_of(&candidates))),
        };
        let audience = self.settings.audience.as_deref().unwrap_or(NAME);
        let validation = jwt::validation(algorithm, &self.settings.issuer, audience, LEEWAY);
        for key in candidates.iter().filter(|key| key.algorithms.contains(&algorithm)) {
            match token.verify(&key.material, &validation) {
                Err(TokenError::Signature) => {}
                // The subject is the author in the history and the audit, which must name somebody.
                Ok(claims) if claims["sub"] == "" => return Err(TokenError::Claim("sub".into())),
                result => return result,
            }
        }
        Err(TokenError::Signature)
    }
}

fn read_keys(settings: &Issuer) -> Result<Vec<PublicKey>, String> {
    let KeySet { keys, warnings } = KeySet::read(&settings.public_key)?;
    for warning in warnings {
        tracing::warn!("{warning}");
    }
    Ok(keys)
}

fn algorithms_of(keys: &[&PublicKey]) -> String {
    let mut names: Vec<_> =
        keys.iter().flat_map(|key| &key.algorithms).map(|name| format!("{name:?}")).collect();
    names.sort();
    names.dedup();
    names.join(", ")
}

/// How far the issuer's clock may be from ours.
const LEEWAY: Duration = Duration::from_secs(60);
