//! Single DNS queries, and why they fail.

use std::collections::HashSet;
use std::fmt;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use hickory_resolver::config::{NameServerConfig, ResolverConfig};
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::net::{DnsError, NetError};
use hickory_resolver::proto::op::{self, ResponseCode};
use hickory_resolver::proto::rr::{RData, RecordType};
use hickory_resolver::{Hosts, TokioResolver};

/// It caches answers for as long as they say.
pub struct Client {
    resolver: Result<TokioResolver, NetError>,
    hosts: Arc<Hosts>,
    /// The queries that got no usable answer when they were last made.
    lame: Mutex<HashSet<Query>>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Query {
    pub kind: RecordType,
    pub name: String,
}

pub struct Failure {
    pub query: Query,
    pub cause: Cause,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Cause {
    #[error("no such name")]
    NoName,
    #[error("no such record")]
    NoRecord,
    /// The only target of the SRV records is "." (RFC 2782).
    #[error("the service is not offered")]
    NotOffered,
    /// The name server does not deal with such queries, and will not at the next try either.
    #[error("the name server answers {0}")]
    Declined(ResponseCode),
    /// It is not known whether there are records.
    #[error("{0}")]
    Unknown(String),
}

impl Client {
    /// Asks `servers`, or with none the system's.
    pub fn new(servers: &[SocketAddr]) -> Self {
        let server = |address: &SocketAddr| {
            let mut server = NameServerConfig::udp_and_tcp(address.ip());
            server.connections.iter_mut().for_each(|connection| connection.port = address.port());
            server
        };
        let configured = || {
            let config = ResolverConfig::from_name_servers(servers.iter().map(server).collect());
            TokioResolver::builder_with_config(config, TokioRuntimeProvider::default())
        };
        // Without resolv.conf, the hosts file still works.
        let mut builder = servers
            .is_empty()
            .then(TokioResolver::builder_tokio)
            .and_then(Result::ok)
            .unwrap_or_else(configured);
        let options = builder.options_mut();
        // `attempts` counts those after the first. Within one, a lost datagram is sent again anyway.
        (options.timeout, options.attempts) = (TIMEOUT, 0);
        // There is no time to ask them in turn.
        options.num_concurrent_reqs = MOST_SERVERS;
        let (mut resolver, hosts) = (builder.build(), Arc::new(Hosts::from_system().unwrap_or_default()));
        match &mut resolver {
            Ok(resolver) => resolver.set_hosts(hosts.clone()),
            Err(error) => tracing::warn!(%error, "no DNS: next hops must be IP addresses"),
        }
        Self { resolver, hosts, lame: Mutex::default() }
    }

    /// At least one record, of the kind that is asked for.
    pub async fn ask(&self, query: &Query) -> Result<Vec<RData>, Cause> {
        let result = self.records(query).await;
        let mut lame = self.lame();
        let Err(error @ (Cause::Declined(_) | Cause::Unknown(_))) = &result else {
            lame.remove(query);
            return result;
        };
        if lame.len() >= MOST_LAME {
            lame.clear();
        }
        if lame.insert(query.clone()) {
            tracing::warn!(%query, %error, "a DNS look-up has failed");
        }
        result
    }

    pub fn is_lame(&self, query: &Query) -> bool {
        self.lame().contains(query)
    }

    pub fn is_in_hosts_file(&self, name: &str, kind: RecordType) -> bool {
        name.parse().is_ok_and(|name| self.hosts.lookup_static_host(&op::Query::query(name, kind)).is_some())
    }

    async fn records(&self, query: &Query) -> Result<Vec<RData>, Cause> {
        let lookup = self.resolver.as_ref()?.lookup(query.name.as_str(), query.kind);
        // The resolver's own timeout starts again for each domain in the search list of resolv.conf.
        let lookup =
            tokio::time::timeout(TIMEOUT + TIMEOUT / 10, lookup).await.unwrap_or(Err(NetError::Timeout));
        let lookup = lookup.map_err(|error| Cause::from(&error))?;
        let records = lookup.answers().iter().filter(|record| record.record_type() == query.kind);
        let records: Vec<_> = records.map(|record| record.data.clone()).collect();
        if records.is_empty() { Err(Cause::NoRecord) } else { Ok(records) }
    }

    fn lame(&self) -> MutexGuard<'_, HashSet<Query>> {
        self.lame.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl From<&NetError> for Cause {
    fn from(error: &NetError) -> Self {
        match error {
            _ if error.is_nx_domain() => Self::NoName,
            _ if error.is_no_records_found() => Self::NoRecord,
            NetError::Timeout => Self::Unknown("no answer in time".into()),
            NetError::Dns(DnsError::ResponseCode(
                code @ (ResponseCode::Refused | ResponseCode::NotImp | ResponseCode::FormErr),
            )) => Self::Declined(*code),
            NetError::Dns(DnsError::ResponseCode(code)) => {
                Self::Unknown(format!("the name server answers {code}"))
            }
            _ => Self::Unknown(error.to_string()),
        }
    }
}

impl fmt::Display for Query {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} {}", self.kind, self.name)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {}", self.query, self.cause)
    }
}

const TIMEOUT: Duration = Duration::from_secs(2);
const MOST_SERVERS: usize = 16;
const MOST_LAME: usize = 1024;
