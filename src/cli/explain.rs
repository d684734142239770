//! `simservd explain`: a decision in words.

use std::borrow::Cow;
use std::fmt;
use std::io::Read;
use std::path::PathBuf;

use serde::Deserialize;

use super::client::{Client, Connection};
use super::{Failure, harmless, note, print};
use crate::config::Config;
use crate::formats::pasted;
use crate::formats::time::Time;
use crate::identity::Plmn;
use crate::secret::Scope;

#[derive(clap::Args)]
pub struct Arguments {
    /// The SIP request, or a trace, log, ticket or packet capture that holds it; - reads standard input
    file: PathBuf,
    /// Judge it at this time, such as 2030-01-31T22:00:00Z
    #[arg(long, value_name = "TIME")]
    at: Option<Time>,
    /// Put the served user in this network, such as 208-01, or in a country, such as FR
    #[arg(long, value_name = "NETWORK", value_parser = visited_network)]
    visited: Option<Plmn>,
    /// Print the decision as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    connection: Connection,
}

/// The members of the API's answer that are shown. A newer server may send more.
#[derive(Deserialize)]
struct Decision {
    status: Option<u16>,
    reason: Option<String>,
    warning: Option<String>,
    service: Option<String>,
    served_user: Option<String>,
    case: Option<String>,
    requests: Vec<String>,
    #[serde(default)]
    diversions: Vec<Diversion>,
    trace: Vec<Step>,
}

#[derive(Deserialize)]
struct Diversion {
    event: String,
    /// A diversion need not come from a rule.
    rule: Option<String>,
    target: String,
    is_immediate: bool,
}

#[derive(Deserialize)]
struct Step {
    source: String,
    ruleset: Option<String>,
    rule: Option<String>,
    matched: bool,
    detail: String,
}

pub async fn run(config: &Config, arguments: &Arguments) -> Result<(), Failure> {
    let Arguments { file, at, visited, .. } = arguments;
    let mut request = Vec::new();
    let read = match file.to_str() {
        Some("-") => std::io::stdin().read_to_end(&mut request),
        _ => std::fs::File::open(file).and_then(|mut file| file.read_to_end(&mut request)),
    };
    read.map_err(|error| format!("cannot read {}: {error}", file.display()))?;
    // The server would find it too, but takes no capture or log of any size.
    if let Cow::Owned(found) = pasted::find_request(&request)? {
        note(&format!("judging {}", String::from_utf8_lossy(&found).lines().next().unwrap_or_default()));
        request = found;
    }
    let query =
        [at.map(|at| format!("at={}", at.timestamp())), visited.map(|network| format!("visited={network}"))];
    let route = format!("/api/v1/evaluate?{}", query.into_iter().flatten().collect::<Vec<_>>().join("&"));
    let answer = Client::new(config, &arguments.connection, Scope::Evaluate)?
        .call(hyper::Method::POST, &route, request)
        .await?;
    if arguments.json {
        return print(&format!("{}\n", String::from_utf8_lossy(&answer)));
    }
    print(&harmless(&serde_json::from_slice::<Decision>(&answer)?.to_string()))
}

fn visited_network(text: &str) -> Result<Plmn, &'static str> {
    let in_country = Plmn::in_each_country().find(|(country, _)| country.eq_ignore_ascii_case(text));
    match in_country {
        Some((_, network)) => Ok(network),
        None if text.eq_ignore_ascii_case("UK") => Err("the code of the United Kingdom is GB"),
        None => {
            text.parse().or(Err("expected a network as MCC-MNC, such as 208-01, or a country, such as FR"))
        }
    }
}

impl fmt::Display for Decision {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let service = self.service.as_ref().map(|service| format!(" ({service})")).unwrap_or_default();
        match (self.status, self.requests.len()) {
            (Some(200), _) => writeln!(f, "Answered by the server itself")?,
            (Some(status), _) => {
                writeln!(f, "Rejected with {status} {}{service}", self.reason.as_deref().unwrap_or_default())?
            }
            (None, 0) => writeln!(f, "Taken as a dial code")?,
            (None, 1) if self.diversions.is_empty() => writeln!(f, "Forwarded{service}")?,
            (None, branches) if self.diversions.is_empty() => {
                writeln!(f, "Forwarded on {branches} branches{service}")?
            }
            // Beside a diversion, "forwarded" can mean only that.
            (None, _) if self.diversions.iter().any(|diversion| diversion.is_immediate) => {}
            (None, 1) => writeln!(f, "Rings{service}")?,
            (None, branches) => writeln!(f, "Rings on {branches} branches{service}")?,
        }
        for diversion in &self.diversions {
            writeln!(f, "{diversion}")?;
        }
        if let Some(warning) = &self.warning {
            writeln!(f, "Warning: {warning}")?;
        }
        if let (Some(user), Some(case)) = (&self.served_user, &self.case) {
            writeln!(f, "Served user: {user} ({case})")?;
        }
        writeln!(f)?;
        for Step { source, ruleset, rule, matched, detail } in &self.trace {
            let names: Vec<_> =
                [Some(source), ruleset.as_ref(), rule.as_ref()].into_iter().flatten().cloned().collect();
            writeln!(f, "  {} {}: {detail}", if *matched { '*' } else { '-' }, names.join(" "))?;
        }
        self.requests
            .iter()
            .try_for_each(|request| writeln!(f, "\n{}", request.replace("\r\n", "\n").trim_end()))
    }
}

impl fmt::Display for Diversion {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { event, rule, target, is_immediate } = self;
        match event.as_str() {
            _ if *is_immediate => write!(f, "Forwarded at once to {target}")?,
            "no-answer" => write!(f, "If there is no answer: forwarded to {target}")?,
            _ => write!(f, "If {}: forwarded to {target}", event.replace('-', " "))?,
        }
        match rule {
            Some(rule) => write!(f, " (rule {rule})"),
            None => Ok(()),
        }
    }
}
