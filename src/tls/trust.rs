//! Whom we accept as the server of a TLS connection that we make.

use std::error::Error;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use x509_cert::der::{Decode, Encode};
use x509_cert::spki::SubjectPublicKeyInfoOwned;

use super::certificate::{provider, read_certificates};
use super::private_authority::PrivateAuthority;
use super::public_key::has_signed;

#[derive(Debug, Clone)]
pub enum Trust {
    /// Whoever the system's certificate authorities vouch for.
    System,
    /// Whoever the authorities in this PEM file vouch for.
    Authority { file: PathBuf, always_checks_name: bool },
    /// The holder of the first certificate in this PEM file, under any name.
    Exactly(PathBuf),
    /// Encrypts, and proves nothing.
    Anyone,
}

impl Trust {
    pub fn settings(&self) -> Result<ClientConfig, Box<dyn Error + Send + Sync>> {
        let builder =
            ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions()?;
        let accepted = match self {
            Self::System => {
                let mut roots = RootCertStore::empty();
                roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
                return Ok(builder.with_root_certificates(roots).with_no_client_auth());
            }
            Self::Authority { file, always_checks_name } => Accepted::SignedBy(PrivateAuthority {
                certificates: read_certificates(file)?,
                always_checks_name: *always_checks_name,
            }),
            Self::Exactly(file) => Accepted::OneOf(read_certificates(file)?.into_iter().take(1).collect()),
            Self::Anyone => Accepted::Any,
        };
        let verifier = Verifier { accepted, algorithms: provider().signature_verification_algorithms };
        Ok(builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier)).with_no_client_auth())
    }
}

/// What was wrong with the server's certificate, if that is the cause of `error`.
pub fn certificate_flaw(error: &(dyn Error + 'static)) -> Option<String> {
    let Some(error) = error.downcast_ref::<io::Error>() else { return certificate_flaw(error.source()?) };
    match error.get_ref()?.downcast_ref()? {
        rustls::Error::InvalidCertificate(CertificateError::Other(flaw)) => Some(flaw.to_string()),
        rustls::Error::InvalidCertificate(flaw) => Some(flaw.to_string()),
        _ => None,
    }
}

/// Accepts a certificate only from a server that proves it has the key.
#[derive(Debug)]
struct Verifier {
    accepted: Accepted,
    algorithms: WebPkiSupportedAlgorithms,
}

#[derive(Debug)]
enum Accepted {
    Any,
    OneOf(Vec<CertificateDer<'static>>),
    SignedBy(PrivateAuthority),
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        presented: &CertificateDer,
        intermediates: &[CertificateDer],
        host: &ServerName,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        match &self.accepted {
            Accepted::Any => {}
            Accepted::OneOf(pinned) if pinned.contains(presented) => {}
            Accepted::OneOf(_) => return Err(CertificateError::UnknownIssuer.into()),
            Accepted::SignedBy(authority) => authority.verify(presented, intermediates, host, now)?,
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        // rustls can check a bare key only for TLS 1.3.
        let key = public_key(certificate)?;
        for (scheme, algorithms) in self.algorithms.mapping {
            if *scheme == signed.scheme && has_signed(&key, algorithms, message, signed.signature()) {
                return Ok(HandshakeSignatureValid::assertion());
            }
        }
        Err(CertificateError::BadSignature.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let key = public_key(certificate)?.to_der().map_err(|_| CertificateError::BadEncoding)?;
        crypto::verify_tls13_signature_with_raw_key(message, &key.into(), signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

/// The key in a certificate of any version.
fn public_key(presented: &CertificateDer) -> Result<SubjectPublicKeyInfoOwned, CertificateError> {
    let key = if let Ok(certificate) = ParsedCertificate::try_from(presented) {
        SubjectPublicKeyInfoOwned::from_der(&certificate.subject_public_key_info())
    } else {
        x509_cert::Certificate::from_der(presented)
            .map(|parsed| parsed.tbs_certificate.subject_public_key_info)
    };
    key.map_err(|_| CertificateError::BadEncoding)
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use rustls::pki_types::PrivateKeyDer;
    use rustls::pki_types::pem::PemObject;
    use rustls::sign::{CertifiedKey, SingleCertAndKey};
    use rustls::{ServerConfig, SupportedProtocolVersion};
    use tokio_rustls::{TlsAcceptor, TlsConnector};

    use super::*;

    #[tokio::test]
    #[ignore = "needs openssl"]
    async fn a_server_that_presents_a_certificate_whose_key_it_does_not_hold_is_refused() {
        let directory = tempfile::tempdir().unwrap();
        let [own_key, other_key] = ["own", "other"].map(|name| {
            let arguments = format!("req -x509 -nodes -newkey ed25519 -subj /CN=db -out {name} -keyout key");
            let made = Command::new("openssl").args(arguments.split(' ')).current_dir(&directory).output();
            assert!(made.unwrap().status.success());
            let key = PrivateKeyDer::from_pem_file(directory.path().join("key")).unwrap();
            provider().key_provider.load_private_key(key).unwrap()
        });
        let file = directory.path().join("own");
        let [matched, mismatched] = [own_key, other_key]
            .map(|key| Arc::new(CertifiedKey::new(read_certificates(&file).unwrap(), key)));
        let trust = Trust::Exactly(file);
        for version in rustls::ALL_VERSIONS {
            handshake(&trust, version, matched.clone()).await.unwrap();
            let refusal = handshake(&trust, version, mismatched.clone()).await.unwrap_err();
            assert_eq!(certificate_flaw(&refusal).as_deref(), Some("BadSignature"), "{version:?}");
        }
    }

    async fn handshake(
        trust: &Trust,
        version: &'static SupportedProtocolVersion,
        pair: Arc<CertifiedKey>,
    ) -> io::Result<()> {
        let server =
            ServerConfig::builder_with_provider(provider()).with_protocol_versions(&[version]).unwrap();
        let server = server.with_no_client_auth().with_cert_resolver(Arc::new(SingleCertAndKey::from(pair)));
        let (near, far) = tokio::io::duplex(1 << 16);
        let client = TlsConnector::from(Arc::new(trust.settings().unwrap()));
        let connect = client.connect("localhost".try_into().unwrap(), near);
        tokio::join!(connect, TlsAcceptor::from(Arc::new(server)).accept(far)).0.map(drop)
    }
}
