//! Bearer tokens: JWTs signed with HS256.

use std::fmt;
use std::time::Duration;

use clap::ValueEnum;
use jiff::Timestamp;
use jsonwebtoken::errors::{Error, ErrorKind};
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use serde::{Deserialize, Serialize};

use super::Secret;

pub struct Tokens {
    encoding: EncodingKey,
    decoding: DecodingKey,
    validation: Validation,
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

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Claims {
    pub sub: String,
    /// Separated by spaces (RFC 8693 4.2).
    scope: String,
    iss: String,
    aud: String,
    iat: i64,
    exp: i64,
}

impl Tokens {
    pub fn new(secret: &Secret) -> Result<Self, Error> {
        let key = secret.derive("tokens");
        // By default the library lets a token without aud or iss through, and one just expired.
        let mut validation = Validation::new(Algorithm::HS256);
        validation.set_required_spec_claims(&["exp", "aud", "iss"]);
        validation.set_audience(&[NAME]);
        validation.set_issuer(&[NAME]);
        validation.validate_nbf = true;
        validation.leeway = 0;
        Ok(Self {
            encoding: EncodingKey::from_secret(&key)?,
            decoding: DecodingKey::from_secret(&key)?,
            validation,
        })
    }

    pub fn mint(&self, subject: &str, scopes: &[Scope], lifetime: Duration) -> Result<String, Error> {
        let now = Timestamp::now().as_second();
        let claims = Claims {
            sub: subject.to_owned(),
            scope: scopes.iter().map(Scope::to_string).collect::<Vec<_>>().join(" "),
            iss: NAME.into(),
            aud: NAME.into(),
            iat: now,
            exp: now.saturating_add_unsigned(lifetime.as_secs()),
        };
        jsonwebtoken::encode(&Header::new(Algorithm::HS256), &claims, &self.encoding)
    }

    /// The claims of a good token, or what is wrong with it.
    pub fn verify(&self, token: &str) -> Result<Claims, &'static str> {
        let decoded = jsonwebtoken::decode(token, &self.decoding, &self.validation);
        decoded.map(|data| data.claims).map_err(|error| match error.kind() {
            ErrorKind::ExpiredSignature => "the token has expired",
            ErrorKind::InvalidSignature => "the token was not made with this server's secret",
            _ => "the token is not valid",
        })
    }
}

impl Claims {
    pub fn allow(&self, needed: Scope) -> bool {
        let mut scopes = self.scope.split(' ').filter_map(|name| Scope::from_str(name, false).ok());
        scopes.any(|scope| scope == needed || (scope, needed) == (Scope::Provision, Scope::Read))
    }
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.to_possible_value().map_or(Ok(()), |value| f.write_str(value.get_name()))
    }
}

/// Both the issuer and the audience.
const NAME: &str = "simservd";

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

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
