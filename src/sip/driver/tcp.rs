//! TCP connections. Each has a task of its own, so that a slow peer holds up nobody else.

use std::collections::{HashMap, VecDeque};
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use prometheus_client::metrics::gauge::Gauge;
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};
use tokio::sync::mpsc::{self, Receiver, Sender};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until, timeout, timeout_at};

use super::Event;
use super::udp::canonical;
use crate::config::Config;
use crate::message::{Arrival, Frame, Framer, Message};
use crate::sip::proxy::{BranchId, Flow, Hop, Transport};

pub struct Connections {
    open: HashMap<SocketAddr, Sender<Parcel>>,
    /// The size at which the closed ones are next cleared out.
    sweep_at: usize,
    tasks: JoinSet<()>,
    limit: usize,
    link: Link,
}

/// A message, and the branch that wants to know if it cannot be sent.
type Parcel = (Vec<u8>, Option<BranchId>);

/// What every connection needs.
#[derive(Clone)]
struct Link {
    listen: SocketAddr,
    message_bytes: usize,
    /// Timers B and F.
    transaction_timeout: Duration,
    reports: Sender<Event>,
    count: Gauge,
}

/// The branches that want to know if a connection ends.
#[derive(Default)]
struct Carried {
    /// The one whose request is being written.
    unsent: Option<BranchId>,
    /// Those whose requests have been written, each until its transaction would time out.
    sent: VecDeque<(Instant, BranchId)>,
}

/// A connection has ended, perhaps before some requests were answered.
pub struct Ended {
    pub peer: Hop,
    /// `None` if the peer has closed it in good order.
    pub error: Option<io::Error>,
    pub sent: Vec<BranchId>,
    pub unsent: Vec<BranchId>,
}

impl Connections {
    pub fn new(listen: SocketAddr, config: &Config, count: Gauge, reports: Sender<Event>) -> Self {
        let (message_bytes, transaction_timeout) = (config.limits.sip_message_bytes, 64 * config.sip.t1.0);
        let link = Link { listen, message_bytes, transaction_timeout, reports, count };
        Self {
            open: HashMap::new(),
            sweep_at: 64,
            tasks: JoinSet::new(),
            limit: config.limits.connections,
            link,
        }
    }

    /// False if there is no room for it. Some is always left for the connections that we make.
    pub fn adopt(&mut self, stream: TcpStream, peer: SocketAddr) -> bool {
        self.start(canonical(peer), Some(stream), self.limit).is_some()
    }

    /// Lets each connection send what it has been given.
    pub async fn close(mut self) {
        self.open.clear();
        drop(timeout(CONNECT_TIMEOUT, self.tasks.join_all()).await);
    }

    /// Sends over the connection with `peer`, or else one to `listener`.
    pub fn send(
        &mut self,
        peer: SocketAddr,
        listener: SocketAddr,
        bytes: Vec<u8>,
        branch: Option<BranchId>,
    ) -> io::Result<()> {
        let open = [peer, listener]
            .into_iter()
            .find_map(|address| self.open.get(&address).filter(|queue| !queue.is_closed()));
        let queue = open.cloned().or_else(|| self.start(listener, None, self.limit + self.limit / 4));
        let queue = queue.ok_or_else(|| io::Error::other("limits.connections leaves no room to connect"))?;
        queue.try_send((bytes, branch)).map_err(|_| io::Error::other("the connection is congested"))
    }

    fn start(&mut self, peer: SocketAddr, stream: Option<TcpStream>, limit: usize) -> Option<Sender<Parcel>> {
        while self.tasks.try_join_next().is_some() {}
        if self.tasks.len() >= limit {
            return None;
        }
        if self.open.len() >= self.sweep_at {
            self.open.retain(|_, queue| !queue.is_closed());
            self.sweep_at = 64 + 2 * self.open.len();
        }
        let (queue, parcels) = mpsc::channel(QUEUE_LENGTH);
        self.open.insert(peer, queue.clone());
        self.tasks.spawn(self.link.clone().run(
            Hop { transport: Transport::Tcp, address: peer },
            stream,
            parcels,
        ));
        Some(queue)
    }
}

impl Link {
    async fn run(self, peer: Hop, stream: Option<TcpStream>, mut parcels: Receiver<Parcel>) {
        let mut carried = Carried::default();
        self.count.inc();
        let conversation = async {
            let stream = match stream {
                Some(stream) => stream,
                None => timeout(CONNECT_TIMEOUT, self.connect(peer.address))
                    .await
                    .or(Err(io::ErrorKind::TimedOut))??,
            };
            self.converse(stream, peer, &mut parcels, &mut carried).await
        };
        let error = conversation.await.err();
        if let Some(error) = &error {
            tracing::debug!(peer = %peer.address, %error, "SIP connection ended");
        }
        self.count.dec();
        parcels.close();
        let queued = std::iter::from_fn(|| parcels.try_recv().ok()).filter_map(|(_, branch)| branch);
        let unsent = carried.unsent.into_iter().chain(queued).collect();
        let sent = carried.sent.into_iter().map(|(_, branch)| branch).collect();
        // It fails only when the server is stopping.
        let _ = self.reports.send(Event::Ended(Ended { peer, error, sent, unsent })).await;
    }

    /// From the address on which we listen, which is the one that peers trust.
    async fn connect(&self, peer: SocketAddr) -> io::Result<TcpStream> {
        let socket = if peer.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        if self.listen.is_ipv4() == peer.is_ipv4() && !self.listen.ip().is_unspecified() {
            socket.bind(SocketAddr::new(self.listen.ip(), 0))?;
        }
        socket.connect(peer).await
    }

    async fn converse(
        &self,
        mut stream: TcpStream,
        peer: Hop,
        parcels: &mut Receiver<Parcel>,
        carried: &mut Carried,
    ) -> io::Result<()> {
        stream.set_nodelay(true)?;
        // Left to itself, the kernel takes a quarter of an hour to give up on a peer that has vanished.
        let socket = SockRef::from(&stream);
        socket.set_tcp_user_timeout(Some(ACKNOWLEDGEMENT_TIMEOUT))?;
        socket
            .set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE).with_interval(KEEPALIVE_INTERVAL))?;
        let flow = Flow {
            peer,
            local: SocketAddr::new(stream.local_addr()?.ip().to_canonical(), self.listen.port()),
        };
        let mut framer = Framer::new(self.message_bytes);
        let mut buffer = vec![0; 8192];
        // Only a connection that has carried a message may be idle for long.
        let mut deadline = Instant::now() + MESSAGE_TIMEOUT;
        loop {
            // A message that has begun must end in time, however slowly its bytes trickle.
            let mut was_waiting = framer.is_inside_a_message();
            tokio::select! {
                length = stream.read(&mut buffer) => match length? {
                    0 => return Ok(()),
                    length => framer.push(&buffer[..length]),
                },
                parcel = parcels.recv() => {
                    let Some(parcel) = parcel else { return Ok(()) };
                    self.deliver(&mut stream, parcel, carried).await?;
                }
                () = sleep_until(deadline) => return Err(io::ErrorKind::TimedOut.into()),
            }
            while let Some(frame) = framer.pull().transpose() {
                was_waiting = false;
                match frame {
                    Ok(Frame::Ping) => timeout(MESSAGE_TIMEOUT, stream.write_all(b"\r\n")).await??,
                    Ok(Frame::Message(bytes)) => {
                        self.report(Message::receive(&bytes, self.message_bytes), flow).await?
                    }
                    Err(unreadable) => {
                        self.report(Err(unreadable), flow).await?;
                        let end = Instant::now() + REFUSAL_TIMEOUT;
                        while let Ok(Some(parcel)) = timeout_at(end, parcels.recv()).await {
                            self.deliver(&mut stream, parcel, carried).await?;
                        }
                        return Err(io::Error::other("the end of a message cannot be found"));
                    }
                }
            }
            if !was_waiting {
                deadline = Instant::now()
                    + if framer.is_inside_a_message() { MESSAGE_TIMEOUT } else { IDLE_TIMEOUT };
            }
        }
    }

    async fn report(&self, arrival: Arrival, flow: Flow) -> io::Result<()> {
        self.reports
            .send(Event::Received(arrival, flow))
            .await
            .or(Err(io::ErrorKind::ConnectionAborted.into()))
    }

    async fn deliver(
        &self,
        stream: &mut TcpStream,
        (bytes, branch): Parcel,
        carried: &mut Carried,
    ) -> io::Result<()> {
        carried.unsent = branch;
        timeout(MESSAGE_TIMEOUT, stream.write_all(&bytes)).await??;
        if let Some(branch) = carried.unsent.take() {
            let now = Instant::now();
            while carried.sent.front().is_some_and(|(until, _)| *until <= now) {
                carried.sent.pop_front();
            }
            carried.sent.push_back((now + self.transaction_timeout, branch));
        }
        Ok(())
    }
}

const QUEUE_LENGTH: usize = 4096;
/// Short, because a large request waits this long before it falls back to UDP.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// How long the peer's kernel may take to acknowledge what we send. Linux also counts the time for which
/// a live peer reads nothing and has its buffer full, so it must outlast a pause of the peer.
const ACKNOWLEDGEMENT_TIMEOUT: Duration = Duration::from_secs(10);
/// That timeout also ends an idle connection, counted from its last packet. Three probes fit in it.
const KEEPALIVE: Duration = Duration::from_secs(4);
const KEEPALIVE_INTERVAL: Duration = Duration::from_secs(2);
/// How long a connection that has lost its framing stays open, to carry the refusal.
const REFUSAL_TIMEOUT: Duration = Duration::from_millis(250);
const MESSAGE_TIMEOUT: Duration = Duration::from_secs(32);
const IDLE_TIMEOUT: Duration = Duration::from_secs(3600);
