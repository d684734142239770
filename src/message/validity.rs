//! The checks that a proxy makes of a request before it looks at where it goes (RFC 3261 16.3).

use super::{Address, Fields, Request};

/// Why a request cannot be proxied.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    #[error("The version must be SIP/2.0")]
    Version,
    #[error("There must be exactly one {0}")]
    Count(&'static str),
    #[error("CSeq must be a number and the request's method")]
    CSeq,
    #[error("A Route is no address")]
    Route,
    #[error("Max-Forwards must be a number")]
    MaxForwards,
    #[error("Max-Forwards is 0")]
    NoHopsLeft,
    #[error("No extension in Proxy-Require is supported")]
    Extension,
}

impl Fault {
    /// The status and reason phrase.
    pub fn response(self) -> (u16, &'static str) {
        match self {
            Self::Version => (505, "Version Not Supported"),
            Self::Count(_) | Self::CSeq | Self::Route | Self::MaxForwards => (400, "Bad Request"),
            Self::NoHopsLeft => (483, "Too Many Hops"),
            Self::Extension => (420, "Bad Extension"),
        }
    }

    /// Its name in the log and the metrics.
    pub fn cause(self) -> &'static str {
        match self {
            Self::Version | Self::Count(_) | Self::CSeq | Self::Route | Self::MaxForwards => "malformed",
            Self::NoHopsLeft => "too-many-hops",
            Self::Extension => "proxy-require",
        }
    }
}

impl Request {
    /// What is malformed in a request from a peer.
    pub fn fault(&self) -> Option<Fault> {
        self.fault_unless(|_| false)
    }

    /// The same for one that a person gives us. If it is only a sketch, it may leave headers out.
    pub fn fault_in_sketch(&self) -> Option<Fault> {
        let is_whole = self.has("Via") && REQUIRED.iter().filter(|name| !self.has(name)).count() <= 1;
        self.fault_unless(|name| !is_whole && !self.has(name))
    }

    pub fn has_hops_left(&self) -> bool {
        self.header("Max-Forwards").is_none_or(|hops| hops.trim().parse() != Ok(0_u32))
    }

    fn fault_unless(&self, is_excused: impl Fn(&'static str) -> bool) -> Option<Fault> {
        if !self.is_version_2() {
            return Some(Fault::Version);
        }
        if let Some(name) = REQUIRED.into_iter().find(|name| !self.has_once(name) && !is_excused(name)) {
            return Some(Fault::Count(name));
        }
        if self.has("CSeq") && self.cseq().is_none_or(|(_, method)| method != self.method()) {
            return Some(Fault::CSeq);
        }
        if self.values("Route").iter().take(3).any(|route| Address::parse(route).is_none()) {
            return Some(Fault::Route);
        }
        if self.header("Max-Forwards").is_some_and(|hops| hops.trim().parse::<u32>().is_err()) {
            return Some(Fault::MaxForwards);
        }
        None
    }
}

const REQUIRED: [&str; 4] = ["From", "To", "Call-ID", "CSeq"];
