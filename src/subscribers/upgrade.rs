//! Brings stored profiles and subscribers up to the rules of today's default profile.

use futures_util::{StreamExt, stream};
use serde::Serialize;
use utoipa::ToSchema;

use super::template::Template;
use super::{Author, Error, Name, Shelf, Subscriber, Subscribers};
use crate::simservs::provision::Draft;
use crate::store::{Key, Transaction};

/// What an upgrade has changed, or in a dry run would change.
#[derive(Debug, Default, Serialize, ToSchema)]
pub struct UpgradeReport {
    dry_run: bool,
    /// Whether the profile's own document changed.
    profile_upgraded: bool,
    /// The subscribers whose documents changed.
    upgraded: Vec<Name>,
    /// How many subscribers needed nothing.
    unchanged: u64,
    failed: Vec<UpgradeFailure>,
    /// To be passed as `after`, until it is null.
    pub next: Option<String>,
}

/// A subscriber who is left as they were.
#[derive(Debug, Serialize, ToSchema)]
struct UpgradeFailure {
    id: Name,
    detail: String,
}

/// One run of an upgrade.
#[derive(Clone, Copy)]
pub struct Upgrade<'a> {
    pub author: &'a Author,
    pub dry_run: bool,
}

impl Subscribers {
    /// Upgrades one subscriber, whatever their profile.
    pub async fn upgrade_subscriber(&self, id: &Name, run: Upgrade<'_>) -> Result<UpgradeReport, Error> {
        let subscriber = self.existing(id).await?;
        let profile = self.shelved(Shelf::Profiles, &subscriber.record.profile).await?;
        let template = profile.map(|(text, _)| Template::hash(&text));
        let mut report = UpgradeReport { dry_run: run.dry_run, ..UpgradeReport::default() };
        report.count(id, self.upgrade_document(&subscriber, template.as_deref(), run).await?);
        Ok(report)
    }

    /// Upgrades `profile`, and then those of the subscribers `ids` who have it.
    pub async fn upgrade_profile(
        &self,
        profile: &Name,
        ids: Vec<Name>,
        run: Upgrade<'_>,
    ) -> Result<UpgradeReport, Error> {
        let (profile_upgraded, template) = &self.upgrade_shelved(profile, run.dry_run).await?;
        let upgrade = |id: Name| async move {
            let result = match self.get(&id).await {
                Ok(Some(subscriber)) if subscriber.record.profile == *profile => {
                    Some(self.upgrade_document(&subscriber, Some(template), run).await)
                }
                Ok(_) => None,
                Err(error) => Some(Err(error)),
            };
            // Calls are decided on the same threads.
            tokio::task::yield_now().await;
            (id, result)
        };
        let mut report =
            UpgradeReport { dry_run: run.dry_run, profile_upgraded: *profile_upgraded, ..Default::default() };
        let mut results = stream::iter(ids).map(upgrade).buffered(AT_ONCE);
        while let Some((id, result)) = results.next().await {
            match result {
                Some(Ok(changed)) => report.count(&id, changed),
                None | Some(Err(Error::NotFound(_))) => {}
                Some(Err(error @ Error::Store(_))) => return Err(error),
                Some(Err(error)) => report.failed.push(UpgradeFailure { id, detail: error.to_string() }),
            }
        }
        Ok(report)
    }

    /// Returns whether the profile changes, and the name of its template afterwards.
    async fn upgrade_shelved(&self, name: &Name, dry_run: bool) -> Result<(bool, String), Error> {
        self.exclusively(name, || async {
            let (old, version) =
                self.shelved(Shelf::Profiles, name).await?.ok_or_else(|| Shelf::Profiles.missing(name))?;
            let Some(new) = self.upgraded(&old)? else { return Ok((false, Template::hash(&old))) };
            if !dry_run {
                let mut transaction = Transaction::default();
                transaction.expect(Key::profile(name.as_str()), Some(version));
                Shelf::Profiles.stage(name, &new, &mut transaction);
                self.commit(transaction).await?;
            }
            Ok((true, Template::hash(&new)))
        })
        .await
    }

    /// Returns whether the document changes. It is then stored against `template`, that of their
    /// profile, so that subscribers who have set nothing go on sharing one text.
    async fn upgrade_document(
        &self,
        seen: &Subscriber,
        template: Option<&str>,
        run: Upgrade<'_>,
    ) -> Result<bool, Error> {
        let Some(text) = self.upgraded(seen.document())? else { return Ok(false) };
        if run.dry_run {
            return Ok(true);
        }
        let upgrade = |subscriber: &mut Subscriber| {
            if subscriber.etag() == seen.etag() {
                subscriber.set_document(&text);
            } else if let Some(text) = self.upgraded(subscriber.document())? {
                subscriber.set_document(&text);
            } else {
                return Ok(());
            }
            if let Some(template) = template {
                subscriber.set_profile(subscriber.record.profile.clone(), template.to_owned());
            }
            Ok(())
        };
        self.change(&seen.id, run.author, upgrade).await?;
        Ok(true)
    }

    /// `None` if the document needs nothing.
    fn upgraded(&self, text: &str) -> Result<Option<String>, Error> {
        Ok(Draft::of(text).map_err(Error::damaged)?.upgrade(self.quotas.xml)?)
    }
}

impl UpgradeReport {
    fn count(&mut self, id: &Name, changed: bool) {
        if changed {
            self.upgraded.push(id.clone());
        } else {
            self.unchanged += 1;
        }
    }
}

/// Writes that wait together share one flush of the disk.
const AT_ONCE: usize = 64;
