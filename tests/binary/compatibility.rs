//! What format 1 wrote still opens, and what a later format wrote is left alone.
//! `fixtures/README.md` says what is in the store.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};

use aws_lc_rs::digest::{SHA256, digest};
use serde_json::{Value, json};

use crate::harness::{
    ALICE, ALICE_TEL, Cluster, Digest, Response, Schema, Server, TRUSTED, document, send, simservd, sql,
    wait_until,
};

#[test]
fn the_embedded_store_of_format_1_opens_whole_and_takes_writes() {
    let directory = tempfile::tempdir().unwrap();
    expect_whole(&embedded(&unpack(directory.path())));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_database_of_format_1_opens_whole_and_takes_writes() {
    let cluster = Cluster::shared();
    expect_whole(&postgres(&load(&cluster)));
}

#[test]
fn the_backup_of_format_1_restores_whole_and_takes_writes() {
    let directory = tempfile::tempdir().unwrap();
    let store = embedded(&directory.path().join("data"));
    let (status, complaint) = run(&store, &["restore", fixture("backup").to_str().unwrap()]);
    assert!(status.success(), "{complaint}");
    expect_whole(&store);
}

#[test]
fn the_backup_of_format_1_restores_into_a_store_that_a_server_has_only_initialised() {
    let directory = tempfile::tempdir().unwrap();
    let store = embedded(&directory.path().join("data"));
    assert!(Server::embedded(&settings(&store)).stop().success());
    let (status, complaint) = run(&store, &["restore", fixture("backup").to_str().unwrap()]);
    assert!(status.success(), "{complaint}");
    expect_whole(&store);
}

#[test]
fn a_store_of_format_1_is_upgraded_to_the_default_profile_of_a_new_one() {
    let directory = tempfile::tempdir().unwrap();
    let server = Server::embedded(&settings(&embedded(&unpack(directory.path()))));
    let read = |route| api(&server, "GET", route, "").expect(200).body;
    // A restore knows a store that release 0.1 has only initialised by this text.
    assert_eq!(read("/profiles/default"), include_str!("../../src/simservs/default_profile_0.1.xml"));
    let report = api(&server, "POST", "/upgrade", "").expect(200).json();
    assert_eq!(report["upgraded"], json!(["alice", "carol", "dave"]), "{report}");
    let new = Server::with_alice("").stored("alice");
    assert_eq!(read("/profiles/default"), new);
    assert_eq!(read("/subscribers/dave/simservs").replace(r#" password-required="true""#, ""), new);
    expect_decisions(&server);
}

#[test]
fn a_store_of_format_1_executes_no_new_service_even_after_a_restart_or_a_restore() {
    let directory = tempfile::tempdir().unwrap();
    let mut server = Server::embedded(&settings(&embedded(&unpack(directory.path()))));
    expect_executes(&server, [false; 3], &NEW_SERVICES);
    server.crash_and_restart();
    expect_executes(&server, [false; 3], &NEW_SERVICES);

    let backup = directory.path().join("migrated.backup");
    let url = format!("http://{}", server.admin);
    let output = server.command().arg("backup").arg(&backup).args(["--url", &url]).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    for (name, file) in [("migrated", backup), ("original", fixture("backup"))] {
        let store = embedded(&directory.path().join(name));
        let (status, complaint) = run(&store, &["restore", file.to_str().unwrap()]);
        assert!(status.success(), "{complaint}");
        expect_executes(&Server::embedded(&settings(&store)), [false; 3], &NEW_SERVICES);
    }
}

#[test]
fn a_store_of_format_1_executes_each_new_service_that_is_set() {
    let directory = tempfile::tempdir().unwrap();
    let store = settings(&embedded(&unpack(directory.path())));
    let serve = |more: &str| Server::embedded(&format!("{store}{more}"));
    let some = "diversion.execute = true\nprivacy.execute = false";
    expect_executes(&serve(some), [true, false, false], &["waiting"]);
    let all = "diversion.execute = true\nprivacy.execute = true\nwaiting.execute = true";
    expect_executes(&serve(all), [true; 3], &[]);
}

#[test]
fn a_new_store_executes_each_new_service_that_is_not_switched_off() {
    let mut server = Server::start("");
    expect_executes(&server, [true; 3], &[]);
    server.crash_and_restart();
    expect_executes(&server, [true; 3], &[]);
    expect_executes(&Server::start("waiting.execute = false"), [true, true, false], &[]);
}

#[test]
fn an_embedded_store_of_a_newer_format_is_refused_untouched() {
    let directory = tempfile::tempdir().unwrap();
    let (original, newer) = (unpack(directory.path()), directory.path().join("newer"));
    let before = {
        let db = sled::open(&original).unwrap();
        // The version and the count of further chunks come before the value.
        let head = db.get("format").unwrap().unwrap()[..HEAD_BYTES].to_vec();
        db.insert("format", [&head, NEWER_STAMP.as_bytes()].concat()).unwrap();
        db.flush().unwrap();
        contents(&db)
    };
    // sled may hold its lock for a while after it is dropped, so the server gets a copy.
    assert!(Command::new("cp").arg("-R").args([&original, &newer]).status().unwrap().success());

    expect_refusal(&embedded(&newer));
    assert!(contents(&sled::open(&newer).unwrap()) == before);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_database_of_a_newer_format_is_refused_untouched() {
    let cluster = Cluster::shared();
    let schema = load(&cluster);
    sql(&schema.url, &format!("UPDATE simservd_store SET value = '{NEWER_STAMP}' WHERE key = 'format'"));
    let rows = || sql(&schema.url, "SELECT entry::text FROM simservd_store entry ORDER BY key");
    let before = rows();

    expect_refusal(&postgres(&schema));
    assert!(rows() == before);
}

#[test]
fn a_backup_of_a_newer_format_is_refused_and_nothing_of_it_is_restored() {
    let backup = fs::read(fixture("backup")).unwrap();
    let (header, frames) =
        backup[..backup.len() - 32].split_at(backup.iter().position(|b| *b == b'\n').unwrap());
    for member in ["format", "simservd_backup"] {
        let directory = tempfile::tempdir().unwrap();
        let (file, data) = (directory.path().join("backup"), directory.path().join("data"));
        let mut header: Value = serde_json::from_slice(header).unwrap();
        header[member] = 3.into();
        let summed = [header.to_string().as_bytes(), frames].concat();
        let newer = [&summed, digest(&SHA256, &summed).as_ref()].concat();
        fs::write(&file, &newer).unwrap();

        let (status, complaint) = run(&embedded(&data), &["restore", file.to_str().unwrap()]);
        assert!(status.code() == Some(1) && complaint.contains("from a newer simservd"), "{complaint}");
        assert!(fs::read(&file).unwrap() == newer && sled::open(&data).unwrap().is_empty());
    }
}

/// Asserts what `/network` says of the `NEW_SERVICES`, and which of them the start has warned of.
#[track_caller]
fn expect_executes(server: &Server, [diversion, privacy, waiting]: [bool; 3], warned: &[&str]) {
    let network = server.api("GET", "/network", "").expect(200).json();
    assert_eq!(network["executes"], json!({"diversion": diversion, "privacy": privacy, "waiting": waiting}));
    let log = server.log();
    for service in NEW_SERVICES {
        let advice = format!("set {service}.execute");
        let warns = |line: &Value| line["level"] == "WARN" && line["message"].to_string().contains(&advice);
        assert_eq!(log.iter().any(warns), warned.contains(&service), "{service}: {log:?}");
    }
}

fn expect_whole(store: &str) {
    let mut server = Server::embedded(&settings(store));
    expect_documents(&server);
    expect_subscribers(&server);
    expect_credentials(&server);
    expect_decisions(&server);
    expect_history(&server);
    expect_calls(&server);
    expect_writes(&mut server);
}

fn expect_documents(server: &Server) {
    let read = |route: &str| match route {
        FOES => server.ut(ALICE, "GET", route, "").expect(200),
        _ => api(server, "GET", route, "").expect(200),
    };
    for (route, name) in [
        ("/subscribers/alice/simservs", "alice"),
        ("/subscribers/alice/history/3/simservs", "alice-earlier"),
        ("/subscribers/bob/simservs", "business"),
        ("/subscribers/carol/simservs", "carol"),
        ("/profiles/business", "business"),
        ("/rulesets/premium", "premium"),
        (FOES, "foes"),
    ] {
        assert_eq!(read(route).body, text(&format!("documents/{name}.xml")), "{route}");
    }
    for (route, etag) in etags().as_object().unwrap() {
        assert_eq!(read(route).etag(), etag, "{route}");
    }
}

fn expect_subscribers(server: &Server) {
    assert_eq!(
        listed(server, "/subscribers", &["/id", "/identities", "/profile", "/mcid", "/multi_device"]),
        json!([
            ["alice", [ALICE, ALICE_TEL], "default", "permanent", true],
            ["bob", [BOB], "business", "temporary", false],
            ["carol", [CAROL], "default", "off", false],
            ["dave", [DAVE], "default", "off", false],
        ])
    );
    assert_eq!(listed(server, "/profiles", &["/name"]), json!([["business"], ["default"]]));
    let presence = api(server, "GET", "/subscribers/alice/presence", "").expect(200).json();
    assert_eq!(presence["activities"], json!(["meeting"]));
    assert_eq!(
        listed(server, "/subscribers/alice/blocklist", &["/identities", "/reason", "/start"]),
        json!([[[BLOCKED], "Sales", "2020-01-01T00:00:00Z"]])
    );
    // Alice uses it.
    api(server, "DELETE", "/rulesets/premium", "").expect(409);
}

fn expect_credentials(server: &Server) {
    let refusal = api_with(server, "revoked-token", "GET", "/subscribers", &[], "").expect(401);
    assert!(refusal.body.contains("revoked"), "{refusal:?}");

    let target = document(ALICE);
    for (password, status) in [("secret", 200), ("wrong", 401)] {
        let challenge = send(server.ut, "GET", &target, &[], "").expect(401);
        let answer = Digest::answering(&challenge, "alice", password).authorization("GET", &target, "");
        send(server.ut, "GET", &target, &[("Authorization", &answer)], "").expect(status);
    }

    let misses = || listed(server, &format!("/subscribers?identity={DAVE}"), &["/barring/failed_attempts"]);
    let check =
        |password| server.ut(DAVE, "POST", &document(&DAVE.replace('@', &format!(":{password}@"))), "");
    assert_eq!(misses(), json!([[1]]));
    check("0000").expect(409);
    assert_eq!(misses(), json!([[2]]));
    check("7391").expect(200);
}

fn expect_decisions(server: &Server) {
    for (case, from, to, barred_by) in [
        ("term", "tel:+15550100066", ALICE_TEL, Some("icb")),
        ("term", BLOCKED, ALICE_TEL, Some("dynamic-icb")),
        ("term", BOB, ALICE_TEL, None),
        ("orig", ALICE_TEL, "tel:+19005550100", Some("ocb")),
        ("orig", BOB, "tel:+19005550100", None),
        ("orig", BOB, "tel:+442079460100", Some("ocb")),
        ("term", "tel:+15550100077", CAROL, Some("icb")),
        ("term", BOB, CAROL, None),
    ] {
        let served = if case == "orig" { from } else { to };
        let invite = format!(
            "INVITE {to} SIP/2.0\nP-Asserted-Identity: <{from}>\nP-Served-User: <{served}>;sescase={case}\n"
        );
        let decision = api(server, "POST", "/evaluate", &invite).expect(200).json();
        let service = decision["service"].as_str().filter(|_| decision["status"] == 603);
        let action = barred_by.map_or("forward", |_| "reject");
        assert_eq!((decision["action"].as_str(), service), (Some(action), barred_by), "{invite}{decision}");
    }
}

fn expect_history(server: &Server) {
    assert_eq!(
        listed(server, "/subscribers/alice/history", &["/version", "/via", "/by"]),
        json!([
            [4, "ut", "Phone/1.0"],
            [3, "rest", "fixture"],
            [2, "ut", "Phone/1.0"],
            [1, "rest", "fixture"]
        ])
    );
}

fn expect_calls(server: &Server) {
    let audit = listed(server, "/mcid/audit", &["/subject", "/request", "/records"]);
    let ids = listed(server, "/mcid/records", &["/id"]);
    assert_eq!(audit[0], json!(["fixture", "/api/v1/mcid/records", [ids[0][0], ids[1][0]]]));
    let members = ["/call_id", "/asserted_identities", "/privacy", "/identity_response/orig_party_identity"];
    assert_eq!(
        listed(server, &format!("/mcid/records?served_user={ALICE_TEL}"), &members),
        json!([
            ["unidentified", [], null, "tel:+15550107777"],
            ["withheld", ["<tel:+15550100099>"], "id", null]
        ])
    );

    // What these hold expires with the calendar.
    api(server, "GET", "/subscribers/alice/registrations", "").expect(200);
    for (method, route) in [("POST", "objects/operations/search"), ("GET", "subscriptions")] {
        server.ut(ALICE, method, &format!("/nms/v1/calls/{ALICE_TEL}/{route}"), "").expect(200);
    }
}

/// The chunks of Carol's document are replaced under its old ETag, and come back from her history.
fn expect_writes(server: &mut Server) {
    let (route, new) = ("/subscribers/carol/simservs", text("documents/alice-earlier.xml"));
    let etags = etags();
    let condition = [("If-Match", etags[route].as_str().unwrap())];
    api_with(server, "token", "PUT", route, &condition, &new).expect(200);
    api_with(server, "token", "PUT", route, &condition, &new).expect(412);
    let erin = |identity| json!({"identities": [identity], "profile": "business"}).to_string();
    api(server, "PUT", "/subscribers/erin", &erin(BOB)).expect(409);
    api(server, "PUT", "/subscribers/erin", &erin("tel:+15550100005")).expect(201);

    server.crash_and_restart();
    for (route, expected) in [
        (route, new),
        ("/subscribers/carol/history/2/simservs", text("documents/carol.xml")),
        ("/subscribers/erin/simservs", text("documents/business.xml")),
    ] {
        assert_eq!(api(server, "GET", route, "").expect(200).body, expected, "{route}");
    }
}

fn expect_refusal(store: &str) {
    for arguments in [&["serve"][..], &["restore", fixture("backup").to_str().unwrap()]] {
        let (status, complaint) = run(store, arguments);
        let is_clear =
            complaint.contains("the store has format 3") && complaint.contains("run a newer release");
        assert!(status.code() == Some(1) && is_clear, "{arguments:?}: {complaint}");
    }
}

fn api(server: &Server, method: &str, route: &str, body: &str) -> Response {
    api_with(server, "token", method, route, &[], body)
}

/// The token is one of the fixture's, since on a clock that is behind its revocation a new one is revoked.
fn api_with(
    server: &Server,
    token: &str,
    method: &str,
    route: &str,
    headers: &[(&str, &str)],
    body: &str,
) -> Response {
    let bearer = format!("Bearer {}", text(token).trim_end());
    let headers = [headers, &[("Authorization", &bearer)]].concat();
    send(server.admin, method, &format!("/api/v1{route}"), &headers, body)
}

/// For each item of a list, the values at these JSON pointers.
fn listed(server: &Server, route: &str, pointers: &[&str]) -> Value {
    let row = |item: &Value| pointers.iter().map(|pointer| item.pointer(pointer).cloned()).collect::<Value>();
    api(server, "GET", route, "").expect(200).json()["items"].as_array().unwrap().iter().map(row).collect()
}

/// Runs a command to its end. Returns its status and its standard error.
fn run(store: &str, arguments: &[&str]) -> (ExitStatus, String) {
    let directory = tempfile::tempdir().unwrap();
    let listeners = ["ut", "admin", "sip"].map(|name| format!("{name}.listen = '127.0.0.1:0'\n")).concat();
    fs::write(directory.path().join("simservd.toml"), listeners + &settings(store)).unwrap();
    let log = directory.path().join("log");
    let mut command = simservd(directory.path());
    command.args(["--config", "simservd.toml"]).args(arguments).stderr(File::create(&log).unwrap());
    let mut process = command.spawn().unwrap();
    wait_until("the command to end", || {
        if fs::read_to_string(&log).unwrap().contains("listening") {
            process.kill().unwrap();
        }
        process.try_wait().unwrap().is_some()
    });
    (process.wait().unwrap(), fs::read_to_string(log).unwrap())
}

fn settings(store: &str) -> String {
    format!("{TRUSTED}{store}\nsecret_file = {:?}\nmcid.retention = '36500d'\n", fixture("secret"))
}

fn embedded(path: &Path) -> String {
    format!("store.path = {path:?}")
}

fn postgres(schema: &Schema) -> String {
    format!("store.postgres = '{}'\nstore.timeout = '30s'", schema.url)
}

/// Returns the store's directory.
fn unpack(directory: &Path) -> PathBuf {
    let mut tar = Command::new("tar");
    assert!(
        tar.arg("-xzf").arg(fixture("embedded.tar.gz")).current_dir(directory).status().unwrap().success()
    );
    directory.join("data")
}

fn load(cluster: &Cluster) -> Schema {
    let schema = Schema::new(&cluster.url());
    sql(&schema.url, &text("postgres.sql"));
    schema
}

fn contents(db: &sled::Db) -> Vec<(sled::IVec, sled::IVec)> {
    db.iter().map(Result::unwrap).collect()
}

fn etags() -> Value {
    serde_json::from_str(&text("etags.json")).unwrap()
}

fn text(name: &str) -> String {
    fs::read_to_string(fixture(name)).unwrap()
}

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/format-1").join(name)
}

/// Release 0.1.0 only stored their settings.
const NEW_SERVICES: [&str; 3] = ["diversion", "privacy", "waiting"];
const BOB: &str = "tel:+15550100002";
const CAROL: &str = "tel:+15550100003";
const DAVE: &str = "sip:+15550100004@ims.example.net";
const BLOCKED: &str = "tel:+15550100088";
const FOES: &str = "/resource-lists/users/sip:+15550100001@ims.example.net/index";
const NEWER_STAMP: &str = r#"{"version": 3}"#;
const HEAD_BYTES: usize = 8 + 4;
