//! Checks signatures with the key of a certificate that webpki will not parse, such as one of version 1.

use rustls::pki_types::SignatureVerificationAlgorithm;
use x509_cert::Certificate;
use x509_cert::der::{Encode, EncodeValue};
use x509_cert::spki::{AlgorithmIdentifierOwned, SubjectPublicKeyInfoOwned};

use super::certificate::provider;

/// Whether one of `algorithms` is for this kind of key, and finds `signature` good.
pub fn has_signed(
    key: &SubjectPublicKeyInfoOwned,
    algorithms: &[&dyn SignatureVerificationAlgorithm],
    message: &[u8],
    signature: &[u8],
) -> bool {
    let Some(bytes) = key.subject_public_key.as_bytes() else { return false };
    algorithms.iter().any(|algorithm| {
        is_same(&key.algorithm, &algorithm.public_key_alg_id())
            && algorithm.verify_signature(bytes, message, signature).is_ok()
    })
}

/// Whether `certificate` names `issuer` as its issuer, and bears its signature.
pub fn has_issued(issuer: &Certificate, certificate: &Certificate) -> bool {
    let (issuer, content) = (&issuer.tbs_certificate, &certificate.tbs_certificate);
    if issuer.subject != content.issuer || content.signature != certificate.signature_algorithm {
        return false;
    }
    let (Ok(message), Some(signature)) = (content.to_der(), certificate.signature.as_bytes()) else {
        return false;
    };
    let mut algorithms = provider().signature_verification_algorithms.all.to_vec();
    algorithms.retain(|algorithm| is_same(&content.signature, &algorithm.signature_alg_id()));
    has_signed(&issuer.subject_public_key_info, &algorithms, &message, signature)
}

/// rustls gives an identifier as DER without its outer tag and length.
fn is_same(identifier: &AlgorithmIdentifierOwned, other: &[u8]) -> bool {
    let mut buffer = [0; 128];
    let mut writer = x509_cert::der::SliceWriter::new(&mut buffer);
    identifier.encode_value(&mut writer).is_ok() && writer.finish() == Ok(other)
}
