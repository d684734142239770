//! Sends notifications to devices. The URL is a user's input, so the address that it resolves to
//! is checked before every connection, and that very address is the one connected to.

use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use http_body_util::Full;
use hyper::body::Bytes;
use hyper::{Request, Uri, header};
use rustls::ClientConfig;
use tokio::net::{TcpStream, lookup_host};
use tokio::time::timeout;

use super::output;
use crate::config::Networks;
use crate::http::client::{self, ClientError};
use crate::services::call_log::{Notification, Subscription};
use crate::tls::Trust;

pub struct Callbacks {
    networks: Networks,
    listeners: Vec<SocketAddr>,
    tls: OnceLock<Result<Arc<ClientConfig>, String>>,
}

impl Callbacks {
    /// `listeners` are this server's own.
    pub fn new(networks: Networks, listeners: Vec<SocketAddr>) -> Self {
        Self { networks, listeners, tls: OnceLock::new() }
    }

    /// Only a 2xx is success.
    pub async fn notify(&self, notification: &Notification) -> Result<(), ClientError> {
        let attempt = async {
            let (url, addresses) = self.locate(&notification.subscription.callback.url).await?;
            let (host, _) = client::host_and_port(&url);
            let request = Request::post(url.path_and_query().map_or("/", |target| target.as_str()))
                .header(header::HOST, url.authority().map_or(host, |authority| authority.as_str()))
                .header(header::CONTENT_TYPE, "application/json")
                .body(Full::<Bytes>::from(output::event_list(notification).to_string()))?;
            let trust = || {
                self.tls
                    .get_or_init(|| Trust::System.settings().map(Arc::new).map_err(|error| error.to_string()))
                    .clone()
            };
            let tls = if url.scheme_str() == Some("https") { Some((trust()?, host)) } else { None };
            let stream = TcpStream::connect(&addresses[..]).await?;
            match client::exchange(stream, tls, request).await?.status() {
                status if status.is_success() => Ok(()),
                status => Err(format!("the device answered {status}").into()),
            }
        };
        timeout(Subscription::LEASE / 2, attempt).await?
    }

    /// The addresses of `url` that may be connected to; at least one. The error does not tell a
    /// name that has no address from one that has a forbidden one.
    pub(super) async fn locate(&self, url: &str) -> Result<(Uri, Vec<SocketAddr>), &'static str> {
        let is_http = |url: &Uri| {
            let is_plain = |authority: &str| {
                let port =
                    authority.rsplit_once(':').map(|(_, port)| port).filter(|port| !port.ends_with(']'));
                !authority.contains('@') && port.is_none_or(|port| port.parse::<u16>().is_ok())
            };
            matches!(url.scheme_str(), Some("http" | "https"))
                && url.authority().is_some_and(|a| is_plain(a.as_str()))
        };
        let url =
            url.parse().ok().filter(is_http).ok_or("it must be an http or https URL without credentials")?;
        let mut addresses = Vec::new();
        if !self.networks.is_empty()
            && let Ok(Ok(resolved)) =
                timeout(Duration::from_secs(3), lookup_host(client::host_and_port(&url))).await
        {
            let is_local = |ip| UdpSocket::bind((ip, 0)).is_ok();
            addresses.extend(resolved.filter(|address| self.allows(*address, is_local)));
        }
        if addresses.is_empty() {
            Err("notifications may not be sent to this address")
        } else {
            Ok((url, addresses))
        }
    }

    /// `is_local` tells whether an address is one of this machine's.
    fn allows(&self, target: SocketAddr, is_local: impl Fn(IpAddr) -> bool) -> bool {
        let ip = target.ip().to_canonical();
        let reaches = |own: &SocketAddr| {
            own.port() == target.port()
                && (own.ip().to_canonical() == ip || (own.ip().is_unspecified() && is_local(ip)))
        };
        // A connection to the unspecified address ends up on loopback.
        self.networks.include(ip)
            && !ip.is_unspecified()
            && !ip.is_multicast()
            && !self.listeners.iter().any(reaches)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allows(networks: &str, listener: &str, target: &str) -> bool {
        let networks = toml::Value::from(networks).try_into().unwrap();
        let is_local = |ip: IpAddr| ip.is_loopback() || ip.to_string() == "192.0.2.1";
        Callbacks::new(networks, vec![listener.parse().unwrap()]).allows(target.parse().unwrap(), is_local)
    }

    #[test]
    fn only_the_configured_networks_are_reached() {
        for (target, expected) in [
            ("192.0.2.7:80", true),
            ("[::ffff:192.0.2.7]:80", true),
            ("[2001:db8::7]:80", true),
            ("198.51.100.7:80", false),
            ("[::ffff:198.51.100.7]:80", false),
            ("127.0.0.1:80", false),
            ("[::1]:80", false),
        ] {
            assert_eq!(allows("192.0.2.0/24, 2001:db8::/32", "127.0.0.1:8081", target), expected, "{target}");
            assert!(!allows("", "127.0.0.1:8081", target), "{target}");
        }
    }

    #[test]
    fn our_own_listeners_are_never_reached() {
        for (listener, target, expected) in [
            ("127.0.0.1:8081", "127.0.0.1:8081", false),
            ("127.0.0.1:8081", "[::ffff:127.0.0.1]:8081", false),
            ("127.0.0.1:8081", "0.0.0.0:8081", false),
            ("[::1]:8081", "[::]:8081", false),
            ("127.0.0.1:8081", "127.0.0.1:8082", true),
            ("0.0.0.0:8081", "127.0.0.9:8081", false),
            ("[::]:8081", "192.0.2.1:8081", false),
            ("0.0.0.0:8081", "192.0.2.2:8081", true),
        ] {
            assert_eq!(allows("0.0.0.0/0, ::/0", listener, target), expected, "{listener} {target}");
        }
    }
}
