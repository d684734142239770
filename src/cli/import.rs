//! `simservd import`: sends a file or a folder, and shows how it goes.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek};
use std::path::{Path, PathBuf};

use axum::body::Body;
use hyper::{Method, header};
use indicatif::{ProgressBar, ProgressStyle};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;
use serde_json::Value;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::client::{Client, Connection, next_chunk};
use super::import_report::Report;
use super::{Failure, print};
use crate::bulk::Mappings;
use crate::config::Config;
use crate::secret::Scope;

#[derive(clap::Args)]
#[command(
    after_help = "A table needs one column, msisdn. Others can be id, imsi, name, suspended, bars such as boic,
forwarding such as cfu, and any member of a subscriber, such as ut.password. An empty cell changes
nothing. Columns that are not ours are skipped, and named."
)]
pub struct Arguments {
    /// CSV, TSV, xlsx, JSON, or a table as mysql or psql prints it; a folder of simservs XML files
    /// named by identity; or - for standard input
    file: PathBuf,
    /// Show what would change, and write nothing
    #[arg(long)]
    dry_run: bool,
    /// Load the valid rows even if others are invalid
    #[arg(long)]
    skip_invalid: bool,
    /// Leave out the columns with these headings, separated by commas
    #[arg(long, value_name = "HEADINGS")]
    ignore: Vec<String>,
    /// Say what a column holds, such as Handy=msisdn. One without a heading goes by its number
    #[arg(long, visible_alias = "map", value_name = "HEADING=COLUMN", value_parser = mapping)]
    column: Vec<String>,
    /// Take the K and OPc of SIMs, which are otherwise left out
    #[arg(long)]
    sim_keys: bool,
    /// The sheet to read, in a workbook where several hold subscribers
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    connection: Connection,
}

pub async fn run(config: &Config, arguments: &Arguments) -> Result<(), Failure> {
    let path = &arguments.file;
    let (file, length) = open(path).map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    let client = Client::new(config, &arguments.connection, Scope::Provision)?;
    // A refusal that came in the middle of the upload would be lost.
    let session: Value =
        serde_json::from_slice(&client.call(Method::GET, "/api/v1/session", Vec::new()).await?)?;
    if session["scopes"].as_array().is_some_and(|scopes| !scopes.contains(&"provision".into())) {
        return Err("the token lacks the scope provision".into());
    }
    if session["import_bytes"].as_u64().is_some_and(|limit| length > limit) {
        return Err(
            "the file is larger than the server's limits.import_megabytes; raise that, or split the file"
                .into(),
        );
    }
    let bar = ProgressBar::new(length).with_style(style("Sending  {bar:40} {bytes} of {total_bytes}"));
    let outcome = send(&client, arguments, file, length, &bar).await;
    bar.finish_and_clear();
    let outcome = outcome?;
    let report = outcome.get("report").or(outcome["problem"].get("report"));
    let has_bad_header =
        outcome.get("problem").is_some() && report.is_some_and(|report| report["invalid"] == 0);
    match report {
        Some(report) if arguments.json => print(&format!("{report}\n"))?,
        Some(_) if has_bad_header => {}
        Some(report) => Report::deserialize(report)?.show(arguments.dry_run)?,
        None => {}
    }
    match outcome["problem"]["detail"].as_str() {
        None => Ok(()),
        Some(detail) if report.is_some() && !has_bad_header => {
            Err(format!("{detail}; correct them, or use --skip-invalid").into())
        }
        Some(detail) => Err(detail
            .replace("name it as one to ignore", "pass it to --ignore")
            .replace("map it by hand", "map it with --column HEADING=COLUMN")
            .replace("name the sheet to import", "choose one with --sheet")
            .into()),
    }
}

/// The import's last event.
async fn send(
    client: &Client,
    arguments: &Arguments,
    file: File,
    length: u64,
    bar: &ProgressBar,
) -> Result<Value, Failure> {
    let Arguments { dry_run, skip_invalid, ignore, sheet, .. } = arguments;
    let [ignore, columns, sheet] =
        [ignore.join(","), arguments.column.join(","), sheet.clone().unwrap_or_default()]
            .map(|text| utf8_percent_encode(&text, NON_ALPHANUMERIC).to_string());
    // A server of an earlier release refuses a parameter that it does not know.
    let keys = if arguments.sim_keys { "&sim_keys=true" } else { "" };
    let columns = if columns.is_empty() { columns } else { format!("&columns={columns}") };
    let path = format!(
        "/api/v1/import?dry_run={dry_run}&skip_invalid={skip_invalid}&ignore={ignore}&sheet={sheet}{keys}{columns}"
    );
    let mut reader = bar.wrap_read(file.take(length));
    let chunks = std::iter::from_fn(move || {
        let mut chunk = Vec::new();
        reader
            .by_ref()
            .take(1 << 18)
            .read_to_end(&mut chunk)
            .map(|length| (length > 0).then_some(chunk))
            .transpose()
    });
    let request = client
        .request(Method::POST, &path)
        .header(header::ACCEPT, "application/x-ndjson")
        .header(header::CONTENT_LENGTH, length);
    let mut events =
        client.send(request.body(Body::from_stream(futures_util::stream::iter(chunks)))?).await?;
    let mut pending = Vec::new();
    while let Some(chunk) = next_chunk(&mut events).await? {
        pending.extend_from_slice(&chunk);
        while let Some(end) = memchr::memchr(b'\n', &pending) {
            let event: Value = serde_json::from_slice(pending.drain(..=end).as_slice())?;
            let Some(rows) = event["progress"]["rows"].as_u64() else { return Ok(event) };
            let total = event["progress"]["total"].as_u64();
            bar.set_style(style(if total.is_some() {
                "Writing  {bar:40} {human_pos} of {human_len} rows"
            } else {
                "Checking {spinner} {human_pos} rows"
            }));
            bar.set_length(total.unwrap_or(u64::MAX));
            bar.set_position(rows);
        }
    }
    Err("the server has not said how the import ended; run it again".into())
}

fn mapping(text: &str) -> Result<String, String> {
    text.parse::<Mappings>().map(|_| text.to_owned())
}

/// A file to send, and its length. A folder is packed, and a pipe is read to its end first.
fn open(path: &Path) -> io::Result<(File, u64)> {
    let spooled = |mut input: Box<dyn Read>| {
        tempfile::tempfile().and_then(|mut file| io::copy(&mut input, &mut file).map(|_| file))
    };
    let mut file = match path.to_str() {
        Some("-") => spooled(Box::new(io::stdin()))?,
        _ if path.is_file() => File::open(path)?,
        _ if !path.is_dir() => spooled(Box::new(File::open(path)?))?,
        _ => {
            let mut archive = ZipWriter::new(BufWriter::new(tempfile::tempfile()?));
            pack(path, "", &mut archive)?;
            archive.finish()?.into_inner()?
        }
    };
    file.rewind()?;
    let length = file.metadata()?.len();
    Ok((file, length))
}

fn pack(folder: &Path, prefix: &str, archive: &mut ZipWriter<BufWriter<File>>) -> io::Result<()> {
    for entry in folder.read_dir()? {
        let entry = entry?;
        let name = format!("{prefix}{}", entry.file_name().to_string_lossy());
        if entry.file_type()?.is_dir() {
            pack(&entry.path(), &format!("{name}/"), archive)?;
        } else if name.to_ascii_lowercase().ends_with(".xml") {
            archive.start_file(&name, SimpleFileOptions::default().compression_level(Some(1)))?;
            let copied = File::open(entry.path()).and_then(|mut file| io::copy(&mut file, archive));
            copied.map_err(|error| io::Error::other(format!("{name}: {error}")))?;
        }
    }
    Ok(())
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar())
}
