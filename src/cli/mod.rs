//! The commands.

mod client;
mod copies;
mod damage;
mod demo;
mod explain;
mod import;
mod import_report;
mod phone;
mod running_demo;
mod settings;
mod target;
mod upgrade;

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser, Subcommand};
use hyper::Method;

use crate::config::{Config, parse_duration};
use crate::identity::Uri;
use crate::secret::{Scope, Tokens};
use crate::{Server, logging, server};
use client::{Client, Connection};

type Failure = Box<dyn std::error::Error + Send + Sync>;

/// Ut (XCAP) and SIP application server for IMS call barring and multi-identity
#[derive(Parser)]
#[command(
    name = "simservd",
    version,
    after_help = "Start with `simservd demo`. `simservd help COMMAND` says more about each."
)]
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
    /// Play a phone: sign in with the keys of a SIM, and make a Ut request
    Phone(Box<phone::Arguments>),
    /// Make and change subscribers on a running server, from a spreadsheet or other files
    Import(import::Arguments),
    /// Write out a running server's subscribers, without passwords, in a form that import reads
    Export(copies::Export),
    /// Copy everything that a running server stores into FILE
    Backup {
        /// Where to write; - is standard output
        file: PathBuf,
        #[command(flatten)]
        connection: Connection,
    },
    /// Fill an empty store from a backup. No server may be using it, and the secret must be the backup's
    Restore {
        /// What `simservd backup` has written
        file: PathBuf,
    },
    /// Read all of an embedded store, and say what is damaged. No server may be using it
    Verify,
    /// Copy all that can be read of a damaged embedded store into a new one, and name what is lost
    Salvage {
        /// Where to make the new store; it must be empty or missing
        directory: PathBuf,
    },
    /// Give a running server's subscribers the standard rules that they lack, keeping their choices
    Upgrade(upgrade::Arguments),
    /// Revoke every token that `simservd token` has made so far. Passwords are not affected
    Revoke(Connection),
    /// Check the configuration, and show where it comes from
    Check {
        /// Also connect to gba.hss and gba.bsf, and exchange capabilities
        #[arg(long, visible_alias = "hss")]
        diameter: bool,
    },
    /// Ask a running server whether it is ready, as a container's health check does
    Ready(Connection),
    /// Print a script that completes these commands in a shell
    Completions {
        /// For bash: source <(simservd completions bash)
        shell: clap_complete::Shell,
    },
}

/// Runs the command in the process's arguments. The status is 0, 1 for failure, or 2 for misuse.
pub fn main() -> ExitCode {
    let result = run(Cli::parse());
    let is_stderr_stalled = !logging::flush();
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(_) if is_stderr_stalled => ExitCode::FAILURE,
        Err(failure) => {
            note(&failure.to_string());
            ExitCode::FAILURE
        }
    }
}

fn run(cli: Cli) -> Result<(), Failure> {
    let config = Config::load(cli.config.as_deref())?;
    if !matches!(cli.command, Command::Demo | Command::Serve) {
        settings::print_warnings(&config);
    }
    let runtime = tokio::runtime::Runtime::new;
    match cli.command {
        Command::Demo => runtime()?.block_on(demo::run(config)),
        Command::Serve => runtime()?.block_on(serve(&config)),
        Command::Token { scope, subject, ttl } => token(&config, &scope, subject, ttl),
        Command::Explain(arguments) => runtime()?.block_on(explain::run(&config, &arguments)),
        Command::Phone(arguments) => runtime()?.block_on(phone::run(&config, *arguments)),
        Command::Import(arguments) => runtime()?.block_on(import::run(&config, &arguments)),
        Command::Export(arguments) => runtime()?.block_on(copies::export(&config, &arguments)),
        Command::Backup { file, connection } => {
            runtime()?.block_on(copies::backup(&config, &file, &connection))
        }
        Command::Restore { file } => runtime()?.block_on(copies::restore(&config, &file)),
        Command::Verify => damage::verify(&config),
        Command::Salvage { directory } => runtime()?.block_on(damage::salvage(&config, &directory)),
        Command::Upgrade(arguments) => runtime()?.block_on(upgrade::run(&config, &arguments)),
        Command::Revoke(connection) => {
            let client = Client::new(&config, &connection, Scope::Provision)?;
            runtime()?.block_on(client.call(Method::POST, "/api/v1/tokens/revoke", Vec::new()))?;
            print("Every token made so far is revoked.\n")
        }
        Command::Check { diameter } => {
            settings::check(&config)?;
            if diameter { runtime()?.block_on(settings::check_diameter(&config)) } else { Ok(()) }
        }
        Command::Ready(connection) => {
            runtime()?.block_on(Client::probe(&config, &connection)?.call(
                Method::GET,
                "/readyz",
                Vec::new(),
            ))?;
            print("The server is ready.\n")
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "simservd", &mut script);
            print(&String::from_utf8_lossy(&script))
        }
    }
}

async fn serve(config: &Config) -> Result<(), Failure> {
    settings::start_log(config);
    Ok(Server::bind(config).await?.serve().await?)
}

fn token(config: &Config, scopes: &[Scope], subject: Option<String>, ttl: Duration) -> Result<(), Failure> {
    if scopes.contains(&Scope::Ut) && subject.as_deref().is_none_or(|subject| Uri::guess(subject).is_err()) {
        let message = "the scope ut needs --subject with one of the subscriber's identities";
        Cli::command().error(ErrorKind::MissingRequiredArgument, message).exit();
    }
    let demo = target::demo(config);
    let config = demo.as_ref().unwrap_or(config);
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

/// Tells the user something beside the command's output.
fn note(text: &str) {
    eprintln!("simservd: {}", harmless(text));
}

/// A reader that has gone away, as `head` does, is no failure.
fn print(text: &str) -> Result<(), Failure> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// Rules, requests and files are other people's text, and must not drive the terminal.
fn harmless(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n' && c != '\t', "\u{fffd}")
}
