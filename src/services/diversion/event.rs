//! What makes a call be diverted (TS 24.604 4.5.2.6.3), and its name in each protocol.

use serde::Serialize;

use crate::message::{Fields, Response, parameter};
use crate::simservs::Flag;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, utoipa::ToSchema)]
#[serde(rename_all = "kebab-case")]
#[schema(as = DiversionEvent)]
pub enum Event {
    Unconditional,
    NotRegistered,
    Busy,
    NoAnswer,
    NotReachable,
    /// The phone answers 302 without ringing.
    Deflection,
    DeflectionWhileRinging,
}

impl Event {
    /// What a failure of the served user's own branch can mean, the likeliest first.
    pub fn of_failure(response: &Response, has_rung: bool) -> &'static [Self] {
        // Q.850 cause 19 is "no answer from user".
        let says_no_answer = response.values("Reason").iter().any(|reason| {
            reason.to_ascii_uppercase().starts_with("Q.850") && parameter(reason, "cause") == Some("19")
        });
        match (response.status(), has_rung) {
            (486, _) => &[Self::Busy],
            (480, _) if says_no_answer => &[Self::NoAnswer],
            (408, true) => &[Self::NoAnswer],
            (408 | 500 | 503 | 504, false) => &[Self::NotReachable],
            // Cores answer either for a user who is not registered.
            (404 | 480, false) => &[Self::NotRegistered, Self::NotReachable],
            _ => &[],
        }
    }

    /// For the log and the metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unconditional => "unconditional",
            Self::NotRegistered => "not-registered",
            Self::Busy => "busy",
            Self::NoAnswer => "no-answer",
            Self::NotReachable => "not-reachable",
            Self::Deflection | Self::DeflectionWhileRinging => "deflection",
        }
    }

    /// The condition that it makes true.
    pub(super) fn flag(self) -> Option<Flag> {
        match self {
            Self::NotRegistered => Some(Flag::NotRegistered),
            Self::Busy => Some(Flag::Busy),
            Self::NoAnswer => Some(Flag::NoAnswer),
            Self::NotReachable => Some(Flag::NotReachable),
            Self::Unconditional | Self::Deflection | Self::DeflectionWhileRinging => None,
        }
    }

    /// RFC 4458 2.2
    pub(super) fn cause(self) -> u16 {
        match self {
            Self::Unconditional => 302,
            Self::NotRegistered => 404,
            Self::Busy => 486,
            Self::NoAnswer => 408,
            Self::NotReachable => 503,
            Self::Deflection => 480,
            Self::DeflectionWhileRinging => 487,
        }
    }

    /// In a Diversion header (RFC 7544 6).
    pub(super) fn reason(self) -> &'static str {
        match self {
            Self::Unconditional => "unconditional",
            Self::NotRegistered => "unknown",
            Self::Busy => "user-busy",
            Self::NoAnswer => "no-answer",
            Self::NotReachable => "unavailable",
            Self::Deflection | Self::DeflectionWhileRinging => "deflection",
        }
    }
}
