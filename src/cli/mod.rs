//! The commands.

mod client;
mod demo;
mod explain;

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser, Subcommand};

use crate::config::{Config, parse_duration};
use crate::http::Certificate;
use crate::identity::Uri;
use crate::secret::{Scope, Tokens};
use crate::{Server, logging, server};

type Failure = Box<dyn std::error::Error + Send + Sync>;

/// Ut (XCAP) and SIP application server for IMS call barring and multi-identity
#[derive(Parser)]
#[command(name = "simservd", version)]
struct Cli {
    /// The configuration file, in TOML
    #[arg(long, global = true, value_name = "FILE", env = "SIMSERVD_CONFIG")]
    config: Option<PathBuf>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Serve sample subscribers from a throw-away store, and print commands to try
    Demo,
    /// Serve; without a configuration, on loopback with a store in ./data
    Serve,
    /// Print a bearer token
    Token {
        /// What the token allows, separated by commas
        #[arg(long, required = true, value_delimiter = ',')]
        scope: Vec<Scope>,
        /// Who holds the token; with the scope ut, one of the subscriber's identities
        #[arg(long)]
        subject: Option<String>,
        /// How long the token is valid
        #[arg(long, default_value = "12h", value_parser = parse_duration)]
        ttl: Duration,
    },
    /// Show how a running server would treat the SIP request in FILE, and why
    Explain(explain::Arguments),
    /// Check the configuration
    Check,
}

/// Runs the command in the process's arguments. The status is 0, 1 for failure, or 2 for misuse.
pub fn main() -> ExitCode {
    match run(Cli::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            eprintln!("simservd: {failure}");
            ExitCode::FAILURE
        }
    }
}

fn run(cli: Cli) -> Result<(), Failure> {
    let config = Config::load(cli.config.as_deref())?;
    let runtime = tokio::runtime::Runtime::new;
    match cli.command {
        Command::Demo => runtime()?.block_on(demo::run(config)),
        Command::Serve => runtime()?.block_on(serve(&config)),
        Command::Token { scope, subject, ttl } => token(&config, &scope, subject, ttl),
        Command::Explain(arguments) => runtime()?.block_on(explain::run(&config, &arguments)),
        Command::Check => check(&config),
    }
}

async fn serve(config: &Config) -> Result<(), Failure> {
    logging::start(&config.log);
    Server::bind(config).await?.run().await;
    Ok(())
}

fn token(config: &Config, scopes: &[Scope], subject: Option<String>, ttl: Duration) -> Result<(), Failure> {
    if scopes.contains(&Scope::Ut) && subject.as_deref().is_none_or(|subject| Uri::guess(subject).is_err()) {
        let message = "the scope ut needs --subject with one of the subscriber's identities";
        Cli::command().error(ErrorKind::MissingRequiredArgument, message).exit();
    }
    let is_first = !config.secret_file().exists();
    let tokens = Tokens::new(&server::secret(config)?)?;
    if is_first {
        eprintln!(
            "simservd: made a new secret in {}; only a server that uses it accepts this token",
            config.secret_file().display()
        );
    }
    print(&format!("{}\n", tokens.mint(subject.as_deref().unwrap_or("operator"), scopes, ttl)?))
}

fn check(config: &Config) -> Result<(), Failure> {
    for (name, tls) in [("ut", &config.ut.tls), ("admin", &config.admin.tls)] {
        tls.as_ref().map(Certificate::load).transpose().map_err(|error| format!("{name}.tls: {error}"))?;
    }
    config.stir.as_ref().map(crate::sip::Signer::load).transpose()?;
    server::existing_secret(config)?;
    print("The configuration is valid.\n")
}

/// A reader that has gone away, as `head` does, is no failure.
fn print(text: &str) -> Result<(), Failure> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}
