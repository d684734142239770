//! The keys by which subscribers are found.

use std::collections::BTreeSet;

use crate::store::{Key, Transaction};
use crate::subscribers::stored::record::{Record, claims};
use crate::subscribers::stored::terms::Terms;
use crate::subscribers::stored::{CatalogKind, Subscribers};
use crate::subscribers::{Error, Name};

/// The changes to the indexes: identities and user names, each of which has one holder, the
/// terms of the search, and the users of rule sets.
pub(super) async fn index_changes(
    subscribers: &Subscribers,
    id: &Name,
    before: Option<&Record>,
    after: Option<&Record>,
) -> Result<Transaction, Error> {
    let mut transaction = Transaction::default();
    let (old, new) = (claims(before), claims(after));
    for (key, ..) in old.iter().filter(|claim| !new.contains(claim)) {
        transaction.delete(key.clone());
    }
    for (key, field, value) in new.into_iter().filter(|claim| !old.contains(claim)) {
        if let Some(holder) = subscribers.store.get(&key).await? {
            let problem = format!("{value} belongs to the subscriber \"{}\"", holder.into_text(&key)?);
            return Err(Error::Taken { field: field.into(), problem });
        }
        transaction.expect(key.clone(), None);
        transaction.put(key, id.as_str());
    }
    Terms::stage(id.as_str(), before, after, &mut transaction);

    let [old, new] = [before, after].map(|record| record.map_or(&[][..], |r| &r.barring.operator_rules));
    let user = |name: &Name| Key::ruleset_user(name.as_str(), id.as_str());
    for name in old.iter().filter(|name| !new.contains(name)) {
        transaction.delete(user(name));
    }
    for name in new.iter().filter(|name| !old.contains(name)) {
        let missing = || Error::invalid("barring.operator_rules", format!("there is no rule set \"{name}\""));
        let (_, version) =
            subscribers.catalog.find(CatalogKind::Rulesets, name).await?.ok_or_else(missing)?;
        transaction.expect(Key::ruleset(name.as_str()), Some(version));
        transaction.put(Key::ruleset_guard(name.as_str()), "");
        transaction.put(user(name), "");
    }
    Ok(transaction)
}

/// What the identities stand for today.
pub(super) fn claims_of(subscribers: &Subscribers, record: &Record) -> BTreeSet<String> {
    record.identities.iter().map(|uri| subscribers.policy.plan.resolve(uri).to_string()).collect()
}
