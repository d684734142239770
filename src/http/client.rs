//! One HTTP/1.1 request on a connection of its own. No redirect is followed.

use std::error::Error;
use std::sync::Arc;

use hyper::body::{Body, Incoming};
use hyper::{Request, Response, Uri};
use hyper_util::rt::TokioIo;
use rustls::ClientConfig;
use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;

pub type ClientError = Box<dyn Error + Send + Sync>;

/// In the extensions of a response that has come over TLS: the IANA number of its cipher suite.
#[derive(Clone)]
pub struct CipherSuite(pub u16);

/// The host of `url` without brackets, and its port.
pub fn host_and_port(url: &Uri) -> (&str, u16) {
    let usual = if url.scheme_str() == Some("https") { 443 } else { 80 };
    (url.host().unwrap_or_default().trim_matches(['[', ']']), url.port_u16().unwrap_or(usual))
}

/// `tls` has the settings, and the name that the server must prove.
pub async fn exchange<B>(
    stream: TcpStream,
    tls: Option<(Arc<ClientConfig>, &str)>,
    request: Request<B>,
) -> Result<Response<Incoming>, ClientError>
where
    B: Body<Data: Send, Error: Into<ClientError>> + Send + Unpin + 'static,
{
    let Some((settings, name)) = tls else { return send(stream, request).await };
    let name = ServerName::try_from(name.to_owned())?;
    let stream = tokio_rustls::TlsConnector::from(settings).connect(name, stream).await?;
    let suite = stream.get_ref().1.negotiated_cipher_suite();
    let mut response = send(stream, request).await?;
    if let Some(suite) = suite {
        response.extensions_mut().insert(CipherSuite(suite.suite().into()));
    }
    Ok(response)
}

async fn send<S, B>(stream: S, request: Request<B>) -> Result<Response<Incoming>, ClientError>
where
    S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    B: Body<Data: Send, Error: Into<ClientError>> + Send + Unpin + 'static,
{
    let mut builder = hyper::client::conn::http1::Builder::new();
    let (mut sender, connection) = builder.title_case_headers(true).handshake(TokioIo::new(stream)).await?;
    // It ends when the response, or the wait for it, is dropped.
    tokio::spawn(connection);
    Ok(sender.send_request(request).await?)
}
