//! One value of a Via header (RFC 3261 20.42, RFC 3581).

use std::net::SocketAddr;

use super::address::without_spaces;
use super::{Fields, parameter, split_list};
use crate::identity::Domain;

#[derive(Debug, Clone)]
pub struct Via {
    text: String,
    host: Domain,
    port: Option<u16>,
    wants_source_port: bool,
}

impl Via {
    pub fn top(message: &impl Fields) -> Option<Self> {
        let row = message.header("Via")?;
        let text = split_list(&row, ',').next()?;
        let (_, transport_and_host) = text.split(';').next()?.rsplit_once('/')?;
        let (_, sent_by) = transport_and_host.trim().split_once([' ', '\t'])?;
        let (host, port) = Domain::with_port(&without_spaces(sent_by)).ok()?;
        Some(Self {
            text: text.to_owned(),
            host,
            port,
            wants_source_port: parameter(text, "rport").is_some(),
        })
    }

    pub fn branch(&self) -> &str {
        parameter(&self.text, "branch").unwrap_or_default()
    }

    pub fn sent_by(&self) -> (&Domain, Option<u16>) {
        (&self.host, self.port)
    }

    /// Where the sender listens: always at the address from which the request came.
    pub fn listener(&self, source: SocketAddr) -> SocketAddr {
        SocketAddr::new(source.ip(), self.port.unwrap_or(5060))
    }

    pub fn wants_source_port(&self) -> bool {
        self.wants_source_port
    }

    /// This value with `received` and `rport` filled in, if it needs them (RFC 3261 18.2.1).
    pub fn stamped(&self, source: SocketAddr) -> Option<String> {
        if !self.wants_source_port() && self.host.ip() == Some(source.ip()) {
            return None;
        }
        let is_ours = |piece: &str| {
            let name = piece.split('=').next().unwrap_or_default().trim();
            name.eq_ignore_ascii_case("received") || name.eq_ignore_ascii_case("rport")
        };
        let kept: Vec<_> = split_list(&self.text, ';').filter(|piece| !is_ours(piece)).collect();
        let rport = self.wants_source_port().then(|| format!(";rport={}", source.port()));
        Some(format!("{};received={}{}", kept.join(";"), source.ip(), rport.unwrap_or_default()))
    }
}
