//! Brings stored profiles and subscribers up to the rules of today's default profile.

use futures_util::{StreamExt, stream};
use serde::Serialize;
use utoipa::ToSchema;

use crate::simservs::provision::Draft;
use crate::subscribers::stored::template::Template;
use crate::subscribers::stored::{Author, CatalogKind, Subscriber, Subscribers};
use crate::subscribers::{Error, Name};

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

/// Upgrades one subscriber, whatever their profile.
pub async fn upgrade_subscriber(
    subscribers: &Subscribers,
    id: &Name,
    run: Upgrade<'_>,
) -> Result<UpgradeReport, Error> {
    let subscriber = subscribers.existing(id).await?;
    let profile = subscribers.catalog.find(CatalogKind::Profiles, &subscriber.record.profile).await?;
    let template = profile.map(|(text, _)| Template::hash(&text));
    let mut report = UpgradeReport { dry_run: run.dry_run, ..UpgradeReport::default() };
    report.count(id, upgrade_document(subscribers, &subscriber, template.as_deref(), run).await?);
    Ok(report)
}

/// Upgrades `profile`, and then those of the subscribers `ids` who have it.
pub async fn upgrade_profile(
    subscribers: &Subscribers,
    profile: &Name,
    ids: Vec<Name>,
    run: Upgrade<'_>,
) -> Result<UpgradeReport, Error> {
    let (profile_upgraded, template) = &subscribers
        .catalog
        .rewrite_profile(profile, run.dry_run, |text| upgraded(subscribers, text))
        .await?;
    let upgrade = |id: Name| async move {
        let result = match subscribers.get(&id).await {
            Ok(Some(subscriber)) if subscriber.record.profile == *profile => {
                Some(upgrade_document(subscribers, &subscriber, Some(template), run).await)
            }
            Ok(_) => None,
            Err(error) => Some(Err(error)),
        };
        // Calls are decided on the same threads, and must not wait for a whole page of subscribers.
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

/// Returns whether the document changes. It is then stored against `template`, that of their
/// profile, so that subscribers who have set nothing go on sharing one text.
async fn upgrade_document(
    subscribers: &Subscribers,
    seen: &Subscriber,
    template: Option<&str>,
    run: Upgrade<'_>,
) -> Result<bool, Error> {
    let Some(text) = upgraded(subscribers, seen.document())? else { return Ok(false) };
    if run.dry_run {
        return Ok(true);
    }
    let upgrade = |subscriber: &mut Subscriber| {
        if subscriber.etag() == seen.etag() {
            subscriber.set_document(&text);
        } else if let Some(text) = upgraded(subscribers, subscriber.document())? {
            subscriber.set_document(&text);
        } else {
            return Ok(());
        }
        if let Some(template) = template {
            subscriber.set_profile(subscriber.record.profile.clone(), template.to_owned());
        }
        Ok(())
    };
    subscribers.change(&seen.id, run.author, upgrade).await?;
    Ok(true)
}

/// `None` if the document needs nothing.
fn upgraded(subscribers: &Subscribers, text: &str) -> Result<Option<String>, Error> {
    Ok(Draft::of(text).map_err(Error::damaged)?.upgrade(subscribers.quotas.xml)?)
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
