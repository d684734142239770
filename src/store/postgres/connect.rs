//! Finds the primary among the hosts of the URL.

use std::time::Duration;

use deadpool_postgres::ClientWrapper;
use futures_util::future::select_ok;
use tokio::net::{TcpStream, UnixStream};
use tokio_postgres::config::Host;
use tokio_postgres::tls::MakeTlsConnect;
use tokio_postgres_rustls::MakeRustlsConnect;
use tokio_util::either::Either;

use super::Address;
use crate::store::StoreError;

pub(super) struct Connector {
    address: Address,
    tls: MakeRustlsConnect,
    timeout: Duration,
}

pub(super) struct Connection {
    pub client: ClientWrapper,
    server: (Host, u16),
}

type Stream = Either<TcpStream, UnixStream>;
type Tls = <MakeRustlsConnect as MakeTlsConnect<Stream>>::TlsConnect;

impl Connector {
    pub fn new(address: Address, timeout: Duration) -> Result<Self, StoreError> {
        let tls = MakeRustlsConnect::new(address.trust.settings().map_err(failed)?);
        Ok(Self { address, tls, timeout })
    }

    /// All hosts are tried at once: one that hangs must not hide a standby that has been promoted.
    pub async fn connect(&self) -> Result<Connection, StoreError> {
        let attempts = self.address.hosts().map(|(host, port)| Box::pin(self.log_in(host, port)));
        Ok(select_ok(attempts).await?.0)
    }

    /// Closes a connection whose statement has not ended. A server that waits for a standby does
    /// not notice that by itself, and would keep the process and its locks.
    pub fn abandon(&self, Connection { client, server: (host, port) }: Connection) {
        let (token, tls) = (client.cancel_token(), self.tls.clone());
        tokio::spawn(tokio::time::timeout(self.timeout, async move {
            let (stream, tls) = dial(&host, port, tls).await?;
            Ok::<_, StoreError>(token.cancel_query_raw(stream, tls).await?)
        }));
    }

    async fn log_in(&self, host: &Host, port: u16) -> Result<Connection, StoreError> {
        let (stream, tls) = dial(host, port, self.tls.clone()).await?;
        let (client, connection) = self.address.config.connect_raw(stream, tls).await?;
        let client = ClientWrapper::new(client, tokio::spawn(async { drop(connection.await) }));
        // A write is acknowledged only once it is on disk, whatever the server's default is.
        let prepare = "SELECT current_setting('transaction_read_only') = 'off',
                              set_config('statement_timeout', $1, false),
                              set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), false)";
        match client.query_one(prepare, &[&self.timeout.as_millis().to_string()]).await?.try_get(0)? {
            true => Ok(Connection { client, server: (host.clone(), port) }),
            false => Err(failed("it takes no writes")),
        }
    }
}

async fn dial(host: &Host, port: u16, mut tls: MakeRustlsConnect) -> Result<(Stream, Tls), StoreError> {
    let (stream, name): (Stream, _) = match host {
        Host::Tcp(name) => {
            let stream = TcpStream::connect((name.as_str(), port)).await.map_err(failed)?;
            stream.set_nodelay(true).map_err(failed)?;
            (Either::Left(stream), name.as_str())
        }
        Host::Unix(directory) => (
            Either::Right(
                UnixStream::connect(directory.join(format!(".s.PGSQL.{port}"))).await.map_err(failed)?,
            ),
            "localhost",
        ),
    };
    Ok((stream, MakeTlsConnect::<Stream>::make_tls_connect(&mut tls, name).map_err(failed)?))
}

fn failed(error: impl std::fmt::Display) -> StoreError {
    StoreError::Failed(format!("cannot connect to the database: {error}"))
}
