//! The operator's side of a subscriber's identity services (TS 29.364).

use serde::{Deserialize, Serialize};

/// The OIP override is with barring, which has had it from the start.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Subscription {
    pub oir: Mode,
    pub oir_restriction: Restriction,
    pub tir: Mode,
    /// The subscriber sees who has answered, even if that party withholds it.
    pub tip_override: bool,
}

/// Who decides whether an identity is withheld.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = PrivacyMode)]
pub enum Mode {
    /// The subscriber, by a default in their document and for each call.
    #[default]
    Temporary,
    /// The operator: it is always withheld.
    Permanent,
}

/// What OIR asks the network to withhold.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "kebab-case")]
#[schema(as = PrivacyRestriction)]
pub enum Restriction {
    /// `Privacy: id`
    #[default]
    OnlyIdentity,
    /// `Privacy: id;header`
    AllPrivateInformation,
}
