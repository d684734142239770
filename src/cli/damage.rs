//! `simservd verify` and `salvage`, for an embedded store that no server is using.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::fs;
use std::path::Path;

use jiff::Timestamp;

use super::{Failure, harmless, print};
use crate::config::Config;
use crate::secret::Secret;
use crate::store::format::Filling;
use crate::store::{Embedded, Key, Location, Loss, Report, Salvage, Store, Transaction, Verdict};
use crate::subscribers::{Finding, repair};

pub fn verify(config: &Config) -> Result<(), Failure> {
    let directory = store_directory(config)?;
    let report = Embedded::verify(directory).map_err(|error| cannot("verify", directory, error))?;
    let report = report.ok_or_else(|| no_store(directory))?;
    print(&harmless(&findings(&report)))?;
    let place = directory.display();
    match (report.verdict, report.expected) {
        (Verdict::Whole, Some(ledger)) => print(&format!(
            "The store in {place} is whole: it holds all that it had at its last write, at {:.0}, with {} subscribers.\n",
            ledger.time, ledger.tally.subscribers
        )),
        (Verdict::Whole, None) => {
            print(&format!("Every page of the store in {place} can be read. {NO_LEDGER}\n"))
        }
        (Verdict::PartlyUnreadable, _) => Err(format!(
            "the store in {place} is damaged. A server fails the requests that need these records. {ADVICE}"
        )
        .into()),
        (Verdict::Unsafe, _) => {
            Err(format!("the store in {place} is damaged, and no server starts on it. {ADVICE}").into())
        }
    }
}

pub async fn salvage(config: &Config, destination: &Path) -> Result<(), Failure> {
    let source = store_directory(config)?;
    let salvage = Salvage::open(source).map_err(|error| cannot("salvage", source, error))?;
    let mut salvage = salvage.ok_or_else(|| no_store(source))?;
    if !is_vacant(destination) {
        return Err(
            format!("{} is not an empty directory, and is left as it is", destination.display()).into()
        );
    }
    let mut settings = config.store.clone();
    settings.path = destination.into();
    let store = Location::of(&settings)?.open().await?;
    let copied = copy(config, &mut salvage, &*store).await;
    let (subscribers, repaired) = copied.map_err(|error| cannot("write", destination, error))?;
    let secret = config.secret_file();
    if secret == source.join(Config::SECRET_FILE) && secret.exists() {
        let new_secret = destination.join(Config::SECRET_FILE);
        fs::copy(secret, &new_secret).and_then(|_| fs::File::open(&new_secret)?.sync_all())?;
    }

    let mut text = findings(&salvage.report);
    let expected = salvage.report.expected.map(|ledger| ledger.tally.subscribers);
    let loss = salvage.finish();
    if let Some(loss) = &loss {
        text += &losses(loss, &repaired);
    }
    let (source, place) = (source.display(), destination.display());
    let comparison = match (&loss, expected) {
        (None, Some(_)) => "Nothing is lost.".into(),
        (Some(_), Some(had)) => format!("The store had {had}."),
        (_, None) => NO_LEDGER.into(),
    };
    writeln!(text, "Salvaged {subscribers} subscribers into {place}. {comparison}")?;
    writeln!(text, "Point store.path at it, or move {source} away and put it there.")?;
    let text = harmless(&text);
    fs::write(destination.join(REPORT_FILE), &text)?;
    print(&text)?;
    if loss.is_none() {
        return Ok(());
    }
    Err(format!("the new store can be served, but lacks what is listed above and in {place}/{REPORT_FILE}")
        .into())
}

/// Returns the number of subscribers, and what is wrong with any of them.
async fn copy(
    config: &Config,
    salvage: &mut Salvage,
    store: &dyn Store,
) -> Result<(usize, Vec<(String, Finding)>), Failure> {
    let filling = Filling::begin(store).await?;
    let (mut stamp, mut subscribers) = (None, 0);
    while let Some(page) = salvage.next_page() {
        let mut transaction = Transaction::default();
        for (key, value) in page {
            subscribers += usize::from(Key::is_subscriber(key.as_str().as_bytes()));
            if key == Key::format() {
                stamp = Some(value);
            } else {
                transaction.put(key, value);
            }
        }
        store.commit(transaction).await?;
    }
    let repaired = repair(store).await?;
    match stamp {
        Some(stamp) => filling.finish(stamp).await?,
        None => {
            let secret = Secret::load(&config.secret_file())?;
            let secret =
                secret.ok_or("the note of its secret is lost, so secret_file must point at that secret")?;
            filling.finish_anew(&secret.fingerprint(), salvage.report.expected.is_none()).await?;
        }
    }
    Ok((subscribers, repaired))
}

fn findings(report: &Report) -> String {
    report.damage.iter().map(|damage| format!("Damage: {damage}.\n")).collect()
}

fn losses(loss: &Loss, repaired: &[(String, Finding)]) -> String {
    let mut lines = Vec::new();
    for (id, finding) in repaired {
        lines.push(format!("Subscriber {id:?} {finding}."));
    }
    for (keys, fate) in [(&loss.incomplete, "Lost"), (&loss.doubtful, "May be lost or out of date")] {
        let mut by_owner = BTreeMap::<_, BTreeSet<_>>::new();
        for (owner, part) in keys.iter().filter_map(Key::describe) {
            by_owner.entry(owner).or_default().extend(part);
        }
        for (owner, parts) in by_owner {
            let parts = Vec::from_iter(parts).join(", ");
            lines.push(if parts.is_empty() {
                format!("{fate}: {owner}.")
            } else {
                format!("{fate}: {owner} ({parts}).")
            });
        }
    }
    for period in &loss.periods {
        let bound = |word, time| {
            let is_known = ![Timestamp::MIN, Timestamp::MAX].contains(&time);
            if is_known { format!(" {word} {time:.3}") } else { String::new() }
        };
        let (start, end) = (bound("from", period.start), bound("up to", period.end));
        lines.push(format!("Any change{start}{end} may be lost. The server's log says who made which."));
    }
    if loss.has_unreadable_ranges {
        lines.push("Any record in the ranges above may be lost without being named, however old. Compare with a backup.".into());
    }
    lines.into_iter().map(|line| line + "\n").collect()
}

fn store_directory(config: &Config) -> Result<&Path, Failure> {
    let directory = &config.store.path;
    if config.store.postgres.is_some() {
        return Err("this is for the embedded store; check a PostgreSQL database with pg_amcheck".into());
    }
    if !directory.is_dir() {
        return Err(no_store(directory).into());
    }
    Ok(directory)
}

/// The root of a new file system counts as empty.
fn is_vacant(directory: &Path) -> bool {
    match fs::read_dir(directory) {
        Ok(mut entries) => entries.all(|entry| entry.is_ok_and(|entry| entry.file_name() == "lost+found")),
        Err(_) => !directory.exists(),
    }
}

fn cannot(verb: &str, directory: &Path, error: impl std::fmt::Display) -> String {
    format!("cannot {verb} the store in {}: {error}", directory.display())
}

fn no_store(directory: &Path) -> String {
    format!("there is no store in {}; name the configuration with --config", directory.display())
}

const ADVICE: &str =
    "`simservd salvage DIRECTORY` copies all that can be read into a new store, and names the rest";
const NO_LEDGER: &str = "The store has no count of its writes, which release 0.1.0 did not keep, so a loss of the newest ones would not show.";
const REPORT_FILE: &str = "salvage-report.txt";
