//! A signed JWT (RFC 7519), and every reason for which one is refused.

use std::time::Duration;

use base64::Engine as _;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use serde_json::Value;

/// A token of which only the header has been read. Nothing in it is proven yet.
pub(super) struct Jwt<'a> {
    text: &'a str,
    payload: &'a str,
    /// `None` for an algorithm that we do not have, such as `none`.
    pub algorithm: Option<Algorithm>,
    pub key_id: Option<String>,
}

/// The client and the log are both told this, so it quotes nothing from the token.
#[derive(Debug, thiserror::Error)]
pub enum TokenError {
    #[error("the token is not valid: it is not a signed JWT")]
    Malformed,
    #[error("the token's header has crit, and this server knows no extension of JWT")]
    Critical,
    #[error("the token's algorithm is not this server's HS256, and no outside issuer is set in [tokens]")]
    NoIssuer,
    #[error("the token's algorithm does not fit the issuer's key, which is for {0}")]
    Algorithm(String),
    #[error("the token's key is unknown: no key in tokens.public_key has its kid")]
    UnknownKey,
    #[error("the token was not signed with the issuer's key")]
    Signature,
    #[error("the token was not made with this server's secret")]
    OtherSecret,
    #[error(
        "the token was not made with this server's secret, and an outside issuer cannot use the algorithm HS256"
    )]
    SharedSecret,
    #[error("the token's claim {0} is missing, empty or of the wrong type")]
    Claim(String),
    #[error("the token has expired")]
    Expired,
    #[error("the token is not valid yet: its nbf is ahead of this server's clock")]
    Early,
    #[error("the token is from another issuer: its iss is not the one that this server expects")]
    Issuer,
    #[error("the token is for another audience: its aud is not the one that this server expects")]
    Audience,
}

/// What the claims must be. `leeway` is how far the clock of the token's maker may be from ours.
pub(super) fn validation(algorithm: Algorithm, issuer: &str, audience: &str, leeway: Duration) -> Validation {
    // By default the library lets a token without sub, aud or iss through, and one that is not valid yet.
    let mut validation = Validation::new(algorithm);
    validation.set_required_spec_claims(&["exp", "aud", "iss", "sub"]);
    validation.set_audience(&[audience]);
    validation.set_issuer(&[issuer]);
    validation.validate_nbf = true;
    validation.leeway = leeway.as_secs();
    validation
}

impl<'a> Jwt<'a> {
    pub fn parse(text: &'a str) -> Result<Self, TokenError> {
        let [header, payload, _signature] = text.splitn(4, '.').collect::<Vec<_>>()[..] else {
            return Err(TokenError::Malformed);
        };
        let header = json(header)?;
        let algorithm = header["alg"].as_str().ok_or(TokenError::Malformed)?;
        // RFC 7515 4.1.11
        if !header["crit"].is_null() {
            return Err(TokenError::Critical);
        }
        Ok(Self {
            text,
            payload,
            algorithm: algorithm.parse().ok(),
            key_id: header["kid"].as_str().map(String::from),
        })
    }

    /// The claims. They are looked at only if `key` has made the signature.
    pub fn verify(&self, key: &DecodingKey, validation: &Validation) -> Result<Value, TokenError> {
        let error = match jsonwebtoken::decode(self.text, key, validation) {
            Ok(token) => return Ok(token.claims),
            Err(error) => error,
        };
        Err(match error.into_kind() {
            ErrorKind::InvalidSignature => TokenError::Signature,
            ErrorKind::MissingRequiredClaim(name) | ErrorKind::InvalidClaimFormat(name) => {
                TokenError::Claim(name)
            }
            ErrorKind::ExpiredSignature => TokenError::Expired,
            ErrorKind::ImmatureSignature => TokenError::Early,
            ErrorKind::InvalidIssuer => TokenError::Issuer,
            ErrorKind::InvalidAudience => TokenError::Audience,
            ErrorKind::Json(_) => {
                // The library does not name a claim that is an array or an object in place of one value.
                let claims = json(self.payload)?;
                let is_nested = |name: &&str| claims[name].is_array() || claims[name].is_object();
                match ["exp", "nbf", "sub"].into_iter().find(is_nested) {
                    Some(name) => TokenError::Claim(name.into()),
                    None => TokenError::Malformed,
                }
            }
            _ => TokenError::Malformed,
        })
    }
}

fn json(part: &str) -> Result<Value, TokenError> {
    let bytes = BASE64_URL_SAFE_NO_PAD.decode(part).map_err(|_| TokenError::Malformed)?;
    serde_json::from_slice(&bytes).map_err(|_| TokenError::Malformed)
}
