//! Finds the primary among the hosts of the URL.

use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use deadpool_postgres::ClientWrapper;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::net::{TcpStream, UnixStream};
use tokio::time::{sleep, timeout};
use tokio_postgres::AsyncMessage;
use tokio_postgres::config::{Host, LoadBalanceHosts};
use tokio_postgres::tls::MakeTlsConnect;
use tokio_postgres_rustls::MakeRustlsConnect;
use tokio_util::either::Either;

use super::Address;
use super::fault::Fault;
use super::socket::SocketOptions;
use crate::tls::certificate_flaw;

pub(super) struct Connector {
    config: tokio_postgres::Config,
    servers: Vec<Arc<Server>>,
    statement_timeout: Duration,
}

pub(super) struct Connection {
    pub client: ClientWrapper,
    server: Arc<Server>,
    has_skipped_standby: Arc<AtomicBool>,
}

/// One host of the URL, and how to reach it. Each open connection holds a reference to its own.
#[derive(Clone)]
struct Server {
    host: Host,
    port: u16,
    socket: SocketOptions,
    tls: MakeRustlsConnect,
    connect_timeout: Duration,
}

type Stream = Either<TcpStream, UnixStream>;
type Tls = <MakeRustlsConnect as MakeTlsConnect<Stream>>::TlsConnect;

impl Connector {
    pub fn new(address: Address, timeout: Duration) -> Result<Self, Fault> {
        let mut tls = address.trust.settings().map_err(cannot_connect)?;
        // The server insists on this with `sslnegotiation=direct`.
        tls.alpn_protocols = vec![b"postgresql".to_vec()];
        let (tls, socket) = (MakeRustlsConnect::new(tls), address.socket);
        let connect_timeout =
            address.config.get_connect_timeout().map_or(timeout, |given| timeout.min(*given));
        let server =
            |(host, port)| Arc::new(Server { host, port, socket, tls: tls.clone(), connect_timeout });
        let servers = address.hosts.into_iter().map(server).collect();
        Ok(Self { config: address.config, servers, statement_timeout: timeout })
    }

    /// All hosts are tried at once: one that hangs must not hide a standby that has been promoted.
    pub async fn connect(&self) -> Result<Connection, Fault> {
        let favourite = match self.config.get_load_balance_hosts() {
            LoadBalanceHosts::Random => {
                Some(usize::from_ne_bytes(crate::secret::random()) % self.servers.len())
            }
            _ => None,
        };
        let mut attempts = FuturesUnordered::new();
        for (index, server) in self.servers.iter().enumerate() {
            attempts.push(async move {
                if favourite.is_some_and(|favourite| favourite != index) {
                    sleep(HEAD_START).await;
                }
                let outcome = timeout(server.connect_timeout, self.log_in(server)).await;
                (index, outcome.unwrap_or_else(|_| Err(Fault::silence())))
            });
        }
        let (mut limit, mut causes) = (None, vec![String::new(); self.servers.len()]);
        while let Some((index, outcome)) = attempts.next().await {
            match outcome {
                Ok(connection) => return Ok(connection),
                // We have connections to this host, so it is the primary and the others need not be awaited.
                Err(fault @ Fault::ConnectionLimit(_)) if Arc::strong_count(&self.servers[index]) > 1 => {
                    return Err(fault);
                }
                Err(fault @ Fault::ConnectionLimit(_)) => limit = Some(fault),
                Err(fault) => causes[index] = fault.to_string(),
            }
        }
        Err(limit.unwrap_or_else(|| cannot_connect(causes.join("; the next host: "))))
    }

    async fn log_in(&self, server: &Arc<Server>) -> Result<Connection, Fault> {
        let (stream, tls) = server.dial().await?;
        let (client, mut connection) = self.config.connect_raw(stream, tls).await.map_err(refusal)?;
        let has_skipped_standby = Arc::new(AtomicBool::new(false));
        let skipped = has_skipped_standby.clone();
        let driver = tokio::spawn(async move {
            while let Some(Ok(message)) = poll_fn(|context| connection.poll_message(context)).await {
                // The text of this warning may be translated, and its code is that of any warning.
                if let AsyncMessage::Notice(notice) = message
                    && notice.routine() == Some("SyncRepWaitForLSN")
                {
                    skipped.store(true, Ordering::SeqCst);
                }
            }
        });
        let client = ClientWrapper::new(client, driver);
        let prepare = "SELECT current_setting('transaction_read_only') = 'off', set_config('statement_timeout', $1, false)";
        let row = client.query_one(prepare, &[&self.statement_timeout.as_millis().to_string()]).await?;
        if !row.try_get::<_, bool>(0)? {
            return Err(outage("it takes no writes"));
        }
        Ok(Connection { client, server: server.clone(), has_skipped_standby })
    }
}

impl Connection {
    /// Whether somebody has cancelled a commit's wait for a standby. The server then reports success,
    /// with only a warning before it.
    pub fn has_skipped_standby(&self) -> bool {
        self.has_skipped_standby.load(Ordering::SeqCst)
    }

    /// Closes a connection whose statement has not ended. A server that waits for a standby does
    /// not notice that by itself, and would keep the process and its locks.
    pub fn abandon(self) {
        let (token, server) = (self.client.cancel_token(), Server::clone(&self.server));
        tokio::spawn(timeout(server.connect_timeout, async move {
            let (stream, tls) = server.dial().await?;
            Ok::<_, Fault>(token.cancel_query_raw(stream, tls).await?)
        }));
    }
}

impl Server {
    async fn dial(&self) -> Result<(Stream, Tls), Fault> {
        let (stream, name): (Stream, _) = match &self.host {
            Host::Tcp(name) => {
                let stream = TcpStream::connect((name.as_str(), self.port)).await.map_err(outage)?;
                self.socket.apply(&stream).map_err(outage)?;
                (Either::Left(stream), name.as_str())
            }
            Host::Unix(directory) => {
                let path = directory.join(format!(".s.PGSQL.{}", self.port));
                (Either::Right(UnixStream::connect(path).await.map_err(outage)?), "localhost")
            }
        };
        let tls = MakeTlsConnect::<Stream>::make_tls_connect(&mut self.tls.clone(), name);
        Ok((stream, tls.map_err(outage)?))
    }
}

fn refusal(error: tokio_postgres::Error) -> Fault {
    let Some(flaw) = certificate_flaw(&error) else { return error.into() };
    outage(format_args!(
        "invalid peer certificate: {flaw}; the server needs a current certificate for the URL's host, best of \
         version 3 with the host in subjectAltName, from a current authority in the file that sslrootcert names; \
         docs/cluster.md shows how to make one"
    ))
}

fn outage(cause: impl std::fmt::Display) -> Fault {
    Fault::Outage(cause.to_string())
}

fn cannot_connect(cause: impl std::fmt::Display) -> Fault {
    outage(format_args!("cannot connect to the database: {cause}"))
}

/// What `load_balance_hosts=random` gives one host over the others.
const HEAD_START: Duration = Duration::from_millis(100);
