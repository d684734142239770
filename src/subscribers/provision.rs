//! What an operator does to a subscriber.

use std::collections::HashSet;

use super::record::{self, Record};
use super::spec::{BarringSpec, Field, IdentitySpec, Object, UtSpec};
use super::template::Template;
use super::{Error, Name, Shelf, Spec, Subscriber, Subscribers};
use crate::identity::{Uri, split_password};
use crate::secret::Sealed;
use crate::simservs::password::{Control, Misses};
use crate::simservs::provision::Draft;
use crate::simservs::{MultiIdentity, SwitchedIdentity};
use crate::store::{Key, Transaction};
use crate::xcap::{ETag, Outcome, Preconditions};

impl Subscribers {
    /// Makes or changes a subscriber. What `spec` does not mention stays as it is.
    pub async fn provision(
        &self,
        id: &Name,
        spec: &Spec,
        preconditions: &Preconditions,
        may_create: bool,
    ) -> Result<(Outcome, Subscriber), Error> {
        if spec.id.as_ref().is_some_and(|given| given != id) {
            return Err(Error::invalid("id", "it differs from the id in the URL"));
        }
        self.exclusively(id, || async {
            let before = if may_create { self.get(id).await? } else { Some(self.existing(id).await?) };
            preconditions.check(before.as_ref().map(Subscriber::view).transpose()?.map(|view| view.etag))?;
            let mut after = self.with_profile(id, before.as_ref(), &spec.profile).await?;
            self.apply(spec, &mut after)?;
            let transaction =
                self.reindex(id, before.as_ref().map(|b| &b.record), Some(&after.record)).await?;
            self.save(before.as_ref(), &after, transaction).await?;
            Ok((if before.is_some() { Outcome::Replaced } else { Outcome::Created }, after))
        })
        .await
    }

    /// Removes a subscriber with all their documents, and frees their identities.
    pub async fn delete(&self, id: &Name, preconditions: &Preconditions) -> Result<(), Error> {
        self.exclusively(id, || async {
            let before = self.existing(id).await?;
            preconditions.check(Some(before.view()?.etag))?;
            let mut transaction = self.reindex(id, Some(&before.record), None).await?;
            transaction.expect(Key::subscriber(id.as_str()), before.version);
            for key in [
                Key::subscriber,
                Key::registrations,
                Key::blocklist,
                Key::last_call,
                Key::traces,
                Key::call_log,
            ] {
                transaction.delete(key(id.as_str()));
            }
            before.lists().keys().for_each(|name| transaction.delete(Key::list(id.as_str(), name.as_str())));
            Ok(self.store.commit(transaction).await?)
        })
        .await
    }

    /// Replaces a subscriber's document, with the operator's rights.
    pub async fn replace_document(
        &self,
        id: &Name,
        draft: Draft,
        preconditions: &Preconditions,
    ) -> Result<ETag, Error> {
        let draft = draft.for_handsets();
        let replace = |subscriber: &mut Subscriber| {
            preconditions.check(Some(subscriber.etag()))?;
            let required = subscriber.record.barring.control == Control::Password;
            subscriber.set_document(&self.finish_for_subscriber(draft.clone(), required)?);
            Ok(())
        };
        Ok(self.change(id, replace).await?.etag())
    }

    /// Sets the activities that the `presence-status` condition asks about, if `allowed` agrees.
    pub async fn set_presence(
        &self,
        id: &Name,
        activities: &[String],
        allowed: impl Fn(&Subscriber) -> Result<(), Error>,
    ) -> Result<Subscriber, Error> {
        let is_word = |text: &String| (1..=64).contains(&text.len()) && !text.contains(char::is_control);
        if activities.len() > 16 || !activities.iter().all(is_word) {
            return Err(Error::invalid("activities", "there are at most 16, each of 1 to 64 bytes of text"));
        }
        self.change(id, |subscriber| {
            allowed(subscriber).map(|()| subscriber.record.presence = activities.to_vec())
        })
        .await
    }

    /// Changes a subscriber in a way that touches no other key.
    pub(super) async fn change(
        &self,
        id: &Name,
        change: impl Fn(&mut Subscriber) -> Result<(), Error>,
    ) -> Result<Subscriber, Error> {
        self.exclusively(id, || async {
            let before = self.existing(id).await?;
            let mut after = before.clone();
            change(&mut after)?;
            self.save(Some(&before), &after, Transaction::default()).await.map(|()| after)
        })
        .await
    }

    /// Validates a document that a subscriber is to have.
    pub(super) fn finish_for_subscriber(
        &self,
        mut draft: Draft,
        password_required: bool,
    ) -> Result<String, Error> {
        draft.set_password_required(password_required);
        let (text, simservs) = draft.finish(self.quotas.xml)?;
        let MultiIdentity { shared, delegated, .. } = simservs.multi_identity.unwrap_or_default();
        // The owner's own phone takes one branch of the fork.
        for (name, list, most) in [
            ("shared", shared, self.quotas.identities),
            ("delegated", delegated, self.policy.max_branches - 1),
        ] {
            if list.len() > most {
                return Err(Error::invalid(
                    format!("multi_identity.{name}"),
                    format!("the limit is {most} entries"),
                ));
            }
            let mut seen = HashSet::new();
            for (index, entry) in list.iter().enumerate() {
                let field = format!("multi_identity.{name}[{index}].identity");
                self.check_identity(&entry.identity).map_err(|problem| Error::invalid(&field, problem))?;
                if !seen.insert(self.policy.plan.resolve(&entry.identity).to_string()) {
                    return Err(Error::invalid(field, format!("{} is listed twice", entry.identity)));
                }
            }
        }
        Ok(text)
    }

    async fn with_profile(
        &self,
        id: &Name,
        before: Option<&Subscriber>,
        wanted: &Field<Name>,
    ) -> Result<Subscriber, Error> {
        let current = before.map(|before| &before.record.profile);
        let name = wanted.change().unwrap_or(current).cloned().unwrap_or_else(Name::default_profile);
        if let Some(before) = before.filter(|_| current == Some(&name)) {
            return Ok(before.clone());
        }
        let missing = || Error::invalid("profile", format!("there is no profile \"{name}\""));
        let (text, _) = self.shelved(Shelf::Profiles, &name).await?.ok_or_else(missing)?;
        let template = Template::hash(&text);
        let Some(before) = before else {
            return Ok(Subscriber::new(id.clone(), name, template, text.into()));
        };
        let mut draft = Draft::of(before.document()).map_err(Error::damaged)?;
        draft.adopt(&Draft::of(&text).map_err(Error::damaged)?);
        let mut after = before.clone();
        (after.record.profile, after.record.template) = (name, template);
        after.set_document(
            &self.finish_for_subscriber(draft, before.record.barring.control == Control::Password)?,
        );
        Ok(after)
    }

    fn apply(&self, spec: &Spec, subscriber: &mut Subscriber) -> Result<(), Error> {
        let (id, record) = (subscriber.id.as_str(), &mut subscriber.record);
        let control = record.barring.control;
        spec.identities.apply(&mut record.identities);
        spec.multi_device.apply(&mut record.multi_device);
        spec.mcid.apply(&mut record.mcid);
        self.claim_identities(record)?;
        match spec.ut.change() {
            Some(Some(ut)) => self.apply_ut(id, ut, &mut record.ut)?,
            Some(None) => record.ut = record::Ut::default(),
            None => {}
        }
        match spec.barring.change() {
            Some(Some(barring)) => self.apply_barring(id, barring, &mut record.barring)?,
            Some(None) => record.barring = record::Barring::default(),
            None => {}
        }

        let required = record.barring.control == Control::Password;
        let mut identities = None;
        if let Some(wanted) = spec.multi_identity.change() {
            let old = subscriber.simservs()?.multi_identity.unwrap_or_default();
            let new = wanted.map_or_else(MultiIdentity::default, |wanted| MultiIdentity {
                active: old.active,
                shared: self.merge(&wanted.shared, &old.shared),
                delegated: self.merge(&wanted.delegated, &old.delegated),
            });
            identities = Some(new).filter(|new| *new != old);
        }
        if identities.is_some() || required != (control == Control::Password) {
            let mut draft = Draft::of(subscriber.document()).map_err(Error::damaged)?;
            identities.inspect(|identities| draft.set_multi_identity(identities));
            subscriber.set_document(&self.finish_for_subscriber(draft, required)?);
        }
        Ok(())
    }

    fn claim_identities(&self, record: &mut Record) -> Result<(), Error> {
        let most = self.quotas.identities;
        if !(1..=most).contains(&record.identities.len()) {
            return Err(Error::invalid("identities", format!("a subscriber has 1 to {most} identities")));
        }
        for (index, uri) in record.identities.iter().enumerate() {
            self.check_identity(uri)
                .map_err(|problem| Error::invalid(format!("identities[{index}]"), problem))?;
        }
        record.claims =
            record.identities.iter().map(|uri| self.policy.plan.resolve(uri).to_string()).collect();
        Ok(())
    }

    fn check_identity(&self, uri: &Uri) -> Result<(), &'static str> {
        match uri.as_str() {
            _ if uri.user().is_empty() => Err("an identity is a tel URI, or a SIP URI with a user part"),
            text if text.len() > 256 => Err("an identity has at most 256 bytes"),
            text if split_password(text).1.is_some() => Err("an identity holds no password"),
            _ if uri.user().contains(char::is_control) => Err("an identity holds no control character"),
            _ if uri.is_marked_as_number() && !self.policy.plan.resolve(uri).identity().is_valid_number() => {
                Err("a number has 1 to 15 digits")
            }
            _ if self.policy.plan.is_emergency(uri) => Err("an emergency number is nobody's identity"),
            _ => Ok(()),
        }
    }

    fn apply_ut(&self, id: &str, spec: &UtSpec, ut: &mut record::Ut) -> Result<(), Error> {
        let is_text = |text: &str| (1..=256).contains(&text.len()) && !text.contains(char::is_control);
        let problem = "it has 1 to 256 bytes and no control character; null removes it";
        if let Some(enabled) = spec.enabled.change() {
            ut.disabled = enabled == Some(&false);
        }
        match spec.username.change() {
            Some(Some(name)) if !is_text(name) => return Err(Error::invalid("ut.username", problem)),
            Some(name) => ut.username = name.cloned(),
            None => {}
        }
        match spec.password.change() {
            Some(Some(password)) if !is_text(&password.0) => {
                return Err(Error::invalid("ut.password", problem));
            }
            Some(password) => self.reseal(id, &mut ut.password, password.map(|password| password.0.as_str())),
            None => {}
        }
        Ok(())
    }

    fn apply_barring(
        &self,
        id: &str,
        spec: &BarringSpec,
        barring: &mut record::Barring,
    ) -> Result<(), Error> {
        spec.control.apply(&mut barring.control);
        spec.oip_override.apply(&mut barring.oip_override);
        spec.dynamic.apply(&mut barring.dynamic);
        spec.operator_rules.apply(&mut barring.operator_rules);
        if let Some(password) = spec.password.change() {
            self.reseal(id, &mut barring.password, password.map(|password| password.0.expose()));
            // TS 23.011 3.1
            barring.misses = Misses::default();
        }
        if barring.operator_rules.len() > MOST_RULESETS {
            return Err(Error::invalid(
                "barring.operator_rules",
                format!("the limit is {MOST_RULESETS} rule sets"),
            ));
        }
        if barring.control == Control::Password && barring.password.is_none() {
            return Err(Error::invalid("barring.password", "control by password needs one, of four digits"));
        }
        Ok(())
    }

    /// Keeps the ciphertext of an unchanged password, so that repeating a request changes nothing.
    fn reseal(&self, id: &str, stored: &mut Option<Sealed>, password: Option<&str>) {
        let old = stored.as_ref().and_then(|sealed| self.vault.open(id, sealed));
        if password.is_none() || old.as_deref() != password.map(str::as_bytes) {
            *stored = password.map(|password| self.vault.seal(id, password));
        }
    }

    fn merge(
        &self,
        wanted: &Field<Vec<Object<IdentitySpec>>>,
        old: &[SwitchedIdentity],
    ) -> Vec<SwitchedIdentity> {
        let Some(wanted) = wanted.change() else { return old.to_vec() };
        let resolve = |uri| self.policy.plan.resolve(uri);
        let old: Vec<_> = old.iter().map(|entry| (resolve(&entry.identity), entry.activated)).collect();
        let entry = |IdentitySpec { identity, activated }: &IdentitySpec| {
            let party = self.policy.plan.resolve(identity);
            let chosen = old.iter().find(|(known, _)| known.is(&party)).map(|(_, chosen)| *chosen);
            SwitchedIdentity { identity: identity.clone(), activated: activated.or(chosen).unwrap_or(true) }
        };
        wanted.into_iter().flatten().map(|wanted| entry(wanted)).collect()
    }

    /// The changes to the indexes: identities and user names, each of which has one holder, and
    /// the users of rule sets.
    async fn reindex(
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
fn claims(record: Option<&Record>) -> Vec<(Key, &'static str, &str)> {
    let Some(record) = record else { return Vec::new() };
    let identities = record.claims.iter().map(|claim| (Key::identity(claim), "identities", claim.as_str()));
    identities
        .chain(record.ut.username.as_deref().map(|name| (Key::username(name), "ut.username", name)))
        .collect()
}

const MOST_RULESETS: usize = 32;
