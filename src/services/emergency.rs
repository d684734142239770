//! Emergency calls are never barred (TS 24.611 4.5.2.4.1), and are made under the native identity
//! (TS 24.174 4.5.3.1). Here doubt counts for the call: any hint of where the caller is will do.

use super::location::{Network, cells, visited_networks};
use super::{ADDITIONAL_IDENTITY, Policy, Registration};
use crate::identity::{Country, Plmn};
use crate::message::{Fields, Request};

/// Whether the request is for an emergency number of the home country, or of one that the request,
/// the caller's `registrations` or the `assumed` network puts them in.
pub(super) fn is_called(
    request: &Request,
    registrations: &[Registration],
    assumed: Option<Plmn>,
    policy: &Policy,
) -> bool {
    policy.plan.is_emergency_in(request.uri(), || {
        let attached = cells(request, &policy.plan).into_iter().map(|cell| cell.network).chain(assumed);
        let mut networks: Vec<_> = attached.map(Network::Known).collect();
        networks.extend(visited_networks(request, policy));
        networks.extend(registrations.iter().flat_map(|found| [found.network, found.vouched]).flatten());
        let mut countries = Vec::new();
        for network in networks {
            match network.plmn() {
                Some(plmn) if policy.plan.country_of(plmn).is_some() => countries.extend(plmn.territories()),
                // They are away, and we cannot tell where.
                _ => countries.extend(Country::all()),
            }
        }
        countries
    })
}

/// An emergency call as it leaves.
pub fn onward(request: &Request, policy: &Policy) -> Request {
    let mut onward = policy.onward(request);
    onward.remove(ADDITIONAL_IDENTITY);
    if let Some(address) = policy.plan.emergency_address(request.uri())
        && !request.is_in_dialog()
    {
        // It is digits at a home domain, which is always a valid target.
        let _ = onward.set_uri(&address);
    }
    onward
}
