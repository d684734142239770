//! What a handset sends on Ub.

use axum::http::request::Parts;

use crate::aka::{Auts, Nonce};
use crate::config::DigestQop;
use crate::gba::Impi;
use crate::http;
use crate::http::digest::{Credentials, Parameters};

pub struct UbRequest {
    pub impi: Impi,
    /// A plain host name, which the challenge repeats: Qualcomm gives up if it differs.
    pub realm: Option<String>,
    /// `None` in the first request.
    pub answer: Option<SignedAnswer>,
}

pub struct SignedAnswer {
    pub credentials: Credentials,
    pub nonce: Nonce,
    pub auts: Option<Auts>,
}

impl UbRequest {
    pub fn read(head: &Parts) -> Result<Self, String> {
        let header = http::credentials(&head.headers, "Digest");
        let parameters = Parameters::parse(header.ok_or("Ub needs an Authorization header with the IMPI")?)?;
        let impi = parameters.get("username").ok_or("Digest lacks username")?.parse()?;
        let realm = parameters.get("realm").filter(|realm| is_plain_host(realm)).map(String::from);
        // A nonce that cannot be ours is left over from another BSF, and the handset starts afresh.
        let Some(nonce) = parameters.get("nonce").and_then(|nonce| nonce.parse().ok()) else {
            return Ok(Self { impi, realm, answer: None });
        };
        let auts = parameters.get("auts").filter(|auts| !auts.is_empty()).map(str::parse).transpose()?;
        let credentials = Credentials::read(parameters)?;
        if credentials.qop != DigestQop::AuthInt {
            return Err("the Digest qop is not auth-int".into());
        }
        Ok(Self { impi, realm, answer: Some(SignedAnswer { credentials, nonce, auts }) })
    }
}

/// The length keeps a challenge within the 256 characters of a header that Qualcomm reads.
fn is_plain_host(text: &str) -> bool {
    (1..=120).contains(&text.len())
        && text.bytes().all(|b| b.is_ascii_alphanumeric() || b".-_:[]".contains(&b))
}
