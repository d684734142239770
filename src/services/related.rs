//! The other subscribers whom a decision involves. Whoever keeps the subscribers looks them up
//! before [`super::decide`], and only when the request or the rules call for it.

use super::diversion::read_target;
use super::other_party::OtherParty;
use super::{ADDITIONAL_IDENTITY, Case, Policy, ServedUser, Session, kamailio};
use crate::identity::{Party, Uri};
use crate::message::{Fields, Request};
use crate::simservs::Condition;

impl ServedUser {
    /// The identities by which to look for the other party, for [`ServedUser::other_party`].
    pub fn other_party_wanted(&self, request: &Request, session: &Session, policy: &Policy) -> Vec<Party> {
        let names_parties = |condition: &Condition| {
            matches!(
                condition,
                Condition::Identity(_) | Condition::ExternalList(_) | Condition::NumberPrefix(_)
            )
        };
        let checks_blocklist = session.case == Case::Terminating && !self.blocked.is_empty();
        let could_be_extension =
            || session.case != Case::Terminating && policy.plan.could_be_extension(request.uri());
        // All of a withheld caller's identities are to be kept from the phone.
        let is_withheld =
            session.case == Case::Terminating && policy.executes_privacy && super::is_anonymous(request);
        if !checks_blocklist && !is_withheld && !self.asks(names_parties) && !could_be_extension() {
            return Vec::new();
        }
        let OtherParty { mut known, mut lookalikes, .. } = OtherParty::of(request, session, policy);
        known.append(&mut lookalikes);
        known.dedup_by(|one, other| one.identity() == other.identity());
        known.truncate(MOST_LOOKUPS);
        known
    }

    /// The identity by which to look for [`ServedUser::lender`].
    pub fn lender_wanted(&self, request: &Request, session: &Session, policy: &Policy) -> Option<Party> {
        if session.case != Case::Originating || request.is_in_dialog() {
            return session.lender.as_deref().cloned();
        }
        let wanted = policy.plan.resolve(&request.address(ADDITIONAL_IDENTITY)?.uri);
        (!self.owns(&wanted) && kamailio::is_next(&policy.onward(request))).then_some(wanted)
    }

    /// The identity by which to look for [`ServedUser::sharer`].
    pub fn sharer_wanted(&self, request: &Request, session: &Session, policy: &Policy) -> Option<Party> {
        if session.case != Case::Terminating {
            return None;
        }
        let called = policy.plan.resolve(&request.first_address(ADDITIONAL_IDENTITY)?.uri);
        (!self.owns(&called)).then_some(called)
    }

    /// The delegates of whom [`ServedUser::delegates_here`] is to say whether they are subscribers.
    pub fn delegates_wanted(&self, request: &Request, session: &Session, policy: &Policy) -> Vec<Party> {
        let delegates = self.document.multi_identity.as_ref().map_or(&[][..], |lists| &lists.delegated);
        if delegates.is_empty()
            || session.case != Case::Terminating
            || !kamailio::is_next(&policy.onward(request))
        {
            return Vec::new();
        }
        delegates
            .iter()
            .filter(|entry| entry.activated)
            .map(|entry| policy.plan.resolve(&entry.identity))
            .collect()
    }

    /// The forwarding targets of whom [`ServedUser::targets_here`] is to say whether they are subscribers.
    /// `deflection` is the Contact of the user's 302, if that is what is judged.
    pub fn targets_wanted(
        &self,
        request: &Request,
        session: &Session,
        policy: &Policy,
        deflection: Option<&Uri>,
    ) -> Vec<Party> {
        let rules = self.document.diversion.iter().flat_map(|service| service.live_rules());
        let targets: Vec<_> = match deflection {
            Some(contact) => vec![contact.as_str()],
            None => rules.filter_map(|rule| rule.action.target()).collect(),
        };
        if targets.is_empty()
            || session.case != Case::Terminating
            || !kamailio::is_next(&policy.onward(request))
        {
            return Vec::new();
        }
        let mut parties: Vec<_> =
            targets.into_iter().filter_map(|target| read_target(target, policy).ok()).collect();
        parties.dedup_by(|one, other| one.is(other));
        parties
    }
}

/// RFC 3325 allows two asserted identities.
const MOST_LOOKUPS: usize = 4;
