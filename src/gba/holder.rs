//! Whose a SIM is.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::identifiers::Impi;
use crate::identity::{Party, Plan, Uri};
use crate::subscribers::{Error, Name, Subscriber, Subscribers};
use crate::xcap::ETag;

/// What is known about the user of a SIM. An outside BSF may keep the IMPI to itself.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Claimant {
    pub impi: Option<Impi>,
    /// Public identities, from the security settings.
    pub uids: Vec<Uri>,
}

/// Whom a claimant was taken for when they were challenged. It holds only while that would come out the same.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Binding {
    pub subscriber: Name,
    imsi: Option<String>,
    keys: ETag,
}

impl Claimant {
    /// The subscriber whose Ut user name the IMPI is, or else who has its IMSI, or else the public identities.
    ///
    /// If that could be either of two subscribers, it is neither.
    pub async fn holder(&self, subscribers: &Subscribers) -> Result<Option<Arc<Subscriber>>, Error> {
        if let Some(impi) = &self.impi {
            let named = subscribers.find_by_username(impi.as_str()).await?;
            let mut holders = holders_of(subscribers, imsi_parties(impi, &subscribers.policy().plan)).await?;
            let is_ours =
                impi.imsi().is_some_and(|(_, domain)| subscribers.policy().plan.is_number_domain(&domain));
            // An HSS may read only the IMSI, so a user name must not be somebody else's in another domain.
            if named.is_some() || (is_ours && !holders.is_empty()) {
                holders.extend(named);
                return Ok(the_only(holders));
            }
        }
        let parties = self.uids.iter().map(|uri| subscribers.policy().plan.resolve(uri)).collect();
        Ok(the_only(holders_of(subscribers, parties).await?))
    }

    /// Their public identities, and those that the IMSI gives.
    pub fn parties(&self, plan: &Plan) -> Vec<Party> {
        let of_imsi = self.impi.iter().flat_map(|impi| imsi_parties(impi, plan));
        of_imsi.chain(self.uids.iter().map(|uri| plan.resolve(uri))).collect()
    }
}

impl Binding {
    pub fn new(impi: &Impi, subscriber: &Subscriber, plan: &Plan) -> Self {
        Self {
            subscriber: subscriber.id.clone(),
            imsi: imsi_of(impi, subscriber, plan),
            keys: subscriber.sim_tag(),
        }
    }

    /// The subscriber, unless the SIM has changed or passed to somebody else.
    pub async fn holder(
        &self,
        claimant: &Claimant,
        subscribers: &Subscribers,
    ) -> Result<Option<Arc<Subscriber>>, Error> {
        let Some(impi) = &claimant.impi else { return Ok(None) };
        let holder = claimant.holder(subscribers).await?;
        Ok(holder.filter(|holder| Self::new(impi, holder, &subscribers.policy().plan) == *self))
    }
}

/// The IMSI of the SIM that has `impi`: the one in it, or else the only one that its holder has.
pub fn imsi_of(impi: &Impi, holder: &Subscriber, plan: &Plan) -> Option<String> {
    if let Some((imsi, _)) = impi.imsi() {
        return Some(imsi.to_owned());
    }
    let users = holder
        .indexed_identities()
        .iter()
        .filter_map(|identity| identity.strip_prefix("sip:")?.split_once('@'));
    let mut imsis = users.map(|(user, _)| user).filter(|user| plan.imsi_identity(user).is_ok());
    let first = imsis.next()?;
    imsis.all(|other| other == first).then(|| first.to_owned())
}

/// The identities under which a subscriber can have the IMSI in `impi`.
fn imsi_parties(impi: &Impi, plan: &Plan) -> Vec<Party> {
    let Some((imsi, _)) = impi.imsi() else { return Vec::new() };
    let Ok(standard) = plan.imsi_identity(imsi) else { return Vec::new() };
    let at_home = plan.home_domains.iter().filter_map(|domain| format!("sip:{imsi}@{domain}").parse().ok());
    let mut uris: Vec<Uri> = std::iter::once(standard).chain(at_home).collect();
    uris.dedup();
    uris.iter().map(|uri| plan.resolve(uri)).collect()
}

async fn holders_of(subscribers: &Subscribers, parties: Vec<Party>) -> Result<Vec<Arc<Subscriber>>, Error> {
    let mut holders = Vec::new();
    for party in &parties {
        holders.extend(subscribers.find(party).await?);
    }
    Ok(holders)
}

fn the_only(mut holders: Vec<Arc<Subscriber>>) -> Option<Arc<Subscriber>> {
    holders.pop().filter(|last| holders.iter().all(|holder| holder.id == last.id))
}
