//! The other subscribers whom a decision involves. Whoever keeps the subscribers looks them up
//! before [`super::decide`], and only when the request or the rules call for it.

use super::barring::referral;
use super::diversion::{MOST_CONTACTS, read_target};
use super::other_party::OtherParty;
use super::{ADDITIONAL_IDENTITY, Case, Policy, ServedUser, Session, kamailio};
use crate::identity::{Party, Uri};
use crate::message::{Fields, Request};
use crate::simservs::{Condition, Direction};

impl ServedUser {
    /// The identities by which to look for the other party, for [`ServedUser::other_party`].
    pub fn other_party_wanted(&self, request: &Request, session: &Session, policy: &Policy) -> Vec<Party> {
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

    /// The identities by which to look for [`ServedUser::third_parties`]. `deflection` has the Contacts of
    /// the user's redirection, if that is what is judged.
    pub fn third_parties_wanted(
        &self,
        request: &Request,
        session: &Session,
        policy: &Policy,
        deflection: &[Uri],
    ) -> Vec<Party> {
        let mut documents = self.operator_rules.iter().map(|(_, rules)| rules).chain([&self.document]);
        let names_callees = documents.any(|document| {
            let mut rules =
                document.barring(Direction::Outgoing).into_iter().flat_map(|service| service.live_rules());
            rules.any(|rule| rule.conditions.iter().any(names_parties))
        });
        if !names_callees {
            return Vec::new();
        }
        let mut parties = match session.case {
            Case::Terminating => self.forwarding_targets(policy, deflection),
            _ => referral::targets(request).iter().map(|uri| policy.plan.resolve(uri)).collect(),
        };
        parties.extend(OtherParty::named(parties.clone(), &policy.plan).lookalikes);
        parties
    }

    /// The identity by which to look for [`ServedUser::lender`].
    pub fn lender_wanted(&self, request: &Request, session: &Session, policy: &Policy) -> Option<Party> {
        if session.case != Case::Originating || request.is_in_dialog() {
            return session.lender.as_deref().cloned();
        }
        let wanted = policy.plan.resolve(&request.address(ADDITIONAL_IDENTITY)?.uri);
        (!self.owns(&wanted) && kamailio::is_next(&policy.onward(request))).then_some(wanted)
    }

    /// The identities by which to look for the delegate of [`ServedUser::is_borrower_suspended`].
    pub fn borrower_wanted<'s>(&self, request: &Request, session: &'s Session) -> &'s [Party] {
        if session.case != Case::Originating
            || !request.has(ADDITIONAL_IDENTITY)
            || session.asserted.iter().any(|caller| self.owns(caller))
        {
            return &[];
        }
        &session.asserted[..session.asserted.len().min(MOST_LOOKUPS)]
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
    pub fn targets_wanted(
        &self,
        request: &Request,
        session: &Session,
        policy: &Policy,
        deflection: &[Uri],
    ) -> Vec<Party> {
        if session.case != Case::Terminating {
            return Vec::new();
        }
        let targets = self.forwarding_targets(policy, deflection);
        if targets.is_empty() || !kamailio::is_next(&policy.onward(request)) {
            return Vec::new();
        }
        targets
    }

    fn forwarding_targets(&self, policy: &Policy, deflection: &[Uri]) -> Vec<Party> {
        let rules = self.document.diversion.iter().flat_map(|service| service.live_rules());
        let targets: Vec<_> = match deflection {
            [] => rules.filter_map(|rule| rule.action.target()).collect(),
            contacts => contacts.iter().take(MOST_CONTACTS).map(Uri::as_str).collect(),
        };
        let mut parties: Vec<_> =
            targets.into_iter().filter_map(|target| read_target(target, policy).ok()).collect();
        parties.dedup_by(|one, other| one.is(other));
        parties
    }
}

fn names_parties(condition: &Condition) -> bool {
    matches!(condition, Condition::Identity(_) | Condition::ExternalList(_) | Condition::NumberPrefix(_))
}

/// RFC 3325 allows two asserted identities.
const MOST_LOOKUPS: usize = 4;
