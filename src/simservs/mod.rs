//! The simservs document (TS 24.623): its typed model, what its owner may change, the barring
//! password, and the form in which handsets can read it.

mod capabilities;
mod condition;
pub mod dead_rule;
mod document;
pub mod form;
pub mod forwarding;
pub mod identity_services;
pub mod json;
pub mod menu;
mod multi_identity;
mod other_servers;
pub mod password;
pub mod program;
pub mod provision;
pub mod rights;
mod rule;
pub mod ruleset;
mod standard;
mod upgrade;
pub mod view;
mod weekly;
pub mod words;

pub use condition::{Condition, Except, Flag, IdentityPattern};
pub use document::{Direction, Simservs};
pub use multi_identity::{MultiIdentity, SwitchedIdentity};
pub use rule::{Allow, Forward, ForwardOptions, Rule};

use crate::xcap::Usage;

pub const SS: &str = "http://uri.etsi.org/ngn/params/xml/simservs/xcap";
/// Common policy (RFC 4745).
pub const CP: &str = "urn:ietf:params:xml:ns:common-policy";
/// OMA's additions to common policy.
pub const OCP: &str = "urn:oma:xml:xdm:common-policy";
/// Our own conditions, for operators' rules.
pub const OPERATOR: &str = "urn:simservd:operator-rules";

pub const INCOMING: &str = "incoming-communication-barring";
pub const OUTGOING: &str = "outgoing-communication-barring";
pub const DIVERSION: &str = "communication-diversion";
pub const MULTI_IDENTITY: &str = "multi-identity";
pub const WAITING: &str = "communication-waiting";
pub const OIP: &str = "originating-identity-presentation";
pub const TIP: &str = "terminating-identity-presentation";
pub const OIR: &str = "originating-identity-presentation-restriction";
pub const TIR: &str = "terminating-identity-presentation-restriction";

/// The name of every user's one document.
pub const DOCUMENT: &str = "simservs.xml";

/// What subscribers start from: every standard rule is there and switched off, because many
/// handsets edit rules but never create one. Each has a twin for video calls. A forwarding rule's
/// twin comes before it, since the first forwarding rule that matches wins.
pub const DEFAULT_PROFILE: &str = include_str!("default_profile.xml");

/// The default profile that release 0.1 put into a new store. Not a byte of it may change.
pub const DEFAULT_PROFILE_0_1: &str = include_str!("default_profile_0.1.xml");

pub static USAGE: Usage = Usage {
    auid: "simservs.ngn.etsi.org",
    media_type: "application/vnd.etsi.simservs+xml",
    default_namespace: SS,
    other_namespaces: &[CP, OCP],
};

/// Whether `name` is one of the services that a document may hold.
pub fn is_service(name: &str) -> bool {
    [
        INCOMING,
        OUTGOING,
        DIVERSION,
        MULTI_IDENTITY,
        OIR,
        TIR,
        "communication-barring-serv-cap",
        "communication-diversion-serv-cap",
        "communication-waiting",
        "originating-identity-presentation",
        "terminating-identity-presentation",
    ]
    .contains(&name)
        || is_kept_only(name)
}

/// Whether `name` is a 3GPP service that another server executes. Its content is kept unread.
pub fn is_kept_only(name: &str) -> bool {
    [
        "advice-of-charge",
        "closed-user-group",
        "communication-hold",
        "completion-of-communication-busy-subscriber",
        "completion-of-communication-no-reply",
        "conference",
        "customized-alerting-tone",
        "explicit-communication-transfer",
        "flexible-alerting-default",
        "flexible-alerting-specific",
        "malicious-communication-identification",
        "message-waiting-indication",
        "multi-device",
    ]
    .contains(&name)
}
