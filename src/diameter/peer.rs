//! A server or a relay to which we stay connected, and the requests that go through it.

use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use jiff::Timestamp;
use prometheus_client::metrics::gauge::Gauge;
use tokio::sync::{Notify, Semaphore, mpsc, oneshot, watch};
use tokio::time::{sleep, timeout};

use super::avp::Avps;
use super::base::Capabilities;
use super::connection::{Connection, Loss, Query, Settings};
use super::dictionary::*;
use super::message::Message;
use crate::identity::Domain;
use crate::logging::Pace;
use crate::secret;

pub struct Peer {
    settings: Settings,
    /// The open connection, or why there is none.
    link: watch::Sender<Result<Link, String>>,
    /// Tells that a request is waiting for a connection.
    demand: Notify,
    places: Semaphore,
    /// Each is 1 while the connection is open.
    gauges: Vec<Gauge>,
    started: u32,
    sessions: AtomicU32,
}

/// Whom a request is for, which behind a relay is not the peer.
#[derive(Debug, Clone)]
pub struct Destination {
    pub application: Application,
    /// By default the peer's own, or ours if the peer is a relay.
    pub realm: Option<Domain>,
    pub host: Option<Domain>,
}

/// Why a request has no answer.
#[derive(Debug, thiserror::Error)]
pub enum Unanswered {
    #[error("there is no connection: {0}")]
    Down(String),
    #[error("the connection has ended before the answer")]
    Lost,
    #[error("there is no answer in {0:?}")]
    Late(Duration),
    #[error("{MOST_WAITING} requests are already waiting for it")]
    Busy,
}

#[derive(Clone)]
struct Link {
    queries: mpsc::Sender<Query>,
    default_realm: String,
}

impl Peer {
    pub fn new(settings: Settings, gauges: Vec<Gauge>) -> Self {
        Self {
            settings,
            link: watch::Sender::new(Err("it has not been tried yet".into())),
            demand: Notify::new(),
            places: Semaphore::new(MOST_WAITING),
            gauges,
            started: Timestamp::now().as_second() as u32,
            sessions: AtomicU32::new(u32::from_be_bytes(secret::random())),
        }
    }

    /// Sends a request with the AVPs that all have, and then `avps`. Returns those of the answer.
    ///
    /// It is never sent twice: a second request to an HSS would use up a second vector.
    pub async fn request(&self, to: &Destination, command: u32, avps: Avps) -> Result<Avps, Unanswered> {
        self.within_limits(async {
            let (link, (reply, answer)) = (self.link().await?, oneshot::channel());
            let avps = self.envelope(to, &link.default_realm).followed_by(&avps);
            let request = Message::request(to.application.id, command, avps);
            link.queries.send((request, reply)).await.map_err(|_| Unanswered::Lost)?;
            answer.await.map_err(|_| Unanswered::Lost)
        })
        .await
    }

    /// Fails as a request would for want of a connection, but sends nothing.
    pub async fn reach(&self) -> Result<(), Unanswered> {
        self.within_limits(self.link()).await.map(drop)
    }

    /// Connects, and connects again whenever the connection is lost, until `stop` is ready.
    pub async fn run(&self, stop: impl Future<Output = ()>) {
        let address = self.settings.address.as_str();
        let (mut pause, mut complaints) = (SHORTEST_PAUSE, Pace::new(LOG_PAUSE));
        tokio::pin!(stop);
        loop {
            let opened = tokio::select! {
                () = &mut stop => return,
                opened = Connection::open(&self.settings) => opened,
            };
            let loss = match opened {
                Ok((connection, capabilities)) => {
                    let opened = Instant::now();
                    let Err(loss) = connection.serve(self.admit(capabilities), &mut stop).await else {
                        return;
                    };
                    // A peer that lets us in and drops us at once is not called every second.
                    if opened.elapsed() >= LONGEST_PAUSE {
                        (pause, complaints) = (SHORTEST_PAUSE, Pace::new(LOG_PAUSE));
                    }
                    loss
                }
                Err(loss) => loss,
            };
            // RFC 6733 5.4.3
            if let Loss::Dismissed { expects_us_back: false } = loss {
                pause = LONGEST_PAUSE;
            }
            self.publish(Err(loss.to_string()));
            if complaints.allows_line() {
                let origin_host = self.settings.origin.host.as_str();
                tracing::error!(address, origin_host, reason = loss.to_string(), "Diameter peer is down");
            }
            let wait = async {
                sleep(SHORTEST_PAUSE).await;
                let _ = timeout(pause - SHORTEST_PAUSE, self.demand.notified()).await;
            };
            tokio::select! {
                () = &mut stop => return,
                () = wait => pause = LONGEST_PAUSE.min(2 * pause),
            }
        }
    }

    /// Lets requests use a new connection.
    fn admit(&self, capabilities: Capabilities) -> mpsc::Receiver<Query> {
        let (address, Capabilities { host, realm, product, .. }) = (&self.settings.address, &capabilities);
        tracing::info!(address, host, realm, product, "Diameter peer is connected");
        for missing in self.settings.applications.iter().filter(|wanted| !capabilities.offers(**wanted)) {
            tracing::warn!(address, interface = missing.name, "Diameter peer does not offer the interface");
        }
        let default_realm =
            if capabilities.is_relay() { self.settings.origin.realm.to_string() } else { capabilities.realm };
        let (queries, queue) = mpsc::channel(MOST_WAITING);
        self.publish(Ok(Link { queries, default_realm }));
        queue
    }

    fn publish(&self, link: Result<Link, String>) {
        for gauge in &self.gauges {
            gauge.set(link.is_ok().into());
        }
        self.link.send_modify(|current| *current = link);
    }

    /// The open connection. If there is none, this waits for one more attempt.
    async fn link(&self) -> Result<Link, Unanswered> {
        let mut link = self.link.subscribe();
        if link.borrow_and_update().is_err() {
            self.demand.notify_one();
            // We hold the sender, so this cannot fail.
            let _ = link.changed().await;
        }
        link.borrow().clone().map_err(Unanswered::Down)
    }

    async fn within_limits<T>(
        &self,
        work: impl Future<Output = Result<T, Unanswered>>,
    ) -> Result<T, Unanswered> {
        let _place = self.places.try_acquire().map_err(|_| Unanswered::Busy)?;
        timeout(self.settings.timeout, work).await.map_err(|_| Unanswered::Late(self.settings.timeout))?
    }

    fn envelope(&self, to: &Destination, default_realm: &str) -> Avps {
        let (origin, number) = (&self.settings.origin, self.sessions.fetch_add(1, Ordering::Relaxed));
        let avps = Avps::default()
            .with(SESSION_ID, format!("{};{};{number}", origin.host, self.started))
            .with(VENDOR_SPECIFIC_APPLICATION_ID, to.application.avps())
            .with_number(AUTH_SESSION_STATE, NO_STATE_MAINTAINED)
            .followed_by(&origin.avps())
            .with(DESTINATION_REALM, to.realm.as_ref().map_or(default_realm, Domain::as_str));
        match &to.host {
            Some(host) => avps.with(DESTINATION_HOST, host.as_str()),
            None => avps,
        }
    }
}

const MOST_WAITING: usize = 256;
const NO_STATE_MAINTAINED: u32 = 1;
/// Between attempts to connect. A waiting request cuts a longer pause down to this.
const SHORTEST_PAUSE: Duration = Duration::from_secs(1);
/// Tc of RFC 6733 2.1.
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
const LOG_PAUSE: Duration = Duration::from_secs(60);
