//! One public key of an outside issuer, from a PEM block or a JWK, with the algorithms that fit it.

use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_FIXED, ECDSA_P384_SHA384_FIXED, ParsedPublicKey, RsaParameters,
};
use base64::Engine as _;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey};
use serde_json::Value;

pub(super) struct PublicKey {
    /// The `kid` of a JWK.
    pub id: Option<String>,
    pub material: DecodingKey,
    pub algorithms: Vec<Algorithm>,
}

impl PublicKey {
    /// Reads a public key, or the key in a certificate. A key is for one algorithm (RFC 8725 3.1), and
    /// PEM cannot say which. So it is for RS256 or ES256.
    pub fn from_pem(block: &pem::Pem) -> Result<Self, String> {
        let text = pem::encode(block).into_bytes();
        let mut key = if let Ok(key) = DecodingKey::from_rsa_pem(&text) {
            let der = key.try_get_as_bytes().map_err(|_| PEM_KINDS)?;
            Self::rsa(RsaParameters::public_modulus_len(der).map_err(|_| PEM_KINDS)? as usize, key)?
        } else {
            let key = DecodingKey::from_ec_pem(&text).map_err(|_| PEM_KINDS)?;
            Self::ecdsa(key.try_get_as_bytes().map_err(|_| PEM_KINDS)?).map_err(|_| PEM_KINDS)?
        };
        key.algorithms.retain(|algorithm| matches!(algorithm, Algorithm::RS256 | Algorithm::ES256));
        if key.algorithms.is_empty() { Err(PEM_KINDS.into()) } else { Ok(key) }
    }

    /// Reads a JWK (RFC 7517 4, RFC 7518 6, RFC 8037 2).
    pub fn from_jwk(jwk: &Value) -> Result<Self, String> {
        if jwk["use"].as_str().is_some_and(|purpose| purpose != "sig") {
            return Err("its use is not sig".into());
        }
        if jwk["key_ops"].as_array().is_some_and(|operations| !operations.contains(&"verify".into())) {
            return Err("its key_ops do not include verify".into());
        }
        let bytes = |name: &str| {
            let text = jwk[name].as_str().ok_or_else(|| format!("it has no member {name}"))?;
            let decoded = BASE64_URL_SAFE_NO_PAD.decode(text.trim_end_matches('='));
            decoded.map_err(|_| format!("its member {name} is not in base64url"))
        };
        let mut key = match (jwk["kty"].as_str(), jwk["crv"].as_str()) {
            (Some("RSA"), _) => {
                // Some issuers put a zero in front of the modulus (RFC 7518 6.3.1.1).
                let modulus: Vec<_> = bytes("n")?.into_iter().skip_while(|byte| *byte == 0).collect();
                let bits =
                    8 * modulus.len() - modulus.first().map_or(0, |byte| byte.leading_zeros() as usize);
                Self::rsa(bits, DecodingKey::from_rsa_raw_components(&modulus, &bytes("e")?))?
            }
            (Some("EC"), Some("P-256" | "P-384")) => {
                Self::ecdsa(&[vec![UNCOMPRESSED], bytes("x")?, bytes("y")?].concat())?
            }
            (Some("OKP"), Some("Ed25519")) => Self::ed25519(&bytes("x")?)?,
            _ => return Err(format!("by its kty and crv, {KINDS}")),
        };
        if let Some(name) = jwk["alg"].as_str() {
            let named = name.parse().ok();
            key.algorithms.retain(|algorithm| Some(*algorithm) == named);
            if key.algorithms.is_empty() {
                return Err("its alg is not a signature that this kind of key makes".into());
            }
        }
        Ok(Self { id: jwk["kid"].as_str().map(String::from), ..key })
    }

    fn rsa(bits: usize, material: DecodingKey) -> Result<Self, String> {
        // The least is that of RFC 7518 3.3, and the most is that of the library.
        if !(2048..=8192).contains(&bits) {
            return Err(format!("it has {bits} bits, and an RSA key needs 2048 to 8192"));
        }
        Ok(Self { id: None, material, algorithms: AlgorithmFamily::Rsa.algorithms().to_vec() })
    }

    fn ecdsa(point: &[u8]) -> Result<Self, String> {
        let curves =
            [(Algorithm::ES256, &ECDSA_P256_SHA256_FIXED), (Algorithm::ES384, &ECDSA_P384_SHA384_FIXED)];
        for (algorithm, curve) in curves {
            // A compressed point is only one coordinate, which does not tell its curve.
            if point.first() == Some(&UNCOMPRESSED) && ParsedPublicKey::new(curve, point).is_ok() {
                return Ok(Self {
                    id: None,
                    material: DecodingKey::from_ec_der(point),
                    algorithms: vec![algorithm],
                });
            }
        }
        Err("it is not an uncompressed point on P-256 or P-384".into())
    }

    fn ed25519(point: &[u8]) -> Result<Self, String> {
        if point.len() != 32 {
            return Err(KINDS.into());
        }
        Ok(Self { id: None, material: DecodingKey::from_ed_der(point), algorithms: vec![Algorithm::EdDSA] })
    }
}

const PEM_KINDS: &str = "it is not a public key of RSA or P-256; give P-384 and Ed25519 as a JWK";
const KINDS: &str = "it is not a public key of RSA, P-256, P-384 or Ed25519";
/// The first byte of a point that is given by both its coordinates.
const UNCOMPRESSED: u8 = 4;
