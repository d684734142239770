//! Loads what the services need for a request, and runs them.

use std::sync::Arc;

use jiff::Timestamp;

use super::{Error, Name, Subscriber, Subscribers};
use crate::identity::Party;
use crate::message::Request;
use crate::runtime::fast_path;
use crate::services::{self, Circumstances, Decision, Screening, ServedUser, Session};
use crate::simservs::Condition;
use crate::simservs::password::Control;

impl Subscribers {
    /// Decides on `request` by what is stored now. It changes nothing.
    pub async fn evaluate(&self, request: &Request, circumstances: Circumstances) -> Result<Decision, Error> {
        match services::examine(request, &self.policy, circumstances.now)? {
            Screening::Decided(decision) => Ok(*decision),
            Screening::Open(session) => Ok(self.decide(request, &session, circumstances).await?.0),
        }
    }

    /// The decision on a request that has been screened, and the subscriber whom it serves.
    pub async fn decide(
        &self,
        request: &Request,
        session: &Session,
        circumstances: Circumstances,
    ) -> Result<(Decision, Option<Arc<Subscriber>>), Error> {
        let subscriber = self.served(session).await?;
        let Some(found) = &subscriber else {
            return Ok((services::decide(request, session, None, &self.policy, circumstances), None));
        };
        let mut user = self.served_user(found, request, session, circumstances.now).await?;
        if let Some(wanted) = user.lender_wanted(request, session, &self.policy)
            && let Some(lender) = self.find(&wanted).await?
        {
            user.lender =
                Some(Box::pin(self.served_user(&lender, request, session, circumstances.now)).await?.into());
        }
        for delegate in user.delegates_wanted(request, session, &self.policy) {
            if self.find(&delegate).await?.is_some() {
                user.delegates_here.push(delegate);
            }
        }
        Ok((services::decide(request, session, Some(&user), &self.policy, circumstances), subscriber))
    }

    /// The subscriber for whom a request is handled.
    pub async fn served(&self, session: &Session) -> Result<Option<Arc<Subscriber>>, Error> {
        for party in &session.served {
            if let Some(subscriber) = self.find_on_sip(party).await? {
                return Ok(Some(subscriber));
            }
        }
        Ok(None)
    }

    async fn served_user(
        &self,
        subscriber: &Subscriber,
        request: &Request,
        session: &Session,
        now: Timestamp,
    ) -> Result<ServedUser, Error> {
        if subscriber.document().len() > LONG_DOCUMENT {
            fast_path::slow_work_follows().await;
        }
        let mut user =
            ServedUser { document: subscriber.simservs()?, ..self.as_operator_sees(subscriber).await? };
        let size = |condition: &Condition| {
            if let Condition::Identity(patterns) = condition { patterns.len() } else { 1 }
        };
        if user.operator_rules.iter().flat_map(|(_, rules)| rules.live_conditions()).map(size).sum::<usize>()
            > MANY_TESTS
        {
            fast_path::slow_work_follows().await;
        }
        if user.asks(Condition::depends_on_location)
            || services::emergency::may_be_called(request, session, &self.policy)
        {
            user.registrations = self.registrations(&subscriber.id, now).await?;
        }
        if subscriber.may_block_callers() {
            user.blocked = self.blocklist(&subscriber.id, now).await?;
        }
        if user.asks(|condition| !condition.anchors().is_empty()) {
            user.lists = self.list_documents(subscriber).await?;
        }
        // A handset also subscribes to its own state under its IMSI.
        let target = (request.method() != "INVITE").then(|| self.policy.plan.resolve(request.uri()));
        for party in session.served.iter().chain(&session.asserted).chain(&target) {
            if !user.owns(party) && self.holder_of_imsi(party).await?.as_ref() == Some(&subscriber.id) {
                user.identities.push(party.clone());
            }
        }
        for party in user.other_party_wanted(request, session, &self.policy) {
            if let Some(other) = self.find_on_sip(&party).await? {
                user.other_party = self.parties(&other);
                user.other_party.extend(self.learnt_imsis(&other.id).await?);
                break;
            }
        }
        Ok(user)
    }

    /// The served user without the documents that they keep themselves.
    pub(super) async fn as_operator_sees(&self, subscriber: &Subscriber) -> Result<ServedUser, Error> {
        let record = &subscriber.record;
        let global = Name::global_ruleset();
        let mut names: Vec<_> =
            record.barring.operator_rules.iter().filter(|name| **name != global).collect();
        names.insert(0, &global);
        let mut operator_rules = Vec::new();
        for name in names {
            operator_rules.extend(self.ruleset(name).await?.map(|rules| (name.to_string(), rules)));
        }
        Ok(ServedUser {
            identities: self.parties(subscriber),
            operator_rules,
            oip_override: record.barring.oip_override,
            presence: record.presence.clone(),
            controls_barring: record.barring.control == Control::Subscriber && subscriber.may_use_ut(),
            ..ServedUser::default()
        })
    }

    pub fn parties(&self, subscriber: &Subscriber) -> Vec<Party> {
        subscriber.record.identities.iter().map(|uri| self.policy.plan.resolve(uri)).collect()
    }
}

const LONG_DOCUMENT: usize = 32 << 10;
const MANY_TESTS: usize = 500;
