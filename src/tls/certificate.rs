//! A server certificate that can be replaced while the server runs.

use std::fmt::Display;
use std::path::Path;
use std::sync::{Arc, PoisonError, RwLock};

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::{ClientHello, ParsedCertificate, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use tokio_rustls::TlsAcceptor;
use x509_cert::der::Decode;

use crate::config::Tls;

#[derive(Debug)]
pub struct Certificate {
    files: Tls,
    current: RwLock<Arc<CertifiedKey>>,
}

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct TlsError(String);

impl Certificate {
    pub fn load(files: &Tls) -> Result<Arc<Self>, TlsError> {
        Ok(Arc::new(Self { current: RwLock::new(read_pair(files)?), files: files.clone() }))
    }

    /// Reads the files again. If they are bad, the old certificate stays.
    pub fn reload(&self) -> Result<(), TlsError> {
        let pair = read_pair(&self.files)?;
        *self.current.write().unwrap_or_else(PoisonError::into_inner) = pair;
        Ok(())
    }

    pub fn acceptor(self: &Arc<Self>) -> TlsAcceptor {
        let mut config = rustls::ServerConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()
            .expect("the default provider has cipher suites for the default versions")
            .with_no_client_auth()
            .with_cert_resolver(self.clone());
        config.alpn_protocols = vec![b"http/1.1".to_vec(), b"http/1.0".to_vec()];
        Arc::new(config).into()
    }
}

impl ResolvesServerCert for Certificate {
    fn resolve(&self, _: ClientHello) -> Option<Arc<CertifiedKey>> {
        Some(self.current.read().unwrap_or_else(PoisonError::into_inner).clone())
    }
}

/// The cryptography behind TLS.
pub fn provider() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::aws_lc_rs::default_provider())
}

/// The IANA numbers of all that a listener may negotiate.
pub fn cipher_suites() -> Vec<u16> {
    provider().cipher_suites.iter().map(|suite| suite.suite().into()).collect()
}

/// The certificates in a PEM file; at least one.
pub fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, TlsError> {
    let chain = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let chain = chain.map_err(|error| problem("certificate", path, error))?;
    if chain.is_empty() {
        Err(problem("certificate", path, "it holds no PEM certificate"))
    } else {
        Ok(chain)
    }
}

fn read_pair(files: &Tls) -> Result<Arc<CertifiedKey>, TlsError> {
    let chain = read_certificates(&files.certificate)?;
    if let Some(flaw) = chain.first().and_then(flaw_in) {
        return Err(problem("certificate", &files.certificate, flaw));
    }
    let key = PrivateKeyDer::from_pem_file(&files.key).map_err(|error| problem("key", &files.key, error))?;
    match CertifiedKey::from_der(chain, key, &provider()) {
        Ok(pair) => Ok(Arc::new(pair)),
        Err(rustls::Error::InconsistentKeys(_)) => {
            Err(problem("key", &files.key, "it does not match the certificate"))
        }
        Err(error) => Err(problem("key", &files.key, error)),
    }
}

/// Why rustls cannot serve this certificate, with whatever key.
fn flaw_in(certificate: &CertificateDer) -> Option<String> {
    let error = ParsedCertificate::try_from(certificate).err()?;
    Some(match x509_cert::Certificate::from_der(certificate) {
        Ok(parsed) if parsed.tbs_certificate.version != x509_cert::Version::V3 => {
            "it is not of X.509 version 3; have it issued with a subjectAltName, for example by \
             `openssl x509 -req -extfile FILE` with the line subjectAltName=DNS:HOST in FILE"
                .into()
        }
        _ => format!("it is not a well-formed X.509 certificate ({error})"),
    })
}

fn problem(what: &str, path: &Path, error: impl Display) -> TlsError {
    TlsError(format!("cannot use the {what} {}: {error}", path.display()))
}
