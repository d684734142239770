//! Shares one subscriber's number with another. Both must hold an entry (TS 24.174 4.3.1), so both change in
//! one commit.

use super::validation::set_draft;
use crate::identity::{Party, Uri};
use crate::simservs::provision::Draft;
use crate::simservs::{MultiIdentity, SwitchedIdentity};
use crate::store::Transaction;
use crate::subscribers::stored::{Author, Subscriber, Subscribers};
use crate::subscribers::{Error, Name};

/// Returns the owner. An entry that either side has already stays as it is, with its switch.
pub async fn share(
    subscribers: &Subscribers,
    owner: &Name,
    delegate: &Name,
    author: &Author,
) -> Result<Subscriber, Error> {
    let add = |list: &mut Vec<SwitchedIdentity>, other: &Subscriber| {
        if !list.iter().any(|entry| names(subscribers, entry, other)) {
            list.push(SwitchedIdentity { identity: public_identity(subscribers, other)?, activated: true });
        }
        Ok(())
    };
    Ok(change_both(subscribers, owner, delegate, author, add).await?.0)
}

/// Removes the entries of both sides, in whatever spelling.
pub async fn stop_sharing(
    subscribers: &Subscribers,
    owner: &Name,
    delegate: &Name,
    author: &Author,
) -> Result<(), Error> {
    let remove = |list: &mut Vec<SwitchedIdentity>, other: &Subscriber| {
        list.retain(|entry| !names(subscribers, entry, other));
        Ok(())
    };
    let (_, has_changed) = change_both(subscribers, owner, delegate, author, remove).await?;
    if !has_changed {
        return Err(Error::NotFound(format!("\"{owner}\" shares no number with \"{delegate}\"")));
    }
    Ok(())
}

/// `edit` gets the list of one side, and the subscriber on the other. Returns the owner, and whether either
/// has changed.
async fn change_both(
    subscribers: &Subscribers,
    owner: &Name,
    delegate: &Name,
    author: &Author,
    edit: impl Fn(&mut Vec<SwitchedIdentity>, &Subscriber) -> Result<(), Error>,
) -> Result<(Subscriber, bool), Error> {
    let attempt = || async {
        let (owner, delegate) = (subscribers.existing(owner).await?, find(subscribers, delegate).await?);
        if owner.id == delegate.id {
            return Err(Error::invalid("other", "a subscriber cannot be their own delegate"));
        }
        let (mut owners_lists, mut delegates_lists) = (owner.multi_identity()?, delegate.multi_identity()?);
        edit(&mut owners_lists.delegated, &delegate)?;
        edit(&mut delegates_lists.shared, &owner)?;
        let mut new_owner = with_lists(subscribers, &owner, &owners_lists)?;
        let mut new_delegate = with_lists(subscribers, &delegate, &delegates_lists)?;

        let mut transaction = Transaction::default();
        subscribers.stage(Some(&delegate), &mut new_delegate, author, &mut transaction).await?;
        subscribers.save(Some(&owner), &mut new_owner, author, transaction).await?;
        let has_changed = new_owner.etag() != owner.etag() || new_delegate.etag() != delegate.etag();
        Ok((new_owner, has_changed))
    };
    // Waiting for two turns could deadlock. A write to the delegate fails the commit, which is tried again.
    subscribers.exclusively(owner, attempt).await
}

fn with_lists(
    subscribers: &Subscribers,
    before: &Subscriber,
    lists: &MultiIdentity,
) -> Result<Subscriber, Error> {
    let mut after = before.clone();
    if *lists != before.multi_identity()? {
        let mut draft = Draft::of(before.document()).map_err(Error::damaged)?;
        draft.set_multi_identity(lists);
        set_draft(subscribers, &mut after, draft)?;
    }
    Ok(after)
}

/// By their id, or else by a number or address of theirs.
async fn find(subscribers: &Subscribers, name: &Name) -> Result<Subscriber, Error> {
    if let Some(subscriber) = subscribers.get(name).await? {
        return Ok(subscriber);
    }
    for party in subscribers.policy.plan.readings(name.as_str()).unwrap_or_default() {
        if let Some(holder) = subscribers.find(&party).await? {
            return subscribers.existing(&holder.id).await;
        }
    }
    Err(Error::no_subscriber(name))
}

fn names(subscribers: &Subscribers, entry: &SwitchedIdentity, subscriber: &Subscriber) -> bool {
    subscriber.owns(&subscribers.policy.plan.resolve(&entry.identity))
}

/// Their first number, as a tel URI if they have it so, or else their first address. Never their IMSI.
fn public_identity(subscribers: &Subscribers, subscriber: &Subscriber) -> Result<Uri, Error> {
    let mut parties = subscribers.parties(subscriber);
    parties.retain(|party| !party.could_be_imsi());
    let Some(main) = parties.iter().find(|party| party.identity().e164().is_some()).or(parties.first())
    else {
        let problem = format!("the subscriber \"{}\" has an IMSI, but no number yet", subscriber.id);
        return Err(Error::invalid("identities", problem));
    };
    let is_its_tel_uri = |party: &&Party| party.uri().is_tel() && party.is(main);
    Ok(parties.iter().find(is_its_tel_uri).unwrap_or(main).uri().clone())
}
