//! The files of `tokens.public_key`. Each holds PEM blocks, a JWK Set or one JWK.

use std::path::{Path, PathBuf};

use serde_json::Value;
use x509_cert::Certificate;
use x509_cert::der::Decode;

use super::public_key::PublicKey;
use crate::xml::encoding;

/// An issuer's keys, at least one from each file.
pub struct KeySet {
    pub(super) keys: Vec<PublicKey>,
    /// One for each key that is passed over. An issuer may publish kinds that we do not know (RFC 7517 5).
    pub warnings: Vec<String>,
}

/// A key, or which one of its file it is and why it cannot be used.
type Entry = Result<PublicKey, String>;

impl KeySet {
    pub fn read(files: &[PathBuf]) -> Result<Self, String> {
        let mut set = Self { keys: Vec::new(), warnings: Vec::new() };
        for file in files {
            let about = |problem: &str| format!("tokens.public_key: {}: {problem}", file.display());
            let (mut keys, mut problems) = (Vec::new(), Vec::new());
            for entry in entries(file).map_err(|problem| about(&problem))? {
                match entry {
                    Ok(key) => keys.push(key),
                    Err(problem) => problems.push(problem),
                }
            }
            if keys.is_empty() {
                problems.insert(0, "it has no key that can verify a token".into());
                return Err(about(&problems.join("; ")));
            }
            set.keys.extend(keys);
            set.warnings.extend(problems.iter().map(|problem| about(&format!("passing over {problem}"))));
        }
        Ok(set)
    }
}

fn entries(file: &Path) -> Result<Vec<Entry>, String> {
    let bytes = std::fs::read(file).map_err(|error| error.to_string())?;
    // Keys are ASCII, so the encoding of a comment beside them does not matter.
    let text = encoding::decode_text(&bytes, None).unwrap_or_else(|_| String::from_utf8_lossy(&bytes).into());
    if text.contains(PEM_START) && !text.trim_start().starts_with('{') {
        pem_entries(&text)
    } else if text.trim_start().starts_with(['{', '[']) {
        jwk_entries(&text)
    } else if text.trim().is_empty() {
        Err("it is empty".into())
    } else {
        Err("it is neither PEM, which has a line -----BEGIN, nor a JWK Set, which starts with {".into())
    }
}

fn pem_entries(text: &str) -> Result<Vec<Entry>, String> {
    if text.contains("PRIVATE KEY") {
        return Err(PRIVATE.into());
    }
    // The parser stops without a word at a block that has no end, as in a file that is half written.
    let blocks = pem::parse_many(text).unwrap_or_default();
    if blocks.len() != text.matches(PEM_START).count() {
        return Err("one of its PEM blocks is damaged or cut short".into());
    }
    let certificates: Vec<_> =
        blocks.iter().filter_map(|block| Certificate::from_der(block.contents()).ok()).collect();
    let entry = |(number, block): (usize, &pem::Pem)| {
        // An authority vouches for the issuer's certificate, and must not become an issuer by that.
        if has_issued_one_of(block, &certificates) {
            return Err(format!("block {number}: it is an authority in a chain of certificates"));
        }
        PublicKey::from_pem(block).map_err(|problem| format!("block {number}: {problem}"))
    };
    Ok((1..).zip(&blocks).map(entry).collect())
}

/// Self-signed certificates may share a name, as an issuer's old and new one do.
fn has_issued_one_of(block: &pem::Pem, certificates: &[Certificate]) -> bool {
    let Ok(authority) = Certificate::from_der(block.contents()) else { return false };
    let mut others = certificates.iter().map(|certificate| &certificate.tbs_certificate);
    others.any(|other| other.issuer == authority.tbs_certificate.subject && other.issuer != other.subject)
}

fn jwk_entries(text: &str) -> Result<Vec<Entry>, String> {
    let document: Value =
        serde_json::from_str(text).map_err(|error| format!("it is not valid JSON: {error}"))?;
    let keys = match document["keys"].as_array() {
        Some(keys) => keys.as_slice(),
        None if document["kty"].is_string() => std::slice::from_ref(&document),
        None => return Err("it is JSON, but not a JWK Set, which is an object with the array keys".into()),
    };
    let mut entries = Vec::new();
    for (number, jwk) in (1..).zip(keys) {
        if !jwk["d"].is_null() {
            return Err(PRIVATE.into());
        }
        // Many issuers publish their keys for encryption in the same set, which deserves no warning.
        if jwk["use"] != "enc" {
            entries.push(PublicKey::from_jwk(jwk).map_err(|problem| format!("key {number}: {problem}")));
        }
    }
    Ok(entries)
}

const PEM_START: &str = "-----BEGIN ";
const PRIVATE: &str = "it holds a private key, which only the issuer should have; give the public key";
