//! Help, completions, `ready`, and errors that say what to do next.

use super::*;
use crate::harness::{simservd, wait_until};

const COMMANDS: [&str; 12] = [
    "demo",
    "serve",
    "token",
    "explain",
    "import",
    "export",
    "backup",
    "restore",
    "revoke",
    "check",
    "ready",
    "completions",
];

/// The standard output of a command that succeeds, and leaves its directory empty.
#[track_caller]
fn prints(arguments: &[&str]) -> String {
    let directory = tempfile::tempdir().unwrap();
    let (status, output, error) = run(simservd(directory.path()).args(arguments));
    assert_eq!((status, error.as_str(), directory.path().read_dir().unwrap().count()), (0, "", 0));
    output
}

#[test]
fn help_describes_every_command_and_scope() {
    let overview = prints(&["--help"]);
    for command in COMMANDS {
        let line = overview.lines().find_map(|line| line.trim_start().strip_prefix(&format!("{command} ")));
        let (summary, help) = (line.unwrap().trim(), prints(&["help", command]));
        assert!(summary.len() > 10 && help.contains(summary), "{help}");
        assert!(help.contains(&format!("Usage: simservd {command}")), "{help}");
    }
    let help = prints(&["token", "--help"]);
    for scope in ["read", "provision", "evaluate", "mcid", "backup", "ut"] {
        assert!(help.contains(&format!("- {scope}: ")), "{help}");
    }
}

#[test]
fn each_shell_gets_completions_for_every_command() {
    for shell in ["bash", "zsh", "fish"] {
        let script = prints(&["completions", shell]);
        assert!(COMMANDS.iter().chain(&["dry-run"]).all(|word| script.contains(word)), "{script}");
    }
}

#[test]
fn bash_completes_commands_options_and_scopes() {
    let script = prints(&["completions", "bash"]);
    for (typed, offered) in
        [("re", "restore revoke ready"), ("import --dr", "--dry-run"), ("token --scope pro", "provision")]
    {
        let complete = format!(
            r#"COMP_WORDS=(simservd {typed}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
               _simservd simservd "${{COMP_WORDS[COMP_CWORD]}}" "${{COMP_WORDS[COMP_CWORD - 1]}}"; echo "${{COMPREPLY[@]}}""#
        );
        let (_, output, error) = run(Command::new("bash").args(["-c", &format!("{script}\n{complete}")]));
        assert_eq!(output.trim(), offered, "{error}");
    }
}

#[test]
fn ready_needs_no_secret_and_fails_while_the_server_stops_and_after() {
    let mut server = Server::start("shutdown.delay = '1m'");
    let (elsewhere, url) = (tempfile::tempdir().unwrap(), format!("http://{}", server.admin));
    assert_eq!(run(&mut client(&server, "ready")).0, 0);
    assert_eq!(run(simservd(elsewhere.path()).args(["ready", "--url", &url])).0, 0);

    server.signal("TERM");
    wait_until("readiness to fail", || send(server.admin, "GET", "/readyz", &[], "").status == 503);
    send(server.admin, "GET", "/healthz", &[], "").expect(200);
    let (status, _, error) = run(&mut client(&server, "ready"));
    assert!(status == 1 && error.contains("stopping"), "{status} {error}");

    server.stop();
    let (status, _, error) = run(&mut client(&server, "ready"));
    assert!(status == 1 && error.contains(&url) && error.contains("is it running?"), "{status} {error}");
}

#[test]
fn an_error_says_what_to_do_next() {
    let (server, elsewhere) = (Server::start(""), tempfile::tempdir().unwrap());
    let (url, reader) = (format!("http://{}", server.admin), server.token(&["--scope", "read"]));
    for (arguments, token, expected, advice) in [
        (&["exprot"][..], "", 2, "export"),
        (&["token", "--scope", "admin"], "", 2, "provision"),
        (&["completions", "cmd"], "", 2, "bash"),
        (&["revoke", "--url", &url], "", 1, "SIMSERVD_TOKEN"),
        (&["revoke", "--url", &url], &reader, 1, "scope provision"),
    ] {
        let (status, output, error) =
            run(simservd(elsewhere.path()).env("SIMSERVD_TOKEN", token).args(arguments));
        assert!(
            status == expected && output.is_empty() && error.contains(advice),
            "{arguments:?}: {status} {error}"
        );
    }
    api_with(&server, &reader, "GET", "/session", "").expect(200);
}
