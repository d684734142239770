//! Who is at the other end of a request, and how sure we are of that.
//!
//! Doubt counts against the call: only [`OtherParty::known`] can make a rule allow it, but
//! everything here can make a rule bar it.

use super::{Case, Policy, Session};
use crate::identity::{Party, Plan, Uri};
use crate::message::{Fields, Request, Sms};

#[derive(Debug, Clone, Default)]
pub(super) struct OtherParty {
    /// As the network vouches for them, or will route to them.
    pub known: Vec<Party>,
    /// The numbers that a switch might take those for.
    pub lookalikes: Vec<Party>,
    /// What the sender's own headers say, and the other identities of a subscriber of ours.
    pub hinted: Vec<Party>,
    /// A header that names them cannot be read, so they could be anybody.
    pub is_unreadable: bool,
}

impl OtherParty {
    pub fn of(request: &Request, session: &Session, policy: &Policy) -> Self {
        let plan = &policy.plan;
        let is_incoming = session.case == Case::Terminating;
        let (mut known, headers) = match is_incoming {
            true => (session.asserted.clone(), &policy.incoming_headers),
            false => (vec![plan.resolve(request.uri())], &policy.outgoing_headers),
        };
        let mut hinted = Vec::new();
        for address in headers.iter().filter_map(|name| request.address(name)) {
            let party = plan.resolve(&address.uri);
            hinted.extend(plan.lookalikes(&party));
            hinted.push(party);
        }
        let number = |digits: &str| Uri::guess(digits).map(|uri| plan.resolve(&uri));
        match (Sms::of(request), is_incoming) {
            (Some(Sms::Submit(digits)), false) => {
                if let Ok(recipient) = number(&digits) {
                    hinted.append(&mut known);
                    known.push(recipient);
                }
            }
            // A service centre has no user part. Anybody else could have made the sender up.
            (Some(Sms::Deliver(digits)), true) if known.iter().all(|party| party.uri().user().is_empty()) => {
                known.splice(..0, number(&digits));
            }
            (Some(Sms::Deliver(digits)), true) => hinted.extend(number(&digits)),
            _ => {}
        }
        let is_unreadable = (is_incoming && request.has_unreadable_address("P-Asserted-Identity"))
            || headers.iter().any(|name| request.has_unreadable_address(name));
        Self { hinted, is_unreadable, ..Self::named(known, plan) }
    }

    pub fn named(known: Vec<Party>, plan: &Plan) -> Self {
        let lookalikes = known.iter().flat_map(|party| plan.lookalikes(party)).collect();
        Self { known, lookalikes, ..Self::default() }
    }

    /// Everybody else whom they could be.
    pub fn suspects(&self) -> impl Iterator<Item = &Party> + Clone {
        self.lookalikes.iter().chain(&self.hinted)
    }
}
