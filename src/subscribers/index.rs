//! The keys by which subscribers are found.

use super::record::Record;
use super::{Error, Name, Shelf, Subscribers};
use crate::store::{Key, Transaction};

impl Subscribers {
    /// The changes to the indexes: identities and user names, each of which has one holder, and
    /// the users of rule sets.
    pub(super) async fn reindex(
        &self,
        id: &Name,
        before: Option<&Record>,
        after: Option<&Record>,
    ) -> Result<Transaction, Error> {
        let mut transaction = Transaction::default();
        let (old, new) = (claims(before), claims(after));
        old.iter().filter(|claim| !new.contains(claim)).for_each(|(key, ..)| transaction.delete(key.clone()));
        for (key, field, value) in new.into_iter().filter(|claim| !old.contains(claim)) {
            if let Some(holder) = self.store.get(&key).await? {
                let problem = format!("{value} belongs to the subscriber \"{}\"", holder.into_text(&key)?);
                return Err(Error::Taken { field: field.into(), problem });
            }
            transaction.expect(key.clone(), None);
            transaction.put(key, id.as_str());
        }

        let [old, new] = [before, after].map(|record| record.map_or(&[][..], |r| &r.barring.operator_rules));
        let user = |name: &Name| Key::ruleset_user(name.as_str(), id.as_str());
        old.iter().filter(|name| !new.contains(name)).for_each(|name| transaction.delete(user(name)));
        for name in new.iter().filter(|name| !old.contains(name)) {
            let missing =
                || Error::invalid("barring.operator_rules", format!("there is no rule set \"{name}\""));
            let (_, version) = self.shelved(Shelf::Rulesets, name).await?.ok_or_else(missing)?;
            transaction.expect(Key::ruleset(name.as_str()), Some(version));
            transaction.put(Key::ruleset_guard(name.as_str()), "");
            transaction.put(user(name), "");
        }
        Ok(transaction)
    }
}

/// Each key that only this subscriber may hold, with the field and value that ask for it.
pub(super) fn claims(record: Option<&Record>) -> Vec<(Key, &'static str, &str)> {
    let Some(record) = record else { return Vec::new() };
    let identities = record.claims.iter().map(|claim| (Key::identity(claim), "identities", claim.as_str()));
    identities
        .chain(record.ut.username.as_deref().map(|name| (Key::username(name), "ut.username", name)))
        .collect()
}
