//! The operator's settings that bear on a decision.

use std::net::SocketAddr;

use aws_lc_rs::hmac;
use jiff::Timestamp;

use super::{Case, DialCode, DialCodes, Session, diversion, kamailio, mcid};
use crate::identity::{Domain, Party, Plan, Plmn, Uri};
use crate::message::{Fields, Request, ServerAddress};

#[derive(Debug, Clone)]
pub struct Policy {
    pub plan: Plan,
    pub psap_identities: Vec<Party>,
    /// The headers beside P-Asserted-Identity whose address an incoming bar also matches.
    pub incoming_headers: Vec<&'static str>,
    /// The same beside the Request-URI, for an outgoing bar.
    pub outgoing_headers: Vec<&'static str>,
    pub bars_messages: bool,
    pub trusts_handset_location: bool,
    /// The seconds for which a registration lasts if the core does not say what it has granted.
    pub assumed_expiry: u32,
    pub rewrite_asserted_identity: bool,
    pub conference_factories: Vec<Party>,
    pub max_branches: usize,
    pub anonymous_voicemail: Option<Uri>,
    /// Whether forwarding rules take effect.
    pub executes_diversion: bool,
    /// The same for OIP, OIR, TIP and TIR, and for call waiting.
    pub executes_privacy: bool,
    pub executes_waiting: bool,
    pub diversion: diversion::Options,
    /// Whether we take a withheld P-Asserted-Identity off the request to a phone, or leave that to the core.
    pub removes_withheld_identity: bool,
    pub tells_caller_of_waiting: bool,
    pub dial_codes: DialCodes,
    pub mcid: mcid::Options,
    /// The networks behind values of P-Visited-Network-ID.
    pub network_names: Vec<(String, Plmn)>,
    /// Where retargeted requests go.
    pub core: Option<Uri>,
    pub sip: ServerAddress,
    pub xcap: XcapNames,
    /// Signs the requests that Kamailio will hand back to us.
    pub seal_key: hmac::Key,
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
    /// `request` as it leaves when no service changes it.
    pub fn onward(&self, request: &Request) -> Request {
        let mut onward = self.sip.onward(request);
        onward.remove(kamailio::SEAL);
        onward
    }

    /// The options that Proxy-Require may name (RFC 3323 4.2).
    pub fn extensions(&self) -> &'static [&'static str] {
        if self.executes_privacy { &["privacy"] } else { &[] }
    }

    /// What a call to `uri` asks of us, if it is for one of our own services.
    pub fn dial_code(&self, uri: &Uri) -> Option<DialCode> {
        let traces =
            self.mcid.service_uri.as_ref().is_some_and(|service| service.is(&self.plan.resolve(uri)));
        if traces { Some(DialCode::TraceLastCall) } else { self.dial_codes.recognise(uri, self) }
    }

    /// Anyone can add the marking, so it counts only from a known PSAP (RFC 7090 5.2).
    pub fn is_psap_callback(&self, request: &Request, session: &Session) -> bool {
        let marked = |priority: &str| priority.trim().eq_ignore_ascii_case("psap-callback");
        let is_psap = |caller: &Party| self.psap_identities.iter().any(|psap| psap.is(caller));
        session.case == Case::Terminating
            && request.rows("Priority").any(|priority| marked(&priority))
            && session.asserted.iter().any(is_psap)
    }

    /// Sends a request that is on its way onward to another target. False if that is no Request-URI.
    pub fn retarget(&self, request: &mut Request, target: &Uri, now: Timestamp) -> bool {
        request.remove("P-Served-User");
        if kamailio::is_next(request) {
            return kamailio::retarget(request, target, self, now);
        }
        if let Some(core) = self.core_for(request) {
            request.set("Route", &format!("<{core}>"));
        }
        request.set_uri(target).is_ok()
    }

    /// Where a retargeted request goes: the configured core, else the host of the next Route. That
    /// Route's own user part and parameters would resume the services of the old target.
    pub(super) fn core_for(&self, request: &Request) -> Option<Uri> {
        let next = || {
            let route = request.addresses("Route").into_iter().next()?.uri;
            let port = route.port().map(|port| format!(":{port}")).unwrap_or_default();
            let transport =
                route.parameter("transport").map(|t| format!(";transport={t}")).unwrap_or_default();
            format!("sip:{}{port}{transport}", route.host()?).parse().ok()
        };
        self.core.clone().or_else(next)?.with_flag("lr").ok()
    }

    pub(super) fn is_conference_factory(&self, uri: &Uri) -> bool {
        let called = self.plan.resolve(uri);
        self.conference_factories.iter().any(|factory| factory.is(&called))
    }

    /// The first home domain.
    pub fn domain(&self) -> &str {
        self.plan.home_domains.first().map_or("invalid", Domain::as_str)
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
