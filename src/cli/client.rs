//! How commands reach the operator API: the embedded store admits only one process.

use std::net::{Ipv4Addr, Ipv6Addr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use http_body_util::{BodyExt, Full};
use hyper::body::Bytes;
use hyper::{Request, Uri, header};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::WebPkiSupportedAlgorithms;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, SignatureScheme};
use tokio::net::TcpStream;

use super::Failure;
use crate::config::Config;
use crate::http::{client, provider, read_certificates};
use crate::secret::{Scope, Secret, Tokens};

#[derive(clap::Args)]
pub struct Connection {
    /// The server's operator listener, if it is not the configured one; the token is then taken
    /// from SIMSERVD_TOKEN
    #[arg(long)]
    url: Option<Uri>,
}

pub struct Client {
    base: Uri,
    token: String,
    /// The configured server's own certificate file. It need not name the loopback address.
    pinned: Option<PathBuf>,
}

impl Client {
    pub fn new(config: &Config, connection: &Connection, scope: Scope) -> Result<Self, Failure> {
        let token = match std::env::var("SIMSERVD_TOKEN") {
            Ok(token) if !token.trim().is_empty() => token.trim().to_owned(),
            // A token made from our secret must not go to a server that is somebody else's.
            _ if connection
                .url
                .as_ref()
                .is_some_and(|url| !matches!(url.host(), Some("127.0.0.1" | "[::1]" | "localhost"))) =>
            {
                return Err("--url needs a token in SIMSERVD_TOKEN".into());
            }
            _ => {
                let path = config.secret_file();
                let missing = || {
                    format!(
                        "there is no secret at {}; give the server's --config, or --url and SIMSERVD_TOKEN",
                        path.display()
                    )
                };
                Tokens::new(&Secret::load(&path)?.ok_or_else(missing)?)?.mint(
                    "cli",
                    &[scope],
                    Duration::from_secs(60),
                )?
            }
        };
        if let Some(url) = &connection.url {
            return Ok(Self { base: url.clone(), token, pinned: None });
        }
        let mut address = config.admin.listen;
        if address.ip().is_unspecified() {
            address.set_ip(if address.is_ipv4() {
                Ipv4Addr::LOCALHOST.into()
            } else {
                Ipv6Addr::LOCALHOST.into()
            });
        }
        let pinned = config.admin.tls.as_ref().map(|tls| tls.certificate.clone());
        Ok(Self {
            base: format!("{}://{address}", if pinned.is_some() { "https" } else { "http" }).parse()?,
            token,
            pinned,
        })
    }

    /// POSTs to a route under `/api/v1`. Any answer but success is a failure, with its detail.
    pub async fn post(&self, route: &str, media_type: &str, body: Vec<u8>) -> Result<Bytes, Failure> {
        let authority = self.base.authority().ok_or("the URL must be like http://127.0.0.1:8081")?;
        let request = Request::post(format!(
            "{}/api/v1{route}",
            self.base.path().trim_end_matches('/').trim_end_matches("/api/v1")
        ))
        .header(header::HOST, authority.as_str())
        .header(header::AUTHORIZATION, format!("Bearer {}", self.token))
        .header(header::CONTENT_TYPE, media_type)
        .body(Full::from(body))?;
        let exchange =
            tokio::time::timeout(TIMEOUT, self.send(request)).await.unwrap_or_else(|late| Err(late.into()));
        let (status, body) = exchange
            .map_err(|error| format!("cannot reach the server at {}: {error}; is it running?", self.base))?;
        if status.is_success() {
            return Ok(body);
        }
        let problem: serde_json::Value = serde_json::from_slice(&body).unwrap_or_default();
        Err(problem["detail"]
            .as_str()
            .map_or_else(|| format!("{} answered {status}", self.base), String::from)
            .into())
    }

    async fn send(&self, request: Request<Full<Bytes>>) -> Result<(hyper::StatusCode, Bytes), Failure> {
        let (host, port) = client::host_and_port(&self.base);
        let stream = TcpStream::connect((host, port)).await?;
        let tls = (self.base.scheme_str() == Some("https")).then(|| self.tls()).transpose()?;
        let response = client::exchange(stream, tls.map(|tls| (tls.into(), host)), request).await?;
        Ok((response.status(), response.into_body().collect().await?.to_bytes()))
    }

    fn tls(&self) -> Result<ClientConfig, Failure> {
        let Some(path) = &self.pinned else { return Ok(client::system_trust()?) };
        let pinned = Pinned {
            chain: read_certificates(path)?,
            algorithms: provider().signature_verification_algorithms,
        };
        let builder =
            ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions()?;
        Ok(builder.dangerous().with_custom_certificate_verifier(Arc::new(pinned)).with_no_client_auth())
    }
}

/// Accepts exactly one certificate, from a server that proves it has the key.
#[derive(Debug)]
struct Pinned {
    chain: Vec<CertificateDer<'static>>,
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
        match self.chain.first() == Some(presented) {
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

const TIMEOUT: Duration = Duration::from_secs(30);
