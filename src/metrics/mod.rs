//! What the server counts, for Prometheus. Every label is a number or a word of our own, so none
//! can hold an identity, and no client can multiply the series.

mod exposition;

use std::time::Duration;

use prometheus_client::encoding::{EncodeLabelSet, text};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::metrics::info::Info;
use prometheus_client::registry::{Metric, Registry};

pub use exposition::Format;

use crate::aka::Card;
use exposition::in_prometheus_format;

pub struct Metrics {
    registry: Registry,
    requests: Family<Request, Counter>,
    latencies: Family<Labels<1>, Histogram, fn() -> Histogram>,
    refusals: Family<Labels<2>, Counter>,
    repairs: Family<Labels<1>, Counter>,
    decisions: Family<Labels<2>, Counter>,
    diversions: Family<Labels<1>, Counter>,
    announcements: Family<Labels<1>, Counter>,
    unknown_users: Family<Labels<2>, Counter>,
    bootstraps: Family<Labels<1>, Counter>,
    unanswered_challenges: Family<Labels<1>, Counter>,
    diameter_peers: Family<Labels<1>, Gauge>,
    connections: Family<Labels<1>, Gauge>,
    commits: Histogram,
    pub failed_commits: Counter,
    pub dropped_activity: Counter,
    /// In seconds since 1970; 0 before the first.
    pub last_sip_request: Gauge,
    pub transactions: Gauge,
    pub dialogs: Gauge,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Listener {
    Ut,
    /// Ub, if it has a listener of its own.
    Gba,
    Admin,
    Sip,
}

type Labels<const N: usize> = [(&'static str, &'static str); N];

#[derive(Debug, Clone, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Request {
    listener: &'static str,
    method: &'static str,
    status: u16,
}

impl Default for Metrics {
    fn default() -> Self {
        fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
            registry.register(name, help, metric.clone());
            metric
        }
        let mut registry = Registry::with_prefix("simservd");
        registry.register("build", "The release", Info::new([("version", env!("CARGO_PKG_VERSION"))]));
        let help = "Log lines that standard error was too slow for, or refused";
        registry.register("log_lines_dropped", help, crate::logging::DROPPED_LINES.clone());
        let (to, latencies) = (&mut registry, Family::new_with_constructor(seconds as fn() -> Histogram));
        let metrics = Self {
            requests: add(to, "requests", "Requests that have been answered", Family::default()),
            latencies: add(
                to,
                "request_duration_seconds",
                "Time to the answer; on SIP, to the decision",
                latencies,
            ),
            refusals: add(to, "refusals", "Requests that have been refused", Family::default()),
            repairs: add(to, "handset_repairs", "Repairs of what handsets send", Family::default()),
            decisions: add(to, "sip_decisions", "Decisions on live SIP requests", Family::default()),
            diversions: add(to, "sip_diversions", "Calls that have been diverted", Family::default()),
            announcements: add(to, "sip_announcements", "Announcements before a refusal", Family::default()),
            unknown_users: add(
                to,
                "unknown_users",
                "Requests for a user who is no subscriber",
                Family::default(),
            ),
            bootstraps: add(to, "gba_bootstraps", "Requests on Ub, by what came of them", Family::default()),
            unanswered_challenges: add(
                to,
                "gba_unanswered_challenges",
                "Challenges that a SIM has not answered",
                Family::default(),
            ),
            diameter_peers: add(
                to,
                "diameter_connected",
                "Whether the Diameter connection is open",
                Family::default(),
            ),
            connections: add(to, "connections", "Open TCP connections", Family::default()),
            commits: add(to, "store_commit_duration_seconds", "Time until a write is on disk", seconds()),
            failed_commits: add(
                to,
                "store_commit_failures",
                "Writes that the store could not make",
                Counter::default(),
            ),
            dropped_activity: add(
                to,
                "activity_dropped",
                "Entries of activity that were not stored",
                Counter::default(),
            ),
            last_sip_request: add(
                to,
                "sip_last_request_timestamp_seconds",
                "When a SIP request was last judged, or a registration taken",
                Gauge::default(),
            ),
            transactions: add(to, "sip_transactions", "Live SIP transactions", Gauge::default()),
            dialogs: add(to, "sip_dialogs", "SIP dialogs that a service follows", Gauge::default()),
            registry,
        };
        metrics.create_alerted_series();
        metrics
    }
}

impl Metrics {
    pub fn answered(&self, listener: Listener, method: &str, status: u16) {
        let method = METHODS.into_iter().find(|known| *known == method).unwrap_or("other");
        self.requests.get_or_create(&Request { listener: listener.name(), method, status }).inc();
    }

    pub fn took(&self, listener: Listener, time: Duration) {
        self.latencies.get_or_create(&[("listener", listener.name())]).observe(time.as_secs_f64());
    }

    pub fn refused(&self, listener: Listener, cause: &'static str) {
        self.refusals.get_or_create(&[("listener", listener.name()), ("cause", cause)]).inc();
    }

    pub fn repaired(&self, repair: &'static str) {
        self.repairs.get_or_create(&[("repair", repair)]).inc();
    }

    pub fn decided(&self, service: &'static str, action: &'static str) {
        self.decisions.get_or_create(&[("service", service), ("action", action)]).inc();
    }

    pub fn diverted(&self, event: &'static str) {
        self.diversions.get_or_create(&[("event", event)]).inc();
    }

    pub fn announced(&self, result: &'static str) {
        self.announcements.get_or_create(&[("result", result)]).inc();
    }

    /// `case` is the side of a call, `register`, or on Ut `document`.
    pub fn unknown_user(&self, listener: Listener, case: &'static str) {
        self.unknown_users.get_or_create(&[("listener", listener.name()), ("case", case)]).inc();
    }

    pub fn bootstraps(&self, result: &'static str) -> Counter {
        self.bootstraps.get_or_create_owned(&[("result", result)])
    }

    /// `card` is the type that the challenge was made for.
    pub fn unanswered_challenges(&self, card: &'static str) -> Counter {
        self.unanswered_challenges.get_or_create_owned(&[("card", card)])
    }

    pub fn diameter_connected(&self, peer: &'static str) -> Gauge {
        self.diameter_peers.get_or_create_owned(&[("peer", peer)])
    }

    pub fn committed(&self, time: Duration) {
        self.commits.observe(time.as_secs_f64());
    }

    pub fn connections(&self, listener: Listener) -> Gauge {
        self.connections.get_or_create_owned(&[("listener", listener.name())])
    }

    pub fn text(&self, format: Format) -> String {
        let mut output = String::new();
        text::encode(&mut output, &self.registry).expect("writing to a string cannot fail");
        match format {
            Format::Prometheus => in_prometheus_format(&output),
            Format::OpenMetrics => output,
        }
    }

    /// Prometheus sees no rise in a series that appears with its first count, so an alert on it would
    /// miss the first burst. These are the series that the alerts in docs/monitoring.md select.
    fn create_alerted_series(&self) {
        let (sip, ut) = (Listener::Sip.name(), Listener::Ut.name());
        for (listener, cause) in [
            (sip, "store"),
            (sip, "overload"),
            (sip, "untrusted-peer"),
            (ut, "store"),
            (ut, "overload"),
            (ut, "hss"),
            (ut, "bsf"),
            (ut, "wrong-password"),
            (ut, "incorrect-password"),
        ] {
            self.refusals.get_or_create_owned(&[("listener", listener), ("cause", cause)]);
        }
        for (listener, case) in
            [(sip, "orig"), (sip, "term"), (sip, "orig-cdiv"), (sip, "register"), (ut, "document")]
        {
            self.unknown_users.get_or_create_owned(&[("listener", listener), ("case", case)]);
        }
        for event in ["unconditional", "not-registered", "busy", "no-answer", "not-reachable", "deflection"] {
            self.diversions.get_or_create_owned(&[("event", event)]);
        }
        self.announcements.get_or_create_owned(&[("result", "failed")]);
        self.bootstraps("unknown-sim");
        for peer in ["hss", "bsf"] {
            self.diameter_connected(peer);
        }
        for card in Card::ALL {
            self.unanswered_challenges(card.name());
        }
    }
}

impl Listener {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ut => "ut",
            Self::Gba => "gba",
            Self::Admin => "admin",
            Self::Sip => "sip",
        }
    }
}

fn seconds() -> Histogram {
    Histogram::new([
        0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0,
    ])
}

const METHODS: [&str; 19] = [
    "GET",
    "PUT",
    "INVITE",
    "BYE",
    "HEAD",
    "POST",
    "PATCH",
    "DELETE",
    "OPTIONS",
    "CANCEL",
    "REGISTER",
    "MESSAGE",
    "REFER",
    "SUBSCRIBE",
    "NOTIFY",
    "PUBLISH",
    "INFO",
    "PRACK",
    "UPDATE",
];
