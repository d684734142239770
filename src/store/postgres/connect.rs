//! Finds the primary among the hosts of the URL.

use std::time::Duration;

use futures_util::future::select_ok;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpStream, UnixStream};
use tokio::task::JoinHandle;
use tokio_postgres::Client;
use tokio_postgres::config::Host;
use tokio_postgres::tls::MakeTlsConnect;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::Address;
use crate::store::StoreError;

pub(super) struct Connector {
    address: Address,
    tls: MakeRustlsConnect,
    timeout: Duration,
}

/// A client, and the task that does its I/O.
pub(super) type Connection = (Client, JoinHandle<()>);

impl Connector {
    pub fn new(address: Address, timeout: Duration) -> Result<Self, StoreError> {
        let tls = MakeRustlsConnect::new(address.trust.settings().map_err(failed)?);
        Ok(Self { address, tls, timeout })
    }

    /// All hosts are tried at once: one that hangs must not hide a standby that has been promoted.
    pub async fn connect(&self) -> Result<Connection, StoreError> {
        let attempts = self.address.hosts().map(|(host, port)| Box::pin(self.connect_to(host, port)));
        Ok(select_ok(attempts).await?.0)
    }

    async fn connect_to(&self, host: &Host, port: u16) -> Result<Connection, StoreError> {
        match host {
            Host::Tcp(name) => {
                let stream = TcpStream::connect((name.as_str(), port)).await.map_err(failed)?;
                stream.set_nodelay(true).map_err(failed)?;
                self.log_in(stream, name).await
            }
            Host::Unix(directory) => {
                let socket = directory.join(format!(".s.PGSQL.{port}"));
                self.log_in(UnixStream::connect(socket).await.map_err(failed)?, "localhost").await
            }
        }
    }

    async fn log_in<S>(&self, stream: S, name: &str) -> Result<Connection, StoreError>
    where
        S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    {
        let tls = MakeTlsConnect::<S>::make_tls_connect(&mut self.tls.clone(), name).map_err(failed)?;
        let (client, connection) = self.address.config.connect_raw(stream, tls).await?;
        let task = tokio::spawn(async { drop(connection.await) });
        // A write is acknowledged only once it is on disk, whatever the server's default is.
        let prepare = "SELECT current_setting('transaction_read_only') = 'off',
                              set_config('statement_timeout', $1, false),
                              set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), false)";
        match client.query_one(prepare, &[&self.timeout.as_millis().to_string()]).await?.try_get(0)? {
            true => Ok((client, task)),
            false => Err(failed(format!("{name} takes no writes"))),
        }
    }
}

fn failed(error: impl std::fmt::Display) -> StoreError {
    StoreError::Failed(format!("cannot connect to the database: {error}"))
}
