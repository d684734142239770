//! A subscriber as the services see them.

use std::sync::Arc;

use super::repository::Subscribers;
use super::subscriber::Subscriber;
use crate::identity::Party;
use crate::services::{ServedUser, Session};
use crate::simservs::password::Control;
use crate::subscribers::{Error, Name};

impl Subscribers {
    /// The subscriber for whom a request is handled.
    pub async fn served(&self, session: &Session) -> Result<Option<Arc<Subscriber>>, Error> {
        for party in &session.served {
            if let Some(subscriber) = self.find_on_sip(party).await? {
                return Ok(Some(subscriber));
            }
        }
        Ok(None)
    }

    /// The served user without the documents that they keep themselves.
    pub async fn as_operator_sees(&self, subscriber: &Subscriber) -> Result<ServedUser, Error> {
        let record = &subscriber.record;
        let global = Name::global_ruleset();
        let mut names: Vec<_> =
            record.barring.operator_rules.iter().filter(|name| **name != global).collect();
        names.insert(0, &global);
        let mut operator_rules = Vec::new();
        for name in names {
            operator_rules.extend(self.catalog.ruleset(name).await?.map(|rules| (name.to_string(), rules)));
        }
        Ok(ServedUser {
            identities: self.parties(subscriber),
            operator_rules,
            is_suspended: subscriber.is_suspended(),
            oip_override: record.barring.oip_override,
            privacy: record.privacy,
            presence: record.presence.clone(),
            controls_barring: record.barring.control == Control::Subscriber && subscriber.may_use_ut(),
            ..ServedUser::default()
        })
    }

    pub fn parties(&self, subscriber: &Subscriber) -> Vec<Party> {
        subscriber.record.identities.iter().map(|uri| self.policy.plan.resolve(uri)).collect()
    }
}
