//! PASSporTs for the identities that multi-identity presents (RFC 8224, 8225, 8588, 8946).

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimePrinter;
use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;
use serde_json::{Value, json};

use crate::config::Stir;
use crate::identity::{Plan, Uri};
use crate::message::{Fields, Request};
use crate::secret;
use crate::services::ADDITIONAL_IDENTITY;

/// SHAKEN knows only telephone numbers, so a call without them goes unsigned.
pub struct Signer {
    key: EcdsaKeyPair,
    certificate_url: String,
}

impl Signer {
    pub fn load(settings: &Stir) -> Result<Self, String> {
        let problem =
            |why: &dyn std::fmt::Display| format!("stir.key: cannot use {}: {why}", settings.key.display());
        let der = PrivateKeyDer::from_pem_file(&settings.key).map_err(|error| problem(&error))?;
        let key = EcdsaKeyPair::from_private_key_der(&ECDSA_P256_SHA256_FIXED_SIGNING, der.secret_der());
        Ok(Self {
            key: key.map_err(|_| problem(&"it is not a P-256 key"))?,
            certificate_url: settings.certificate_url.to_string(),
        })
    }

    /// Vouches in full for the identity under which a delegate calls (TS 24.174 4.5.3.3).
    pub fn attest(&self, request: &mut Request, identity: &str, plan: &Plan, now: Timestamp) {
        if let Some((orig, dest)) =
            identity.parse().ok().and_then(|uri| number(&uri, plan)).zip(number(request.uri(), plan))
        {
            let claims = json!({"attest": "A", "dest": {"tn": [dest]}, "iat": now.as_second(), "orig": {"tn": orig}, "origid": uuid()});
            self.sign(request, "shaken", &claims, now);
        }
    }

    /// Says that the call to the shared identity goes on to a delegate (TS 24.174 4.5.3.4).
    pub fn divert(&self, request: &mut Request, plan: &Plan, now: Timestamp) {
        let first = |name| request.addresses(name).iter().find_map(|address| number(&address.uri, plan));
        if let (Some(orig), Some(div), Some(dest)) = (
            first("P-Asserted-Identity").or_else(|| first("From")),
            first(ADDITIONAL_IDENTITY),
            number(request.uri(), plan),
        ) {
            let claims = json!({"dest": {"tn": [dest]}, "div": {"tn": div}, "iat": now.as_second(), "orig": {"tn": orig}});
            self.sign(request, "div", &claims, now);
        }
    }

    /// The members of both objects must be in alphabetical order (RFC 8225 9).
    fn sign(&self, request: &mut Request, kind: &str, claims: &Value, now: Timestamp) {
        let url = &self.certificate_url;
        let header = json!({"alg": "ES256", "ppt": kind, "typ": "passport", "x5u": url});
        let signed = [&header, claims].map(|part| URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
        let Ok(signature) = self.key.sign(&SystemRandom::new(), signed.as_bytes()) else {
            return tracing::error!("cannot sign a PASSporT; the call goes on without one");
        };
        request.append(
            "Identity",
            &format!("{signed}.{};info=<{url}>;alg=ES256;ppt={kind}", URL_SAFE_NO_PAD.encode(signature)),
        );
        // RFC 8224 6.1
        if let Some(date) =
            DateTimePrinter::new().timestamp_to_rfc9110_string(&now).ok().filter(|_| !request.has("Date"))
        {
            request.append("Date", &date);
        }
    }
}

/// The canonical form of RFC 8224 8.3: digits alone.
fn number(uri: &Uri, plan: &Plan) -> Option<String> {
    Some(plan.resolve(uri).identity().e164()?.as_str().replace('+', ""))
}

/// Version 4 (RFC 9562 5.4).
fn uuid() -> String {
    let mut bytes = secret::random::<16>();
    (bytes[6], bytes[8]) = (bytes[6] & 0x0f | 0x40, bytes[8] & 0x3f | 0x80);
    [0..4, 4..6, 6..8, 8..10, 10..16].map(|range| hex::encode(&bytes[range])).join("-")
}
