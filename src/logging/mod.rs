//! The log, on standard error.

mod output;
mod pace;

use std::backtrace::{Backtrace, BacktraceStatus};
use std::io::IsTerminal;
use std::panic::PanicHookInfo;

use tracing::Level;
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::prelude::*;
use tracing_subscriber::{EnvFilter, fmt};

pub use output::{DROPPED_LINES, flush};
pub use pace::Pace;

use crate::config::{Log, LogFormat};
use output::Output;

/// Starts logging. `RUST_LOG` overrides the configured level.
pub fn start(settings: &Log) {
    let levels = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new(&settings.level));
    // Our dependencies' own debug lines could hold a request's target or a stored value, and so a secret.
    let ours = filter_fn(|line| line.target().starts_with("simservd") || *line.level() <= Level::WARN);
    let (log, output) = (tracing_subscriber::registry().with(ours).with(levels), Output::start());
    let lines = fmt::layer().with_writer(move || output.clone());
    let started = match settings.format {
        LogFormat::Text => log.with(lines.with_ansi(std::io::stderr().is_terminal())).try_init(),
        LogFormat::Json => log.with(lines.json().flatten_event(true)).try_init(),
    };
    // A program that embeds the server may have its own subscriber, which then stays.
    if started.is_ok() {
        std::panic::set_hook(Box::new(log_panic));
    }
}

/// Rust's own report goes straight to standard error, and would hang the thread if that is stalled.
fn log_panic(panic: &PanicHookInfo) {
    let backtrace = Backtrace::capture();
    tracing::error!(
        thread = std::thread::current().name(),
        location = panic.location().map(tracing::field::display),
        reason = panic.payload_as_str(),
        backtrace = (backtrace.status() == BacktraceStatus::Captured).then(|| backtrace.to_string()),
        "a thread has panicked, which is a fault in simservd; please report it"
    );
}
