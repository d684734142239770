//! Dynamic incoming barring (TS 24.611 4.5.2.6.1): who can be blocked, and who is.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::identity::{Party, Plan, Uri};
use crate::message::{Fields, Request, parameter};
use crate::services::conditions::Call;
use crate::services::privacy::Values;

/// A caller whom we would know again.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Caller {
    pub identities: Vec<Uri>,
    /// False if they come from From, which anybody can write. Such an entry stops only calls that
    /// have no asserted identity either, so nobody can get somebody else blocked.
    pub asserted: bool,
    /// The subscriber must never see these identities.
    pub withheld: bool,
}

/// One entry of a block list.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Blocked {
    pub id: String,
    pub caller: Caller,
    pub start: Timestamp,
    pub end: Timestamp,
    pub reason: Option<String>,
}

impl Caller {
    /// `None` if the request names nobody: "anonymous" is not one person. Nobody withholds their identity
    /// from a user who has the OIP override.
    pub fn of(request: &Request, has_oip_override: bool) -> Option<Self> {
        let usable = |name| -> Vec<Uri> {
            let uris = request.addresses(name).into_iter().map(|address| address.uri);
            uris.filter(is_somebody).take(MOST_IDENTITIES).collect()
        };
        let asserted = request.has("P-Asserted-Identity");
        let identities = usable(if asserted { "P-Asserted-Identity" } else { "From" });
        // A caller with no name in From has asked not to be shown, Privacy or not.
        let withheld =
            !has_oip_override && (Values::of(request).hide_the_sender() || usable("From").is_empty());
        (!identities.is_empty()).then_some(Self { identities, asserted, withheld })
    }

    /// The caller whose asserted identity is `uri`, if that names somebody.
    pub fn named(uri: Uri) -> Option<Self> {
        is_somebody(&uri).then(|| Self { identities: vec![uri], asserted: true, withheld: false })
    }

    /// With the numbers that their identities could be taken for.
    fn parties(&self, plan: &Plan) -> Vec<Party> {
        let mut parties: Vec<_> = self.identities.iter().map(|uri| plan.resolve(uri)).collect();
        parties.extend(parties.clone().iter().flat_map(|party| plan.lookalikes(party)));
        parties
    }
}

/// Whether the caller is stopped only by an entry whose identity the subscriber may not see.
pub(in crate::services) fn is_blocked_while_withheld(call: &Call) -> bool {
    entry_against(call).is_some_and(|entry| entry.caller.withheld)
}

/// The entry that is in force against the caller. Of several, one that the subscriber can read.
pub(super) fn entry_against<'a>(call: &Call<'a>) -> Option<&'a Blocked> {
    let Call { request, user, other, .. } = call;
    if user.blocked.is_empty() {
        return None;
    }
    let (plan, is_asserted) = (&call.policy.plan, request.has("P-Asserted-Identity"));
    let mut calling = Caller::of(request, false).map(|caller| caller.parties(plan)).unwrap_or_default();
    calling.extend(other.known.iter().chain(other.suspects()).cloned());
    let names_caller = |entry: &Blocked| {
        other.is_unreadable
            || entry.caller.parties(plan).iter().any(|blocked| calling.iter().any(|party| party.is(blocked)))
    };
    let in_force = user.blocked.iter().filter(|entry| {
        (entry.start..entry.end).contains(&call.now)
            && (entry.caller.asserted || !is_asserted)
            && names_caller(entry)
    });
    in_force.min_by_key(|entry| entry.caller.withheld)
}

/// Whether a 603 or a BYE asks to block the caller, and the reason if it gives one of its own.
pub fn asks_to_block(message: &impl Fields) -> Option<Option<String>> {
    let is_decline = |value: &&String| {
        let protocol = value.split(';').next().unwrap_or_default();
        protocol.trim().eq_ignore_ascii_case("SIP") && parameter(value, "cause") == Some("603")
    };
    let values = message.values("Reason");
    let text = parameter(values.iter().find(is_decline)?, "text");
    Some(
        text.filter(|text| !["", "decline", "declined"].contains(&&*text.to_ascii_lowercase()))
            .map(String::from),
    )
}

/// The reason is the subscriber's note to themselves, and not for the caller to read.
pub fn hide_block_reason(message: &mut impl Fields) {
    if let Some(Some(_)) = asks_to_block(message) {
        message.set("Reason", "SIP;cause=603;text=\"Decline\"");
    }
}

// RFC 3323 4.1.1.3, TS 23.003 13.6 and 13.7
pub(in crate::services) fn is_somebody(uri: &Uri) -> bool {
    let user = uri.user().to_ascii_lowercase();
    uri.as_str().len() <= 256
        && !["", "anonymous", "unavailable", "unknown", "restricted", "private", "withheld"]
            .contains(&user.as_str())
        && uri.host().is_none_or(|host| !host.as_str().ends_with(".invalid"))
}

/// RFC 3325 allows one SIP and one tel URI.
const MOST_IDENTITIES: usize = 4;
