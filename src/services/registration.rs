//! What a third-party REGISTER says about where a user is (TS 24.229 5.4.1.7, 5.7.1.1).

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::Policy;
use super::location::{Network, access_network};
use crate::identity::{Domain, Plmn};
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
    pub registered: Timestamp,
    pub expires: Timestamp,
}

/// A third-party REGISTER, read.
#[derive(Debug, Clone)]
pub struct Register {
    /// Seconds that we grant; 0 for a deregistration.
    pub granted: u32,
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
        let granted = expiry(request, request.addresses("Contact").first())
            .unwrap_or(DEFAULT_EXPIRY)
            .min(LONGEST_EXPIRY);
        let contact = original.as_ref().and_then(|original| original.addresses("Contact").into_iter().next());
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
        let leaves = original.as_ref().is_some_and(|original| expiry(original, contact.as_ref()) == Some(0));
        let seconds = if leaves { 0 } else { given.unwrap_or(granted).min(granted) };
        let token = registration_token(request, "Contact");
        let none_left =
            bindings.is_some_and(|bindings| bindings.iter().all(|(_, seconds)| *seconds == Some(0)));
        Self {
            granted,
            ends_all: seconds == 0 && ((device.is_none() && token.is_none()) || (granted == 0 && none_left)),
            registration: Registration {
                device,
                token,
                network: network(original.iter().chain([request]), policy),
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

fn device_of(contact: &Address) -> String {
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

/// With home-routed roaming the P-CSCF names the home network, and only the cell tells the truth.
/// So a name counts before the handset's word only if it is of a foreign network that we know.
fn network<'r>(requests: impl Iterator<Item = &'r Request> + Clone, policy: &Policy) -> Option<Network> {
    let access =
        |provided| requests.clone().find_map(|request| access_network(request, provided)).map(Network::Known);
    let named = requests
        .clone()
        .find_map(|request| request.values("P-Visited-Network-ID").pop())
        .map(|id| named(&id, policy));
    let abroad = named
        .filter(|named| matches!(named, Network::Known(plmn) if !policy.plan.home_networks.contains(plmn)));
    access(true).or(abroad).or(access(false)).or(named)
}

fn named(id: &str, policy: &Policy) -> Network {
    let name = id.split(';').next().unwrap_or_default().trim().trim_matches('"');
    let configured = policy.network_names.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
    let is_home = |domain: Domain| policy.plan.home_domains.iter().any(|home| domain.is_within(home));
    let home = || policy.plan.home_networks.first().copied().filter(|_| name.parse().is_ok_and(is_home));
    let network = configured.map(|(_, plmn)| *plmn).or_else(|| Plmn::in_name(name)).or_else(home);
    network.map_or(Network::Unnamed, Network::Known)
}

const DEFAULT_EXPIRY: u32 = 3600;
/// What handsets ask for (TS 24.229 5.1.1.2.1), with room to spare.
const LONGEST_EXPIRY: u32 = 30 * 24 * 3600;
const MOST_DEVICES: usize = 32;
