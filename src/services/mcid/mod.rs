//! Malicious call identification (TS 24.616): what is kept of a call, and the XML that peers send.

mod body;

use std::time::Duration;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

pub use body::{Body, IdentityResponse, MEDIA_TYPE, identity_request, remove_body};

use super::barring::is_somebody;
use super::diversion::diversions;
use crate::identity::{Identity, Party, Plan};
use crate::message::{Fields, Request};

/// The operator's options.
#[derive(Debug, Clone)]
pub struct Options {
    /// T_MCID-BYE.
    pub bye_hold: Duration,
    /// T_O-ID.
    pub identity_timeout: Duration,
    /// How long after a call it can be traced.
    pub window: Duration,
    pub retention: Duration,
    pub service_uri: Option<Party>,
    pub request_missing_identity: bool,
    /// Asserted identities that say: do not ask.
    pub skip_identities: Vec<Party>,
    pub any_reinvite: bool,
    pub record_unanswered: bool,
    pub last_diverting_user: bool,
    pub time_zone: TimeZone,
}

/// What an INVITE tells of its caller (4.5.2.5.0). Headers are kept as they were sent.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Evidence {
    #[schema(value_type = String, format = DateTime)]
    pub received: Timestamp,
    pub served_user: String,
    pub call_id: String,
    pub request_uri: String,
    pub asserted_identities: Vec<String>,
    pub privacy: Option<String>,
    pub from: String,
    pub to: String,
    pub contact: Option<String>,
    pub referred_by: Option<String>,
    pub diversion_causes: Vec<u16>,
    pub first_diverting_user: Option<String>,
    pub last_diverting_user: Option<String>,
    pub identity_response: Option<IdentityResponse>,
}

impl Evidence {
    pub fn of(invite: &Request, served: &Party, options: &Options, received: Timestamp) -> Self {
        let header = |name| invite.has(name).then(|| invite.rows(name).collect::<Vec<_>>().join(", "));
        let diversions = diversions(invite);
        Self {
            received,
            served_user: served.to_string(),
            call_id: header("Call-ID").unwrap_or_default(),
            request_uri: invite.uri().to_string(),
            asserted_identities: invite.values("P-Asserted-Identity"),
            privacy: header("Privacy"),
            from: header("From").unwrap_or_default(),
            to: header("To").unwrap_or_default(),
            contact: header("Contact"),
            referred_by: header("Referred-By"),
            diversion_causes: diversions.iter().filter_map(|diversion| diversion.cause).collect(),
            // 4.6.7
            first_diverting_user: diversions.first().and_then(|first| first.by.clone()),
            last_diverting_user: match diversions.last() {
                Some(last) if options.last_diverting_user => last.by.clone(),
                _ => None,
            },
            identity_response: None,
        }
    }

    /// Whether both are of one INVITE that reached us twice. A caller who reuses a Call-ID under
    /// another identity, or later than a transaction lasts, makes a new call.
    pub fn is_same_call(&self, other: &Self) -> bool {
        (&self.call_id, &self.from, &self.asserted_identities)
            == (&other.call_id, &other.from, &other.asserted_identities)
            && self.received.duration_since(other.received).as_secs().abs() <= 32
    }
}

impl Options {
    /// Whether to ask the originating network who is calling (4.5.2.5.3). The INFO needs an early
    /// dialog, which only a reliable response can be trusted to set up.
    pub fn asks_for_identity(&self, invite: &Request, plan: &Plan) -> bool {
        let asserted = invite.addresses("P-Asserted-Identity");
        let asserted: Vec<_> = asserted.iter().map(|address| plan.resolve(&address.uri)).collect();
        let is_complete = |party: &Party| {
            let is_partial =
                matches!(party.identity(), Identity::Number(_)) && party.identity().e164().is_none();
            is_somebody(party.uri()) && !is_partial
        };
        let is_skipped = |party: &Party| self.skip_identities.iter().any(|skipped| skipped.is(party));
        self.request_missing_identity
            && !asserted.iter().any(|party| is_complete(party) || is_skipped(party))
            && invite.takes_100rel()
    }
}
