//! One row of an import: whom it means, and what it would change.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::Serialize;
use utoipa::ToSchema;

use super::index::index_changes;
use super::members::apply_spec;
use super::provision::{Profiles, with_profile};
use super::reindex::tolerate_collision;
use super::spec::Spec;
use super::switches::Switch;
use super::validation::set_draft;
use crate::identity::{Identity, Party, Plan, Uri};
use crate::simservs::provision::Draft;
use crate::store::{Key, StoreError, Transaction};
use crate::subscribers::history::{FieldChange, changes};
use crate::subscribers::stored::lists::stage_list_text;
use crate::subscribers::stored::record::claims;
use crate::subscribers::stored::{Author, Subscriber, Subscribers};
use crate::subscribers::{Error, Name};
use crate::xcap::resource_lists;
use crate::xml;

#[derive(Default)]
pub struct Row {
    pub spec: Spec,
    /// Identities that the subscriber is to have, beside whichever they have or `spec` gives.
    pub additions: Vec<Uri>,
    /// A file, in any encoding. A byte order mark overrides what its declaration says.
    pub simservs: Option<Vec<u8>>,
    pub lists: BTreeMap<Name, String>,
    /// Each with the name of its column.
    pub switches: Vec<(&'static str, Switch)>,
    /// Likewise. They do not make the row invalid.
    pub warnings: Vec<(&'static str, String)>,
    /// Whether the home country's code was put before a number.
    pub has_national_number: bool,
}

pub struct Importer<'s> {
    subscribers: &'s Subscribers,
    author: Author,
    profiles: Profiles,
}

/// A row that is valid, and has yet to be written.
pub struct StagedRow {
    before: Option<Subscriber>,
    after: Subscriber,
    transaction: Transaction,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Effect {
    Created,
    Updated,
    Unchanged,
}

impl Row {
    pub fn document_bytes(&self) -> usize {
        self.simservs.as_ref().map_or(0, Vec::len) + self.lists.values().map(String::len).sum::<usize>()
    }
}

impl<'s> Importer<'s> {
    pub fn new(subscribers: &'s Subscribers, author: Author) -> Self {
        Self { subscribers, author, profiles: Profiles::default() }
    }

    pub async fn stage(&self, row: &Row) -> Result<StagedRow, Error> {
        let subscribers = self.subscribers;
        let (id, before) = self.subscriber_of(row).await?;
        let mut after =
            with_profile(subscribers, &id, before.as_ref(), &row.spec.profile, &self.profiles).await?;
        let is_stored = |file: &[u8]| {
            file.strip_prefix("\u{feff}".as_bytes()).unwrap_or(file).trim_ascii()
                == after.document().as_bytes().trim_ascii()
        };
        if let Some(file) = row.simservs.as_deref().filter(|file| !is_stored(file)) {
            let draft = Draft::upload(file, None, subscribers.quotas.xml)?.for_handsets();
            set_draft(subscribers, &mut after, draft)?;
        }
        apply_spec(subscribers, &row.spec, &row.additions, &mut after)?;
        for (field, switch) in &row.switches {
            switch.apply(field, subscribers, &mut after)?;
        }
        tolerate_collision(subscribers, before.as_ref(), &mut after).await?;
        if let Some(before) = &before {
            // The same row again changes nothing: it lifts no lockout, and makes no new ETag.
            if before.record.barring.password == after.record.barring.password {
                after.record.barring.misses = before.record.barring.misses;
            }
            if before.document() == after.document() {
                after.record.etag = before.record.etag;
            }
        }
        let mut transaction =
            index_changes(subscribers, &id, before.as_ref().map(|b| &b.record), Some(&after.record)).await?;
        for (name, text) in &row.lists {
            let invalid = |problem: &dyn std::fmt::Display| {
                Error::invalid("resource_lists", format!("{name}: {problem}"))
            };
            let document = xml::parse(text, subscribers.quotas.xml).map_err(|error| invalid(&error))?;
            resource_lists::validate(&document).map_err(|error| invalid(&error))?;
            if subscribers.list(&after, name).await?.is_none_or(|(old, _)| old != *text) {
                stage_list_text(&mut after, name, text, &mut transaction);
            }
        }
        if !row.lists.is_empty() && after.lists().len() > subscribers.quotas.lists {
            return Err(Error::invalid(
                "resource_lists",
                format!("the limit is {} documents", subscribers.quotas.lists),
            ));
        }
        Ok(StagedRow { before, after, transaction })
    }

    /// The writes of rows that have no subscriber or identity in common, as one transaction.
    pub async fn bundle(&self, rows: impl IntoIterator<Item = StagedRow>) -> Result<Transaction, Error> {
        let mut all = Transaction::default();
        for StagedRow { before, mut after, transaction } in rows {
            all.append(transaction);
            self.subscribers.stage(before.as_ref(), &mut after, &self.author, &mut all).await?;
        }
        Ok(all)
    }

    /// Writes one row by itself, however often other writers come between.
    pub async fn write(&self, id: &Name, row: &Row) -> Result<Effect, Error> {
        self.subscribers
            .exclusively(id, || async {
                let staged = self.stage(row).await?;
                let effect = staged.effect();
                self.subscribers.store.commit(self.bundle([staged]).await?).await?;
                Ok(effect)
            })
            .await
    }

    async fn subscriber_of(&self, row: &Row) -> Result<(Name, Option<Subscriber>), Error> {
        let (subscribers, plan) = (self.subscribers, &self.subscribers.policy.plan);
        if let Some(id) = &row.spec.id {
            return Ok((id.clone(), subscribers.get(id).await?));
        }
        let listed = &row.spec.listed_identities(plan)?;
        let mut parties: Vec<_> = row.additions.iter().chain(listed).map(|uri| plan.resolve(uri)).collect();
        parties.dedup_by(|a, b| a.identity() == b.identity());
        let sim = parties.iter().find(|party| party.could_be_imsi()).cloned();
        // If the row has numbers, they alone tell: a SIM can pass to somebody else.
        let is_own_number = |party: &Party| {
            party.identity().e164().is_some() || (is_number(party) && row.additions.contains(party.uri()))
        };
        if parties.iter().any(is_own_number) {
            parties.retain(is_own_number);
        }
        for party in &parties {
            if let Some(subscriber) = subscribers.find(party).await? {
                return Ok((subscriber.id.clone(), Some(Arc::unwrap_or_clone(subscriber))));
            }
        }
        // SIMs are often loaded before they have numbers.
        if let Some(sim) = &sim
            && let Some(holder) = subscribers.find(sim).await?
            && !subscribers.parties(&holder).iter().any(is_number)
        {
            return Ok((holder.id.clone(), Some(Arc::unwrap_or_clone(holder))));
        }
        let nobody = || Error::invalid("msisdn", "the row has no msisdn, id or identity");
        let id = match parties.first().ok_or_else(nobody)?.identity() {
            Identity::Number(number) => number.as_str().trim_start_matches('+').to_owned(),
            Identity::Sip { user, domain } => format!("{user}@{domain}"),
            Identity::Other(_) => return Err(nobody()),
        };
        let id: Name = id
            .parse()
            .map_err(|_| Error::invalid("id", "none can be made from the identity, so give one"))?;
        if subscribers.store.get(&Key::subscriber(id.as_str())).await?.is_some() {
            let problem =
                format!("a subscriber who does not have this number has the id \"{id}\"; give the row an id");
            return Err(Error::Taken { field: "id".into(), problem });
        }
        Ok((id, None))
    }
}

fn is_number(party: &Party) -> bool {
    matches!(party.identity(), Identity::Number(_))
}

/// Commits an [`Importer::bundle`]. False if another writer has come between.
pub async fn commit_bundle(subscribers: &Subscribers, bundle: Transaction) -> Result<bool, Error> {
    match subscribers.store.commit(bundle).await {
        Err(StoreError::Outdated) => Ok(false),
        Err(error) => Err(error.into()),
        Ok(()) => Ok(true),
    }
}

impl StagedRow {
    pub fn id(&self) -> &Name {
        &self.after.id
    }

    pub fn effect(&self) -> Effect {
        match &self.before {
            None => Effect::Created,
            Some(before) if before.record == self.after.record => Effect::Unchanged,
            Some(_) => Effect::Updated,
        }
    }

    /// What no other row may have too: each as its field and its value.
    pub fn claims(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let claims = claims(Some(&self.after.record)).into_iter().map(|(_, field, value)| (field, value));
        claims.chain([("id", self.id().as_str())])
    }

    /// The members and documents of an existing subscriber that would change, and the values of the members.
    pub fn changes(&self) -> Result<(Vec<String>, Vec<FieldChange>), Error> {
        let values = changes(self.before.as_ref(), &self.after)?;
        let Some(before) = &self.before else { return Ok((Vec::new(), values)) };
        let mut fields: Vec<_> = values.iter().map(|change| change.field.clone()).collect();
        if before.etag() != self.after.etag() {
            fields.push("simservs".into());
        }
        if before.lists() != self.after.lists() {
            fields.push("resource_lists".into());
        }
        Ok((fields, values))
    }

    /// A warning if `row` adds a number to one that it does not name. Two customers may have the same
    /// id, as the rows of two sheets do.
    pub fn second_number(&self, row: &Row, plan: &Plan) -> Option<String> {
        let before =
            self.before.as_ref().filter(|before| before.record.claims != self.after.record.claims)?;
        let numbers = |identities: &[Uri]| -> BTreeSet<String> {
            let number = |uri| match plan.resolve(uri).identity() {
                Identity::Number(number) => Some(number.to_string()),
                _ => None,
            };
            identities.iter().filter_map(number).collect()
        };
        let (old, new, named) = (
            numbers(&before.record.identities),
            numbers(&self.after.record.identities),
            numbers(&row.additions),
        );
        let (held, added) = (&old & &new, &named - &old);
        if held.is_empty() || added.is_empty() || !held.is_disjoint(&named) {
            return None;
        }
        let [held, added] = [held, added].map(|numbers| Vec::from_iter(numbers).join(", "));
        Some(format!(
            "{added} joins the subscriber \"{}\", who already has {held}; if these are two customers, give them \
             different ids, or leave the id column out",
            self.id()
        ))
    }
}
