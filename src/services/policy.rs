//! The operator's settings that bear on a decision.

use std::net::SocketAddr;

use super::{Case, Session};
use crate::identity::{Domain, Party, Plan, Uri};
use crate::message::{Fields, Request};

#[derive(Debug, Clone)]
pub struct Policy {
    pub plan: Plan,
    pub psap_identities: Vec<Party>,
    /// The headers beside P-Asserted-Identity whose address an incoming bar also matches.
    pub incoming_headers: Vec<&'static str>,
    /// The same beside the Request-URI, for an outgoing bar.
    pub outgoing_headers: Vec<&'static str>,
    pub rewrite_asserted_identity: bool,
    pub conference_factories: Vec<Party>,
    pub max_branches: usize,
    /// Where retargeted requests go.
    pub core: Option<Uri>,
    pub sip_address: SocketAddr,
    /// The host names under which peers route to us. Empty accepts any.
    pub sip_names: Vec<Domain>,
    pub xcap: XcapNames,
}

/// How this server's XCAP URIs start.
#[derive(Debug, Clone)]
pub struct XcapNames {
    /// These hosts and all below them.
    pub domains: Vec<Domain>,
    pub address: SocketAddr,
    /// Each starts and ends with a slash; the longest comes first.
    pub roots: Vec<String>,
}

impl Policy {
    /// `request` as it leaves when no service changes it (RFC 3261 16.4, 16.6).
    pub fn onward(&self, request: &Request) -> Request {
        let mut onward = request.clone();
        if request.addresses("Route").first().is_some_and(|route| self.is_ours(&route.uri)) {
            onward.pop("Route");
        }
        if let Some(hops) = request.header("Max-Forwards").and_then(|hops| hops.trim().parse::<u32>().ok()) {
            onward.set("Max-Forwards", &hops.saturating_sub(1).to_string());
        }
        onward
    }

    /// Anyone can add the marking, so it counts only from a known PSAP (RFC 7090 5.2).
    pub(super) fn is_psap_callback(&self, request: &Request, session: &Session) -> bool {
        let marked = |priority: &str| priority.trim().eq_ignore_ascii_case("psap-callback");
        let is_psap = |caller: &Party| self.psap_identities.iter().any(|psap| psap.is(caller));
        session.case == Case::Terminating
            && request.rows("Priority").any(|priority| marked(&priority))
            && session.asserted.iter().any(is_psap)
    }

    /// The first home domain.
    pub fn domain(&self) -> &str {
        self.plan.home_domains.first().map_or("invalid", Domain::as_str)
    }

    /// A request is sent to its top Route, so a name there is ours unless we know better.
    fn is_ours(&self, route: &Uri) -> bool {
        let Some(host) = route.host() else { return false };
        match host.ip() {
            _ if self.sip_names.contains(host) => true,
            Some(ip) => {
                let listen = self.sip_address;
                (listen.ip() == ip || listen.ip().is_unspecified())
                    && route.port().unwrap_or(5060) == listen.port()
            }
            None => self.sip_names.is_empty(),
        }
    }
}

impl XcapNames {
    /// What follows the XCAP root in `path`. Roots may be prefixes of one another.
    pub fn split_root<'p>(&self, path: &'p str) -> Option<(&str, &'p str)> {
        self.roots.iter().find_map(|root| Some((root.as_str(), path.strip_prefix(root)?)))
    }

    /// The port does not count: proxies and containers change it.
    pub(super) fn is_ours(&self, authority: &str) -> bool {
        let Ok((host, _)) = Domain::with_port(authority) else { return false };
        let listen = self.address.ip();
        self.domains.iter().any(|domain| host.is_within(domain))
            || host.as_str() == "localhost"
            || host.ip().is_some_and(|ip| ip == listen || listen.is_unspecified())
    }
}
