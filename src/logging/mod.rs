//! The log, on standard error.

mod output;

use std::io::{IsTerminal, Write};

use tracing::Level;
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::prelude::*;
use tracing_subscriber::{EnvFilter, fmt};

use crate::config::{Log, LogFormat};

/// Starts logging. `RUST_LOG` overrides the configured level.
pub fn start(settings: &Log) {
    let levels = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new(&settings.level));
    // Our dependencies' own debug lines could hold a request's target or a stored value, and so a secret.
    let ours = filter_fn(|line| line.target().starts_with("simservd") || *line.level() <= Level::WARN);
    let (log, lines) =
        (tracing_subscriber::registry().with(ours).with(levels), fmt::layer().with_writer(|| output::Output));
    // A program that embeds the server may have its own subscriber, which then stays.
    let _ = match settings.format {
        LogFormat::Text => log.with(lines.with_ansi(std::io::stderr().is_terminal())).try_init(),
        LogFormat::Json => log.with(lines.json().flatten_event(true)).try_init(),
    };
}

/// Writes the lines that are still waiting.
pub fn flush() {
    let _ = output::Output.flush();
}
