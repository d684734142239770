//! The README, the manual and `deploy/`, held against the binary.

mod links;
mod pasting;

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use crate::harness::{Server, send, simservd};

fn project_file(name: &str) -> String {
    fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(name)).unwrap()
}

/// The README and every page of the manual, as paths from the project's root.
fn pages() -> Vec<String> {
    let files = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/docs")).unwrap();
    let names = files.map(|file| format!("docs/{}", file.unwrap().file_name().display()));
    let pages = names.filter(|name| Path::new(name).extension().is_some_and(|kind| kind == "md"));
    pages.chain(["README.md".into()]).collect()
}

fn manual() -> String {
    pages().iter().map(|page| project_file(page)).collect()
}

/// The fenced blocks of some Markdown, each as its language and its text.
fn blocks(markdown: &str) -> Vec<(&str, &str)> {
    markdown.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap()).collect()
}

/// What `simservd check` says against these settings; nothing if they are valid.
fn objection(settings: &str) -> String {
    let directory = tempfile::tempdir().unwrap();
    fs::write(directory.path().join("simservd.toml"), settings).unwrap();
    let output = simservd(directory.path()).args(["check", "--config", "simservd.toml"]).output().unwrap();
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn the_commented_configuration_loads_and_so_does_each_of_its_examples() {
    let settings = project_file("deploy/simservd.toml").replace("/var/lib/simservd", "data");
    assert_eq!(objection(&settings), "");
    let uncommented = settings.lines().map(|line| {
        line.strip_prefix('#')
            .filter(|rest| rest.starts_with(|c: char| c.is_lowercase() || c == '['))
            .unwrap_or(line)
    });
    let objection = objection(&uncommented.collect::<Vec<_>>().join("\n"));
    // The files that they name are the last thing to be checked.
    assert!(objection.contains("cannot use the certificate /etc/simservd/ut.pem"), "{objection}");
}

#[test]
fn every_example_of_settings_loads() {
    let manual = manual();
    let examples: Vec<_> = blocks(&manual).into_iter().filter(|(language, _)| *language == "toml").collect();
    assert!(examples.len() > 5);
    for (_, settings) in examples {
        // The files that an example names are not here.
        let objection = objection(settings);
        assert!(objection.is_empty() || objection.contains("No such file"), "{settings}{objection}");
    }
}

#[test]
fn every_setting_is_in_the_manual() {
    // The refusal of an unknown key lists the known ones.
    let keys_in = |table: &str| -> Vec<String> {
        let objection = objection(&format!("{table}unheard_of = 1"));
        let known = objection
            .split_once("expected ")
            .filter(|_| objection.contains("unknown field"))
            .map_or("", |(_, known)| known);
        known.split('`').skip(1).step_by(2).map(String::from).collect()
    };
    let (manual, mut count) = (manual(), 0);
    for table in keys_in("") {
        for key in keys_in(&format!("{table}.")) {
            assert!(
                [format!("`{key}`"), format!("`{table}.{key}`"), format!("`{key}.")]
                    .iter()
                    .any(|name| manual.contains(name)),
                "{table}.{key}"
            );
            count += 1;
        }
    }
    assert!(count > 90, "only {count} keys were found");
}

#[test]
fn every_route_is_in_the_manual() {
    let (server, manual) = (Server::start(""), manual());
    let description = send(server.admin, "GET", "/openapi.json", &[], "").expect(200).json();
    let paths =
        description["paths"].as_object().unwrap().keys().map(|path| path.trim_start_matches("/api/v1"));
    let missing: BTreeSet<_> =
        paths.filter(|path| !["`", "?"].iter().any(|end| manual.contains(&format!("{path}{end}")))).collect();
    assert_eq!(missing, BTreeSet::new());
}

#[test]
fn the_deployments_keep_an_import_on_disk_and_journald_keeps_every_line() {
    let (compose, unit) = (project_file("deploy/compose.yaml"), project_file("deploy/simservd.service"));
    assert!(!compose.contains("tmpfs:") && compose.contains("\n    - /tmp\n"));
    let setting = |name| unit.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix('='));
    assert_eq!(setting("Environment"), Some("TMPDIR=/var/tmp"));
    assert_eq!(setting("LogRateLimitIntervalSec"), Some("1s"));
    assert!(setting("LogRateLimitBurst").unwrap().parse::<u32>().unwrap() >= 1_000_000);
}
