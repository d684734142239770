//! Accepts HTTP/1.1 connections, plain or in TLS, until told to stop.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, HttpBody};
use futures_util::TryFutureExt;
use http_body_util::BodyExt;
use hyper::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::{GracefulShutdown, Watcher};
use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{sleep, timeout};
use tower::Service;

use super::connections::{Activity, Connections, Limits, Turn};
use super::{Peer, Source};
use crate::config::{Config, Networks, Tls};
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
    settings: Settings,
}

#[derive(Clone)]
struct Settings {
    listener: Listener,
    metrics: Arc<Metrics>,
    head_bytes: usize,
    grace: Duration,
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
        let settings = Settings { listener, metrics, head_bytes, grace: config.shutdown.grace.0 };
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
        let proxies = (listener != Listener::Admin).then(|| config.ut.trusted_proxies.clone());
        Ok(Self {
            address: socket.local_addr().map_err(unusable)?,
            socket,
            certificate,
            limits,
            proxies,
            settings,
        })
    }

    /// What reads the certificate again, if there is one.
    pub fn reloader(&self) -> impl Fn() + use<> {
        let (certificate, listener) = (self.certificate.clone(), self.settings.listener.name());
        move || match certificate.as_ref().map(|certificate| certificate.reload()) {
            Some(Ok(())) => tracing::info!(listener, "certificate reloaded"),
            Some(Err(error)) => tracing::error!(listener, %error, "the old certificate stays in use"),
            None => {}
        }
    }

    /// Serves until `stop` is ready, then lets the requests in progress finish.
    pub async fn serve(self, router: Router, stop: impl Future<Output = ()>) {
        let Self { socket, certificate, limits, proxies, settings, .. } = self;
        let (tls, gauge) = (
            certificate.as_ref().map(Certificate::acceptor),
            settings.metrics.connections(settings.listener),
        );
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
                settings.metrics.refused(settings.listener, "overload");
                if tls.is_none() {
                    // The connection is closed whether or not the client gets this.
                    let _ = turn_away(stream);
                }
                continue;
            }
            // Without it the connection is slower, but it works.
            let _ = stream.set_nodelay(true);
            let peer = Peer { address, source, cipher_suite: None };
            let (tls, router, settings, watcher) =
                (tls.clone(), router.clone(), settings.clone(), graceful.watcher());
            connections.add(source, |activity| async move {
                let Some(tls) = tls else {
                    return settings.serve_connection(stream, peer, router, activity, watcher).await;
                };
                let handshake = match timeout(HEADER_TIMEOUT, tls.accept(stream)).await {
                    Ok(handshake) => handshake,
                    Err(elapsed) => Err(elapsed.into()),
                };
                match handshake {
                    Ok(stream) => {
                        let suite = stream.get_ref().1.negotiated_cipher_suite();
                        let peer = Peer { cipher_suite: suite.map(|suite| suite.suite().into()), ..peer };
                        Box::pin(settings.serve_connection(stream, peer, router, activity, watcher)).await
                    }
                    Err(error) => tracing::info!(peer = %peer.address, %error, "TLS handshake failed"),
                }
            });
        }
        drop(socket);
        if timeout(settings.grace, graceful.shutdown()).await.is_err() {
            tracing::warn!(listener = settings.listener.name(), "stopping with connections still open");
        }
        connections.close().await;
    }
}

impl Settings {
    async fn serve_connection<S>(
        self,
        stream: S,
        peer: Peer,
        router: Router,
        activity: Activity,
        watcher: Watcher,
    ) where
        S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    {
        let service = hyper::service::service_fn(move |request: Request<Incoming>| {
            let (theirs, ours) = (Turn::Theirs(activity.clone()), Turn::Ours(activity.clone()));
            let mut request = request.map(|body| {
                if body.is_end_stream() { Body::empty() } else { Body::new(holding(body, theirs)) }
            });
            request.extensions_mut().insert(peer);
            // A router is always ready, so it can be called at once.
            router.clone().call(request).map_ok(|response| response.map(|body| holding(body, ours)))
        });
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEADER_TIMEOUT)
            .max_buf_size(self.head_bytes)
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

/// Also how long an idle connection is kept.
const HEADER_TIMEOUT: Duration = Duration::from_secs(30);
