//! Puts the store and the listeners together, and runs them until a signal says to stop.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use axum::Router;
use tokio::net::TcpListener;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::watch;

use crate::config::{Config, Tls};
use crate::http::{self, Certificate};
use crate::secret::{Secret, Tokens};
use crate::store::{self, Embedded};
use crate::subscribers::Subscribers;
use crate::{admin, ut};

/// A server whose store is open and whose sockets are bound.
pub struct Server {
    pub(crate) subscribers: Arc<Subscribers>,
    pub(crate) tokens: Arc<Tokens>,
    ut: Endpoint,
    admin: Endpoint,
    signals: [Signal; 3],
}

/// Why a server cannot start.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct StartError(String);

struct Endpoint {
    name: &'static str,
    listener: TcpListener,
    address: SocketAddr,
    certificate: Option<Arc<Certificate>>,
    router: Router,
}

impl Server {
    /// Opens the store, making it and the secret if they are missing, and binds the listeners.
    pub async fn bind(config: &Config) -> Result<Self, StartError> {
        let listen = |kind| signal(kind).map_err(fail);
        let signals = [
            listen(SignalKind::terminate())?,
            listen(SignalKind::interrupt())?,
            listen(SignalKind::hangup())?,
        ];
        let secret = secret(config)?;
        let path = &config.store.path;
        let unusable = |error: &dyn std::fmt::Display| {
            StartError(format!("cannot open the store in {}: {error}", path.display()))
        };
        let store = Embedded::open(path, u64::from(config.store.cache_megabytes) << 20)
            .map_err(|error| unusable(&error))?;
        store::format::open(&store, &secret.fingerprint()).await.map_err(|error| unusable(&error))?;
        let subscribers =
            Subscribers::open(Arc::new(store), &secret, Arc::new(config.policy()), config.quotas()).await;
        let subscribers = Arc::new(subscribers.map_err(|error| unusable(&error))?);
        let tokens = Arc::new(Tokens::new(&secret).map_err(fail)?);

        let ut = ut::router(config, &secret, tokens.clone(), subscribers.clone());
        let admin = admin::router(config, tokens.clone(), subscribers.clone());
        Ok(Self {
            ut: Endpoint::bind("ut", config.ut.listen, config.ut.tls.as_ref(), ut).await?,
            admin: Endpoint::bind("admin", config.admin.listen, config.admin.tls.as_ref(), admin).await?,
            subscribers,
            tokens,
            signals,
        })
    }

    /// Where handsets reach the server.
    pub fn ut_address(&self) -> SocketAddr {
        self.ut.address
    }

    /// Where operators reach the server.
    pub fn admin_address(&self) -> SocketAddr {
        self.admin.address
    }

    /// Serves until SIGTERM or SIGINT. SIGHUP reloads the TLS certificates.
    pub async fn run(self) {
        let Self { ut, admin, signals: [mut terminate, mut interrupt, mut hangup], .. } = self;
        tracing::info!(ut = %ut.address, admin = %admin.address, version = env!("CARGO_PKG_VERSION"), "listening");
        let certificates: Vec<_> =
            [&ut, &admin].iter().filter_map(|e| Some((e.name, e.certificate.clone()?))).collect();
        let (stop, stopped) = watch::channel(());
        let supervise = async move {
            loop {
                tokio::select! {
                    _ = terminate.recv() => break,
                    _ = interrupt.recv() => break,
                    _ = hangup.recv() => certificates.iter().for_each(|(name, certificate)| reload(name, certificate)),
                }
            }
            drop(stop);
        };
        tokio::join!(supervise, ut.serve(stopped.clone()), admin.serve(stopped));
        tracing::info!("stopped");
    }
}

/// The secret, made now if neither it nor a store that depends on it exists.
pub(crate) fn secret(config: &Config) -> Result<Secret, StartError> {
    let path = config.secret_file();
    match Secret::load(&path).map_err(fail)? {
        Some(secret) => Ok(secret),
        None if Embedded::exists(&config.store.path) => Err(StartError(format!(
            "the store in {} was made with a secret, but there is none at {}; restore that file or set secret_file",
            config.store.path.display(),
            path.display()
        ))),
        None => Secret::create(&path).map_err(fail),
    }
}

impl Endpoint {
    async fn bind(
        name: &'static str,
        address: SocketAddr,
        tls: Option<&Tls>,
        router: Router,
    ) -> Result<Self, StartError> {
        let certificate = tls
            .map(Certificate::load)
            .transpose()
            .map_err(|error| StartError(format!("{name}.tls: {error}")))?;
        let unusable =
            |error: io::Error| StartError(format!("{name}.listen: cannot listen on {address}: {error}"));
        let listener = TcpListener::bind(address).await.map_err(unusable)?;
        Ok(Self { name, address: listener.local_addr().map_err(unusable)?, listener, certificate, router })
    }

    async fn serve(self, mut stopped: watch::Receiver<()>) {
        let tls = self.certificate.as_ref().map(Certificate::acceptor);
        http::serve(self.listener, tls, self.router, async move { drop(stopped.changed().await) }).await;
    }
}

fn reload(listener: &str, certificate: &Certificate) {
    match certificate.reload() {
        Ok(()) => tracing::info!(listener, "certificate reloaded"),
        Err(error) => tracing::error!(listener, %error, "the old certificate stays in use"),
    }
}

fn fail(error: impl std::fmt::Display) -> StartError {
    StartError(error.to_string())
}
