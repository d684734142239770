//! How commands reach the operator API: the embedded store admits only one process.

use std::io::ErrorKind;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::body::{Body, Bytes};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper::http::request::Builder;
use hyper::{Method, Request, Response, StatusCode, Uri, header};
use tokio::net::TcpStream;
use tokio::time::timeout;

use super::Failure;
use super::target::{self, Wait};
use crate::config::Config;
use crate::http::client;
use crate::secret::{Scope, Secret, Tokens};
use crate::tls::{Trust, certificate_flaw};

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
    trust: Trust,
    /// Whether a refused connection may mean that the server is still starting.
    may_be_starting: AtomicBool,
    /// The settings whose secret made the token, unless the user gave one.
    minted_from: Option<Config>,
}

impl Client {
    /// A client that waits for a server that is starting, and finds the demo if no other is meant.
    pub fn new(config: &Config, Connection { url }: &Connection, scope: Scope) -> Result<Self, Failure> {
        let given = std::env::var("SIMSERVD_TOKEN").unwrap_or_default();
        if !given.trim().is_empty() {
            return Self::with_token(config, url.clone(), given.trim().to_owned());
        }
        let config = match url.as_ref().map(Uri::host) {
            None => target::await_server(config),
            Some(Some("127.0.0.1" | "[::1]" | "localhost")) => {
                target::await_secret(config);
                config.clone()
            }
            // A token made from our secret must not go to a server that is somebody else's.
            Some(_) => return Err("--url needs a token in SIMSERVD_TOKEN".into()),
        };
        let path = config.secret_file();
        let Some(secret) = Secret::load(&path)? else {
            target::mention_unused_demo(&config);
            let advice = "start the server first, or give its --config, or --url and SIMSERVD_TOKEN";
            return Err(format!("there is no secret at {}; {advice}", path.display()).into());
        };
        let token = Tokens::new(&secret)?.mint("cli", &[scope], Duration::from_secs(60))?;
        let client = Self::with_token(&config, url.clone(), token)?;
        Ok(Self { minted_from: Some(config), ..client })
    }

    /// For a health check, which needs no token. It asks the configured address once, and never looks
    /// for a demo: the answer must be about that server at this moment.
    pub fn probe(config: &Config, Connection { url }: &Connection) -> Result<Self, Failure> {
        let mut client = Self::with_token(config, url.clone(), String::new())?;
        // Between a renewal and SIGHUP the server's certificate is in no file. Nothing is given away here.
        if let Trust::Exactly(_) = client.trust {
            client.trust = Trust::Anyone;
        }
        Ok(Self { may_be_starting: false.into(), ..client })
    }

    /// A request to a path of the operator's listener.
    pub fn request(&self, method: Method, path: &str) -> Builder {
        let prefix = self.base.path().trim_end_matches('/').trim_end_matches("/api/v1");
        let request = Request::builder().method(method).uri(format!("{prefix}{path}"));
        let request =
            request.header(header::HOST, self.base.authority().map_or("", |authority| authority.as_str()));
        if self.token.is_empty() {
            request
        } else {
            request.header(header::AUTHORIZATION, format!("Bearer {}", self.token))
        }
    }

    /// The whole answer to a request that takes no time.
    pub async fn call(&self, method: Method, path: &str, body: Vec<u8>) -> Result<Bytes, Failure> {
        let exchange = async {
            let response = self.send(self.request(method, path).body(body.into())?).await?;
            Ok(response.collect().await?.to_bytes())
        };
        timeout(TIMEOUT, exchange).await.unwrap_or_else(|late| Err(self.unreachable(late)))
    }

    /// Any answer but success is a failure, with its detail.
    pub async fn send(&self, request: Request<Body>) -> Result<Incoming, Failure> {
        let response = self.exchange(request).await.map_err(|error| self.not_exchanged(error))?;
        let status = response.status();
        if status.is_success() {
            return Ok(response.into_body());
        }
        if status == StatusCode::UNAUTHORIZED {
            self.mention_unused_demo();
        }
        let problem: serde_json::Value =
            serde_json::from_slice(&response.collect().await?.to_bytes()).unwrap_or_default();
        Err(problem["detail"]
            .as_str()
            .map_or_else(|| format!("{} answered {status}", self.base), String::from)
            .into())
    }

    fn with_token(config: &Config, url: Option<Uri>, token: String) -> Result<Self, Failure> {
        let new = |base, trust| Self { base, token, trust, may_be_starting: true.into(), minted_from: None };
        match url {
            Some(url) if url.host().is_none() => {
                return Err("the URL must be like http://127.0.0.1:8081".into());
            }
            Some(base) => return Ok(new(base, Trust::System)),
            None => {}
        }
        let mut address = config.admin.listen;
        if address.ip().is_unspecified() {
            address.set_ip(if address.is_ipv4() {
                Ipv4Addr::LOCALHOST.into()
            } else {
                Ipv6Addr::LOCALHOST.into()
            });
        }
        // The configured server's own certificate need not name the loopback address.
        let pinned = config.admin.tls.as_ref().map(|tls| Trust::Exactly(tls.certificate.clone()));
        let base = format!("{}://{address}", if pinned.is_some() { "https" } else { "http" }).parse()?;
        Ok(new(base, pinned.unwrap_or(Trust::System)))
    }

    async fn exchange(&self, request: Request<Body>) -> Result<Response<Incoming>, Failure> {
        let (host, port) = client::host_and_port(&self.base);
        let stream = timeout(TIMEOUT, self.connect(host, port)).await??;
        let tls = (self.base.scheme_str() == Some("https")).then(|| self.trust.settings()).transpose()?;
        client::exchange(stream, tls.map(|tls| (tls.into(), host)), request).await
    }

    /// Only the first connection is waited for. A server that refuses a later one has stopped.
    async fn connect(&self, host: &str, port: u16) -> std::io::Result<TcpStream> {
        let may_be_starting = self.may_be_starting.swap(false, Ordering::Relaxed);
        let mut wait = Wait::begin();
        loop {
            let refusal = match TcpStream::connect((host, port)).await {
                Err(error) if may_be_starting && error.kind() == ErrorKind::ConnectionRefused => error,
                outcome => return outcome,
            };
            let pause = wait.next_pause(format_args!("the server at {}", self.base)).ok_or(refusal)?;
            tokio::time::sleep(pause).await;
        }
    }

    fn mention_unused_demo(&self) {
        if let Some(config) = &self.minted_from {
            target::mention_unused_demo(config);
        }
    }

    fn not_exchanged(&self, error: Failure) -> Failure {
        let Some(flaw) = certificate_flaw(&*error) else { return self.unreachable(error) };
        let why = match &self.trust {
            Trust::Exactly(certificate) => format!(
                "it presents another certificate than {}; if that file has been renewed, send the server SIGHUP",
                certificate.display()
            ),
            _ => format!("its certificate is refused: {flaw}"),
        };
        format!("nothing was sent to the server at {}: {why}", self.base).into()
    }

    fn unreachable(&self, error: impl std::fmt::Display) -> Failure {
        self.mention_unused_demo();
        format!("cannot reach the server at {}: {error}; is it running?", self.base).into()
    }
}

/// The next bytes of a long answer.
pub async fn next_chunk(body: &mut Incoming) -> Result<Option<Bytes>, Failure> {
    let frame = body
        .frame()
        .await
        .transpose()
        .map_err(|_| "the server has broken off its answer; its log says why")?;
    Ok(frame.map(|frame| frame.into_data().unwrap_or_default()))
}

const TIMEOUT: Duration = Duration::from_secs(30);
