//! Bearer tokens: our own JWTs, signed with HS256, and those of one outside issuer.

use std::fmt;
use std::time::Duration;

use clap::ValueEnum;
use jiff::Timestamp;
use jsonwebtoken::errors::{Error, ErrorKind};
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use serde::Deserialize;
use serde_json::{Value, json};

use super::Secret;
use crate::config::Issuer;

pub struct Tokens {
    encoding: EncodingKey,
    ours: Verifier,
    theirs: Option<Verifier>,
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

/// The claims that the library does not check for us.
#[derive(Deserialize)]
struct Payload {
    sub: String,
    exp: f64,
    /// `scope` is the standard (RFC 8693 4.2), and `scp` what several issuers write.
    #[serde(default)]
    scope: Value,
    #[serde(default)]
    scp: Value,
    /// `iat` in microseconds: a token made right after a revocation must be good.
    #[serde(default)]
    iat_us: i64,
}

/// Checks the tokens of one issuer.
struct Verifier {
    key: DecodingKey,
    validation: Validation,
}

impl Tokens {
    pub fn new(secret: &Secret) -> Result<Self, Error> {
        let key = secret.derive("tokens");
        let ours = Verifier::new(DecodingKey::from_secret(&key)?, Algorithm::HS256, NAME, NAME);
        Ok(Self { encoding: EncodingKey::from_secret(&key)?, ours, theirs: None })
    }

    /// Also accepts the tokens of `issuer`, if there is one.
    pub fn trusting(self, issuer: Option<&Issuer>) -> Result<Self, String> {
        Ok(Self { theirs: issuer.map(Verifier::of).transpose()?, ..self })
    }

    pub fn check_issuer(issuer: &Issuer) -> Result<(), String> {
        Verifier::of(issuer).map(drop)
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
    pub fn verify(&self, token: &str) -> Result<Claims, &'static str> {
        // The header only picks the verifier, each of which insists on its own algorithm.
        let is_ours =
            || jsonwebtoken::decode_header(token).is_ok_and(|header| header.alg == Algorithm::HS256);
        let theirs = self.theirs.as_ref().filter(|_| !is_ours());
        let Verifier { key, validation } = theirs.unwrap_or(&self.ours);
        let decoded =
            jsonwebtoken::decode::<Payload>(token, key, validation).map_err(|error| match error.kind() {
                ErrorKind::ExpiredSignature => "the token has expired",
                ErrorKind::InvalidSignature if theirs.is_some() => {
                    "the token was not signed with the issuer's key"
                }
                ErrorKind::InvalidSignature => "the token was not made with this server's secret",
                ErrorKind::InvalidIssuer => "the token is from another issuer",
                ErrorKind::InvalidAudience => "the token is for another audience",
                _ => "the token is not valid",
            });
        let Payload { sub, exp, scope, scp, iat_us } = decoded?.claims;
        let texts = [&scope, &scp]
            .into_iter()
            .flat_map(|value| value.as_array().map_or(std::slice::from_ref(value), |all| all));
        let names = texts.filter_map(Value::as_str).flat_map(|text| text.split(' '));
        Ok(Claims {
            subject: sub,
            scopes: names.filter_map(|name| Scope::from_str(name, false).ok()).collect(),
            expires: Timestamp::from_second(exp as i64).unwrap_or(Timestamp::MAX),
            minted: theirs.is_none().then(|| Timestamp::from_microsecond(iat_us).unwrap_or_default()),
        })
    }
}

impl Verifier {
    fn new(key: DecodingKey, algorithm: Algorithm, issuer: &str, audience: &str) -> Self {
        // By default the library lets a token without aud or iss through, and one just expired.
        let mut validation = Validation::new(algorithm);
        validation.set_required_spec_claims(&["exp", "aud", "iss"]);
        validation.set_audience(&[audience]);
        validation.set_issuer(&[issuer]);
        validation.validate_nbf = true;
        validation.leeway = 0;
        Self { key, validation }
    }

    fn of(Issuer { issuer, public_key, audience }: &Issuer) -> Result<Self, String> {
        let unusable =
            |problem: &dyn fmt::Display| format!("tokens.public_key: {}: {problem}", public_key.display());
        let pem = std::fs::read(public_key).map_err(|error| unusable(&error))?;
        let rsa = DecodingKey::from_rsa_pem(&pem).map(|key| (key, Algorithm::RS256));
        let found = rsa.or_else(|_| DecodingKey::from_ec_pem(&pem).map(|key| (key, Algorithm::ES256))).ok();
        // The bytes of a point on P-256, and of the least RSA key that RFC 7518 3.3 allows.
        let fits =
            |length, algorithm| if algorithm == Algorithm::ES256 { length == 65 } else { length >= 268 };
        let found = found.filter(|(key, algorithm)| {
            key.try_get_as_bytes().is_ok_and(|bytes| fits(bytes.len(), *algorithm))
        });
        let (key, algorithm) = (found.filter(|_| memchr::memmem::find(&pem, b"PRIVATE KEY").is_none()))
            .ok_or_else(|| {
                unusable(&"it is not a public key in PEM, of P-256 or of RSA with 2048 bits or more")
            })?;
        Ok(Self::new(key, algorithm, issuer, audience.as_deref().unwrap_or(NAME)))
    }
}

impl Claims {
    pub fn allow(&self, needed: Scope) -> bool {
        self.scopes.iter().any(|&scope| scope == needed || (scope, needed) == (Scope::Provision, Scope::Read))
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
