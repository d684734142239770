//! A handset's HTTP: one request on each connection, and the client's side of Digest.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, Full, Limited};
use hyper::header::{self, HeaderName, HeaderValue};
use hyper::{HeaderMap, Method, Request, StatusCode, Uri};
use tokio::net::TcpStream;
use tokio::time::timeout;

use crate::cli::Failure;
use crate::config::{DigestAlgorithm, DigestQop};
use crate::http::client::{self, CipherSuite, host_and_port};
use crate::http::digest::{Credentials, DigestSecret, Parameters};
use crate::secret;
use crate::tls::Trust;

pub struct Call {
    pub method: Method,
    pub url: Uri,
    pub headers: Vec<(HeaderName, HeaderValue)>,
    pub body: String,
    pub trust: Trust,
}

pub struct Answer {
    pub status: StatusCode,
    headers: HeaderMap,
    pub body: Bytes,
    pub cipher_suite: Option<u16>,
}

pub struct Challenge {
    pub realm: String,
    pub nonce: String,
    algorithm: String,
    qop: DigestQop,
    opaque: Option<String>,
}

impl Call {
    pub fn get(url: Uri, trust: Trust) -> Self {
        Self { method: Method::GET, url, headers: Vec::new(), body: String::new(), trust }
    }

    pub fn target(&self) -> &str {
        self.url.path_and_query().map_or("/", |target| target.as_str())
    }

    pub async fn send(&self, authorization: Option<String>) -> Result<Answer, Failure> {
        let (Some("http" | "https"), Some(authority)) = (self.url.scheme_str(), self.url.authority()) else {
            return Err(format!("{} is not a URL that starts with http:// or https://", self.url).into());
        };
        let mut request = Request::builder()
            .method(&self.method)
            .uri(self.target())
            .header(header::HOST, authority.as_str())
            .header(header::USER_AGENT, "simservd-phone 3gpp-gba")
            .body(Full::from(self.body.clone()))?;
        request.headers_mut().extend(HeaderMap::from_iter(self.headers.clone()));
        if let Some(authorization) = authorization {
            request.headers_mut().insert(header::AUTHORIZATION, authorization.try_into()?);
        }
        let answer = timeout(TIMEOUT, self.exchange(request)).await.unwrap_or_else(|late| Err(late.into()));
        answer.map_err(|error| format!("no answer from {authority}: {error}").into())
    }

    async fn exchange(&self, request: Request<Full<Bytes>>) -> Result<Answer, Failure> {
        let (host, port) = host_and_port(&self.url);
        let tls = (self.url.scheme_str() == Some("https")).then(|| self.trust.settings()).transpose()?;
        let stream = TcpStream::connect((host, port)).await?;
        let (head, body) =
            client::exchange(stream, tls.map(|tls| (Arc::new(tls), host)), request).await?.into_parts();
        Ok(Answer {
            status: head.status,
            cipher_suite: head.extensions.get().map(|CipherSuite(suite)| *suite),
            headers: head.headers,
            body: Limited::new(body, LONGEST_BODY).collect().await?.to_bytes(),
        })
    }
}

impl Answer {
    /// Empty if there is none.
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
    }
}

impl Challenge {
    pub fn of(answer: &Answer) -> Result<Self, Failure> {
        let text = answer.header("www-authenticate").strip_prefix("Digest ");
        let mut parameters = Parameters::parse(text.ok_or("the 401 has no Digest challenge")?)?;
        let covers_body = parameters.get("qop").is_some_and(|qop| qop.contains("auth-int"));
        Ok(Self {
            realm: parameters.take("realm")?,
            nonce: parameters.take("nonce")?,
            algorithm: parameters.take("algorithm").unwrap_or("MD5".into()),
            qop: if covers_body { DigestQop::AuthInt } else { DigestQop::Auth },
            opaque: parameters.take("opaque").ok(),
        })
    }

    pub fn answer(self, username: &str, password: &[u8], call: &Call) -> (Credentials, DigestSecret) {
        let Self { realm, nonce, algorithm, qop, opaque } = self;
        let mut credentials = Credentials {
            username: username.to_owned(),
            uri: call.target().to_owned(),
            nc: "00000001".into(),
            cnonce: hex::encode(secret::random::<8>()),
            response: String::new(),
            realm,
            nonce,
            algorithm,
            qop,
            opaque,
        };
        let secret = DigestSecret::new(DigestAlgorithm::Md5, &credentials, password);
        credentials.response = secret.response(&credentials, call.method.as_str(), call.body.as_bytes());
        (credentials, secret)
    }
}

const TIMEOUT: Duration = Duration::from_secs(35);
const LONGEST_BODY: usize = 64 << 20;
