//! The log, on standard error.

mod output;

use std::io::{IsTerminal, Write};

use tracing_subscriber::EnvFilter;

use crate::config::{Log, LogFormat};

/// Starts logging. `RUST_LOG` overrides the configured level.
pub fn start(settings: &Log) {
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new(&settings.level));
    // Our dependencies' own debug lines could hold a request's target or a stored value, and so a secret.
    let filter = ["hyper", "axum", "sled", "tokio_postgres"]
        .iter()
        .filter_map(|name| format!("{name}=warn").parse().ok())
        .fold(filter, EnvFilter::add_directive);
    let log = tracing_subscriber::fmt().with_env_filter(filter).with_writer(|| output::Output);
    // A program that embeds the server may have its own subscriber, which then stays.
    let _ = match settings.format {
        LogFormat::Text => log.with_ansi(std::io::stderr().is_terminal()).try_init(),
        LogFormat::Json => log.json().flatten_event(true).try_init(),
    };
}

/// Writes the lines that are still waiting.
pub fn flush() {
    let _ = output::Output.flush();
}
