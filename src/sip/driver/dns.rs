//! Finds the addresses of a SIP host (RFC 3263 4), by SRV and then A and AAAA. NAPTR is not used.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use hickory_resolver::TokioResolver;
use hickory_resolver::config::{LookupIpStrategy, NameServerConfig, ResolverConfig};
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::proto::rr::RData;
use hickory_resolver::proto::rr::rdata::SRV;

use crate::identity::Domain;
use crate::secret;
use crate::sip::proxy::{Hop, Transport};

/// It caches answers for as long as they say.
pub struct Resolver(Option<TokioResolver>);

impl Resolver {
    /// Asks `servers`, or with none the system's, for addresses that a socket on `listen` can reach.
    pub fn new(servers: &[SocketAddr], listen: IpAddr) -> Self {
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
        (options.timeout, options.attempts) = (Duration::from_secs(2), 1);
        options.ip_strategy = match listen {
            IpAddr::V4(_) => LookupIpStrategy::Ipv4Only,
            IpAddr::V6(ip) if ip.is_unspecified() => LookupIpStrategy::Ipv6AndIpv4,
            IpAddr::V6(_) => LookupIpStrategy::Ipv6Only,
        };
        Self(
            builder
                .build()
                .inspect_err(|error| tracing::warn!(%error, "no DNS: next hops must be IP addresses"))
                .ok(),
        )
    }

    /// The hops to try, in order.
    pub async fn locate(&self, host: &Domain, port: Option<u16>, transport: Option<Transport>) -> Vec<Hop> {
        let services = [(Transport::Udp, "_sip._udp"), (Transport::Tcp, "_sip._tcp")];
        for (offered, service) in services
            .into_iter()
            .filter(|(t, _)| port.is_none() && transport.is_none_or(|wanted| wanted == *t))
        {
            let records = self.services(&format!("{service}.{host}")).await;
            let mut hops = Vec::new();
            for record in records.iter().take(MOST_TARGETS).filter(|record| !record.target.is_root()) {
                hops.extend(self.addresses(&record.target.to_ascii(), record.port, offered).await);
            }
            if !records.is_empty() {
                return hops;
            }
        }
        let hops =
            self.addresses(host.as_str(), port.unwrap_or(5060), transport.unwrap_or(Transport::Udp)).await;
        if hops.is_empty() {
            tracing::warn!(%host, "the next hop has no address");
        }
        hops
    }

    /// By priority, and within one at random by weight (RFC 2782).
    async fn services(&self, name: &str) -> Vec<SRV> {
        let Some(resolver) = &self.0 else { return Vec::new() };
        let Ok(lookup) = resolver.srv_lookup(name).await else { return Vec::new() };
        let mut records: Vec<_> = (lookup.answers().iter())
            .filter_map(|record| if let RData::SRV(srv) = &record.data { Some(srv.clone()) } else { None })
            .collect();
        // The smallest of exponential draws falls to each record in proportion to its weight.
        records.sort_by_cached_key(|record| {
            let uniform =
                (f64::from(u32::from_be_bytes(secret::random())) + 1.0) / (f64::from(u32::MAX) + 2.0);
            (record.priority, (-uniform.ln() / f64::from(record.weight).max(0.01)).to_bits())
        });
        records
    }

    async fn addresses(&self, host: &str, port: u16, transport: Transport) -> Vec<Hop> {
        let Some(resolver) = &self.0 else { return Vec::new() };
        let Ok(lookup) = resolver.lookup_ip(host).await else { return Vec::new() };
        lookup.iter().map(|ip| Hop { transport, address: SocketAddr::new(ip, port) }).collect()
    }
}

const MOST_TARGETS: usize = 4;
