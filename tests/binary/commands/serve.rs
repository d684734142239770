//! `simservd serve`: its secret, its store, its signals and its log.

use std::fs;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use super::{Process, fails, on_free_ports, succeeds};
use crate::harness::{ALICE, Response, Server, document, node, send};

#[test]
fn without_a_file_it_serves_from_data_with_a_private_secret_and_logs_text() {
    let directory = tempfile::tempdir().unwrap();
    let mut server = Process::listening(on_free_ports(directory.path()).arg("serve"));
    let secret = directory.path().join("data/secret");
    assert_eq!(fs::metadata(&secret).unwrap().permissions().mode() & 0o777, 0o600);
    send(address(&server, "ut"), "GET", &document("tel:+1%0Aforged"), &[], "");
    send(address(&server, "ut"), "GET", &document(ALICE), &[("User-Agent", "handset/1")], "").expect(401);
    assert!(server.stop("TERM").success());

    let log = server.read("stderr");
    assert!(log.lines().any(|line| line.contains("handset/1") && line.contains("status=401")), "{log}");
    assert!(log.lines().all(|line| line.contains(" INFO ") && !line.contains('\x1b')), "{log}");
    assert!(!log.contains(fs::read_to_string(secret).unwrap().trim()));
    assert_eq!(server.read("stdout"), "");
}

#[test]
fn the_log_begins_with_the_file_and_the_home_network_and_then_warns_of_unknown_variables() {
    let directory = tempfile::tempdir().unwrap();
    let file = directory.path().join("my.toml");
    fs::write(&file, "log.format = 'json'\nnetwork.home_country = 'GB'").unwrap();
    // The demo keeps its own network, which its samples are written for.
    for (name, country) in [("serve", "GB"), ("demo", "US")] {
        let mut command = on_free_ports(directory.path());
        command.args([name, "--config"]).arg(&file).env("TMPDIR", directory.path());
        let log = Process::listening(command.env("SIMSERVD_HOME_COUNTRY", "hunter2")).read("stderr");
        let lines: Vec<Value> = log.lines().take(2).map(|line| serde_json::from_str(line).unwrap()).collect();
        assert_eq!(
            [&lines[0]["config_file"], &lines[0]["home_country"], &lines[0]["home_domains"]],
            [file.to_str().unwrap(), country, "ims.example.net"]
        );
        assert_eq!(lines[1]["level"], "WARN");
        assert!(lines[1]["message"].as_str().unwrap().contains("SIMSERVD_HOME_COUNTRY"), "{log}");
        assert!(!log.contains("hunter2"), "{log}");
    }
}

#[test]
fn a_token_made_before_the_first_start_works() {
    let directory = tempfile::tempdir().unwrap();
    let command = || {
        let mut command = on_free_ports(directory.path());
        command.env("SIMSERVD_SECRET_FILE", "keys/secret").env("SIMSERVD_STORE__PATH", "var/store");
        command
    };
    let token = format!("Bearer {}", succeeds(command().args(["token", "--scope", "read"])).trim());
    let server = Process::listening(command().arg("serve"));
    send(address(&server, "admin"), "GET", "/api/v1/subscribers", &[("Authorization", &token)], "")
        .expect(200);
    let path = |name| directory.path().join(name);
    assert_eq!(fs::metadata(path("keys/secret")).unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(
        ["var/store/db", "var/store/secret", "data"].map(|name| path(name).exists()),
        [true, false, false]
    );
}

#[test]
fn a_store_opens_only_with_its_own_secret() {
    let mut server = Server::embedded_with_alice("");
    server.stop();
    let path = server.directory().join("data/secret");
    let own = fs::read_to_string(&path).unwrap();
    for other in ["0123456789abcdef".repeat(4), "short".into(), String::new()] {
        fs::write(&path, other).unwrap();
        fails(server.command().arg("serve"), 1, &["secret"]);
    }
    fs::remove_file(&path).unwrap();
    fails(server.command().arg("serve"), 1, &["data/secret"]);
    fails(server.command().args(["token", "--scope", "read"]), 1, &["data/secret"]);
    assert!(!path.exists());

    fs::write(&path, own.replace('\n', "\r\n")).unwrap();
    server.crash_and_restart();
    server.api("GET", "/subscribers/alice", "").expect(200);
}

#[test]
fn a_second_server_on_one_store_is_refused_and_harms_nothing() {
    let server = Server::embedded_with_alice("");
    fails(server.command().arg("serve"), 1, &["data", "another simservd"]);
    server.patch("alice", json!({"mcid": "permanent"}));
}

#[test]
fn a_taken_port_or_an_unusable_store_is_named() {
    let directory = tempfile::tempdir().unwrap();
    let held = TcpListener::bind("127.0.0.1:0").unwrap();
    let taken = held.local_addr().unwrap().to_string();
    fs::write(directory.path().join("a-file"), "").unwrap();
    for (name, value, word) in [
        ("SIMSERVD_UT__LISTEN", taken.as_str(), "ut.listen"),
        ("SIMSERVD_ADMIN__LISTEN", &taken, "admin.listen"),
        ("SIMSERVD_STORE__PATH", "a-file", "cannot"),
    ] {
        fails(on_free_ports(directory.path()).arg("serve").env(name, value), 1, &[word, value]);
    }
}

#[test]
fn sigterm_lets_a_request_finish_and_sighup_stops_nothing() {
    let mut server = Server::with_alice("");
    server.signal("HUP");
    let _idle = TcpStream::connect(server.ut).unwrap();
    let mut busy = TcpStream::connect(server.admin).unwrap();
    let body = r#"{"mcid": "permanent"}"#;
    let head = format!(
        "PATCH /api/v1/subscribers/alice HTTP/1.1\r\nHost: {}\r\nAuthorization: {}\r\n\
         Expect: 100-continue\r\nContent-Length: {}\r\n\r\n",
        server.admin,
        server.bearer(),
        body.len()
    );
    busy.write_all(head.as_bytes()).unwrap();
    busy.read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()]).unwrap();

    server.signal("TERM");
    busy.write_all(body.as_bytes()).unwrap();
    let mut answer = String::new();
    busy.read_to_string(&mut answer).unwrap();
    Response::parse(&answer).expect(200);
    assert_eq!(server.stop().code(), Some(0));
    server.crash_and_restart();
    assert_eq!(server.api("GET", "/subscribers/alice", "").json()["mcid"], "permanent");
}

#[test]
fn the_json_log_has_one_line_for_each_request_with_its_reason() {
    let server = Server::with_alice("");
    let before = server.log().len();
    let headers = [("X-3GPP-Asserted-Identity", ALICE), ("User-Agent", "handset \"1\"")];
    send(server.ut, "DELETE", &node(ALICE, "communication-waiting"), &headers, "").expect(409);
    server.api("GET", "/subscribers/bob", "").expect(404);

    let log = server.log();
    assert_eq!(log.len(), fs::read_to_string(server.directory().join("log")).unwrap().lines().count());
    let [ut, operator] = &log[before..] else { panic!("{log:?}") };
    assert_eq!(
        [&ut["subscriber"], &ut["user_agent"], &ut["selector"]],
        ["alice", "handset \"1\"", "simservs/communication-waiting"]
    );
    assert_eq!([&ut["status"], &operator["status"]], [409, 404]);
    assert!(
        [ut, operator].iter().all(|line| line["reason"].is_string() && line["timestamp"].is_string()),
        "{log:?}"
    );
}

/// Where the text log says that a listener is.
fn address(server: &Process, listener: &str) -> SocketAddr {
    let log = server.read("stderr");
    log.split_whitespace()
        .find_map(|word| word.strip_prefix(listener)?.strip_prefix('='))
        .unwrap()
        .parse()
        .unwrap()
}
