//! What is to happen to a request, and why.

use serde::{Serialize, Serializer};
use utoipa::ToSchema;

use super::{Case, DialCode, Presentation, Session};
use crate::identity::Party;
use crate::message::Request;

/// How a request is treated, and why. It serialises to the JSON of `POST /api/v1/evaluate`.
#[derive(Debug, Clone)]
pub struct Decision {
    pub(crate) action: Action,
    pub(crate) service: Option<Service>,
    pub(crate) role: Option<Role>,
    pub(crate) served_user: Option<Party>,
    pub(crate) case: Option<Case>,
    /// A rule of the served user has the call diverted without ringing.
    pub(crate) is_forwarded: bool,
    pub(crate) trace: Vec<Step>,
}

/// How a SIP request is treated, and why.
#[derive(Serialize, ToSchema)]
#[schema(as = Decision)]
pub struct DecisionJson<'a> {
    #[schema(pattern = "^(forward|reject|dial-code)$")]
    action: &'static str,
    status: Option<u16>,
    reason: Option<&'static str>,
    warning: Option<&'static str>,
    service: Option<Service>,
    served_user: Option<String>,
    case: Option<Case>,
    /// Each request as it would leave, less our own Via and Record-Route.
    requests: Vec<String>,
    trace: &'a [Step],
}

#[derive(Debug, Clone)]
pub enum Action {
    /// One request for each branch. The served user's own comes first.
    Forward(Vec<Request>),
    Reject(Rejection),
    /// The request goes nowhere: it asks for a change to the served user's barring.
    Dial(DialCode),
}

/// Why a service needs to see the rest of a call.
#[derive(Debug, Clone)]
pub enum Role {
    /// The served user's REFERs in the dialog need a decision.
    MayRefer,
    /// A delegate calls under the served user's identity.
    IdentityC(Presentation),
    /// The served user's delegates are called, on each branch but the first.
    IdentityD(Presentation),
}

/// A decision without its explanation.
pub(super) struct Outcome {
    pub action: Action,
    pub service: Option<Service>,
    pub role: Option<Role>,
}

impl Outcome {
    pub fn forward(request: Request) -> Self {
        Self { action: Action::Forward(vec![request]), service: None, role: None }
    }

    pub fn reject(rejection: Rejection, service: Service) -> Self {
        Self { action: Action::Reject(rejection), service: Some(service), role: None }
    }

    pub fn with_role(self, role: Role) -> Self {
        Self { role: Some(role), ..self }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rejection {
    Barred,
    Anonymous,
    IdentityNotAllowed,
    /// A delegate is called under an identity that they have switched off.
    IdentitySwitchedOff,
    UnreadableRecipients,
    TooManyRecipients,
}

/// The service that rejected or changed a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Service {
    Icb,
    Acr,
    Ocb,
    DynamicIcb,
    MultiIdentity,
}

/// One line of a trace.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Step {
    pub source: Source,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ruleset: Option<String>,
    pub rule: Option<String>,
    pub matched: bool,
    pub detail: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Source {
    Network,
    Operator,
    Blocklist,
    Subscriber,
    MultiIdentity,
}

#[derive(Debug, Default)]
pub(super) struct Trace(pub Vec<Step>);

impl Decision {
    pub(super) fn new(session: Option<&Session>, outcome: Outcome, trace: Trace) -> Self {
        let Outcome { action, service, role } = outcome;
        let served_user = session.and_then(|session| session.served.first().cloned());
        let case = session.map(|session| session.case);
        Self { action, service, role, served_user, case, is_forwarded: false, trace: trace.0 }
    }

    /// The status with which the request is rejected. `None` if it goes on, or if it is a dial code
    /// that the server would try to carry out.
    pub fn status(&self) -> Option<u16> {
        self.refusal().map(|(status, _)| status)
    }

    /// Each request as it would leave; none if it is rejected.
    pub fn requests(&self) -> Vec<Vec<u8>> {
        match &self.action {
            Action::Forward(requests) => requests.iter().map(Request::to_bytes).collect(),
            Action::Reject(_) | Action::Dial(_) => Vec::new(),
        }
    }

    pub(crate) fn verdict(&self) -> &'static str {
        match self.action {
            _ if self.refusal().is_some() => "reject",
            Action::Dial(_) => "dial-code",
            _ => "forward",
        }
    }

    /// The status and reason phrase of a rejection.
    fn refusal(&self) -> Option<(u16, &'static str)> {
        match self.action {
            Action::Reject(rejection) => Some(rejection.response()),
            Action::Dial(DialCode::Refused(_)) => Some((403, "Forbidden")),
            Action::Forward(_) | Action::Dial(_) => None,
        }
    }
}

impl Service {
    pub fn name(self) -> &'static str {
        match self {
            Self::Icb => "icb",
            Self::Acr => "acr",
            Self::Ocb => "ocb",
            Self::DynamicIcb => "dynamic-icb",
            Self::MultiIdentity => "multi-identity",
        }
    }
}

impl Rejection {
    /// The status and reason phrase.
    pub fn response(self) -> (u16, &'static str) {
        match self {
            Self::Barred => (603, "Decline"),
            Self::Anonymous => (433, "Anonymity Disallowed"),
            Self::IdentityNotAllowed => (403, "Forbidden"),
            Self::IdentitySwitchedOff => (480, "Temporarily Unavailable"),
            Self::UnreadableRecipients | Self::TooManyRecipients => (400, "Bad Request"),
        }
    }

    /// The value of the response's Warning header.
    pub fn warning(self) -> Option<&'static str> {
        match self {
            // TS 24.174 4.5.3.2.1, 4.5.3.3
            Self::IdentityNotAllowed => Some("399 simservd \"Identity not allowed\""),
            Self::UnreadableRecipients => Some("399 simservd \"Unreadable recipient list\""),
            Self::TooManyRecipients => Some("399 simservd \"Too many recipients\""),
            _ => None,
        }
    }
}

impl Trace {
    /// Records something that is no rule.
    pub fn note(&mut self, source: Source, matched: bool, detail: impl Into<String>) {
        self.0.push(Step { source, ruleset: None, rule: None, matched, detail: detail.into() });
    }
}

impl Serialize for Decision {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let json = DecisionJson {
            action: self.verdict(),
            status: self.status(),
            reason: self.refusal().map(|(_, reason)| reason),
            warning: if let Action::Reject(rejection) = self.action { rejection.warning() } else { None },
            service: self.service,
            served_user: self.served_user.as_ref().map(Party::to_string),
            case: self.case,
            requests: self.requests().iter().map(|r| String::from_utf8_lossy(r).into_owned()).collect(),
            trace: &self.trace,
        };
        json.serialize(serializer)
    }
}
