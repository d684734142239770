//! One row of an import: whom it means, and what it would change.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;
use utoipa::ToSchema;

use super::index::index_changes;
use super::members::apply_spec;
use super::provision::{Profiles, with_profile};
use super::reindex::tolerate_collision;
use super::spec::Spec;
use super::validation::finish_for_subscriber;
use crate::identity::{Identity, Uri};
use crate::simservs::password::Control;
use crate::simservs::provision::Draft;
use crate::store::{Key, StoreError, Transaction};
use crate::subscribers::history::changes;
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
            after.set_document(&finish_for_subscriber(
                subscribers,
                draft,
                after.record.barring.control == Control::Password,
            )?);
        }
        apply_spec(subscribers, &row.spec, &row.additions, &mut after)?;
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
        // If the row has numbers, they alone tell: a SIM can pass to somebody else.
        if parties.iter().any(|party| party.identity().e164().is_some()) {
            parties.retain(|party| party.identity().e164().is_some());
        }
        for party in &parties {
            if let Some(subscriber) = subscribers.find(party).await? {
                return Ok((subscriber.id.clone(), Some(Arc::unwrap_or_clone(subscriber))));
            }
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

    /// The members and documents of an existing subscriber that would change.
    pub fn fields(&self) -> Result<Vec<String>, Error> {
        let Some(before) = &self.before else { return Ok(Vec::new()) };
        let mut fields: Vec<_> =
            changes(Some(before), &self.after)?.into_iter().map(|change| change.field).collect();
        if before.etag() != self.after.etag() {
            fields.push("simservs".into());
        }
        if before.lists() != self.after.lists() {
            fields.push("resource_lists".into());
        }
        Ok(fields)
    }
}
