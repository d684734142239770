//! What a third-party REGISTER says about where a user is (TS 24.229 5.4.1.7, 5.7.1.1).

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::Policy;
use super::location::{ACCESS_NETWORK, Network, by_network_and_handset, cells, visited_networks};
use crate::identity::{Party, Uri};
use crate::message::{Address, Fields, Message, Parts, Request, Response, parameter};

/// One registered device.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Registration {
    /// The device's instance id or contact; `None` if the S-CSCF does not pass its REGISTER on.
    pub device: Option<String>,
    /// What the S-CSCF calls this registration in calls (TS 24.229 7.9.7).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub token: Option<String>,
    /// `None` if nothing in the request tells.
    pub network: Option<Network>,
    /// If `network` is only the handset's word, and differs from the core's: what the core says.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub vouched: Option<Network>,
    pub registered: Timestamp,
    pub expires: Timestamp,
}

/// A third-party REGISTER, read.
#[derive(Debug, Clone)]
pub struct Register {
    /// Seconds that we grant; 0 for a deregistration.
    pub granted: u32,
    /// The identity in To, then those that are registered with it.
    pub identities: Vec<Party>,
    /// For a deregistration, one that has expired.
    registration: Registration,
    ends_all: bool,
}

impl Register {
    pub fn read(request: &Request, policy: &Policy, now: Timestamp) -> Self {
        let parts = request.parts();
        let embedded =
            parts.iter().filter(|part| part.media_type == "message/sip").map(|part| request.content(part));
        let (mut original, mut accepted): (Option<Request>, Option<Response>) = (None, None);
        for bytes in embedded {
            match Message::parse(&[bytes, b"\r\n\r\n"].concat()) {
                Ok(Message::Response(response)) => accepted = Some(*response),
                _ => original = Request::from_file(bytes).ok().or(original),
            }
        }
        let stated = expiry(request, request.addresses("Contact").first()).unwrap_or(DEFAULT_EXPIRY);
        let contact = original.as_ref().and_then(|original| original.addresses("Contact").into_iter().next());
        let asked = original.as_ref().and_then(|original| expiry(original, contact.as_ref()));
        // Kamailio states what the handset asked for, and two minutes more, whatever it has granted.
        // No registrar grants more than was asked, and only Kamailio adds this Event header.
        let is_no_grant = accepted.is_none()
            && (asked.is_some_and(|asked| asked > 0 && stated > asked)
                || request.header("Event").is_some_and(|event| event.trim() == "registration"));
        let granted = stated.min(if is_no_grant { policy.assumed_expiry } else { LONGEST_EXPIRY });
        let device = contact.as_ref().map(device_of);
        let bindings = accepted.as_ref().map(|accepted| {
            let bound = |binding: Address| (device_of(&binding), expiry(accepted, Some(&binding)));
            accepted.addresses("Contact").into_iter().map(bound).collect::<Vec<_>>()
        });
        // The registrar's answer says what the device got; its own request only what it wanted.
        let given = bindings
            .iter()
            .flatten()
            .find(|(bound, _)| Some(bound) == device.as_ref())
            .and_then(|(_, seconds)| *seconds);
        let seconds = if asked == Some(0) { 0 } else { given.unwrap_or(granted).min(granted) };
        let token = registration_token(request, "Contact");
        let none_left =
            bindings.is_some_and(|bindings| bindings.iter().all(|(_, seconds)| *seconds == Some(0)));
        let (network, vouched) = networks(original.iter().chain([request]), policy);
        Self {
            granted,
            identities: identities(request, accepted.as_ref(), policy),
            ends_all: seconds == 0 && ((device.is_none() && token.is_none()) || (granted == 0 && none_left)),
            registration: Registration {
                device,
                token,
                network,
                vouched,
                registered: now,
                expires: now.checked_add(SignedDuration::from_secs(seconds.into())).unwrap_or(now),
            },
        }
    }

    /// Updates a user's registrations, which are in order of age, and drops those that have expired.
    pub fn apply(&self, registrations: &mut Vec<Registration>) {
        let new = &self.registration;
        let is_replaced = |old: &Registration| match (&old.device, &new.device) {
            (Some(old), Some(new)) => old == new,
            (None, None) => old.token == new.token,
            _ => new.token.is_some() && old.token == new.token,
        };
        registrations.retain(|old| !self.ends_all && !is_replaced(old));
        registrations.push(new.clone());
        registrations.retain(|registration| registration.expires > new.registered);
        registrations.drain(..registrations.len().saturating_sub(MOST_DEVICES));
    }
}

/// The registration token in Contact or Feature-Caps.
pub fn registration_token(message: &impl Fields, header: &'static str) -> Option<String> {
    let token = |value: &String| {
        let token = parameter(value, "+g.3gpp.registration-token")?.trim_matches(['<', '>']);
        (1..=256).contains(&token.len()).then(|| token.to_owned())
    };
    message.values(header).iter().find_map(token)
}

pub(super) fn device_of(contact: &Address) -> String {
    let device =
        contact.parameter("+sip.instance").map_or(contact.uri.as_str(), |id| id.trim_matches(['<', '>']));
    device[..device.floor_char_boundary(256)].to_owned()
}

// RFC 3261 10.3
fn expiry(message: &impl Fields, contact: Option<&Address>) -> Option<u32> {
    let seconds = |text: &str| text.trim().parse::<u64>().ok().map(|n| u32::try_from(n).unwrap_or(u32::MAX));
    contact
        .and_then(|contact| seconds(contact.parameter("expires")?))
        .or_else(|| seconds(&message.header("Expires")?))
}

/// The network by all that is known, and by the core's word alone if that is another.
///
/// With home-routed roaming the P-CSCF names the home network, and only the cell tells the truth.
/// So a name counts before the handset's word only if it is of a foreign network that we know.
fn networks<'r>(
    requests: impl Iterator<Item = &'r Request> + Clone,
    policy: &Policy,
) -> (Option<Network>, Option<Network>) {
    let plan = &policy.plan;
    let cells: Vec<_> = requests.clone().flat_map(|request| cells(request, ACCESS_NETWORK, plan)).collect();
    let [by_network, by_handset] = by_network_and_handset(&cells);
    let named = requests.clone().find_map(|request| visited_networks(request, policy).pop());
    let abroad = named.filter(|named| named.plmn().is_some() && named.is_foreign(plan));
    match (by_network.or(abroad), by_handset) {
        (None, Some(by_handset)) => {
            let vouched = named.or(plan.home_networks.first().copied().map(Network::Known));
            (Some(by_handset), vouched.filter(|vouched| *vouched != by_handset))
        }
        (by_core, _) => (by_core.or(named), None),
    }
}

/// A handset registers under its IMSI, and its number is only among the associated identities
/// (RFC 7315 4.1). The handset's own request is not asked: it could name anybody.
fn identities(request: &Request, accepted: Option<&Response>, policy: &Policy) -> Vec<Party> {
    let mut rows: Vec<_> = request.rows("P-Associated-URI").collect();
    rows.extend(accepted.iter().flat_map(|accepted| accepted.rows("P-Associated-URI")));
    // Kamailio 5.6 writes <sip:A, tel:B>, <sip:C>, so the brackets are not to be relied on.
    let words = rows.iter().flat_map(|row| row.split(['<', '>', ',', ' ', '\t']));
    let associated = words.filter_map(|word| word.parse::<Uri>().ok()).filter(|uri| !uri.user().is_empty());
    let mut parties: Vec<Party> = Vec::new();
    for uri in request.address("To").map(|to| to.uri).into_iter().chain(associated) {
        let party = policy.plan.resolve(&uri);
        if parties.len() < MOST_IDENTITIES && parties.iter().all(|known| known.identity() != party.identity())
        {
            parties.push(party);
        }
    }
    parties
}

const DEFAULT_EXPIRY: u32 = 3600;
/// What handsets ask for (TS 24.229 5.1.1.2.1), with room to spare.
const LONGEST_EXPIRY: u32 = 30 * 24 * 3600;
const MOST_DEVICES: usize = 32;
const MOST_IDENTITIES: usize = 16;
