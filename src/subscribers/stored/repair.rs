//! Makes a salvaged store consistent again. A subscriber and the keys that find them are written
//! together, so whichever of them has survived tells of the others.

use std::collections::BTreeMap;
use std::fmt;

use super::catalog::initial_data;
use super::record::{Record, claims, split};
use super::template::Template;
use super::terms::Terms;
use crate::store::{Key, Store, StoreError, Transaction};
use crate::subscribers::Name;

/// What a repair has found out about one subscriber.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Finding {
    /// Only the index or their history knew of them. These identities and user names are free again.
    Lost {
        had: Vec<String>,
    },
    /// Their record is there, but makes no sense.
    Unreadable,
    /// The index knew more of them than their record does.
    Outdated {
        had: String,
    },
    /// Their record is out of date, or the other's is.
    Collides {
        claim: String,
        holder: String,
    },
    Lacks {
        what: &'static str,
        name: String,
    },
}

/// By id, what the index had of each.
type Lost = BTreeMap<String, Vec<String>>;

/// Rebuilds the indexes from the subscribers' records. Returns what cannot be repaired, by subscriber.
pub async fn repair(store: &dyn Store) -> Result<Vec<(String, Finding)>, StoreError> {
    let (mut findings, mut lost) = (Vec::new(), Lost::new());
    restore_templates(store).await?;
    for prefix in [Key::identity(""), Key::username("")] {
        prune_index(store, prefix, &mut findings, &mut lost).await?;
    }
    find_orphaned_history(store, &mut lost).await?;
    findings.extend(lost.into_iter().map(|(id, had)| (id, Finding::Lost { had })));
    let prefix = Key::subscriber("");
    let mut snapshot = store.snapshot(prefix.clone()).await?;
    while let Some(page) = snapshot.next_page().await? {
        let mut transaction = Transaction::default();
        for (key, value) in page {
            let id = &key.as_str()[prefix.as_str().len()..];
            let found = match record_of(id, value) {
                Some(record) => complete(store, id, &record, &mut transaction).await?,
                None => vec![Finding::Unreadable],
            };
            findings.extend(found.into_iter().map(|finding| (id.to_owned(), finding)));
        }
        store.commit(transaction).await?;
    }
    findings.sort();
    Ok(findings)
}

/// A template is named after its text, so any copy of that text will do.
async fn restore_templates(store: &dyn Store) -> Result<(), StoreError> {
    let mut texts: Vec<_> = initial_data().into_iter().map(|(_, text)| text).collect();
    let mut profiles = store.snapshot(Key::profile("")).await?;
    while let Some(page) = profiles.next_page().await? {
        texts.extend(page.into_iter().map(|(_, text)| text));
    }
    let mut transaction = Transaction::default();
    for text in texts {
        transaction.put(Key::template(&Template::hash(&String::from_utf8_lossy(&text))), text);
    }
    store.commit(transaction).await
}

/// Deletes the entries whose subscriber is gone, or does not have them.
async fn prune_index(
    store: &dyn Store,
    prefix: Key,
    findings: &mut Vec<(String, Finding)>,
    lost: &mut Lost,
) -> Result<(), StoreError> {
    let mut snapshot = store.snapshot(prefix.clone()).await?;
    while let Some(page) = snapshot.next_page().await? {
        let mut transaction = Transaction::default();
        for (key, holder) in page {
            let id = String::from_utf8_lossy(&holder).into_owned();
            let had = key.as_str()[prefix.as_str().len()..].to_owned();
            match store.get(&Key::subscriber(&id)).await?.map(|entry| record_of(&id, entry.value)) {
                None => lost.entry(id).or_default().push(had),
                Some(Some(record)) if !claims(Some(&record)).iter().any(|claim| claim.0 == key) => {
                    findings.push((id, Finding::Outdated { had }));
                }
                // An unreadable subscriber keeps the entry, so that their calls fail instead of passing.
                Some(_) => continue,
            }
            transaction.delete(key);
        }
        store.commit(transaction).await?;
    }
    Ok(())
}

/// A history is deleted with its subscriber, so one that is alone tells of a loss.
async fn find_orphaned_history(store: &dyn Store, lost: &mut Lost) -> Result<(), StoreError> {
    let mut after = String::new();
    while let Some(slot) = store.list(&Key::histories(), &after, 1).await?.pop() {
        let id = slot.split_once('/').map_or(&slot[..], |(id, _)| id);
        if store.get(&Key::subscriber(id)).await?.is_none() {
            lost.entry(id.into()).or_default();
        }
        after = format!("{id}/{}", char::MAX);
    }
    Ok(())
}

/// Adds the index entries that `record` lacks to `transaction`, and looks for all else that it refers to.
async fn complete(
    store: &dyn Store,
    id: &str,
    record: &Record,
    transaction: &mut Transaction,
) -> Result<Vec<Finding>, StoreError> {
    let mut findings = Vec::new();
    for (key, _, claim) in claims(Some(record)) {
        let staged = transaction.writes.iter().find(|(staged, _)| *staged == key);
        let entry = match staged {
            Some((_, entry)) => entry.clone(),
            None => store.get(&key).await?,
        };
        match entry.map(|entry| entry.into_text(&key)).transpose()? {
            None => transaction.put(key, id),
            Some(holder) if holder != id => findings.push(Finding::Collides { claim: claim.into(), holder }),
            Some(_) => {}
        }
    }
    Terms::stage(id, None, Some(record), transaction);
    let mut needed = vec![(Key::template(&record.template), "text of the profile", &record.profile)];
    for name in &record.barring.operator_rules {
        transaction.put(Key::ruleset_user(name.as_str(), id), "");
        needed.push((Key::ruleset(name.as_str()), "rule set", name));
    }
    needed.extend(record.lists.keys().map(|name| (Key::list(id, name.as_str()), "list document", name)));
    for (key, what, name) in needed {
        if store.get(&key).await?.is_none() {
            findings.push(Finding::Lacks { what, name: name.to_string() });
        }
    }
    Ok(findings)
}

fn record_of(id: &str, value: Vec<u8>) -> Option<Record> {
    Some(split(&id.parse::<Name>().ok()?, value).ok()?.0)
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Lost { had } if had.is_empty() => f.write_str("is lost"),
            Self::Lost { had } => {
                let quoted: Vec<_> = had.iter().map(|claim| format!("{claim:?}")).collect();
                write!(f, "is lost, and had {}", quoted.join(", "))
            }
            Self::Unreadable => f.write_str("cannot be read"),
            Self::Outdated { had } => write!(f, "is out of date, and also had {had:?}"),
            Self::Collides { claim, holder } => write!(f, "has {claim:?}, which belongs to {holder:?}"),
            Self::Lacks { what, name } => write!(f, "needs the {what} {name:?}, which is lost"),
        }
    }
}
