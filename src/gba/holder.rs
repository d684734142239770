//! Whose a SIM is.

use std::collections::BTreeSet;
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
        let plan = &subscribers.policy().plan;
        if let Some(impi) = &self.impi {
            if let Some(named) = subscribers.find_by_username(impi.as_str()).await? {
                return Ok(has_the_sim(&named, impi, subscribers).await?.then_some(named));
            }
            if impi.domain().is_some_and(|domain| plan.is_number_domain(&domain)) {
                let holders = subscribers.find_each(&imsi_parties(impi.imsi(), plan)).await?;
                if !holders.is_empty() {
                    return Ok(the_only(holders));
                }
            }
        }
        let parties: Vec<_> = self.uids.iter().map(|uri| plan.resolve(uri)).collect();
        Ok(the_only(subscribers.find_each(&parties).await?))
    }

    /// Their public identities, and those that the IMSI gives.
    pub fn parties(&self, plan: &Plan) -> Vec<Party> {
        let of_imsi = self.impi.iter().flat_map(|impi| imsi_parties(impi.imsi(), plan));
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
    if let Some(imsi) = impi.imsi().filter(|imsi| plan.imsi_identity(imsi).is_ok()) {
        return Some(imsi.to_owned());
    }
    let mut imsis = imsis_of(holder, plan);
    imsis.pop_first().filter(|_| imsis.is_empty()).map(String::from)
}

/// Whether a user name does not stand for a SIM that is somebody else's, or that has been replaced. An HSS
/// may read only the IMSI, whatever the domain is.
async fn has_the_sim(named: &Subscriber, impi: &Impi, subscribers: &Subscribers) -> Result<bool, Error> {
    let plan = &subscribers.policy().plan;
    let Some(imsi) = imsi_of(impi, named, plan) else { return Ok(true) };
    let (own, holders) =
        (imsis_of(named, plan), subscribers.find_each(&imsi_parties(Some(&imsi), plan)).await?);
    Ok((own.is_empty() || own.contains(imsi.as_str())) && holders.iter().all(|holder| holder.id == named.id))
}

fn imsis_of<'s>(subscriber: &'s Subscriber, plan: &Plan) -> BTreeSet<&'s str> {
    let imsi = |identity: &'s String| {
        let (user, domain) = identity.strip_prefix("sip:")?.split_once('@')?;
        (plan.imsi_identity(user).is_ok() && plan.is_number_domain(&domain.parse().ok()?)).then_some(user)
    };
    subscriber.indexed_identities().iter().filter_map(imsi).collect()
}

/// The identities under which a subscriber can have an IMSI.
fn imsi_parties(imsi: Option<&str>, plan: &Plan) -> Vec<Party> {
    let Some(imsi) = imsi else { return Vec::new() };
    let Ok(standard) = plan.imsi_identity(imsi) else { return Vec::new() };
    let at_home = plan.home_domains.iter().filter_map(|domain| format!("sip:{imsi}@{domain}").parse().ok());
    let mut uris: Vec<Uri> = std::iter::once(standard).chain(at_home).collect();
    uris.dedup();
    uris.iter().map(|uri| plan.resolve(uri)).collect()
}

fn the_only(mut holders: Vec<Arc<Subscriber>>) -> Option<Arc<Subscriber>> {
    holders.pop().filter(|_| holders.is_empty())
}
