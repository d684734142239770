//! The IMSI identities that nobody has provisioned, but that the core has registered together with a
//! subscriber's number. A handset can call under one, and must not escape barring by that.
//!
//! They count on SIP only, and hold until the core registers the SIM with somebody else's number.

use std::sync::Arc;

use super::repository::Subscribers;
use super::subscriber::Subscriber;
use crate::identity::{Party, Uri};
use crate::store::{Key, StoreError, Transaction};
use crate::subscribers::{Error, Name};

impl Subscribers {
    /// The subscriber whom a SIP request means by `party`.
    pub async fn find_on_sip(&self, party: &Party) -> Result<Option<Arc<Subscriber>>, Error> {
        if let Some(subscriber) = self.find(party).await? {
            return Ok(Some(subscriber));
        }
        match self.holder_of_imsi(party).await? {
            Some(id) => Ok(self.get(&id).await?.map(Arc::new)),
            None => Ok(None),
        }
    }

    pub async fn holder_of_imsi(&self, party: &Party) -> Result<Option<Name>, Error> {
        if !party.could_be_imsi() {
            return Ok(None);
        }
        let key = Key::imsi(party);
        let Some(entry) = self.store.get(&key).await? else { return Ok(None) };
        Ok(Some(entry.into_text(&key)?.parse().map_err(|_| StoreError::Corrupt(key))?))
    }

    pub async fn learnt_imsis(&self, id: &Name) -> Result<Vec<Party>, Error> {
        let identities = self.stored_imsis(id).await?;
        let uris = identities.iter().filter_map(|identity| identity.parse::<Uri>().ok());
        Ok(uris.map(|uri| self.policy.plan.resolve(&uri)).collect())
    }

    /// Notes that `imsi` now belongs to `holder`, or with `None` to none of our subscribers.
    pub async fn learn_imsi(&self, imsi: &Party, holder: Option<&Name>) -> Result<(), Error> {
        let earlier = self.holder_of_imsi(imsi).await?;
        if earlier.as_ref() == holder {
            return Ok(());
        }
        let Some(turn) = holder.or(earlier.as_ref()) else { return Ok(()) };
        self.exclusively(turn, || async {
            let (key, mut transaction) = (Key::imsi(imsi), Transaction::default());
            let entry = self.store.get(&key).await?;
            transaction.expect(key.clone(), entry.as_ref().map(|entry| entry.version));
            let earlier = entry.map(|entry| entry.into_text(&key)).transpose()?;
            if earlier.as_deref() == holder.map(Name::as_str) {
                return Ok(());
            }
            if let Some(earlier) = earlier {
                transaction.delete(Key::imsi_of(&earlier, imsi));
            }
            match holder {
                Some(id) => {
                    transaction.expect(Key::subscriber(id.as_str()), self.existing(id).await?.version);
                    transaction.put(key, id.as_str());
                    transaction.put(Key::imsi_of(id.as_str(), imsi), "");
                }
                None => transaction.delete(key),
            }
            Ok(self.store.commit(transaction).await?)
        })
        .await
    }

    /// Adds the deletion of a subscriber's IMSIs to `transaction`.
    pub(in crate::subscribers) async fn forget_imsis(
        &self,
        id: &Name,
        transaction: &mut Transaction,
    ) -> Result<(), Error> {
        for identity in self.stored_imsis(id).await? {
            transaction.delete(Key::imsi_of(id.as_str(), &identity));
            transaction.delete(Key::imsi(identity));
        }
        Ok(())
    }

    async fn stored_imsis(&self, id: &Name) -> Result<Vec<String>, StoreError> {
        self.store.list(&Key::imsi_of(id.as_str(), ""), "", MOST_SIMS).await
    }
}

/// Far more than one number ever has.
const MOST_SIMS: usize = 1000;
