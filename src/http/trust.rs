//! Whom we accept as the server of a TLS connection that we make.

use std::path::PathBuf;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::WebPkiSupportedAlgorithms;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};

use super::client::ClientError;
use super::tls::{provider, read_certificates};

#[derive(Debug, Clone)]
pub enum Trust {
    /// Whoever the system's certificate authorities vouch for.
    System,
    /// Whoever the authorities in this PEM file vouch for.
    Authority(PathBuf),
    /// The holder of the first certificate in this PEM file, under any name.
    Exactly(PathBuf),
    /// Encrypts, and proves nothing.
    Anyone,
}

impl Trust {
    pub fn settings(&self) -> Result<ClientConfig, ClientError> {
        let builder =
            || ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions();
        let vouched_for = |authorities| {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(authorities);
            Ok(builder()?.with_root_certificates(roots).with_no_client_auth())
        };
        let pinned = |certificate| {
            let pinned = Pinned { certificate, algorithms: provider().signature_verification_algorithms };
            Ok(builder()?
                .dangerous()
                .with_custom_certificate_verifier(Arc::new(pinned))
                .with_no_client_auth())
        };
        match self {
            Self::System => vouched_for(rustls_native_certs::load_native_certs().certs),
            Self::Authority(path) => vouched_for(read_certificates(path)?),
            Self::Exactly(path) => pinned(read_certificates(path)?.into_iter().next()),
            Self::Anyone => pinned(None),
        }
    }
}

/// Accepts one certificate, or without one any, from a server that proves it has the key.
#[derive(Debug)]
struct Pinned {
    certificate: Option<CertificateDer<'static>>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Pinned {
    fn verify_server_cert(
        &self,
        presented: &CertificateDer,
        _: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        match self.certificate.as_ref().is_none_or(|pinned| pinned == presented) {
            true => Ok(ServerCertVerified::assertion()),
            false => Err(CertificateError::UnknownIssuer.into()),
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        rustls::crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        rustls::crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
