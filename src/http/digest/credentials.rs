//! A Digest Authorization header (RFC 7616 3.4).

use std::fmt;

use percent_encoding::percent_decode_str;

use super::parameters::{Parameters, quote};
use crate::config::DigestQop;

pub struct Credentials {
    pub username: String,
    pub realm: String,
    pub nonce: String,
    pub uri: String,
    pub response: String,
    /// Empty if the client gave none, which means MD5.
    pub algorithm: String,
    pub qop: DigestQop,
    /// As it was sent: some handsets count in decimal.
    pub nc: String,
    pub cnonce: String,
    pub opaque: Option<String>,
}

impl Credentials {
    /// Parses what follows `Digest`.
    pub fn parse(text: &str) -> Result<Self, String> {
        Self::read(Parameters::parse(text)?)
    }

    pub fn read(mut parameters: Parameters) -> Result<Self, String> {
        let mut take = |name: &str| parameters.take(name);
        // RFC 8187: UTF-8'language'percent-encoded
        let extended = take("username*").ok().and_then(|value| {
            Some(percent_decode_str(value.rsplit_once('\'')?.1).decode_utf8().ok()?.into_owned())
        });
        Ok(Self {
            username: match extended {
                Some(username) => username,
                None => take("username")?,
            },
            realm: take("realm")?,
            nonce: take("nonce")?,
            uri: take("uri")?,
            response: take("response")?.to_ascii_lowercase(),
            algorithm: take("algorithm").unwrap_or_default(),
            // Without qop there is no nc or cnonce, and so no defence against replay.
            qop: match take("qop")?.as_str() {
                "auth" => DigestQop::Auth,
                "auth-int" => DigestQop::AuthInt,
                _ => return Err("the Digest qop is neither auth nor auth-int".into()),
            },
            nc: match take("nc")? {
                nc if is_count(&nc) => nc,
                _ => return Err("the Digest nc is not a number".into()),
            },
            cnonce: take("cnonce")?,
            opaque: take("opaque").ok(),
        })
    }
}

/// The header's value, as a client sends it.
impl fmt::Display for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let [username, realm, nonce, uri, response, cnonce] =
            [&self.username, &self.realm, &self.nonce, &self.uri, &self.response, &self.cnonce]
                .map(|text| quote(text));
        write!(
            f,
            "Digest username={username}, realm={realm}, nonce={nonce}, uri={uri}, qop={}, nc={}, \
             cnonce={cnonce}, response={response}, algorithm={}",
            self.qop.name(),
            self.nc,
            self.algorithm,
        )?;
        self.opaque.iter().try_for_each(|opaque| write!(f, ", opaque={}", quote(opaque)))
    }
}

fn is_count(nc: &str) -> bool {
    (1..=8).contains(&nc.len()) && nc.bytes().all(|b| b.is_ascii_hexdigit())
}
