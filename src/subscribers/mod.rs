//! The only way to a subscriber's data: load, change, check, commit if unchanged, else retry.

mod access;
mod backup;
mod blocklist;
mod cache;
mod call_log;
mod catalog;
mod chores;
mod dial;
mod difference;
mod error;
mod evaluate;
mod history;
mod import;
mod imsis;
mod index;
mod members;
mod mending;
mod migration;
mod name;
mod owner;
mod provision;
mod quotas;
mod record;
mod records;
mod registrations;
mod sidecar;
mod spec;
mod template;
mod text;
mod traces;
mod upgrade;
mod view;

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use tokio::sync::{Mutex, Notify};

pub use backup::Roll;
pub use blocklist::{Block, block_reason, blocklist_etag};
pub use catalog::{Shelf, initial_data};
pub use chores::Chore;
pub use dial::Dialled;
pub use difference::Revision;
pub use error::Error;
pub use history::{Author, Via};
pub use import::{Effect, Importer, Row, StagedRow};
pub use mending::{Finding, mend};
pub use name::Name;
pub use owner::{Actor, DocumentName, OwnerWrite};
pub use quotas::Quotas;
pub use record::{Mcid, Subscriber};
pub use records::{Audit, CallRecord, Period};
pub use spec::Spec;
pub use traces::{Progress, Wanted};
pub use upgrade::{Upgrade, UpgradeReport};
pub use view::View;

use crate::identity::Party;
use crate::metrics::Metrics;
use crate::secret::{Secret, Vault};
use crate::services::Policy;
use crate::store::{Key, Store, StoreError, Transaction};

pub struct Subscribers {
    store: Arc<dyn Store>,
    policy: Arc<Policy>,
    quotas: Quotas,
    vault: Vault,
    decoded: cache::Decoded,
    unheld: cache::Unheld,
    templates: template::Cache,
    rulesets: catalog::RulesetCache,
    /// Writers to one subscriber take turns here, so that they need not retry in the store.
    turns: Vec<Mutex<()>>,
    hasher: RandomState,
    urgent: Notify,
    /// Whether the migration has left a subscriber without one of their identities.
    has_collisions: AtomicBool,
    metrics: Arc<Metrics>,
}

impl Subscribers {
    pub async fn open(
        store: Arc<dyn Store>,
        secret: &Secret,
        policy: Arc<Policy>,
        quotas: Quotas,
        metrics: Arc<Metrics>,
    ) -> Result<Self, Error> {
        let subscribers = Self {
            store,
            policy,
            quotas,
            vault: Vault::new(secret),
            decoded: cache::new(quotas.cache_bytes),
            unheld: cache::Unheld::new(cache::MOST_UNHELD),
            templates: template::Cache::default(),
            rulesets: catalog::RulesetCache::default(),
            turns: (0..TURNS).map(|_| Mutex::new(())).collect(),
            hasher: RandomState::new(),
            urgent: Notify::new(),
            has_collisions: AtomicBool::new(false),
            metrics,
        };
        subscribers.install_default_profile().await?;
        Ok(subscribers)
    }

    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    pub fn quotas(&self) -> Quotas {
        self.quotas
    }

    /// Whether the store accepts writes.
    pub async fn check(&self) -> Result<(), Error> {
        Ok(self.store.check().await?)
    }

    pub async fn get(&self, id: &Name) -> Result<Option<Subscriber>, Error> {
        let Some(entry) = self.store.get(&Key::subscriber(id.as_str())).await? else { return Ok(None) };
        Ok(Some(self.decode(id, entry.value, Some(entry.version)).await?))
    }

    /// The subscriber who has one of the identities of `party`.
    pub async fn find(&self, party: &Party) -> Result<Option<Arc<Subscriber>>, Error> {
        for identity in party.identities() {
            if let Some(subscriber) = self.holder(Key::identity(identity)).await? {
                return Ok(Some(subscriber));
            }
        }
        Ok(None)
    }

    pub async fn find_by_username(&self, name: &str) -> Result<Option<Arc<Subscriber>>, Error> {
        self.holder(Key::username(name)).await
    }

    /// Up to `limit` ids that sort after `after`.
    pub async fn ids(&self, after: &str, limit: usize) -> Result<Vec<Name>, Error> {
        self.names(&Key::subscriber(""), after, limit).await
    }

    /// The password for Digest, if the subscriber has one.
    pub fn ut_password(&self, subscriber: &Subscriber) -> Option<Vec<u8>> {
        self.vault.open(subscriber.id.as_str(), subscriber.record.ut.password.as_ref()?)
    }

    pub async fn existing(&self, id: &Name) -> Result<Subscriber, Error> {
        self.get(id).await?.ok_or_else(|| Error::no_subscriber(id))
    }

    async fn names(&self, prefix: &Key, after: &str, limit: usize) -> Result<Vec<Name>, Error> {
        let keys = self.store.list(prefix, after, limit).await?;
        Ok(keys.iter().filter_map(|key| key.parse().ok()).collect())
    }

    /// Runs `attempt`, which reads and commits, until no other write has come between the two.
    async fn exclusively<T, F>(&self, name: &Name, attempt: impl Fn() -> F) -> Result<T, Error>
    where
        F: Future<Output = Result<T, Error>>,
    {
        let _turn = self.turns[self.hasher.hash_one(name) as usize % TURNS].lock().await;
        for _ in 0..ATTEMPTS {
            match attempt().await {
                Err(Error::Store(StoreError::Outdated)) => {}
                result => return result,
            }
        }
        Err(StoreError::Busy.into())
    }

    /// Commits `transaction` with the change from `before` to `after`.
    ///
    /// A change that changes nothing still goes to the store: what it read may not be on disk yet.
    async fn save(
        &self,
        before: Option<&Subscriber>,
        after: &mut Subscriber,
        author: &Author,
        mut transaction: Transaction,
    ) -> Result<(), Error> {
        self.stage(before, after, author, &mut transaction).await?;
        Ok(self.commit(transaction).await?)
    }

    /// Adds the change, and its place in the history, to `transaction`.
    async fn stage(
        &self,
        before: Option<&Subscriber>,
        after: &mut Subscriber,
        author: &Author,
        transaction: &mut Transaction,
    ) -> Result<(), Error> {
        let key = Key::subscriber(after.id.as_str());
        transaction.expect(key.clone(), before.and_then(|before| before.version));
        if before.is_none_or(|before| before.record != after.record) {
            self.stage_history(before, after, author, transaction).await?;
            self.compress(after).await?;
            after.version = Some(transaction.put_with_version(key, self.encode(after, &after.record).await?));
        }
        Ok(())
    }

    async fn commit(&self, transaction: Transaction) -> Result<(), StoreError> {
        let started = Instant::now();
        let result = self.store.commit(transaction).await;
        match result {
            Ok(()) | Err(StoreError::Outdated) => self.metrics.committed(started.elapsed()),
            Err(_) => drop(self.metrics.failed_commits.inc()),
        }
        result
    }
}

const TURNS: usize = 1024;
const ATTEMPTS: usize = 32;
