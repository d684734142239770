//! Accepts HTTP/1.1 connections, plain or in TLS, until told to stop.

use std::net::IpAddr;
use std::time::Duration;

use axum::Router;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::{HeaderMap, Request, header};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::{GracefulShutdown, Watcher};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tower::ServiceExt;

use crate::identity::Domain;

/// The other end of a connection, found in each request's extensions.
#[derive(Debug, Clone, Copy)]
pub struct Peer {
    /// An IPv4 address is given as one, even on an IPv6 socket.
    pub address: IpAddr,
    pub tls: bool,
}

impl Peer {
    /// The scheme and host by which a request has reached us; empty if it names no usable host.
    pub fn origin(self, headers: &HeaderMap) -> String {
        let scheme = if self.tls { "https" } else { "http" };
        let host = headers.get(header::HOST).and_then(|host| host.to_str().ok());
        let host = host.filter(|host| Domain::with_port(host).is_ok());
        host.map(|host| format!("{scheme}://{host}")).unwrap_or_default()
    }
}

/// Serves until `stop` is ready, then lets the requests in progress finish.
pub async fn serve(
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    router: Router,
    stop: impl Future<Output = ()>,
) {
    let connections = GracefulShutdown::new();
    tokio::pin!(stop);
    loop {
        let accepted = tokio::select! {
            () = &mut stop => break,
            accepted = listener.accept() => accepted,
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
        // Without it the connection is slower, but it works.
        let _ = stream.set_nodelay(true);
        let peer = Peer { address: address.ip().to_canonical(), tls: tls.is_some() };
        let (tls, router, watcher) = (tls.clone(), router.clone(), connections.watcher());
        tokio::spawn(async move {
            let Some(tls) = tls else { return converse(stream, peer, router, watcher).await };
            match timeout(HEADER_TIMEOUT, tls.accept(stream)).await.unwrap_or_else(|late| Err(late.into())) {
                Ok(stream) => converse(stream, peer, router, watcher).await,
                Err(error) => tracing::info!(peer = %peer.address, %error, "TLS handshake failed"),
            }
        });
    }
    drop(listener);
    if timeout(GRACE, connections.shutdown()).await.is_err() {
        tracing::warn!("stopping with connections still open");
    }
}

async fn converse<S>(stream: S, peer: Peer, router: Router, watcher: Watcher)
where
    S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
{
    let service = hyper::service::service_fn(move |mut request: Request<Incoming>| {
        request.extensions_mut().insert(peer);
        router.clone().oneshot(request)
    });
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(HEADER_TIMEOUT)
        .max_buf_size(HEAD_BYTES)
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

/// Also how long an idle connection is kept.
const HEADER_TIMEOUT: Duration = Duration::from_secs(30);
const HEAD_BYTES: usize = 160 << 10;
const GRACE: Duration = Duration::from_secs(3);
