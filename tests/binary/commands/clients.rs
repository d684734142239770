//! `simservd token` and `simservd explain`, beside a running server.

use std::fs::{self, File};
use std::net::TcpListener;
use std::process::Command;

use serde_json::Value;

use super::{fails, succeeds};
use crate::harness::{Server, barring, diversion, rule, send, simservd, simservs};

#[test]
fn token_prints_one_jwt_with_the_claims_asked_for() {
    let server = Server::start("");
    for (options, lifetime) in [("", 12 * 3600), ("--ttl 90m", 90 * 60), ("--ttl 30d", 30 * 86_400)] {
        let mut command = server.command();
        command
            .args(["token", "--scope", "read,evaluate", "--subject", "billing"])
            .args(options.split_whitespace());
        let output = command.output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
        let printed = String::from_utf8(output.stdout).unwrap();
        let token = printed.strip_suffix('\n').unwrap();
        let claims = jsonwebtoken::dangerous::insecure_decode::<Value>(token).unwrap().claims;
        assert_eq!([&claims["sub"], &claims["scope"]], ["billing", "read evaluate"]);
        assert_eq!(claims["exp"].as_i64().unwrap() - claims["iat"].as_i64().unwrap(), lifetime);
        assert!(claims["aud"].is_string() && claims["iss"].is_string());
        send(
            server.admin,
            "GET",
            "/api/v1/subscribers",
            &[("Authorization", &format!("Bearer {token}"))],
            "",
        )
        .expect(200);
    }
}

#[test]
fn paths_in_the_file_do_not_depend_on_where_the_command_runs() {
    let server = Server::start("store.path = 'store'");
    let elsewhere = tempfile::tempdir().unwrap();
    let mut command = simservd(elsewhere.path());
    let token = succeeds(
        command.args(["token", "--scope", "read", "--config"]).arg(server.directory().join("simservd.toml")),
    );
    send(
        server.admin,
        "GET",
        "/api/v1/subscribers",
        &[("Authorization", &format!("Bearer {}", token.trim()))],
        "",
    )
    .expect(200);
    assert_eq!(elsewhere.path().read_dir().unwrap().count(), 0);
}

#[test]
fn explain_says_which_rule_decided_and_why_the_others_did_not() {
    let server = with_rules();
    let text = succeeds(explain(&server, ANONYMOUS).arg("call.sip"));
    assert!(text.lines().next().unwrap().contains("433"), "{text}");
    let line =
        |rule| text.lines().find(|line| line.contains(rule)).unwrap_or_else(|| panic!("{text}")).trim();
    assert!(line("no-strangers").starts_with('*'), "{text}");
    assert!(line("when-abroad").starts_with('-') && line("when-abroad").contains("roaming"), "{text}");

    let json =
        succeeds(explain(&server, ANONYMOUS).args(["call.sip", "--json", "--at", "2030-01-01T00:00:00Z"]));
    assert_eq!(
        serde_json::from_str::<Value>(&json).unwrap(),
        server.evaluate("?at=2030-01-01T00:00:00Z", ANONYMOUS)
    );
}

#[test]
fn explain_takes_a_time_a_network_and_standard_input() {
    let server = with_rules();
    for (options, verdict) in [
        ("--at 2040-01-01T00:30:00+01:00", "Forwarded"),
        ("--at 2040-01-01T00:30:00Z", "Rejected with 603"),
        ("--at 2030-01-01T00:00:00Z --visited 208-01", "Rejected with 603"),
    ] {
        let mut command = explain(&server, NAMED);
        command
            .arg("-")
            .args(options.split(' '))
            .stdin(File::open(server.directory().join("call.sip")).unwrap());
        let text = succeeds(&mut command);
        assert!(text.starts_with(verdict), "{options}: {text}");
        assert_eq!(text.contains("INVITE tel:+15550100001 SIP/2.0"), verdict == "Forwarded", "{text}");
    }
}

#[test]
fn explain_works_from_afar_with_a_url_and_a_token() {
    let server = with_rules();
    let elsewhere = tempfile::tempdir().unwrap();
    fs::write(elsewhere.path().join("call.sip"), ANONYMOUS).unwrap();
    let remote = |suffix: &str, token: &str| {
        let mut command = simservd(elsewhere.path());
        command.args(["explain", "call.sip", "--url", &format!("http://{}{suffix}", server.admin)]);
        command.env("SIMSERVD_TOKEN", token);
        command
    };
    let token = server.token(&["--scope", "evaluate"]);
    for suffix in ["", "/", "/api/v1"] {
        assert!(succeeds(&mut remote(suffix, &token)).contains("433"));
    }
    fails(&mut remote("", ""), 1, &["SIMSERVD_TOKEN"]);
    fails(&mut remote("", "nonsense"), 1, &["token"]);
    fails(&mut remote("", &server.token(&["--scope", "read"])), 1, &["scope", "evaluate"]);
    assert_eq!(elsewhere.path().read_dir().unwrap().count(), 1);
}

#[test]
fn explain_says_where_a_call_is_diverted_and_when() {
    let server = Server::with_alice("");
    let explained = || succeeds(explain(&server, NAMED).arg("call.sip"));
    assert!(explained().starts_with("Forwarded\n"));

    let rules = [("b", "<busy/>", "tel:+15550100003"), ("n", "<no-answer/>", "tel:+15550100004")];
    server.upload("alice", &simservs(&diversion(&rules)));
    let text = explained();
    assert!(text.starts_with("Rings\n"), "{text}");
    assert!(text.contains("\nIf busy: forwarded to tel:+15550100003 (rule b)\n"), "{text}");
    assert!(text.contains("\nIf there is no answer: forwarded to tel:+15550100004 (rule n)\n"), "{text}");

    server.upload("alice", &simservs(&diversion(&[("all", "", "tel:+15550100003")])));
    let text = explained();
    assert!(text.starts_with("Forwarded at once to tel:+15550100003 (rule all)\nServed user"), "{text}");
}

#[test]
fn explain_fails_with_the_cause() {
    let server = Server::start("");
    fails(explain(&server, NAMED).arg("absent.sip"), 1, &["absent.sip"]);
    fails(explain(&server, "SIP/2.0 200 OK\r\n\r\n").arg("call.sip"), 1, &["response"]);
    fails(explain(&server, "hello").arg("call.sip"), 1, &["SIP request"]);

    let mute = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = mute.local_addr().unwrap().to_string();
    std::thread::spawn(move || drop(mute.accept()));
    fails(explain(&server, NAMED).arg("call.sip").env("SIMSERVD_ADMIN__LISTEN", &address), 1, &[&address]);
}

fn with_rules() -> Server {
    let server = Server::with_alice("");
    let period = "<cp:from>2040-01-01T00:00:00Z</cp:from><cp:until>2040-01-02T00:00:00Z</cp:until>";
    let rules = [
        rule("when-abroad", "<roaming/>", false),
        rule("no-strangers", "<anonymous/>", false),
        rule("new-year", &format!("<cp:validity>{period}</cp:validity>"), false),
    ];
    server.upload("alice", &simservs(&barring("incoming", &rules.concat())));
    server
}

/// `explain` aimed at `server`, with `request` in `call.sip`.
fn explain(server: &Server, request: &str) -> Command {
    fs::write(server.directory().join("call.sip"), request).unwrap();
    let mut command = server.command();
    command.arg("explain").env("SIMSERVD_ADMIN__LISTEN", server.admin.to_string());
    command
}

const NAMED: &str = "INVITE tel:+15550100001 SIP/2.0\nP-Asserted-Identity: <tel:+15550100002>\n";
const ANONYMOUS: &str =
    "INVITE tel:+15550100001 SIP/2.0\nP-Asserted-Identity: <tel:+15550100002>\nPrivacy: id\n";
