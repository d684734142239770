//! What is to happen to a request, and why.

use serde::{Serialize, Serializer};
use utoipa::ToSchema;

use super::concealment::{Concealment, Presentation};
use super::diversion::{Event, Forwarding, Forwardings};
use super::privacy::Answers;
use super::{Case, DialCode, InCallBars, Session};
use crate::identity::Party;
use crate::message::{Fault, Request};

/// How a request is treated, and why. It serialises to the JSON of `POST /api/v1/evaluate`.
#[derive(Debug, Clone)]
pub struct Decision {
    pub(crate) action: Action,
    pub(crate) service: Option<Service>,
    pub(crate) role: Option<Role>,
    pub(crate) served_user: Option<Party>,
    pub(crate) case: Option<Case>,
    pub(crate) in_call: InCallBars,
    /// The caller is stopped by an entry that was made while they withheld their identity, so the
    /// served user must not learn who they are.
    pub(crate) hides_caller: bool,
    pub(crate) forwardings: Option<Forwardings>,
    /// How the caller is kept anonymous on the served user's own branch.
    pub(crate) withheld: Option<Concealment>,
    pub(crate) answers: Option<Answers>,
    pub(crate) is_emergency: bool,
    pub(crate) trace: Vec<Step>,
}

/// How a SIP request is treated, and why.
#[derive(Serialize, ToSchema)]
#[schema(as = Decision)]
pub struct DecisionJson<'a> {
    #[schema(pattern = "^(forward|reject|dial-code|answer)$")]
    action: &'static str,
    status: Option<u16>,
    reason: Option<&'static str>,
    warning: Option<String>,
    service: Option<Service>,
    served_user: Option<String>,
    case: Option<Case>,
    /// Each request as it would leave, less our own Via and Record-Route.
    requests: Vec<String>,
    /// Where the call is forwarded, or would be. Left out if nowhere.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    diversions: Vec<DiversionJson<'a>>,
    trace: &'a [Step],
}

#[derive(Serialize, ToSchema)]
#[schema(as = Diversion)]
struct DiversionJson<'a> {
    event: Event,
    rule: Option<&'a str>,
    target: String,
    /// The phone does not ring first.
    is_immediate: bool,
}

#[derive(Debug, Clone)]
pub enum Action {
    /// One request for each branch. The served user's own comes first.
    Forward(Vec<Request>),
    Reject(Rejection),
    /// The request goes nowhere: it asks for a change to the served user's services.
    Dial(DialCode),
    /// The request is for this server, which answers 200.
    Answer,
}

/// Why a service needs to see the rest of a call.
#[derive(Debug, Clone)]
pub enum Role {
    /// The served user's REFERs in the dialog need a decision.
    MayRefer,
    /// A delegate calls under the served user's identity.
    IdentityC(Concealment),
    /// The served user calls under this shared identity, whose services have run in the same pass.
    UserAAsC(Concealment, Box<Party>),
    /// The served user's delegates are called, on each branch but the first.
    IdentityD(Presentation),
}

/// A decision without its explanation.
pub(super) struct Outcome {
    pub action: Action,
    pub service: Option<Service>,
    pub role: Option<Role>,
    pub in_call: InCallBars,
    pub hides_caller: bool,
    pub forwardings: Option<Forwardings>,
    pub withheld: Option<Concealment>,
    pub answers: Option<Answers>,
}

impl Outcome {
    pub fn of(action: Action) -> Self {
        Self {
            action,
            service: None,
            role: None,
            in_call: InCallBars::default(),
            hides_caller: false,
            forwardings: None,
            withheld: None,
            answers: None,
        }
    }

    pub fn forward(request: Request) -> Self {
        Self::of(Action::Forward(vec![request]))
    }

    pub fn reject(rejection: Rejection, service: Service) -> Self {
        Self { service: Some(service), ..Self::of(Action::Reject(rejection)) }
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
    /// A delegate is called under an identity that they or its owner have switched off or given up.
    IdentitySwitchedOff,
    UnreadableRecipients,
    TooManyRecipients,
    TooManyDiversions,
    PrivacyUnavailable,
    Invalid(Fault),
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
    Diversion,
    Privacy,
}

/// One line of a trace.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Step {
    pub source: Source,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ruleset: Option<String>,
    pub rule: Option<String>,
    /// The rule in words.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rule_text: Option<String>,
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
    Diversion,
    Privacy,
}

#[derive(Debug, Default)]
pub(super) struct Trace(pub Vec<Step>);

impl Decision {
    pub(super) fn new(session: Option<&Session>, outcome: Outcome, trace: Trace) -> Self {
        let Outcome { action, service, role, in_call, hides_caller, forwardings, withheld, answers } =
            outcome;
        let served_user = session.and_then(|session| session.served.first().cloned());
        let case = session.map(|session| session.case);
        Self {
            action,
            service,
            role,
            served_user,
            case,
            in_call,
            hides_caller,
            forwardings,
            withheld,
            answers,
            is_emergency: false,
            trace: trace.0,
        }
    }

    /// The status with which the request is rejected, or 200 for a REGISTER or an OPTIONS that ends
    /// at the server. `None` if it goes on, or if it is a dial code that the server would try to carry out.
    pub fn status(&self) -> Option<u16> {
        self.response().map(|(status, _)| status)
    }

    /// Each request as it would leave; none if it is rejected.
    pub fn requests(&self) -> Vec<Vec<u8>> {
        match &self.action {
            Action::Forward(requests) => requests.iter().map(Request::to_bytes).collect(),
            Action::Reject(_) | Action::Dial(_) | Action::Answer => Vec::new(),
        }
    }

    /// Where the call is forwarded without ringing, or else where each event would forward it. An event is
    /// `unconditional`, `not-registered`, `busy`, `no-answer` or `not-reachable`.
    pub fn diversions(&self) -> Vec<(&'static str, String)> {
        self.forwardings()
            .map(|(forwarding, _)| (forwarding.event.name(), forwarding.target.to_string()))
            .collect()
    }

    /// Each with whether it is immediate.
    fn forwardings(&self) -> impl Iterator<Item = (&Forwarding, bool)> {
        let all = self.forwardings.iter().flat_map(|chosen| {
            let later = chosen.later.iter().map(|forwarding| (forwarding, false));
            chosen.immediate.iter().map(|forwarding| (forwarding, true)).chain(later)
        });
        all.filter(|(forwarding, _)| !forwarding.is_over_limit)
    }

    pub(crate) fn verdict(&self) -> &'static str {
        match self.action {
            Action::Answer => "answer",
            _ if self.response().is_some() => "reject",
            Action::Dial(_) => "dial-code",
            _ => "forward",
        }
    }

    /// Why the request is rejected, by its name in the log and the metrics.
    pub(crate) fn cause(&self) -> Option<&'static str> {
        let Action::Reject(rejection) = self.action else { return None };
        Some(match rejection {
            Rejection::Barred if self.service == Some(Service::DynamicIcb) => "blocked-caller",
            Rejection::Barred => "barred",
            Rejection::Anonymous => "anonymous",
            Rejection::IdentityNotAllowed => "identity-not-allowed",
            Rejection::IdentitySwitchedOff => "identity-switched-off",
            Rejection::UnreadableRecipients | Rejection::TooManyRecipients => "recipient-list",
            Rejection::TooManyDiversions => "diversion-limit",
            Rejection::PrivacyUnavailable => "privacy",
            Rejection::Invalid(fault) => fault.cause(),
        })
    }

    /// The status and reason phrase, if the server responds by itself.
    fn response(&self) -> Option<(u16, &'static str)> {
        match self.action {
            Action::Answer => Some((200, "OK")),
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
            Self::Diversion => "diversion",
            Self::Privacy => "privacy",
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
            Self::IdentitySwitchedOff | Self::TooManyDiversions => (480, "Temporarily Unavailable"),
            Self::PrivacyUnavailable => (500, "Server Internal Error"),
            Self::UnreadableRecipients | Self::TooManyRecipients => (400, "Bad Request"),
            Self::Invalid(fault) => fault.response(),
        }
    }

    /// The value of the response's Warning header.
    pub fn warning(self) -> Option<String> {
        let text = match self {
            // TS 24.174 4.5.3.2.1, 4.5.3.3
            Self::IdentityNotAllowed => "Identity not allowed".to_owned(),
            Self::UnreadableRecipients => "Unreadable recipient list".to_owned(),
            Self::TooManyRecipients => "Too many recipients".to_owned(),
            Self::TooManyDiversions => "Too many diversions appeared".to_owned(),
            Self::PrivacyUnavailable => "Privacy is not available for: session".to_owned(),
            Self::Invalid(fault) => fault.to_string(),
            Self::Barred | Self::Anonymous | Self::IdentitySwitchedOff => return None,
        };
        Some(format!("399 simservd \"{text}\""))
    }
}

impl Trace {
    /// Records something that is no rule.
    pub fn note(&mut self, source: Source, matched: bool, detail: impl Into<String>) {
        self.0.push(Step {
            source,
            ruleset: None,
            rule: None,
            rule_text: None,
            matched,
            detail: detail.into(),
        });
    }
}

impl Serialize for Decision {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let json = DecisionJson {
            action: self.verdict(),
            status: self.status(),
            reason: self.response().map(|(_, reason)| reason),
            warning: if let Action::Reject(rejection) = self.action { rejection.warning() } else { None },
            service: self.service,
            served_user: self.served_user.as_ref().map(Party::to_string),
            case: self.case,
            requests: self.requests().iter().map(|r| String::from_utf8_lossy(r).into_owned()).collect(),
            diversions: self
                .forwardings()
                .map(|(forwarding, is_immediate)| DiversionJson {
                    event: forwarding.event,
                    rule: forwarding.rule.as_deref(),
                    target: forwarding.target.to_string(),
                    is_immediate,
                })
                .collect(),
            trace: &self.trace,
        };
        json.serialize(serializer)
    }
}
