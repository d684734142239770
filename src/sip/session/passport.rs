//! PASSporTs for the identities that multi-identity presents (RFC 8224, 8225, 8588, 8946).

use std::collections::BTreeSet;

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jiff::Timestamp;
use jiff::fmt::rfc2822::{DateTimeParser, DateTimePrinter};
use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;
use serde::Serialize;
use serde_json::{Value, json};
use uuid::Uuid;

use crate::config::Stir;
use crate::identity::{Plan, Uri};
use crate::message::{Fields, Parts, Request};

/// SHAKEN knows only telephone numbers, so a call without them goes unsigned.
pub struct Signer {
    key: EcdsaKeyPair,
    certificate_url: String,
}

/// What a `div` PASSporT takes over from the one that it continues.
struct Original {
    orig: Value,
    /// The shared identity's number, as the original spells it.
    dest: String,
    iat: Option<Timestamp>,
}

/// An `a=fingerprint` attribute (RFC 8225 5.2.2).
#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize)]
struct MediaKey {
    alg: String,
    dig: String,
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
        let Some(orig) = identity.parse().ok().and_then(|uri| number(&uri, plan)) else { return };
        // RFC 8224 4.1: a verifier looks at To, which a number translation leaves alone.
        let Some(dest) = number_in(request, "To", plan) else { return };
        let Some(date) = fresh_date(request, now) else { return };
        let origid = Uuid::new_v4().to_string();
        let mut claims =
            json!({"attest": "A", "dest": {"tn": [dest]}, "orig": {"tn": orig}, "origid": origid});
        let keys = media_keys(request);
        if !keys.is_empty() {
            claims["mky"] = json!(keys);
        }
        self.sign(request, "shaken", claims, date);
    }

    /// Says that the call to `called` goes on to a delegate (TS 24.174 4.5.3.4) or a forwarding target. A verifier
    /// follows a chain of PASSporTs, so this link is added only to one that has led here (RFC 8946).
    pub fn divert(&self, request: &mut Request, called: &Uri, plan: &Plan, now: Timestamp) {
        let Some(shared) = number(called, plan) else { return };
        let Some(dest) = number(request.uri(), plan) else { return };
        let originals = originals(request, &shared, plan);
        if originals.is_empty() {
            return;
        }
        let Some(date) = fresh_date(request, now) else { return };
        for original in originals {
            // After a call has rung elsewhere for a minute, the original's time would not verify.
            let iat = original.iat.filter(|iat| is_fresh(*iat, now)).unwrap_or(date);
            let claims = json!({"dest": {"tn": [dest]}, "div": {"tn": original.dest}, "orig": original.orig});
            self.sign(request, "div", claims, iat);
        }
    }

    /// Adds the time, and then the Identity header.
    fn sign(&self, request: &mut Request, kind: &str, mut claims: Value, iat: Timestamp) {
        claims["iat"] = iat.as_second().into();
        // The members of both objects must be in alphabetical order (RFC 8225 9).
        claims.sort_all_objects();
        let url = &self.certificate_url;
        let header = json!({"alg": "ES256", "ppt": kind, "typ": "passport", "x5u": url});
        let signed = [header, claims].map(|part| URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
        let Ok(signature) = self.key.sign(&SystemRandom::new(), signed.as_bytes()) else {
            return tracing::error!("cannot sign a PASSporT; the call goes on without one");
        };
        request.append(
            "Identity",
            &format!("{signed}.{};info=<{url}>;alg=ES256;ppt={kind}", URL_SAFE_NO_PAD.encode(signature)),
        );
        // RFC 8224 6.1
        if !request.has("Date")
            && let Ok(date) = DateTimePrinter::new().timestamp_to_rfc9110_string(&iat)
        {
            request.append("Date", &date);
        }
    }
}

impl Original {
    /// The PASSporT in the value of an Identity header, if it is for a call to the number `shared`.
    fn read(identity: &str, shared: &str, request: &Request, plan: &Plan) -> Option<Self> {
        let token = identity.split(';').next()?;
        let [header, claims, _signature] = token.split('.').collect::<Vec<_>>()[..] else { return None };
        if header.is_empty() && claims.is_empty() {
            // The compact form leaves its claims to the headers (RFC 8224 4.1.1).
            let dest = number_in(request, "To", plan).filter(|dest| dest == shared)?;
            let orig = number_in(request, "P-Asserted-Identity", plan)
                .or_else(|| number_in(request, "From", plan))?;
            return Some(Self { orig: json!({"tn": orig}), dest, iat: None });
        }
        let claims: Value = serde_json::from_slice(&URL_SAFE_NO_PAD.decode(claims).ok()?).ok()?;
        let orig =
            ["tn", "uri"].into_iter().find_map(|kind| Some(json!({kind: claims["orig"][kind].as_str()?})))?;
        // Some signers write a single number without its array, or keep its plus sign.
        let numbers = &claims["dest"]["tn"];
        let numbers = numbers.as_array().map_or(std::slice::from_ref(numbers), Vec::as_slice);
        let dest =
            numbers.iter().filter_map(Value::as_str).find(|dest| dest.trim_start_matches('+') == shared)?;
        let iat = claims["iat"].as_i64().and_then(|iat| Timestamp::from_second(iat).ok());
        Some(Self { orig, dest: dest.into(), iat })
    }
}

/// The request's PASSporTs for a call to `shared`, one for each caller that they name.
fn originals(request: &Request, shared: &str, plan: &Plan) -> Vec<Original> {
    let mut originals: Vec<Original> = Vec::new();
    for identity in request.values("Identity") {
        if originals.len() < MOST_ORIGINALS
            && let Some(original) = Original::read(&identity, shared, request, plan)
            && originals.iter().all(|other| other.orig != original.orig)
        {
            originals.push(original);
        }
    }
    originals
}

/// The request's Date, or `now` if it has none. One that is not fresh forbids signing (RFC 8224 4.1).
fn fresh_date(request: &Request, now: Timestamp) -> Option<Timestamp> {
    let Some(text) = request.header("Date") else { return Some(now) };
    match DateTimeParser::new().parse_timestamp(text.as_bytes()) {
        Ok(date) if is_fresh(date, now) => Some(date),
        _ => {
            let call_id = request.header("Call-ID");
            tracing::warn!(
                call_id = call_id.as_deref(),
                "no PASSporT: the Date is not within a minute of our clock"
            );
            None
        }
    }
}

fn is_fresh(time: Timestamp, now: Timestamp) -> bool {
    time.as_second().abs_diff(now.as_second()) <= FRESH_SECONDS
}

/// The fingerprints in every session description, sorted and each once.
fn media_keys(request: &Request) -> BTreeSet<MediaKey> {
    let mut keys = BTreeSet::new();
    for part in request.parts().iter().filter(|part| part.media_type == "application/sdp") {
        for line in String::from_utf8_lossy(request.content(part)).lines() {
            if let Some((attribute, value)) = line.split_once(':')
                && attribute.eq_ignore_ascii_case("a=fingerprint")
                && let Some((alg, digest)) = value.trim().split_once([' ', '\t'])
            {
                keys.insert(MediaKey { alg: alg.into(), dig: digest.trim().replace(':', "") });
            }
        }
    }
    keys
}

/// The first telephone number in a header.
fn number_in(request: &Request, header: &'static str, plan: &Plan) -> Option<String> {
    request.addresses(header).iter().find_map(|address| number(&address.uri, plan))
}

/// The canonical form of RFC 8224 8.3: digits alone.
fn number(uri: &Uri, plan: &Plan) -> Option<String> {
    Some(plan.resolve(uri).identity().e164()?.as_str().replace('+', ""))
}

const FRESH_SECONDS: u64 = 60;
/// Each costs a signature for each delegate.
const MOST_ORIGINALS: usize = 4;
