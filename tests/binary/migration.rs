//! Format 2 indexes identities anew. `fixtures/README.md` says what is in the store that is migrated here.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::harness::{Digest, Schema, Server, document, send, simservd};

/// A store of format 1, on the engine that the tests are run with.
struct Restored {
    directory: TempDir,
    settings: String,
    _schema: Option<Schema>,
}

impl Restored {
    fn new() -> Self {
        let directory = tempfile::tempdir().unwrap();
        let schema = std::env::var("SIMSERVD_TEST_POSTGRES").ok().as_deref().map(Schema::new);
        let store = match &schema {
            Some(schema) => {
                format!("store.postgres = '{}'\nstore.connections = 1\nstore.timeout = '30s'", schema.url)
            }
            None => format!("store.path = {:?}", directory.path().join("data")),
        };
        let secret = fixture("format-1/secret");
        let settings = format!(
            "{store}\nsecret_file = {secret:?}\nnetwork.home_country = 'GB'\nmcid.retention = '36500d'\n"
        );
        let listeners =
            ["ut", "admin", "sip"].map(|name| format!("{name}.listen = '127.0.0.1:0'\n")).concat();
        fs::write(directory.path().join("simservd.toml"), listeners + &settings).unwrap();
        let restored = Self { directory, settings, _schema: schema };
        let output =
            restored.command().arg("restore").arg(fixture("format-1-no-plus/backup")).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        restored
    }

    fn command(&self) -> Command {
        let mut command = simservd(self.directory.path());
        command.args(["--config", "simservd.toml"]);
        command
    }

    fn serve(&self) -> Server {
        Server::embedded(&self.settings)
    }
}

#[test]
fn subscribers_are_found_by_todays_reading_with_their_documents_and_records_unchanged() {
    let store = Restored::new();
    let server = store.serve();
    expect_migrated(&server);

    let anna = "sip:447700900101@ims.mnc001.mcc001.3gppnetwork.org";
    let call = format!("INVITE tel:+33199001234 SIP/2.0\r\nP-Served-User: <{anna}>;sescase=orig\r\n\r\n");
    assert_eq!(server.evaluate("", &call)["status"], 603);
    let target = document("tel:+447700900101");
    let challenge = send(server.ut, "GET", &target, &[], "").expect(401);
    let authorization = Digest::answering(&challenge, anna, "secret").authorization("GET", &target, "");
    send(server.ut, "GET", &target, &[("Authorization", &authorization)], "").expect(200);

    let bearer = format!("Bearer {}", server.token(&["--scope", "mcid"]));
    let route = "/api/v1/mcid/records?served_user=tel:447700900101";
    let records = send(server.admin, "GET", route, &[("Authorization", &bearer)], "").expect(200).json();
    assert_eq!(records["items"].as_array().unwrap().len(), 1);
    // It is evidence, and says what release 0.1.0 wrote.
    assert_eq!(records["items"][0]["served_user"], "tel:+44447700900101");
    let history = server.api("GET", "/subscribers/anna/history", "").expect(200).json();
    assert_eq!(history["items"].as_array().unwrap().len(), 2);
}

#[test]
fn two_subscribers_who_collide_are_named_at_each_start_until_one_gives_way() {
    let store = Restored::new();
    let mut server = store.serve();
    let named = |server: &Server| -> Vec<Value> {
        let warnings = server.log().into_iter().filter(|line| line["holder"].is_string());
        warnings.map(|line| json!([line["subscriber"], line["identity"], line["holder"]])).collect()
    };
    let collision = [json!(["ben-by-api", "tel:+447700900102", "ben-by-import"])];
    assert_eq!(named(&server), collision);
    server.patch("ben-by-api", json!({"mcid": "temporary"}));
    server.crash_and_restart();
    assert_eq!(named(&server), collision);
    assert_eq!(holder(&server, "447700900102"), "ben-by-import");

    server.api("DELETE", "/subscribers/ben-by-import", "").expect(204);
    assert_eq!(holder(&server, "447700900102"), "ben-by-api");
    server.crash_and_restart();
    assert!(named(&server).is_empty());
}

#[test]
fn a_kill_during_the_migration_loses_nothing() {
    let store = Restored::new();
    for milliseconds in [0, 5, 15, 40, 100] {
        let mut process = store.command().arg("serve").stderr(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(process.stderr.take().unwrap()).lines().map(Result::unwrap);
        let line =
            lines.find(|line| line.contains("migrating the store") || line.contains("listening")).unwrap();
        assert!(milliseconds > 0 || line.contains("migrating"), "{line}");
        std::thread::sleep(std::time::Duration::from_millis(milliseconds));
        process.kill().unwrap();
        process.wait().unwrap();
    }
    let server = store.serve();
    expect_migrated(&server);
    for n in 0..600 {
        assert_eq!(holder(&server, &format!("02079460{n:03}")), format!("bulk-{n:03}"));
    }
}

fn expect_migrated(server: &Server) {
    let found = server.api("GET", "/subscribers?q=bulk+59", "").expect(200).json();
    assert_eq!(found["items"][0]["id"], "bulk-590");
    let etags: Value =
        serde_json::from_slice(&fs::read(fixture("format-1-no-plus/etags.json")).unwrap()).unwrap();
    for (id, etag) in etags.as_object().unwrap() {
        assert_eq!(
            server.api("GET", &format!("/subscribers/{id}/simservs"), "").expect(200).etag(),
            etag,
            "{id}"
        );
    }
    for (identity, id) in [
        ("tel:%2B447700900101", json!("anna")),
        ("tel:447700900103", json!("cleo")),
        ("tel:1001", json!("extension")),
        ("tel:%2B442079460599", json!("bulk-599")),
        ("tel:%2B44447700900101", Value::Null),
    ] {
        assert_eq!(holder(server, identity), id, "{identity}");
    }
}

fn holder(server: &Server, identity: &str) -> Value {
    server.api("GET", &format!("/subscribers?identity={identity}"), "").expect(200).json()["items"][0]["id"]
        .clone()
}

fn fixture(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("fixtures").join(name)
}
