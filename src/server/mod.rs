//! Puts the store and the listeners together, and runs them until a signal says to stop.

mod migration;

use std::fmt::Display;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use aws_lc_rs::hmac;
use futures_util::future::OptionFuture;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::task::JoinSet;

pub(crate) use migration::migrate;

use crate::auth::AuthState;
use crate::calls::{self, Calls, Notifier};
use crate::config::{self, Config};
use crate::gba::Gba;
use crate::http::Endpoint;
use crate::metrics::{Listener, Metrics};
use crate::runtime::lifecycle::{Fault, Lifecycle, Phase};
use crate::secret::{Secret, Tokens};
use crate::services::call_log::Notification;
use crate::store::{self, Location, Store};
use crate::subscribers::{Quotas, Subscribers};
use crate::ut::{self, Authenticator, Callbacks};
use crate::{admin, sip};

/// A server whose store is open and whose sockets are bound.
pub struct Server {
    pub(crate) subscribers: Arc<Subscribers>,
    pub(crate) tokens: Arc<Tokens>,
    calls: Arc<Calls>,
    auth: AuthState,
    store: Arc<dyn Store>,
    callbacks: Arc<Callbacks>,
    ut: (Endpoint, axum::Router),
    /// If Ub has a listener of its own.
    ub: Option<(Endpoint, axum::Router)>,
    gba: Option<Arc<Gba>>,
    admin: (Endpoint, axum::Router),
    sip: Option<sip::Server>,
    lifecycle: Lifecycle,
    shutdown_delay: Duration,
    signals: [Signal; 3],
}

/// Why a server cannot start.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct StartError(String);

impl Server {
    /// Opens the store, making it and the secret if they are missing, and binds the listeners.
    pub async fn bind(config: &Config) -> Result<Self, StartError> {
        Self::assemble(config, |store| store).await.map_err(StartError)
    }

    /// Where handsets reach the server.
    pub fn ut_address(&self) -> SocketAddr {
        self.ut.0.address
    }

    /// Where operators reach the server.
    pub fn admin_address(&self) -> SocketAddr {
        self.admin.0.address
    }

    /// Where the S-CSCF reaches the server, unless SIP is switched off.
    pub fn sip_address(&self) -> Option<SocketAddr> {
        self.sip.as_ref().map(sip::Server::address)
    }

    /// As [`Self::serve`], for a caller that does not ask why the server has stopped.
    pub async fn run(self) {
        // The log has the fault.
        let _ = self.serve().await;
    }

    /// Serves until SIGTERM or SIGINT, or until one of its parts dies, and then finishes what it has
    /// begun. A second signal cuts that short. SIGHUP reloads the TLS certificates and the keys of an
    /// outside issuer of tokens.
    pub async fn serve(self) -> Result<(), Fault> {
        let sip_address = self.sip_address().map(tracing::field::display);
        let ub_address = self.ub.as_ref().map(|(ub, _)| tracing::field::display(ub.address));
        tracing::info!(ut = %self.ut_address(), admin = %self.admin_address(), sip = sip_address, gba = ub_address, version = env!("CARGO_PKG_VERSION"), "listening");
        let Self { ut: (ut, handsets), ub, admin: (admin, router), sip, lifecycle, mut signals, .. } = self;
        let ub_reloader = ub.as_ref().map(|(ub, _)| ub.reloader());
        let reloaders: [&(dyn Fn() + Sync); 4] =
            [&ut.reloader(), &|| ub_reloader.iter().for_each(|reload| reload()), &admin.reloader(), &|| {
                self.tokens.reload()
            }];
        let supervise = async {
            tokio::select! {
                () = next_stop(&mut signals, &reloaders) => {}
                () = lifecycle.reached(Phase::Leaving) => {}
            }
            tracing::info!("stopping");
            lifecycle.enter(Phase::Leaving);
            let drain = async {
                tokio::time::sleep(self.shutdown_delay).await;
                lifecycle.enter(Phase::Draining);
                std::future::pending().await
            };
            tokio::select! {
                () = drain => {}
                () = next_stop(&mut signals, &reloaders) => {}
            }
        };
        let serve = async {
            let mut proxy = JoinSet::new();
            if let Some(sip) = sip {
                proxy.spawn(sip.run(lifecycle.reached(Phase::Draining)));
            }
            let proxy_ended = async {
                if let Some(Err(_panic)) = proxy.join_next().await {
                    lifecycle.fail(Fault::Proxy);
                }
            };
            let mut gba = JoinSet::new();
            if let Some(service) = self.gba {
                gba.spawn(service.run(self.calls.clone(), lifecycle.reached(Phase::Closing)));
            }
            let gba_ended = async {
                if let Some(Err(_panic)) = gba.join_next().await {
                    lifecycle.fail(Fault::Gba);
                }
            };
            let ub = OptionFuture::from(
                ub.map(|(ub, router)| ub.serve(router, lifecycle.reached(Phase::Draining))),
            );
            let listeners = async {
                tokio::join!(ut.serve(handsets, lifecycle.reached(Phase::Draining)), ub, proxy_ended);
                lifecycle.enter(Phase::Closing);
            };
            tokio::join!(listeners, gba_ended);
        };
        let mut expiry = JoinSet::new();
        expiry.spawn(self.calls.clone().keep_activity());
        expiry.spawn(calls::run_expiry(self.calls.clone(), self.auth, self.callbacks));
        let watch = async {
            lifecycle.fail(tokio::select! {
                _ = expiry.join_next() => Fault::Chores,
                _ = self.store.died() => Fault::StoreWriter,
            });
            std::future::pending().await
        };
        tokio::select! {
            () = watch => {}
            () = supervise => lifecycle.enter(Phase::Closing),
            _ = async { tokio::join!(serve, admin.serve(router, lifecycle.reached(Phase::Closing))) } => {}
        }
        let _ = tokio::time::timeout(LAST_WRITE, self.calls.store_activity()).await;
        // It must let go of the store before we return.
        expiry.shutdown().await;
        tracing::info!("stopped");
        lifecycle.fault().map_or(Ok(()), Err)
    }

    /// `wrap` lets a test come between the server and its store.
    pub(crate) async fn assemble(
        config: &Config,
        wrap: impl FnOnce(Arc<dyn Store>) -> Arc<dyn Store>,
    ) -> Result<Self, String> {
        let listen = |kind| signal(kind).map_err(|error| error.to_string());
        let signals = [
            listen(SignalKind::terminate())?,
            listen(SignalKind::interrupt())?,
            listen(SignalKind::hangup())?,
        ];
        // Unhandled, a limit on the size of files would end the process instead of failing a write.
        let _ = listen(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw()))?;
        allow_many_files();

        let location = Location::of(&config.store)?;
        let (store, secret) = open_store(config, &location).await?;
        let store = wrap(store);
        store::format::open(&*store, &secret.fingerprint())
            .await
            .map_err(|error| location.unusable(error))?;
        let tokens = Arc::new(
            Tokens::new(&secret).map_err(|error| error.to_string())?.trusting(config.tokens.as_ref())?,
        );

        let sockets = config.sip.enabled.then(|| sip::Sockets::bind(config.sip.listen)).transpose();
        let sockets = sockets
            .map_err(|error| format!("sip.listen: cannot listen on {}: {error}", config.sip.listen))?;
        let mut policy = config.policy();
        // There, another server may be doing the job, and targets that were set long ago would come alive.
        if store::format::began_as_first(&*store).await.map_err(|error| location.unusable(error))? {
            for (name, executes, setting) in [
                ("diversion", &mut policy.executes_diversion, config.diversion.execute),
                ("privacy", &mut policy.executes_privacy, config.privacy.execute),
                ("waiting", &mut policy.executes_waiting, config.waiting.execute),
            ] {
                *executes = setting.unwrap_or(false);
                if setting.is_none() {
                    tracing::warn!(
                        "{name} is stored but not carried out, since release 0.1.0 made this store; set {name}.execute"
                    );
                }
            }
        }
        policy.sip.listen = sockets.as_ref().map_or(policy.sip.listen, sip::Sockets::address);
        policy.seal_key = hmac::Key::new(hmac::HMAC_SHA256, &secret.derive("sip seal"));
        let (policy, metrics, lifecycle) =
            (Arc::new(policy), Arc::new(Metrics::default()), Lifecycle::default());
        let client = store::Client::new(store.clone(), metrics.clone());
        let subscribers =
            Subscribers::open(client.clone(), &secret, policy.clone(), Quotas::of(config)).await;
        let subscribers = Arc::new(subscribers.map_err(|error| location.unusable(error))?);
        let calls = Arc::new(Calls::new(
            client.clone(),
            subscribers.clone(),
            policy.clone(),
            calls::Limits::of(config),
        ));
        migrate(&*store, &subscribers, &calls).await.map_err(|error| location.unusable(error))?;
        let auth = AuthState::new(client.clone());

        let bind = |listener, address, tls| Endpoint::bind(listener, address, tls, config, metrics.clone());
        let ut = bind(Listener::Ut, config.ut.listen, config.ut.tls.as_ref()).await?;
        let admin = bind(Listener::Admin, config.admin.listen, config.admin.tls.as_ref()).await?;
        let gba = Gba::new(config, &secret, client.clone(), subscribers.clone(), metrics.clone());
        let mut ub = None;
        if let (Some(gba), Some(config::Gba { listen: Some(address), tls, .. })) = (&gba, &config.gba) {
            let router = ut::ub_router(config, gba.clone(), calls.clone(), metrics.clone());
            ub = Some((bind(Listener::Gba, *address, tls.as_ref()).await?, router));
        }
        let listeners = [ut.address, admin.address]
            .into_iter()
            .chain(ub.as_ref().map(|(ub, _)| ub.address))
            .chain(sockets.as_ref().map(sip::Sockets::address));
        let callbacks =
            Arc::new(Callbacks::new(config.call_log.callback_networks.clone(), listeners.collect()));
        let sip = sockets.map(|sockets| {
            sip::Server::new(sockets, config, &secret, subscribers.clone(), calls.clone(), metrics.clone())
        });
        let authenticator = Authenticator::new(
            config,
            &secret,
            tokens.clone(),
            auth.clone(),
            subscribers.clone(),
            gba.clone(),
        );
        Ok(Self {
            ut: (
                ut,
                ut::router(
                    config,
                    authenticator,
                    subscribers.clone(),
                    calls.clone(),
                    callbacks.clone(),
                    gba.clone(),
                    metrics.clone(),
                ),
            ),
            admin: (
                admin,
                admin::router(
                    config,
                    tokens.clone(),
                    client,
                    subscribers.clone(),
                    calls.clone(),
                    metrics,
                    lifecycle.clone(),
                ),
            ),
            ub,
            gba,
            sip: sip.transpose()?,
            subscribers,
            tokens,
            calls,
            auth,
            store,
            callbacks,
            lifecycle,
            shutdown_delay: config.shutdown.delay.0,
            signals,
        })
    }
}

impl Notifier for Callbacks {
    async fn deliver(&self, notification: &Notification) -> Result<(), impl Display + Send> {
        self.notify(notification).await
    }
}

/// A secret is made only for a new store, and before it, so that a crash never leaves a store without one.
async fn open_store(config: &Config, location: &Location) -> Result<(Arc<dyn Store>, Secret), String> {
    if let Location::Embedded(_) = location {
        let secret = secret(config)?;
        return Ok((location.open().await?, secret));
    }
    let store = location.open().await?;
    let secret = match store::format::is_stamped(&*store).await.map_err(|error| location.unusable(error))? {
        true => existing_secret(config)?.ok_or_else(|| lost_secret(config, location))?,
        false => secret(config)?,
    };
    Ok((store, secret))
}

/// The secret, made now if there is none.
pub(crate) fn secret(config: &Config) -> Result<Secret, String> {
    existing_secret(config)?
        .map_or_else(|| Secret::create(&config.secret_file()).map_err(|error| error.to_string()), Ok)
}

/// `None` if there is no secret yet, and no embedded store that depends on one.
pub(crate) fn existing_secret(config: &Config) -> Result<Option<Secret>, String> {
    let location = Location::of(&config.store)?;
    // A server that is starting makes the secret and then the store, so we look in the other order.
    let has_store = location.has_files();
    match Secret::load(&config.secret_file()).map_err(|error| error.to_string())? {
        None if has_store => Err(lost_secret(config, &location)),
        secret => Ok(secret),
    }
}

fn lost_secret(config: &Config, location: &Location) -> String {
    format!(
        "the store in {location} was made with a secret, but there is none at {}; restore that file or set secret_file",
        config.secret_file().display()
    )
}

async fn next_stop([terminate, interrupt, hangup]: &mut [Signal; 3], reloaders: &[impl Fn()]) {
    loop {
        tokio::select! {
            _ = terminate.recv() => return,
            _ = interrupt.recv() => return,
            _ = hangup.recv() => { for reload in reloaders { reload(); } }
        }
    }
}

/// The usual soft limit of 1024 is below `limits.connections`. If it cannot be raised, it stays.
fn allow_many_files() {
    let Rlimit { maximum, .. } = getrlimit(Resource::Nofile);
    let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
}

/// How long a stop waits for the activity that is still in memory.
const LAST_WRITE: Duration = Duration::from_secs(1);
