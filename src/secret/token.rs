//! Bearer tokens: our own JWTs, signed with HS256, and those of one outside issuer.

use std::fmt;
use std::time::Duration;

use clap::ValueEnum;
use jiff::Timestamp;
use jsonwebtoken::errors::Error;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use serde_json::{Value, json};

use super::Secret;
use super::issuer::OutsideIssuer;
use super::jwt::{self, Jwt, TokenError};
use crate::config::Issuer;

pub struct Tokens {
    encoding: EncodingKey,
    decoding: DecodingKey,
    validation: Validation,
    outside: Option<OutsideIssuer>,
}

/// What a token allows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Scope {
    /// Read subscribers, profiles and rule sets
    Read,
    /// Change them; includes read
    Provision,
    /// Ask how a SIP request would be treated
    Evaluate,
    /// Read the records of malicious calls
    Mcid,
    /// Take a backup
    Backup,
    /// Act on the Ut listener as the identity in --subject
    Ut,
}

/// What a good token says.
#[derive(Debug, Clone)]
pub struct Claims {
    pub subject: String,
    pub scopes: Vec<Scope>,
    pub expires: Timestamp,
    /// When we made it, which tells whether it is revoked. `None` for another issuer's.
    pub minted: Option<Timestamp>,
}

impl Tokens {
    pub fn new(secret: &Secret) -> Result<Self, Error> {
        let key = secret.derive("tokens");
        Ok(Self {
            encoding: EncodingKey::from_secret(&key)?,
            decoding: DecodingKey::from_secret(&key)?,
            validation: jwt::validation(Algorithm::HS256, NAME, NAME, Duration::ZERO),
            outside: None,
        })
    }

    /// Also accepts the tokens of `issuer`, if there is one.
    pub fn trusting(self, issuer: Option<&Issuer>) -> Result<Self, String> {
        Ok(Self { outside: issuer.map(OutsideIssuer::load).transpose()?, ..self })
    }

    /// Reads the outside issuer's keys again.
    pub fn reload(&self) {
        if let Some(outside) = &self.outside {
            outside.reload();
        }
    }

    pub fn mint(&self, subject: &str, scopes: &[Scope], lifetime: Duration) -> Result<String, Error> {
        let now = Timestamp::now();
        let claims = json!({
            "sub": subject,
            "scope": scopes.iter().map(Scope::to_string).collect::<Vec<_>>().join(" "),
            "iss": NAME,
            "aud": NAME,
            "iat": now.as_second(),
            "iat_us": now.as_microsecond(),
            "exp": now.as_second().saturating_add_unsigned(lifetime.as_secs()),
        });
        jsonwebtoken::encode(&Header::new(Algorithm::HS256), &claims, &self.encoding)
    }

    /// The claims of a token that is signed and in date, or what is wrong with it.
    pub fn verify(&self, token: &str) -> Result<Claims, TokenError> {
        let token = Jwt::parse(token)?;
        // The header only picks the keys to try. Each key has its own algorithms.
        if token.algorithm != Some(Algorithm::HS256) {
            let outside = self.outside.as_ref().ok_or(TokenError::NoIssuer)?;
            return Ok(Claims::read(&outside.verify(&token)?));
        }
        let claims = match token.verify(&self.decoding, &self.validation) {
            Err(TokenError::Signature) if self.outside.is_some() => return Err(TokenError::SharedSecret),
            Err(TokenError::Signature) => return Err(TokenError::OtherSecret),
            result => result?,
        };
        // This is `iat` in microseconds, since a token made right after a revocation must be good.
        let minted = Timestamp::from_microsecond(claims["iat_us"].as_i64().unwrap_or_default());
        Ok(Claims { minted: Some(minted.unwrap_or_default()), ..Claims::read(&claims) })
    }
}

impl Claims {
    pub fn allow(&self, needed: Scope) -> bool {
        self.scopes.iter().any(|&scope| scope == needed || (scope, needed) == (Scope::Provision, Scope::Read))
    }

    /// Says that the token lacks `what`, and where we have looked if it has no scope of ours at all.
    pub fn lack(&self, what: &str) -> String {
        if self.scopes.is_empty() {
            format!("the token lacks {what}; its claims scope, scp and roles name no scope of this server")
        } else {
            format!("the token lacks {what}")
        }
    }

    /// `claims` have been validated.
    fn read(claims: &Value) -> Self {
        let texts = |name: &str| {
            let value = &claims[name];
            value
                .as_array()
                .map_or(std::slice::from_ref(value), Vec::as_slice)
                .iter()
                .filter_map(Value::as_str)
        };
        // `scope` is the standard (RFC 8693 4.2), and `scp` is what several issuers write.
        let known = |name| Scope::from_str(name, false).ok();
        let names = texts("scope").chain(texts("scp")).flat_map(|text| text.split(' '));
        let mut scopes: Vec<_> = names.filter_map(known).collect();
        // Roles are all that the user may do, and must not widen a token that was issued for less.
        // A role is one name, so that "read only" does not become the scope `read`.
        if scopes.is_empty() {
            scopes = texts("roles").filter_map(known).collect();
        }
        let expires = claims["exp"].as_f64().unwrap_or_default();
        Self {
            subject: claims["sub"].as_str().unwrap_or_default().to_owned(),
            scopes,
            expires: Timestamp::from_second(expires as i64).unwrap_or(Timestamp::MAX),
            minted: None,
        }
    }
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.to_possible_value().map_or(Ok(()), |value| f.write_str(value.get_name()))
    }
}

/// Both the issuer and the audience.
pub(super) const NAME: &str = "simservd";

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_claim_and_the_algorithm_are_required() {
        let tokens = Tokens::new(&Secret::for_tests()).unwrap();
        let now = Timestamp::now().as_second();
        let verify = |algorithm, name: &str, value: Value| {
            let mut claims =
                json!({"sub": "s", "scope": "read", "iss": NAME, "aud": NAME, "iat": now, "exp": now + 600});
            claims[name] = value;
            claims.as_object_mut().unwrap().retain(|_, value| !value.is_null());
            let token = jsonwebtoken::encode(&Header::new(algorithm), &claims, &tokens.encoding);
            tokens.verify(&token.unwrap()).is_ok()
        };
        assert!(verify(Algorithm::HS256, "sub", json!("anyone")));
        assert!(!verify(Algorithm::HS384, "sub", json!("anyone")));
        for (name, value) in [
            ("exp", Value::Null),
            ("aud", Value::Null),
            ("iss", Value::Null),
            ("exp", json!(now - 5)),
            ("nbf", json!(now + 600)),
            ("aud", json!("other")),
            ("iss", json!("other")),
        ] {
            assert!(!verify(Algorithm::HS256, name, value.clone()), "{name} = {value}");
        }
    }
}
