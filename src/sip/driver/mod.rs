//! Joins the proxy core to sockets, the clock, DNS and the application. One task owns the core;
//! whatever may wait runs in another and reports back.

mod dns;
mod pace;
mod sockets;
mod tcp;
mod thread;
mod udp;

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::mpsc;
use tokio::task::JoinSet;

pub use sockets::Sockets;

use super::proxy::{
    BranchId, Completion, Flow, Hop, Output, Proxy, Settings, TokenKey, Transport, closed_by_peer,
};
use super::session::Environment;
use crate::calls::Calls;
use crate::config::{Config, Networks};
use crate::message::{Arrival, Message};
use crate::metrics::{Listener, Metrics};
use crate::runtime::fast_path;
use crate::secret::Secret;
use crate::subscribers::Subscribers;

pub struct Server {
    sockets: Sockets,
    proxy: Proxy,
    resolver: Arc<dns::Resolver>,
    connections: tcp::Connections,
    trusted_peers: Networks,
    message_bytes: usize,
    grace: Duration,
    /// How late a timer may be.
    slack: Duration,
    metrics: Arc<Metrics>,
    events: mpsc::Receiver<Event>,
    tasks: JoinSet<Event>,
    /// Where the tasks run.
    workers: tokio::runtime::Handle,
    pace: pace::Pace,
    /// Messages leave together, once those that came together are handled: only the first has to
    /// wake the peer, and the kernel's path stays in the processor's cache.
    outbox: Vec<Outgoing>,
}

struct Outgoing {
    to: Hop,
    /// The source address of a datagram, if it is not the kernel's to choose.
    from: Option<IpAddr>,
    /// Where to connect if there is no connection `to`.
    listener: SocketAddr,
    bytes: Vec<u8>,
    branch: Option<BranchId>,
}

/// What other tasks report.
enum Event {
    Received(Arrival, Flow),
    Completed(Completion),
    /// With the search, if it may yet find more.
    Resolved(BranchId, Vec<Hop>, Option<Box<dns::Search>>),
    /// By an ICMP error.
    Unreachable(Hop, io::Error),
    Ended(tcp::Ended),
    Stored,
}

impl Server {
    pub fn new(
        sockets: Sockets,
        config: &Config,
        secret: &Secret,
        subscribers: Arc<Subscribers>,
        calls: Arc<Calls>,
        metrics: Arc<Metrics>,
    ) -> Result<Self, String> {
        let sip = &config.sip;
        let mut interfaces = sockets.interfaces();
        let settings = Settings::new(
            config,
            subscribers.policy().sip.clone(),
            TokenKey::new(&secret.derive("record-route")),
            metrics.clone(),
            Box::new(move |peer| interfaces.local_towards(peer)),
        );
        let application = Arc::new(Environment::new(config, subscribers, calls, metrics.clone())?);
        let (reports, events) = mpsc::channel(1024);
        let message_bytes = config.limits.sip_message_bytes;
        Ok(Self {
            proxy: Proxy::new(settings, Box::new(application), Instant::now()),
            resolver: Arc::new(dns::Resolver::new(&sip.dns_servers, sockets.address().ip())),
            connections: tcp::Connections::new(
                sockets.address(),
                config,
                metrics.connections(Listener::Sip),
                reports,
            ),
            trusted_peers: sip.trusted_peers.clone(),
            sockets,
            message_bytes,
            metrics,
            grace: config.shutdown.grace.0,
            slack: sip.t1.0 / 25,
            events,
            tasks: JoinSet::new(),
            workers: tokio::runtime::Handle::current(),
            pace: pace::Pace::new(),
            outbox: Vec::new(),
        })
    }

    pub fn address(&self) -> SocketAddr {
        self.sockets.address()
    }

    /// Serves until `stop` is ready, and then until what has been begun is finished.
    pub async fn run(mut self, stop: impl Future<Output = ()> + Send + 'static) {
        if let Some(runtime) = self.sockets.runtime.take() {
            runtime.run(self.serve(stop)).await;
        }
    }

    async fn serve(mut self, stop: impl Future<Output = ()>) {
        self.serve_until(stop).await;
        self.proxy.advance(Instant::now());
        self.proxy.drain();
        let deadline = Instant::now() + self.grace;
        loop {
            self.serve_until(tokio::time::sleep(Duration::from_millis(20))).await;
            if self.proxy.is_settled() && self.tasks.is_empty() {
                break;
            }
            if Instant::now() >= deadline {
                tracing::warn!("stopping with SIP requests still open");
                break;
            }
        }
        self.tasks.shutdown().await;
        self.connections.close().await;
    }

    async fn serve_until(&mut self, stop: impl Future<Output = ()>) {
        let mut buffer = vec![0; 1 << 16];
        let timer = tokio::time::sleep(Duration::ZERO);
        tokio::pin!(timer, stop);
        loop {
            let event = tokio::select! {
                () = self.sockets.udp.ready() => {
                    self.read_datagrams(&mut buffer).await;
                    None
                }
                accepted = self.sockets.tcp.accept() => {
                    self.on_accept(accepted).await;
                    None
                }
                Some(event) = self.events.recv() => Some(event),
                Some(joined) = self.tasks.join_next() => joined.ok(),
                () = &mut timer => None,
                () = &mut stop => return,
            };
            self.work(event);
            let (transactions, dialogs) = self.proxy.load();
            self.metrics.transactions.set(transactions as i64);
            self.metrics.dialogs.set(dialogs as i64);
            // With a little slack, most timers fire along with a message, and need no wake-up.
            let due =
                self.proxy.next_deadline().unwrap_or_else(|| Instant::now() + Duration::from_secs(3600));
            let deadline = (due + self.slack).into();
            if timer.is_elapsed() || deadline < timer.deadline() {
                timer.as_mut().reset(deadline);
            }
        }
    }

    /// Takes the events, fires the timers, and sends what comes of them.
    fn work(&mut self, events: impl IntoIterator<Item = Event>) {
        self.proxy.advance(Instant::now());
        self.perform_all();
        for event in events {
            self.take(event);
            self.perform_all();
        }
        while !self.outbox.is_empty() {
            for Outgoing { to, from, listener, bytes, branch } in std::mem::take(&mut self.outbox) {
                let result = match to.transport {
                    Transport::Udp => self.sockets.udp.send(&bytes, from, to.address),
                    Transport::Tcp => self.connections.send(to.address, listener, bytes, branch),
                };
                // If a response is lost, its request is repeated or times out.
                if let (Some(branch), Err(error)) = (branch, result) {
                    self.proxy.send_failed(branch, to, &error);
                }
            }
            self.perform_all();
        }
    }

    async fn read_datagrams(&mut self, buffer: &mut [u8]) {
        let (mut events, mut count) = (Vec::new(), 0);
        while count < MOST_IN_A_ROW {
            match self.sockets.udp.try_receive(buffer) {
                Ok(datagram) => events.extend(self.on_datagram(&datagram, buffer)),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
                // It stands for an entry of the error queue.
                Err(_) => {}
            }
            count += 1;
        }
        // These come after the datagrams, since a peer may have answered before it closed its port.
        for report in std::iter::from_fn(|| self.sockets.udp.next_report()).take(MOST_REPORTS_IN_A_ROW) {
            if let udp::Report::Unreachable(address, error) = report {
                events.push(Event::Unreachable(Hop { transport: Transport::Udp, address }, error));
            }
        }
        self.pace.count(count);
        self.work(events);
        if count == MOST_IN_A_ROW {
            // Reading without waiting leaves the TCP connections no turn of their own.
            return tokio::task::yield_now().await;
        }
        // What is ready must not wait out the rest.
        while let Some(event) = self.events.try_recv().ok().or_else(|| self.tasks.try_join_next()?.ok()) {
            self.work([event]);
        }
        self.pace.rest();
    }

    fn spawn(&mut self, work: impl Future<Output = Event> + Send + 'static) {
        self.tasks.spawn_on(work, &self.workers);
    }

    fn take(&mut self, event: Event) {
        match event {
            Event::Received(arrival, flow) => self.proxy.receive(arrival, flow),
            Event::Completed(completion) => self.proxy.complete(completion),
            Event::Resolved(branch, hops, None) => self.proxy.resolved(branch, hops),
            Event::Resolved(branch, hops, Some(search)) => {
                self.proxy.resolved_in_part(branch, hops);
                self.spawn(further_hops(branch, *search));
            }
            Event::Unreachable(hop, error) => self.proxy.hop_unreachable(hop, &error),
            Event::Ended(ended) => self.on_connection_end(ended),
            Event::Stored => {}
        }
    }

    fn on_datagram(&self, datagram: &udp::Datagram, buffer: &[u8]) -> Option<Event> {
        let bytes = &buffer[..datagram.length];
        let flow =
            Flow { peer: Hop { transport: Transport::Udp, address: datagram.source }, local: datagram.local };
        let is_keep_alive = bytes.iter().all(|byte| byte.is_ascii_whitespace() || *byte == 0);
        (!is_keep_alive).then(|| Event::Received(Message::receive(bytes, self.message_bytes), flow))
    }

    fn on_connection_end(&mut self, tcp::Ended { peer, error, sent, unsent }: tcp::Ended) {
        for branch in sent {
            match &error {
                Some(error) => self.proxy.connection_broken(branch, peer, error),
                None => self.proxy.connection_closed(branch, peer),
            }
        }
        let error = error.unwrap_or_else(closed_by_peer);
        for branch in unsent {
            self.proxy.send_failed(branch, peer, &error);
        }
    }

    async fn on_accept(&mut self, accepted: io::Result<(tokio::net::TcpStream, SocketAddr)>) {
        match accepted {
            Ok((stream, peer)) if self.trusted_peers.include(peer.ip()) => {
                if !self.connections.adopt(stream, peer) {
                    self.proxy.connection_refused(peer, "overload");
                }
            }
            Ok((_, peer)) => self.proxy.connection_refused(peer, "untrusted-peer"),
            Err(error) => {
                // Most likely we are out of file descriptors; without a pause this would spin.
                tracing::warn!(%error, "cannot accept a SIP connection");
                tokio::time::sleep(Duration::from_millis(5)).await;
            }
        }
    }

    fn perform_all(&mut self) {
        while let Some(output) = self.proxy.poll() {
            self.perform(output);
        }
    }

    fn perform(&mut self, output: Output) {
        match output {
            Output::Request { to, bytes, branch } => {
                self.outbox.push(Outgoing { to, from: None, listener: to.address, bytes, branch })
            }
            Output::Response { to, from, listener, bytes } => {
                self.outbox.push(Outgoing { to, from: Some(from), listener, bytes, branch: None })
            }
            Output::Resolve(branch, lookup) => {
                let resolver = self.resolver.clone();
                self.spawn(async move { further_hops(branch, resolver.search(lookup).await).await });
            }
            Output::Spawn(task) => self.spawn(async move {
                task.await;
                Event::Stored
            }),
            Output::Await(mut task) => {
                // The timers, tasks and connections that it makes belong with the workers.
                let completion = {
                    let _entered = self.workers.enter();
                    fast_path::attempt(task.as_mut())
                };
                match completion {
                    Some(completion) => self.proxy.complete(completion),
                    None => self.spawn(async move { Event::Completed(task.await) }),
                }
            }
        }
    }
}

async fn further_hops(branch: BranchId, mut search: dns::Search) -> Event {
    let hops = search.next().await;
    Event::Resolved(branch, hops, (!search.is_over()).then(|| search.into()))
}

const MOST_IN_A_ROW: u32 = 64;
/// Each datagram that is read may cause several to be sent, and each of those a report.
const MOST_REPORTS_IN_A_ROW: usize = 1024;
