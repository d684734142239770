//! Whether a subscriber may change their barring, and the password that may guard it.

use crate::simservs::password::{Control, Denied, Offer, Password};
use crate::store::{Key, StoreError, Transaction};
use crate::subscribers::stored::{Author, Subscriber, Subscribers};
use crate::subscribers::{Error, Name};

/// A subscriber who makes a change: by what way, and with which barring password.
#[derive(Clone, Copy)]
pub struct Actor<'a> {
    pub author: &'a Author,
    pub password: &'a Offer,
}

/// Checks the barring password, and replaces it if there is a `new` one.
pub async fn use_password(
    subscribers: &Subscribers,
    id: &Name,
    actor: Actor<'_>,
    new: Option<&Password>,
) -> Result<(), Error> {
    subscribers
        .exclusively(id, || async {
            let before = subscribers.existing(id).await?;
            if before.record.barring.control == Control::Provider {
                return Err(Error::Denied(Denied::Provider));
            }
            let (mut after, mut transaction) = (before.clone(), Transaction::default());
            try_password(subscribers, &before, &mut after, actor, &mut transaction).await?;
            if let Some(new) = new {
                after.record.barring.password = Some(subscribers.vault.seal(id.as_str(), new.expose()));
            }
            subscribers.save(Some(&before), &mut after, actor.author, transaction).await
        })
        .await
}

/// Lets `transaction` change barring that is kept outside the subscriber's documents, if the subscriber
/// is in control of it. What the check changes in their record is added to `transaction`.
pub async fn authorize_barring_change(
    subscribers: &Subscribers,
    before: &Subscriber,
    actor: Actor<'_>,
    transaction: &mut Transaction,
) -> Result<(), Error> {
    let mut after = before.clone();
    guard_barring(subscribers, before, &mut after, actor, transaction).await?;
    subscribers.stage(Some(before), &mut after, actor.author, transaction).await
}

/// Lets a change to barring through if the subscriber is in control of it.
pub(super) async fn guard_barring(
    subscribers: &Subscribers,
    before: &Subscriber,
    after: &mut Subscriber,
    actor: Actor<'_>,
    transaction: &mut Transaction,
) -> Result<(), Error> {
    match before.record.barring.control {
        Control::Subscriber => Ok(()),
        Control::Password => try_password(subscribers, before, after, actor, transaction).await,
        Control::Provider => Err(Error::Denied(Denied::Provider)),
    }
}

/// A wrong password is counted on disk before it is reported. The right one resets the count in `after`.
async fn try_password(
    subscribers: &Subscribers,
    before: &Subscriber,
    after: &mut Subscriber,
    actor: Actor<'_>,
    transaction: &mut Transaction,
) -> Result<(), Error> {
    let barring = &before.record.barring;
    let key = Key::subscriber(before.id.as_str());
    let sealed = barring.password.as_ref().ok_or(Error::Denied(Denied::NotSet))?;
    let stored =
        subscribers.vault.open(before.id.as_str(), sealed).ok_or(StoreError::Corrupt(key.clone()))?;
    let mut misses = barring.misses;
    let Err(denied) = misses.attempt(actor.password, &stored) else {
        after.record.barring.misses = misses;
        // The right password always causes a write, as a wrong one does. Otherwise, while the store
        // cannot write, an attacker could tell the two apart and no guess would be counted.
        if after.record == before.record {
            transaction.put(key, subscribers.codec.encode(after, &after.record).await?);
        }
        return Ok(());
    };
    if misses != barring.misses {
        let mut counted = before.clone();
        counted.record.barring.misses = misses;
        subscribers.save(Some(before), &mut counted, actor.author, Transaction::default()).await?;
    }
    Err(Error::Denied(denied))
}
