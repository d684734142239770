//! Emergency calls are never barred (TS 24.611 4.5.2.4.1), and are made under the native identity
//! (TS 24.174 4.5.3.1). Here doubt counts for the call: any hint of where the caller is will do.

use std::borrow::Cow;

use super::location::{ACCESS_NETWORK, Network, cells, visited_networks};
use super::{ADDITIONAL_IDENTITY, Case, Policy, Registration, Session};
use crate::identity::{Country, Plmn, Uri};
use crate::message::{Fields, Request, Sms, parameter};

/// Whom the request is for: its Request-URI, or the recipient of an SMS.
fn target(request: &Request) -> Cow<'_, Uri> {
    match Sms::of(request) {
        Some(Sms::Submit(digits)) => Uri::guess(&digits).map_or(Cow::Borrowed(request.uri()), Cow::Owned),
        _ => Cow::Borrowed(request.uri()),
    }
}

/// Whether the request is for an emergency number of the home country, or of one that the request,
/// the caller's `registrations` or the `assumed` network puts them in.
pub(super) fn is_called(
    request: &Request,
    registrations: &[Registration],
    assumed: Option<Plmn>,
    policy: &Policy,
) -> bool {
    // A transfer calls whom its Refer-To names.
    if super::is_transfer(request) {
        return false;
    }
    let is_emergency =
        |uri: &Uri| policy.plan.is_emergency_in(uri, || countries(request, registrations, assumed, policy));
    let target = target(request);
    is_emergency(&target) || (*target != *request.uri() && is_emergency(request.uri()))
}

/// Whether it would be an emergency call in some country.
pub fn may_be_called(request: &Request, session: &Session, policy: &Policy) -> bool {
    session.case != Case::Terminating && policy.plan.is_emergency_anywhere(&target(request))
}

fn countries(
    request: &Request,
    registrations: &[Registration],
    assumed: Option<Plmn>,
    policy: &Policy,
) -> Vec<Country> {
    // On Wi-Fi a handset tells of the last cell that it saw, or names its country.
    let headers = [ACCESS_NETWORK, "Cellular-Network-Info"];
    let attached = headers.into_iter().flat_map(|name| cells(request, name, &policy.plan));
    let mut networks: Vec<_> = attached.map(|cell| cell.network).chain(assumed).map(Network::Known).collect();
    networks.extend(visited_networks(request, policy));
    networks.extend(registrations.iter().flat_map(|found| [found.network, found.vouched]).flatten());
    let accesses = request.values(ACCESS_NETWORK);
    let mut countries: Vec<_> =
        accesses.iter().filter_map(|value| parameter(value, "country")?.parse().ok()).collect();
    for network in networks {
        match network.plmn() {
            Some(plmn) if policy.plan.country_of(plmn).is_some() => countries.extend(plmn.territories()),
            // They are away, and we cannot tell where.
            _ => countries.extend(Country::all()),
        }
    }
    countries
}

/// An emergency call as it leaves.
pub fn onward(request: &Request, policy: &Policy) -> Request {
    let mut onward = policy.onward(request);
    onward.remove(ADDITIONAL_IDENTITY);
    if let Some(address) = policy.plan.emergency_address(request.uri())
        && !request.is_in_dialog()
        && policy.plan.is_emergency_anywhere(request.uri())
    {
        // It is digits at a home domain, which is always a valid target.
        let _ = onward.set_uri(&address);
    }
    onward
}
