//! `/metrics` as Prometheus and its tools read it, and the alerts of the manual.

use std::collections::BTreeSet;
use std::fs::File;

use regex::Regex;

use super::*;
use crate::harness::curl;

const MANUAL: &str = include_str!("../../../docs/monitoring.md");
/// What Prometheus 2.42 sends.
const PROMETHEUS: &str = "application/openmetrics-text;version=1.0.0,application/openmetrics-text;version=0.0.1;q=0.75,\
     text/plain;version=0.0.4;q=0.5,*/*;q=0.1";

/// An empty `accept` sends no such header.
fn scrape(server: &Server, accept: &str) -> Response {
    curl(&["--header", &format!("Accept:{accept}"), &format!("http://{}/metrics", server.admin)]).expect(200)
}

/// Each series with its value.
fn samples(text: &str) -> impl Iterator<Item = (&str, &str)> {
    text.lines().filter(|line| !line.starts_with('#')).map(|line| line.rsplit_once(' ').unwrap())
}

/// A server in which every family of metrics has a series.
fn busy_server() -> Server {
    let server = Server::with_alice("");
    server.ut(ALICE, "PUT", &node(ALICE, "communication-waiting/@active"), "false").expect(200);
    dial(&server, "*33*1*2*3", 403);
    scrape(&server, "");
    server
}

#[test]
fn every_series_that_an_alert_names_is_zero_from_the_start() {
    let text = scrape(&Server::start(""), PROMETHEUS).body;
    let alerts = MANUAL.split("\n## ").find(|section| section.starts_with("What to alert on")).unwrap();
    let selector = Regex::new(r"(simservd_[a-z_]+)(?:\{([^}]*)\})?").unwrap();
    let matcher = Regex::new(r#"(?-u)(\w+)=~?"([-\w\\|]+)""#).unwrap();

    // Each is a metric's name, and labels that one of its series must have.
    let mut wanted: Vec<(&str, Vec<String>)> = Vec::new();
    for found in selector.captures_iter(alerts) {
        let mut choices = vec![Vec::new()];
        for labels in matcher.captures_iter(found.get(2).map_or("", |labels| labels.as_str())) {
            let mut longer = Vec::new();
            for value in labels[2].split("\\|") {
                for mut choice in choices.clone() {
                    choice.push(format!("{}=\"{value}\"", &labels[1]));
                    longer.push(choice);
                }
            }
            choices = longer;
        }
        wanted.extend(choices.into_iter().map(|labels| (found.get(1).unwrap().as_str(), labels)));
    }
    // The alert on unknown users names no label, so it is on every case.
    let cases = MANUAL.lines().find_map(|line| line.strip_prefix("| `case` |")).unwrap();
    for case in cases.split('`').skip(1).step_by(2) {
        wanted.push(("simservd_unknown_users_total", vec![format!("case=\"{case}\"")]));
    }
    assert!(wanted.len() >= 12, "{wanted:?}");

    let is_zero = |(name, labels): &(&str, Vec<String>)| {
        samples(&text).any(|(series, value)| {
            series.split('{').next() == Some(name)
                && labels.iter().all(|label| series.contains(label))
                && value == "0"
        })
    };
    wanted.retain(|series| !is_zero(series));
    assert_eq!(wanted, []);
}

#[test]
#[ignore = "needs promtool"]
fn promtool_accepts_what_curl_gets() {
    for server in [Server::start(""), busy_server()] {
        for accept in ["*/*", "text/plain"] {
            let file = server.directory().join("metrics");
            std::fs::write(&file, scrape(&server, accept).body).unwrap();
            let verdict =
                run(Command::new("promtool").args(["check", "metrics"]).stdin(File::open(file).unwrap()));
            assert_eq!(verdict, (0, String::new(), String::new()));
        }
    }
}

#[test]
fn accept_chooses_the_format_and_both_have_the_same_series() {
    let server = busy_server();
    let series = |text| samples(text).map(|(series, _)| series.to_owned()).collect::<BTreeSet<_>>();
    let reference = scrape(&server, PROMETHEUS).body;
    for (accept, is_openmetrics) in [
        (PROMETHEUS, true),
        ("application/openmetrics-text", true),
        ("*/*;q=0.1, Application/OpenMetrics-Text; version=1.0.0; charset=utf-8", true),
        ("", true),
        ("*/*", false),
        ("text/html", false),
        ("text/plain;version=0.0.4", false),
        ("application/openmetrics-text;q=0", false),
        ("application/openmetrics-text;q=0.3, text/plain;q=0.9", false),
    ] {
        let scraped = scrape(&server, accept);
        let media_type = match is_openmetrics {
            true => "application/openmetrics-text; version=1.0.0; charset=utf-8",
            false => "text/plain; version=0.0.4; charset=utf-8",
        };
        assert_eq!(scraped.header("Content-Type"), Some(media_type), "{accept}");
        assert_eq!(scraped.body.ends_with("\n# EOF\n"), is_openmetrics, "{accept}");
        let names: BTreeSet<_> = samples(&scraped.body).map(|(series, _)| series.to_owned()).collect();
        assert_eq!(names, series(&reference), "{accept}");
    }
}
