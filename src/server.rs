//! Puts the store and the listeners together, and runs them until a signal says to stop.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use axum::Router;
use tokio::net::TcpListener;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::watch;
use tokio::task::JoinSet;

use crate::config::{Config, Tls};
use crate::gauges::Gauges;
use crate::http::{self, Certificate};
use crate::secret::{Secret, Tokens};
use crate::store::{self, Embedded};
use crate::subscribers::{Quotas, Subscribers};
use crate::{admin, chores, sip, ut};

/// A server whose store is open and whose sockets are bound.
pub struct Server {
    pub(crate) subscribers: Arc<Subscribers>,
    pub(crate) tokens: Arc<Tokens>,
    callbacks: Arc<ut::Callbacks>,
    ut: Endpoint,
    admin: Endpoint,
    sip: Option<sip::Server>,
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
        let sockets = match config.sip.enabled {
            true => Some(sip::Sockets::bind(config.sip.listen).map_err(|error| {
                StartError(format!("sip.listen: cannot listen on {}: {error}", config.sip.listen))
            })?),
            false => None,
        };
        let mut policy = config.policy();
        policy.sip_address = sockets.as_ref().map_or(policy.sip_address, sip::Sockets::address);
        let policy = Arc::new(policy);
        let subscribers =
            Subscribers::open(Arc::new(store), &secret, policy.clone(), Quotas::of(config)).await;
        let subscribers = Arc::new(subscribers.map_err(|error| unusable(&error))?);
        let tokens = Arc::new(Tokens::new(&secret).map_err(fail)?);

        let ut = Endpoint::bind("ut", config.ut.listen, config.ut.tls.as_ref()).await?;
        let admin = Endpoint::bind("admin", config.admin.listen, config.admin.tls.as_ref()).await?;
        let listeners =
            [ut.address, admin.address].into_iter().chain(sockets.as_ref().map(sip::Sockets::address));
        let callbacks =
            Arc::new(ut::Callbacks::new(config.call_log.callback_networks.clone(), listeners.collect()));
        let gauges = Arc::new(Gauges::default());
        let sip = sockets
            .map(|sockets| sip::Server::new(sockets, config, policy, subscribers.clone(), gauges.clone()));
        Ok(Self {
            ut: Endpoint {
                router: ut::router(config, &secret, tokens.clone(), subscribers.clone(), callbacks.clone()),
                ..ut
            },
            admin: Endpoint {
                router: admin::router(config, tokens.clone(), subscribers.clone(), gauges),
                ..admin
            },
            sip: sip.transpose().map_err(StartError)?,
            subscribers,
            tokens,
            callbacks,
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

    /// Where the S-CSCF reaches the server, unless SIP is switched off.
    pub fn sip_address(&self) -> Option<SocketAddr> {
        self.sip.as_ref().map(sip::Server::address)
    }

    /// Serves until SIGTERM or SIGINT. SIGHUP reloads the TLS certificates.
    pub async fn run(self) {
        let sip_address = self.sip_address().map(tracing::field::display);
        let Self {
            ut,
            admin,
            sip,
            subscribers,
            callbacks,
            signals: [mut terminate, mut interrupt, mut hangup],
            ..
        } = self;
        tracing::info!(ut = %ut.address, admin = %admin.address, sip = sip_address, version = env!("CARGO_PKG_VERSION"), "listening");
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
        let mut tasks = JoinSet::new();
        tasks.spawn(chores::run(subscribers, callbacks));
        sip.map(|sip| tasks.spawn(sip.run()));
        tokio::join!(supervise, ut.serve(stopped.clone()), admin.serve(stopped));
        // They must let go of the store before we return.
        tasks.shutdown().await;
        tracing::info!("stopped");
    }
}

/// The secret, made now if neither it nor a store that depends on it exists.
pub(crate) fn secret(config: &Config) -> Result<Secret, StartError> {
    existing_secret(config)?.map_or_else(|| Secret::create(&config.secret_file()).map_err(fail), Ok)
}

pub(crate) fn existing_secret(config: &Config) -> Result<Option<Secret>, StartError> {
    let path = config.secret_file();
    match Secret::load(&path).map_err(fail)? {
        None if Embedded::exists(&config.store.path) => Err(StartError(format!(
            "the store in {} was made with a secret, but there is none at {}; restore that file or set secret_file",
            config.store.path.display(),
            path.display()
        ))),
        secret => Ok(secret),
    }
}

impl Endpoint {
    async fn bind(name: &'static str, address: SocketAddr, tls: Option<&Tls>) -> Result<Self, StartError> {
        let certificate = tls
            .map(Certificate::load)
            .transpose()
            .map_err(|error| StartError(format!("{name}.tls: {error}")))?;
        let unusable =
            |error: io::Error| StartError(format!("{name}.listen: cannot listen on {address}: {error}"));
        let listener = TcpListener::bind(address).await.map_err(unusable)?;
        let address = listener.local_addr().map_err(unusable)?;
        Ok(Self { name, address, listener, certificate, router: Router::new() })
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
