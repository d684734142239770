//! One TCP connection, from the exchange of capabilities to its end.

use std::collections::HashMap;
use std::io;
use std::time::Duration;

use jiff::Timestamp;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep_until, timeout};

use super::avp::Avps;
use super::base::{Capabilities, Origin, Outcome, REBOOTING};
use super::dictionary::{Application, CAPABILITIES_EXCHANGE, DISCONNECT_CAUSE, DISCONNECT_PEER};
use super::message::{FramingError, Message};
use crate::secret;

#[derive(Debug, Clone)]
pub struct Settings {
    /// A host and a port.
    pub address: String,
    pub origin: Origin,
    pub applications: Vec<Application>,
    /// For connecting, and for each request.
    pub timeout: Duration,
    /// The silence after which we ask whether the peer is there, and then the time that it has to answer.
    pub watchdog: Duration,
}

/// A request, and where its answer goes.
pub(super) type Query = (Message, oneshot::Sender<Avps>);

pub(super) struct Connection<'s> {
    settings: &'s Settings,
    stream: TcpStream,
    received: Vec<u8>,
    last_id: u32,
}

/// Why there is no connection.
#[derive(Debug, thiserror::Error)]
pub enum Loss {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error(transparent)]
    Framing(#[from] FramingError),
    #[error("it does not answer in time")]
    Silent,
    #[error("it has closed the connection")]
    Closed,
    #[error("it has closed the connection at once; it may not know our Origin-Host, or have it connected")]
    Unwelcome,
    #[error("it has refused the capability exchange with {0}")]
    Refused(Outcome),
    #[error("it has asked to disconnect")]
    Dismissed { expects_us_back: bool },
}

impl Settings {
    /// Connects, exchanges capabilities and disconnects.
    pub async fn probe(&self) -> Result<Capabilities, Loss> {
        let (connection, capabilities) = Connection::open(self).await?;
        connection.close().await;
        Ok(capabilities)
    }
}

impl<'s> Connection<'s> {
    pub async fn open(settings: &'s Settings) -> Result<(Self, Capabilities), Loss> {
        let open = async {
            let stream = TcpStream::connect(&settings.address).await?;
            stream.set_nodelay(true)?;
            let request =
                settings.origin.capabilities_request(stream.local_addr()?.ip(), &settings.applications);
            // RFC 6733 3: the time in the high 12 bits keeps identifiers unique across a restart.
            let last_id =
                (Timestamp::now().as_second() as u32) << 20 | u32::from_be_bytes(secret::random()) >> 12;
            let mut connection = Self { settings, stream, received: Vec::new(), last_id };
            connection.ask(request).await?;
            let answer = match connection.answer_to(CAPABILITIES_EXCHANGE).await {
                Err(Loss::Closed) => return Err(Loss::Unwelcome),
                answer => answer?,
            };
            match Outcome::of(&answer) {
                Outcome::Success => Ok((connection, Capabilities::read(&answer))),
                refusal => Err(Loss::Refused(refusal)),
            }
        };
        timeout(settings.timeout, open).await.map_err(|_| Loss::Silent)?
    }

    /// Sends the queries and hands out their answers, until the connection is lost or `stop` is ready.
    pub async fn serve(
        mut self,
        mut queries: mpsc::Receiver<Query>,
        stop: impl Future<Output = ()>,
    ) -> Result<(), Loss> {
        let mut waiting: HashMap<([u32; 2], u32), oneshot::Sender<Avps>> = HashMap::new();
        let (mut deadline, mut is_suspect) = (Instant::now() + self.settings.watchdog, false);
        tokio::pin!(stop);
        loop {
            tokio::select! {
                () = &mut stop => break,
                Some((request, reply)) = queries.recv() => {
                    // Those who have given up leave no entry behind, and cost the HSS no vector.
                    waiting.retain(|_, reply| !reply.is_closed());
                    if !reply.is_closed() {
                        let command = request.command;
                        waiting.insert((self.ask(request).await?, command), reply);
                    }
                }
                message = self.receive() => {
                    let message = message?;
                    (deadline, is_suspect) = (Instant::now() + self.settings.watchdog, false);
                    if message.is_request() {
                        self.respond(&message).await?;
                    } else if let Some(reply) = waiting.remove(&(message.ids, message.command)) {
                        let _ = reply.send(message.avps);
                    }
                }
                () = sleep_until(deadline) => {
                    if is_suspect {
                        return Err(Loss::Silent);
                    }
                    self.ask(self.settings.origin.watchdog_request()).await?;
                    (deadline, is_suspect) = (Instant::now() + self.settings.watchdog, true);
                }
            }
        }
        self.close().await;
        Ok(())
    }

    /// Says goodbye, so that the peer lets the same Origin-Host in again at once.
    async fn close(mut self) {
        let goodbye = async {
            self.ask(self.settings.origin.disconnect_request()).await?;
            self.answer_to(DISCONNECT_PEER).await
        };
        let _ = timeout(GOODBYE, goodbye).await;
    }

    /// Gives a request its identifiers, and sends it.
    async fn ask(&mut self, mut request: Message) -> Result<[u32; 2], Loss> {
        self.last_id = self.last_id.wrapping_add(1);
        request.ids = [self.last_id; 2];
        self.send(&request).await?;
        Ok(request.ids)
    }

    async fn respond(&mut self, request: &Message) -> Result<(), Loss> {
        self.send(&self.settings.origin.answer(request)).await?;
        if request.command != DISCONNECT_PEER {
            return Ok(());
        }
        Err(Loss::Dismissed { expects_us_back: request.avps.number(DISCONNECT_CAUSE) == Some(REBOOTING) })
    }

    async fn answer_to(&mut self, command: u32) -> Result<Avps, Loss> {
        loop {
            let message = self.receive().await?;
            if !message.is_request() && message.command == command {
                return Ok(message.avps);
            }
        }
    }

    /// In one write: PyHSS does not join the pieces of a message.
    async fn send(&mut self, message: &Message) -> Result<(), Loss> {
        let written = timeout(self.settings.timeout, self.stream.write_all(&message.encode())).await;
        Ok(written.map_err(|_| Loss::Silent)??)
    }

    /// It can be cancelled without losing anything.
    async fn receive(&mut self) -> Result<Message, Loss> {
        loop {
            if let Some(message) = Message::take(&mut self.received)? {
                return Ok(message);
            }
            self.received.reserve(4096);
            if self.stream.read_buf(&mut self.received).await? == 0 {
                return Err(Loss::Closed);
            }
        }
    }
}

const GOODBYE: Duration = Duration::from_secs(1);
