//! `simservd upgrade`.

use hyper::Method;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;

use super::client::{Client, Connection};
use super::{Failure, note, print};
use crate::config::Config;
use crate::secret::Scope;

#[derive(clap::Args)]
pub struct Arguments {
    /// The id of one subscriber; without it, the profile and all its subscribers
    subscriber: Option<String>,
    /// The profile
    #[arg(long, default_value = "default", conflicts_with = "subscriber")]
    profile: String,
    /// Only report what would change
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    connection: Connection,
}

#[derive(Deserialize)]
struct Report {
    profile_upgraded: bool,
    upgraded: Vec<String>,
    unchanged: usize,
    failed: Vec<Failed>,
    next: Option<String>,
}

#[derive(Deserialize)]
struct Failed {
    id: String,
    detail: String,
}

pub async fn run(config: &Config, arguments: &Arguments) -> Result<(), Failure> {
    let (mut profile_upgraded, mut upgraded, mut unchanged, mut failed) = (false, 0, 0, 0);
    let mut next = Some(String::new());
    while let Some(after) = next {
        // A large store takes longer than one token lasts.
        let client = Client::new(config, &arguments.connection, Scope::Provision)?;
        let answer = client.call(Method::POST, &route(arguments, &after), Vec::new()).await?;
        let report: Report = serde_json::from_slice(&answer)?;
        for Failed { id, detail } in &report.failed {
            note(&format!("{id}: {detail}"));
        }
        profile_upgraded |= report.profile_upgraded;
        upgraded += report.upgraded.len();
        unchanged += report.unchanged;
        failed += report.failed.len();
        next = report.next;
    }
    let verb = if arguments.dry_run { "Would upgrade" } else { "Upgraded" };
    let profile =
        if profile_upgraded { format!("the profile \"{}\" and ", arguments.profile) } else { String::new() };
    let noun = if upgraded == 1 { "subscriber" } else { "subscribers" };
    print(&format!("{verb} {profile}{upgraded} {noun}; {unchanged} needed nothing.\n"))?;
    if failed > 0 {
        return Err(format!("{failed} could not be upgraded, and stay as they are").into());
    }
    Ok(())
}

fn route(Arguments { subscriber, profile, dry_run, .. }: &Arguments, after: &str) -> String {
    let encode = |text| utf8_percent_encode(text, NON_ALPHANUMERIC);
    match subscriber {
        Some(id) => format!("/api/v1/subscribers/{}/upgrade?dry_run={dry_run}", encode(id.as_str())),
        None => format!(
            "/api/v1/upgrade?dry_run={dry_run}&profile={}&limit=500&after={}",
            encode(profile.as_str()),
            encode(after)
        ),
    }
}
