//! `simservd export`, `backup` and `restore`.

use std::fs::File;
use std::io::{self, BufReader, Seek, Write};
use std::path::{Path, PathBuf};

use axum::body::Body;
use hyper::Method;
use tempfile::NamedTempFile;

use super::client::{Client, Connection, next_chunk};
use super::{Failure, print};
use crate::config::Config;
use crate::secret::{Scope, Secret};
use crate::store::{Location, backup};
use crate::subscribers::initial_data;

#[derive(clap::Args)]
pub struct Export {
    /// Where to write; standard output if it is left out
    file: Option<PathBuf>,
    /// [default: csv for a FILE that ends in .csv, else jsonl]
    #[arg(long)]
    format: Option<Format>,
    #[command(flatten)]
    connection: Connection,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// JSON Lines: one subscriber on each line
    Jsonl,
    /// A table that a spreadsheet shows as it is written
    Csv,
}

pub async fn export(config: &Config, Export { file, format, connection }: &Export) -> Result<(), Failure> {
    let is_csv =
        |path: &Path| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv"));
    let as_csv = format.map_or(file.as_deref().is_some_and(is_csv), |format| format == Format::Csv);
    let route = format!("/api/v1/export?format={}", if as_csv { "csv" } else { "jsonl" });
    let client = Client::new(config, connection, Scope::Read)?;
    download(&client, &route, file.as_deref().unwrap_or(Path::new("-")), |_| Ok(())).await.map(drop)
}

pub async fn backup(config: &Config, path: &Path, connection: &Connection) -> Result<(), Failure> {
    let client = Client::new(config, connection, Scope::Backup)?;
    let check = |file: &File| Ok(backup::check(BufReader::new(file))?);
    let Some(contents) = download(&client, "/api/v1/backup", path, check).await? else { return Ok(()) };
    print(&format!(
        "Backed up {} subscribers to {}. Restoring it takes the server's secret, which is not in it.\n",
        contents.subscribers,
        path.display()
    ))
}

pub async fn restore(config: &Config, path: &Path) -> Result<(), Failure> {
    let in_file = |error: &dyn std::fmt::Display| format!("{}: {error}", path.display());
    let mut file = File::open(path).map_err(|error| in_file(&error))?;
    let contents = backup::check(BufReader::new(&file)).map_err(|error| in_file(&error))?;
    let secret_file = config.secret_file();
    let advice = "put the secret of the server that made the backup there, or point secret_file at it";
    match Secret::load(&secret_file)? {
        Some(secret) if secret.fingerprint() == contents.fingerprint => {}
        Some(_) => {
            return Err(
                format!("the secret in {} is not the backup's; {advice}", secret_file.display()).into()
            );
        }
        None => return Err(format!("there is no secret at {}; {advice}", secret_file.display()).into()),
    }
    file.rewind().map_err(|error| in_file(&format!("it must be a file, since it is read twice: {error}")))?;
    let location = Location::of(&config.store)?;
    let store = location.open().await?;
    let restored = backup::restore(&*store, BufReader::new(file), &initial_data()).await;
    restored.map_err(|error| format!("cannot restore into {location}: {error}"))?;
    print(&format!(
        "Restored {} subscribers, as they were at {:.0}, into {location}.\n",
        contents.subscribers, contents.time
    ))
}

/// A file at `path` is replaced only by a download that is complete, on disk, and has passed
/// `check`. `None` if `path` is no file but a pipe, or `-` for standard output.
async fn download<T>(
    client: &Client,
    route: &str,
    path: &Path,
    check: impl Fn(&File) -> Result<T, Failure>,
) -> Result<Option<T>, Failure> {
    let unwritable = |error: io::Error| format!("cannot write {}: {error}", path.display());
    let path = &path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let directory = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let (mut output, staged): (Box<dyn Write>, _) = match path.to_str() {
        Some("-") => (Box::new(io::stdout().lock()), None),
        _ if path.exists() && !path.is_file() => (Box::new(File::create(path).map_err(unwritable)?), None),
        _ => {
            let staged = NamedTempFile::new_in(directory).map_err(|error| unwritable(error.kind().into()))?;
            (Box::new(staged.reopen().map_err(unwritable)?), Some(staged))
        }
    };
    let mut body = client.send(client.request(Method::GET, route).body(Body::empty())?).await?;
    while let Some(chunk) = next_chunk(&mut body).await? {
        match output.write_all(&chunk).and_then(|()| output.flush()) {
            // The reader has had enough, as `head` does.
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => return Ok(None),
            result => result.map_err(unwritable)?,
        }
    }
    let Some(staged) = staged else { return Ok(None) };
    let checked = check(staged.as_file())?;
    staged.as_file().sync_all().map_err(unwritable)?;
    staged.persist(path).map_err(|failure| unwritable(failure.error))?;
    File::open(directory).and_then(|directory| directory.sync_all()).map_err(unwritable)?;
    Ok(Some(checked))
}
