//! Where each subscriber is registered, and under which IMSI.

use jiff::Timestamp;

use super::repository::{CallData, Calls};
use crate::services::{Register, Registration};
use crate::store::Key;
use crate::subscribers::{Error, Name};

impl CallData for Vec<Registration> {
    const KEY: fn(&str) -> Key = Key::registrations;
}

impl Calls {
    /// The registrations that have not expired, the latest last.
    pub async fn registrations(&self, id: &Name, now: Timestamp) -> Result<Vec<Registration>, Error> {
        let mut registrations: Vec<Registration> = self.load(id).await?;
        registrations.retain(|registration| registration.expires > now);
        Ok(registrations)
    }

    /// Notes the registration for each subscriber who has one of its identities, and returns them.
    pub async fn register(&self, register: &Register) -> Result<Vec<Name>, Error> {
        let (mut holders, mut imsis) = (Vec::new(), Vec::new());
        for party in &register.identities {
            match self.subscribers.find(party).await? {
                Some(subscriber) if holders.contains(&subscriber.id) => {}
                Some(subscriber) => holders.push(subscriber.id.clone()),
                None if party.could_be_imsi() => imsis.push(party),
                None => {}
            }
        }
        for imsi in imsis {
            if register.identities.len() > 1 {
                self.subscribers.learn_imsi(imsi, holders.first()).await?;
            } else {
                holders.extend(self.subscribers.holder_of_imsi(imsi).await?);
            }
        }
        let apply = |_: &_, registrations: &mut _, _: &mut _| {
            register.apply(registrations);
            Ok(())
        };
        for id in &holders {
            self.change_data(id, apply).await?;
        }
        Ok(holders)
    }
}
