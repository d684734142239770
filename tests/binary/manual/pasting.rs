//! The commands of the README and the guides, pasted into bash as a reader would.

use std::fs::{self, File};
use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::Command;

use regex::Regex;

use super::{blocks, pages, project_file};
use crate::harness::free_address;

const FIRST_CALL: &str = "docs/first-call.md";
/// Stops at the first command that fails, and leaves nothing running.
const PROLOGUE: &str = "set -eo pipefail\ntrap 'kill -KILL $(jobs -p) 2>/dev/null || true' EXIT\n";
/// Is printed after each block, to tell their outputs apart.
const END_OF_BLOCK: &str = "-- end of block --";

/// Runs the `sh` blocks of `markdown` in one shell and an empty directory, with free ports in place of the
/// usual ones. A `text` block after one shows lines of its output, in which `…` stands for any text.
fn paste(markdown: &str) {
    let mut steps: Vec<(&str, &str)> = Vec::new();
    let mut previous = "";
    for (language, text) in blocks(markdown) {
        match (previous, language) {
            (_, "sh") => steps.push((text, "")),
            ("sh", "text") => steps.last_mut().unwrap().1 = text,
            _ => {}
        }
        previous = language;
    }
    assert!(!steps.is_empty(), "there are no commands");

    let commands: Vec<_> = steps.iter().map(|(commands, _)| *commands).collect();
    let output = run(&commands.join(&format!("echo '{END_OF_BLOCK}'\n")));
    for ((commands, shown), printed) in steps.iter().zip(output.split(END_OF_BLOCK)) {
        // curl succeeds whatever the status is, so a refusal is known by its body.
        let is_refused = printed.contains("\"about:blank\"") || printed.contains("<xcap-error");
        assert!(!is_refused, "{commands}\n{printed}");
        for line in shown.lines() {
            let pattern = Regex::new(&format!("^{}$", regex::escape(line).replace('…', ".*"))).unwrap();
            let is_printed = printed.lines().any(|printed| pattern.is_match(printed.trim()));
            assert!(is_printed, "the manual shows {line:?} for\n{commands}\nwhich prints\n{printed}");
        }
    }
}

/// The standard output of a script that must succeed.
fn run(script: &str) -> String {
    for word in ["sudo", "docker", "systemctl", "cargo ", "https://", "/etc/"] {
        assert!(!script.contains(word), "mark the block with {word:?} as `shell`, not `sh`");
    }
    let directory = tempfile::tempdir().unwrap();
    let file = |name| directory.path().join(name);
    symlink(concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures"), file("fixtures")).unwrap();

    let ports = ["8080", "8081", "5060", "5080", "5090"].map(|usual| (usual, free_address()));
    let port = Regex::new("(127.0.0.1:|-p )([0-9]{4})").unwrap();
    let script = port.replace_all(script, |found: &regex::Captures| {
        let (_, free) = ports.iter().find(|(usual, _)| *usual == &found[2]).unwrap();
        format!("{}{}", &found[1], free.port())
    });

    let binaries = Path::new(env!("CARGO_BIN_EXE_simservd")).parent().unwrap();
    let mut shell = Command::new("bash");
    shell.args(["-c", &format!("{PROLOGUE}{script}")]).current_dir(directory.path());
    shell.env("PATH", format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap()));
    shell.env("no_proxy", "*").env("TMPDIR", directory.path());
    for (listener, (_, address)) in ["UT", "ADMIN", "SIP"].iter().zip(ports) {
        shell.env(format!("SIMSERVD_{listener}__LISTEN"), address.to_string());
    }
    shell.stdout(File::create(file("stdout")).unwrap()).stderr(File::create(file("stderr")).unwrap());

    let status = shell.status().unwrap();
    let [output, errors] = ["stdout", "stderr"].map(|name| fs::read_to_string(file(name)).unwrap());
    assert!(status.success(), "{status}\n{output}\n{errors}");
    output
}

/// The part of a page under this heading.
fn section(page: &str, heading: &str) -> String {
    project_file(page).split("\n## ").find(|section| section.starts_with(heading)).unwrap().into()
}

/// The other pages that have commands: those that call with sipp, or those that do not.
fn guides(with_calls: bool) -> Vec<String> {
    let mut pages = pages();
    pages.retain(|page| page != "README.md" && page != FIRST_CALL);
    pages.sort();
    let texts = pages.iter().map(|page| project_file(page));
    texts.filter(|text| text.contains("```sh\n") && text.contains("\ncall caller") == with_calls).collect()
}

/// `commands::demo` pastes the README's commands for the demo.
#[test]
fn the_readme_leads_from_nothing_to_a_subscriber() {
    paste(&section("README.md", "Your own subscribers"));
}

#[test]
fn the_commands_of_the_guides_print_what_they_show() {
    let guides = guides(false);
    assert!(guides.len() >= 8);
    paste(&(section(FIRST_CALL, "Set up") + &guides.concat()));
}

#[test]
#[ignore = "needs sipp"]
fn the_guides_make_real_calls() {
    let guides = guides(true);
    assert!(guides.len() >= 2);
    paste(&(project_file(FIRST_CALL) + &guides.concat()));
}
