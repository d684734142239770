//! Accepts HTTP/1.1 connections, plain or in TLS, until told to stop.

use std::convert::Infallible;
use std::io::{self, Write};
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::{Body, HttpBody};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::{HeaderMap, Request, Response, StatusCode, header};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::{GracefulShutdown, Watcher};
use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{sleep, timeout};

use super::Source;
use super::connections::{Activity, Connections, Limits, Turn};
use crate::config::{Config, Networks, Tls};
use crate::identity::Domain;
use crate::metrics::{Listener, Metrics};
use crate::tls::Certificate;

/// A bound listener.
pub struct Endpoint {
    socket: TcpListener,
    pub address: SocketAddr,
    certificate: Option<Arc<Certificate>>,
    limits: Limits,
    /// The peers that count against no source. `None` if that holds for all, as it does for operators.
    proxies: Option<Networks>,
    terms: Terms,
}

#[derive(Clone)]
struct Terms {
    listener: Listener,
    metrics: Arc<Metrics>,
    head_bytes: usize,
    grace: Duration,
}

/// The other end of a connection.
#[derive(Debug, Clone, Copy)]
pub struct Peer {
    /// An IPv4 address is given as one, even on an IPv6 socket.
    pub address: IpAddr,
    /// Whose share of the connections and of the large bodies it uses, if anybody's.
    pub source: Option<Source>,
    pub tls: bool,
}

/// In a refusal's extensions: a word for the metrics that says more than its status.
#[derive(Debug, Clone, Copy)]
pub struct Cause(pub &'static str);

impl Peer {
    /// The scheme and host by which a request has reached us; empty if it names no usable host.
    pub fn origin(self, headers: &HeaderMap) -> String {
        let scheme = if self.tls { "https" } else { "http" };
        let host = headers.get(header::HOST).and_then(|host| host.to_str().ok());
        let host = host.filter(|host| Domain::with_port(host).is_ok());
        host.map(|host| format!("{scheme}://{host}")).unwrap_or_default()
    }
}

impl Endpoint {
    pub async fn bind(
        listener: Listener,
        address: SocketAddr,
        tls: Option<&Tls>,
        config: &Config,
        metrics: Arc<Metrics>,
    ) -> Result<Self, String> {
        let name = listener.name();
        let certificate =
            tls.map(Certificate::load).transpose().map_err(|error| format!("{name}.tls: {error}"))?;
        let unusable = |error: io::Error| format!("{name}.listen: cannot listen on {address}: {error}");
        let socket = TcpListener::bind(address).await.map_err(unusable)?;
        SockRef::from(&socket).listen(4096).map_err(unusable)?;
        // Each connection inherits this. It ends one whose client has stopped reading.
        #[cfg(target_os = "linux")]
        SockRef::from(&socket).set_tcp_user_timeout(Some(2 * HEADER_TIMEOUT)).map_err(unusable)?;
        // Digest repeats the target in a header.
        let head_bytes = 2 * config.limits.request_target_bytes + (64 << 10);
        let terms = Terms { listener, metrics, head_bytes, grace: config.shutdown.grace.0 };
        let limits =
            Limits { total: config.limits.connections, per_source: config.limits.connections_per_source() };
        let connections = limits.within_open_files().total;
        if connections < limits.total {
            tracing::warn!(
                listener = name,
                connections,
                "the limit on open files is too low for limits.connections"
            );
        }
        let proxies = (listener == Listener::Ut).then(|| config.ut.trusted_proxies.clone());
        Ok(Self {
            address: socket.local_addr().map_err(unusable)?,
            socket,
            certificate,
            limits,
            proxies,
            terms,
        })
    }

    /// What reads the certificate again, if there is one.
    pub fn reloader(&self) -> impl Fn() + use<> {
        let (certificate, listener) = (self.certificate.clone(), self.terms.listener.name());
        move || match certificate.as_ref().map(|certificate| certificate.reload()) {
            Some(Ok(())) => tracing::info!(listener, "certificate reloaded"),
            Some(Err(error)) => tracing::error!(listener, %error, "the old certificate stays in use"),
            None => {}
        }
    }

    /// Serves until `stop` is ready, then lets the requests in progress finish.
    pub async fn serve<H, F>(self, handler: H, stop: impl Future<Output = ()>)
    where
        H: Fn(Request<Body>, Peer) -> F + Clone + Send + 'static,
        F: Future<Output = Response<Body>> + Send + 'static,
    {
        let Self { socket, certificate, limits, proxies, terms, .. } = self;
        let (tls, gauge) =
            (certificate.as_ref().map(Certificate::acceptor), terms.metrics.connections(terms.listener));
        let (mut connections, graceful) = (Connections::new(limits), GracefulShutdown::new());
        tokio::pin!(stop);
        loop {
            gauge.set(connections.count() as i64);
            let accepted = tokio::select! {
                () = &mut stop => break,
                Some(()) = connections.reap() => continue,
                accepted = socket.accept() => accepted,
            };
            let (stream, address) = match accepted {
                Ok(accepted) => accepted,
                Err(error) => {
                    // Most likely we are out of file descriptors, which closing connections will cure.
                    tracing::warn!(%error, "cannot accept a connection");
                    sleep(Duration::from_millis(100)).await;
                    continue;
                }
            };
            let address = address.ip().to_canonical();
            let source = match &proxies {
                Some(proxies) if !proxies.include(address) => Some(Source::of(address)),
                _ => None,
            };
            if !connections.make_room(source) {
                terms.metrics.refused(terms.listener, "overload");
                drop(tls.is_none().then(|| turn_away(stream)));
                continue;
            }
            // Without it the connection is slower, but it works.
            let _ = stream.set_nodelay(true);
            let peer = Peer { address, source, tls: tls.is_some() };
            let (tls, handler, terms, watcher) =
                (tls.clone(), handler.clone(), terms.clone(), graceful.watcher());
            connections.add(source, |activity| async move {
                let Some(tls) = tls else {
                    return terms.converse(stream, peer, handler, activity, watcher).await;
                };
                match timeout(HEADER_TIMEOUT, tls.accept(stream))
                    .await
                    .unwrap_or_else(|late| Err(late.into()))
                {
                    Ok(stream) => Box::pin(terms.converse(stream, peer, handler, activity, watcher)).await,
                    Err(error) => tracing::info!(peer = %peer.address, %error, "TLS handshake failed"),
                }
            });
        }
        drop(socket);
        if timeout(terms.grace, graceful.shutdown()).await.is_err() {
            tracing::warn!(listener = terms.listener.name(), "stopping with connections still open");
        }
        connections.close().await;
    }
}

impl Terms {
    async fn converse<S, H, F>(self, stream: S, peer: Peer, handler: H, activity: Activity, watcher: Watcher)
    where
        S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
        H: Fn(Request<Body>, Peer) -> F + Send + 'static,
        F: Future<Output = Response<Body>> + Send + 'static,
    {
        let Self { listener, metrics, head_bytes, .. } = self;
        let service = hyper::service::service_fn(move |request: Request<Incoming>| {
            let (started, method, metrics) = (Instant::now(), request.method().clone(), metrics.clone());
            let (theirs, ours) = (Turn::Theirs(activity.clone()), Turn::Ours(activity.clone()));
            let body = |body: Incoming| {
                if body.is_end_stream() { Body::empty() } else { Body::new(holding(body, theirs)) }
            };
            let answer = handler(request.map(body), peer);
            async move {
                let response = answer.await;
                metrics.answered(listener, method.as_str(), response.status().as_u16());
                metrics.took(listener, started.elapsed());
                cause(&response).inspect(|cause| metrics.refused(listener, cause));
                Ok::<_, Infallible>(response.map(|body| holding(body, ours)))
            }
        });
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEADER_TIMEOUT)
            .max_buf_size(head_bytes)
            .half_close(true)
            .title_case_headers(true)
            .serve_connection(TokioIo::new(stream), service);
        match watcher.watch(connection).await {
            Err(error) if error.is_parse() => {
                tracing::info!(peer = %peer.address, %error, "unreadable HTTP request")
            }
            Err(error) => tracing::debug!(peer = %peer.address, %error, "connection ended"),
            Ok(()) => {}
        }
    }
}

/// The turn lasts for as long as the body does.
fn holding<B: HttpBody>(body: B, turn: Turn) -> impl HttpBody<Data = B::Data, Error = B::Error> {
    body.map_err(move |error| {
        let _ = &turn;
        error
    })
}

/// Says 503 if that takes no waiting.
fn turn_away(stream: TcpStream) -> io::Result<()> {
    let refusal = b"HTTP/1.1 503 Service Unavailable\r\nRetry-After: 5\r\nConnection: close\r\nContent-Length: 0\r\n\r\n";
    stream.into_std()?.write_all(refusal)
}

fn cause(response: &Response<Body>) -> Option<&'static str> {
    let by_status = match response.status() {
        status if status < StatusCode::BAD_REQUEST => return None,
        StatusCode::UNAUTHORIZED => "unauthenticated",
        StatusCode::FORBIDDEN => "forbidden",
        StatusCode::NOT_FOUND => "not-found",
        StatusCode::CONFLICT => "conflict",
        StatusCode::PRECONDITION_FAILED => "precondition",
        StatusCode::REQUEST_TIMEOUT => "timeout",
        StatusCode::PAYLOAD_TOO_LARGE | StatusCode::URI_TOO_LONG => "too-large",
        StatusCode::TOO_MANY_REQUESTS => "throttled",
        StatusCode::SERVICE_UNAVAILABLE => "overload",
        status if status.is_client_error() => "malformed",
        _ => "failure",
    };
    Some(response.extensions().get().map_or(by_status, |Cause(cause)| cause))
}

/// Also how long an idle connection is kept.
const HEADER_TIMEOUT: Duration = Duration::from_secs(30);
