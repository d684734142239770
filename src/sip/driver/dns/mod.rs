//! Finds the addresses of a SIP host (RFC 3263 4), by SRV and then A and AAAA. NAPTR is not used.

mod client;
mod race;

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use hickory_resolver::proto::rr::{RData, RecordType};

use crate::identity::Domain;
use crate::secret;
use crate::sip::proxy::{Hop, Lookup, Transport};
use client::{Cause, Client, Failure, Query};
use race::Race;

pub struct Resolver {
    client: Arc<Client>,
    /// The kinds of address that our socket can reach, best first.
    families: &'static [RecordType],
}

/// The look-ups for the addresses of one host.
pub struct Search {
    host: Domain,
    addresses: Race<Hop>,
    has_found: bool,
}

/// A server whose addresses are yet to be found.
struct Target {
    name: String,
    port: u16,
    transport: Transport,
}

impl Resolver {
    /// Asks `servers`, or with none the system's, for addresses that a socket on `listen` can reach.
    pub fn new(servers: &[SocketAddr], listen: IpAddr) -> Self {
        let families: &[_] = match listen {
            IpAddr::V4(_) => &[RecordType::A],
            IpAddr::V6(ip) if ip.is_unspecified() => &[RecordType::AAAA, RecordType::A],
            IpAddr::V6(_) => &[RecordType::AAAA],
        };
        Self { client: Arc::new(Client::new(servers)), families }
    }

    pub async fn search(&self, Lookup { host, port, transport, is_emergency }: Lookup) -> Search {
        let targets = match port {
            Some(port) => Ok(vec![Target::itself(&host, port, transport)]),
            None => self.targets(&host, transport, is_emergency).await,
        };
        let mut addresses = Race::new();
        match targets {
            Ok(targets) => targets.iter().for_each(|target| self.find_addresses(target, &mut addresses)),
            Err(failures) => addresses.failures = failures,
        }
        Search { host, addresses, has_found: false }
    }

    /// Those of the first transport that the SRV records offer, or the host itself if it has none.
    async fn targets(
        &self,
        host: &Domain,
        wanted: Option<Transport>,
        is_emergency: bool,
    ) -> Result<Vec<Target>, Vec<Failure>> {
        let mut services = Race::new();
        for transport in [Transport::Udp, Transport::Tcp] {
            if wanted.is_none_or(|wanted| wanted == transport) && !services.has_found() {
                let read = move |records| offered(records, transport);
                self.look_up(service(host, transport), read, &mut services);
            }
        }
        if let Some(targets) = services.next().await.into_iter().next() {
            return Ok(targets);
        }
        let itself = Target::itself(host, 5060, wanted);
        let rules_itself_out = |failure: &Failure| match failure.cause {
            _ if is_emergency || failure.query != service(host, itself.transport) => false,
            Cause::NoName | Cause::NoRecord | Cause::Declined(_) => false,
            Cause::NotOffered => true,
            // Port 5060 of the domain's own address may be another server altogether. The hosts
            // file, however, must work where there is no DNS.
            Cause::Unknown(_) => {
                !self.families.iter().any(|kind| self.client.is_in_hosts_file(&itself.name, *kind))
            }
        };
        if services.failures.iter().any(rules_itself_out) { Err(services.failures) } else { Ok(vec![itself]) }
    }

    fn find_addresses(&self, target: &Target, addresses: &mut Race<Hop>) {
        let Target { port, transport, .. } = *target;
        let read = move |records: Vec<RData>| {
            let hop = |ip: IpAddr| Hop { transport, address: SocketAddr::new(ip.to_canonical(), port) };
            Ok(records.iter().filter_map(RData::ip_addr).map(hop).collect())
        };
        for &kind in self.families {
            self.look_up(Query { kind, name: target.name.clone() }, read, addresses);
        }
    }

    fn look_up<T: Send + 'static>(
        &self,
        query: Query,
        read: impl FnOnce(Vec<RData>) -> Result<Vec<T>, Cause> + Send + 'static,
        race: &mut Race<T>,
    ) {
        let (client, is_lame) = (self.client.clone(), self.client.is_lame(&query));
        let lookup =
            async move { client.ask(&query).await.and_then(read).map_err(|cause| Failure { query, cause }) };
        race.enter(lookup, is_lame);
    }
}

impl Search {
    /// The hops that have become known since the last call, in the order in which to try them.
    pub async fn next(&mut self) -> Vec<Hop> {
        let hops = self.addresses.next().await.concat();
        self.has_found |= !hops.is_empty();
        if !self.has_found {
            let reasons: Vec<_> = self.addresses.failures.iter().map(Failure::to_string).collect();
            tracing::warn!(host = %self.host, reason = reasons.join("; "), "the next hop has no address");
        }
        hops
    }

    pub fn is_over(&self) -> bool {
        self.addresses.is_over()
    }
}

impl Target {
    fn itself(host: &Domain, port: u16, transport: Option<Transport>) -> Self {
        Self { name: host.as_str().into(), port, transport: transport.unwrap_or(Transport::Udp) }
    }
}

fn service(host: &Domain, transport: Transport) -> Query {
    let name = match transport {
        Transport::Udp => format!("_sip._udp.{host}"),
        Transport::Tcp => format!("_sip._tcp.{host}"),
    };
    Query { kind: RecordType::SRV, name }
}

/// The targets of SRV records: by priority, and within one at random by weight (RFC 2782).
fn offered(records: Vec<RData>, transport: Transport) -> Result<Vec<Target>, Cause> {
    let mut services = Vec::new();
    for record in records {
        if let RData::SRV(service) = record
            && !service.target.is_root()
        {
            services.push(service);
        }
    }
    if services.is_empty() {
        return Err(Cause::NotOffered);
    }
    // The smallest of exponential draws falls to each record in proportion to its weight.
    services.sort_by_cached_key(|service| {
        let uniform = (f64::from(u32::from_be_bytes(secret::random())) + 1.0) / (f64::from(u32::MAX) + 2.0);
        (service.priority, (-uniform.ln() / f64::from(service.weight).max(0.01)).to_bits())
    });
    let targets = services.iter().take(MOST_TARGETS);
    Ok(targets
        .map(|service| Target { name: service.target.to_ascii(), port: service.port, transport })
        .collect())
}

/// More than a request tries, so that some are left when those that have failed go last.
const MOST_TARGETS: usize = 8;
