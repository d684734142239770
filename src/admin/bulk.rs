//! `/import`, `/export` and `/backup`, whose bodies are streams.

use std::fs::File;
use std::io::{self, Write};
use std::ops::ControlFlow;

use axum::Extension;
use axum::body::{Body, HttpBody};
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::IntoResponse;
use futures_util::{StreamExt, TryStreamExt, stream};
use jiff::Timestamp;
use serde::Serialize;
use serde_json::json;
use tokio::sync::{OwnedSemaphorePermit, watch};
use tokio::task::spawn_blocking;
use tracing::Span;
use utoipa::ToSchema;

use super::context::Admin;
use super::extract::Query;
use super::problem::{Details, Problem};
use super::response::Answer;
use super::route::{Content, Route};
use crate::bulk::{Export, Failure, Import, Options, Progress, Report, Selection};
use crate::formats::spreadsheet;
use crate::http;
use crate::runtime::lifecycle::Phase;
use crate::secret::{Claims, Scope};
use crate::store::StoreError;
use crate::subscribers::{Author, Error, Via};

pub const AT_ONCE: usize = 4;

pub fn routes() -> Vec<Route> {
    let flag = || json!({ "type": "boolean", "default": false });
    let files = ["text/csv", "text/tab-separated-values", JSON_LINES, "application/zip", XLSX];
    vec![
        Route::new("POST /import", Scope::Provision, import)
            .named("importSubscribers", "Make and change subscribers from a file, whose format is told by its content")
            .query("dry_run", "Only report what would change.", flag())
            .query("skip_invalid", "Write the valid rows even if others are not.", flag())
            .query("ignore", "The headings of columns to leave out, separated by commas.", json!({ "type": "string" }))
            .query("columns", "What columns hold, such as Handy=msisdn,Kunde=name. One without a heading goes by its number.", json!({ "type": "string" }))
            .query("sim_keys", "Take the K and OPc of SIMs, which are otherwise left out.", flag())
            .query("sheet", "The sheet of a workbook.", json!({ "type": "string" }))
            .takes(files.map(Content::raw).into_iter().fold(Content::default(), Content::or))
            .gives(
                200,
                "The report. To a request that accepts only JSON Lines, events: progress, and then a report or a problem",
                Content::json::<Report>().or(Content::typed::<Event>(JSON_LINES)),
            ),
        Route::new("GET /export", Scope::Read, export)
            .named("exportSubscribers", "Every subscriber, without passwords, in a form that an import reads")
            .query("format", "Left out, Accept decides.", json!({ "type": "string", "enum": ["jsonl", "csv"] }))
            .gives(200, "The subscribers", Content::raw(JSON_LINES).or(Content::text(spreadsheet::MEDIA_TYPE))),
        Route::new("GET /backup", Scope::Backup, backup)
            .named("takeBackup", "A copy of the whole store, for `simservd restore`")
            .gives(200, "The backup", Content::raw(BINARY)),
    ]
}

/// One line of an import that is watched.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = ImportEvent)]
enum Event {
    Progress(Progress),
    Report(Report),
    Problem(Box<Details>),
}

async fn import(
    State(admin): State<Admin>,
    Extension(claims): Extension<Claims>,
    mut query: Query,
    headers: HeaderMap,
    body: Body,
) -> Answer {
    let ignore = query.take::<String>("ignore")?.unwrap_or_default();
    let options = Options {
        dry_run: query.take("dry_run")?.unwrap_or(false),
        skip_invalid: query.take("skip_invalid")?.unwrap_or(false),
        selection: Selection {
            ignored: ignore.split_terminator(',').map(String::from).collect(),
            mappings: query.take("columns")?.unwrap_or_default(),
            takes_sim_keys: query.take("sim_keys")?.unwrap_or(false),
        },
        sheet: query.take("sheet")?,
        most_bytes: admin.import_bytes,
    };
    query.finish()?;
    let turn = take_turn(&admin)?;
    let file = spool(&admin, body).await?;
    let (progress, updates) = watch::channel(Progress { rows: 0, total: None });
    // It goes on if the client goes away: half an import would serve nobody.
    let runtime = tokio::runtime::Handle::current();
    let span = Span::current();
    let work = spawn_blocking(move || {
        let (_turn, _entered) = (turn, span.enter());
        let progress = &|now| {
            progress.send_replace(now);
            if admin.lifecycle.has_reached(Phase::Closing) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let author = Author::new(Via::Import, Some(&claims.subject));
        let result = Import { subscribers: &admin.subscribers, options: &options, runtime, progress }
            .run(file, author);
        conclude(&claims.subject, &options, result)
    });
    let outcome = async {
        work.await.unwrap_or_else(|_| Err(Problem::new(StatusCode::BAD_REQUEST, "the file is damaged")))
    };
    if headers.get(header::ACCEPT).is_none_or(|accept| accept != JSON_LINES) {
        return Ok(axum::Json(outcome.await?).into_response());
    }
    let events = stream::unfold(updates, async |mut updates| {
        tokio::time::sleep(PROGRESS_PAUSE).await;
        updates.changed().await.ok()?;
        let progress = *updates.borrow_and_update();
        Some((Event::Progress(progress), updates))
    });
    let last = stream::once(outcome)
        .map(|outcome| outcome.map_or_else(|problem| Event::Problem(problem.details()), Event::Report));
    let lines = events.chain(last).map(|event| serde_json::to_string(&event).map(|line| line + "\n"));
    Ok(([(header::CONTENT_TYPE, JSON_LINES)], Body::from_stream(lines)).into_response())
}

fn conclude(subject: &str, options: &Options, result: Result<Report, Failure>) -> Result<Report, Problem> {
    let partly = |cause: Problem| cause.adding("some rows may have been written, so run the import again");
    let report = result.map_err(|failure| match failure {
        Failure::File(problem) => Problem::new(StatusCode::UNPROCESSABLE_ENTITY, problem),
        Failure::Columns { problem, columns } => {
            let mut report = Report::default();
            report.set_columns(columns);
            Problem::new(StatusCode::UNPROCESSABLE_ENTITY, problem).with_report(report)
        }
        Failure::TooLarge(problem) => Problem::new(StatusCode::PAYLOAD_TOO_LARGE, problem),
        Failure::Stopping => partly(Problem::new(StatusCode::SERVICE_UNAVAILABLE, failure.to_string())),
        Failure::Store(error) => partly(error.into()),
    })?;
    let Report { written, rows, created, updated, invalid, .. } = report;
    tracing::info!(subject, written, rows, created, updated, invalid, "import");
    if invalid == 0 || options.skip_invalid {
        return Ok(report);
    }
    let consequence = match (written, invalid) {
        (true, 1) => "was changed by somebody else meanwhile, and is left out",
        (true, _) => "were changed by somebody else meanwhile, and are left out",
        (false, 1) => "is invalid, so nothing is written",
        (false, _) => "are invalid, so nothing is written",
    };
    let noun = if rows == 1 { "row" } else { "rows" };
    Err(Problem::new(StatusCode::UNPROCESSABLE_ENTITY, format!("{invalid} of {rows} {noun} {consequence}"))
        .with_report(report))
}

/// The body, in a file without a name that is gone once it is closed.
async fn spool(admin: &Admin, mut body: Body) -> Result<File, Problem> {
    let too_large = || {
        let limit = admin.import_bytes >> 20;
        Problem::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("the file is larger than limits.import_megabytes, which is {limit}"),
        )
    };
    let no_room = |error: io::Error| {
        Problem::new(StatusCode::INSUFFICIENT_STORAGE, format!("cannot keep the file on disk: {error}"))
    };
    if body.size_hint().lower() > admin.import_bytes {
        return Err(too_large());
    }
    let (mut file, mut length) = (tempfile::tempfile_in(&admin.spool).map_err(no_room)?, 0);
    while let Some(chunk) = http::next_chunk(&mut body).await? {
        if (length + chunk.len() as u64) > admin.import_bytes {
            return Err(too_large());
        }
        // It shares its disk with the store, whose reserve it must not use up.
        if length >> 20 != (length + chunk.len() as u64) >> 20 {
            admin.store.check().await?;
        }
        length += chunk.len() as u64;
        file = spawn_blocking(move || file.write_all(&chunk).map(|()| file))
            .await
            .map_err(io::Error::from)
            .flatten()
            .map_err(no_room)?;
    }
    Ok(file)
}

async fn export(State(admin): State<Admin>, mut query: Query, headers: HeaderMap) -> Answer {
    let as_csv = query.wants_csv(&headers, "jsonl")?;
    query.finish()?;
    let state = (take_turn(&admin)?, Export::start(admin.subscribers.clone(), as_csv).await?);
    let pieces = stream::try_unfold(state, async |mut state| {
        Ok::<_, Error>(state.1.next_piece().await?.map(|piece| (piece, state)))
    });
    let (media_type, name) =
        if as_csv { (spreadsheet::MEDIA_TYPE, "subscribers.csv") } else { (JSON_LINES, "subscribers.jsonl") };
    download(media_type, name, Body::from_stream(pieces.inspect_err(log_broken_off())))
}

async fn backup(State(admin): State<Admin>, Extension(claims): Extension<Claims>, uri: Uri) -> Answer {
    let (turn, now) = (take_turn(&admin)?, Timestamp::now());
    admin.calls.mcid_records().audit_backup(&claims.subject, uri.path(), now).await?;
    let state = (turn, admin.store.backup(now).await?);
    let pieces = stream::try_unfold(state, async |mut state| {
        Ok::<_, StoreError>(state.1.next_piece().await?.map(|piece| (piece, state)))
    });
    download(BINARY, "simservd.backup", Body::from_stream(pieces.inspect_err(log_broken_off())))
}

fn download(media_type: &str, name: &str, body: Body) -> Answer {
    let disposition = format!("attachment; filename=\"{name}\"");
    Ok(([(header::CONTENT_TYPE, media_type), (header::CONTENT_DISPOSITION, &disposition)], body)
        .into_response())
}

/// The client can tell, because the connection closes before the last chunk.
/// A body is sent after its handler has returned, so the line takes the request's span along.
fn log_broken_off<E: std::fmt::Display>() -> impl Fn(&E) {
    let span = Span::current();
    move |error| span.in_scope(|| tracing::error!(%error, "a download is broken off"))
}

fn take_turn(admin: &Admin) -> Result<OwnedSemaphorePermit, Problem> {
    let busy = |_| {
        Problem::new(
            StatusCode::SERVICE_UNAVAILABLE,
            format!("{AT_ONCE} imports, exports or backups are running; try again later"),
        )
    };
    admin.bulk_work.clone().try_acquire_owned().map_err(busy)
}

const JSON_LINES: &str = "application/x-ndjson";
const BINARY: &str = "application/octet-stream";
const XLSX: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";
const PROGRESS_PAUSE: std::time::Duration = std::time::Duration::from_millis(100);
