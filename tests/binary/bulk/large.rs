//! An import that takes a while. SIMSERVD_TEST_ROWS sets the number of rows.

use std::fs;
use std::process::Command;
use std::thread;

use serde_json::{Value, json};

use super::{Run, barred_by, expect_counts, import, invite, post, sign_in, subscriber, table};
use crate::harness::{Peer, Server, curl};

fn rows() -> u64 {
    std::env::var("SIMSERVD_TEST_ROWS").map_or(1500, |rows| rows.parse().unwrap())
}

#[test]
fn calls_are_answered_while_rows_are_being_written() {
    let server = Server::with_alice("");
    server.upload("alice", &barred_by("all"));
    let (first, last) = (447_700_000_000, 447_700_000_000 + rows() - 1);
    let exists = |id: u64| server.api("GET", &format!("/subscribers/{id}"), "").status == 200;
    let mut meanwhile = 0;
    thread::scope(|scope| {
        let importing = scope.spawn(|| import(&server, table(rows()), &[]));
        for call in (0..).take_while(|_| !importing.is_finished()) {
            let (has_begun, caller) = (exists(first), Peer::new(server.sip.unwrap()));
            caller.send(&invite("+15550100001", caller.address(), call));
            caller.expect("SIP/2.0 603");
            meanwhile += usize::from(has_begun && !exists(last));
            thread::sleep(std::time::Duration::from_millis(5));
        }
        let imported = importing.join().unwrap();
        assert_eq!(imported.err, "", "there is no progress bar without a terminal");
        assert!(imported.succeeds().contains(&format!(": {} created", rows())));
    });
    assert!(meanwhile > 0, "no call was answered between the first row and the last");
    let identity = format!("sip:+{last}@ims.example.net");
    assert_eq!(sign_in(&server, &identity, &identity, &format!("pw{}", rows() - 1)), 200);
}

#[test]
fn an_import_does_not_undo_what_others_write_meanwhile() {
    let server = Server::start("");
    post(&server, "", table(300)).expect(200);
    thread::scope(|scope| {
        let importing = scope.spawn(|| post(&server, "", table(300).replace(",0123", ",4321")));
        for round in (0..).take_while(|_| !importing.is_finished()) {
            let id = (447_700_000_000_u64 + round * 37 % 300).to_string();
            server.patch(&id, json!({"ut": {"username": format!("user{round}")}}));
            assert_eq!(subscriber(&server, &id)["ut"]["username"], format!("user{round}"));
        }
        expect_counts(&importing.join().unwrap().expect(200).json(), [0, 300, 0, 0]);
    });
    assert_eq!(
        subscriber(&server, "447700000000")["ut"]["username"].as_str().map(|name| &name[..4]),
        Some("user")
    );
    expect_counts(&post(&server, "", table(300).replace(",0123", ",4321")).json(), [0, 0, 300, 0]);
}

#[test]
#[ignore = "needs script"]
fn a_terminal_shows_a_progress_bar() {
    let server = Server::start("");
    fs::write(server.directory().join("rows.csv"), table(1000)).unwrap();
    let line = format!("\"$SIMSERVD\" import rows.csv --url http://{}", server.admin);
    let mut script = Command::new("script");
    script.args(["--quiet", "--return", "--command", &line, "/dev/null"]).current_dir(server.directory());
    let screen =
        Run::of(script.env("SIMSERVD", env!("CARGO_BIN_EXE_simservd")).env("TERM", "xterm")).succeeds();
    assert!(screen.contains(['█', '░']), "{screen}");
    assert!(
        screen.ends_with("Imported 1000 rows: 1000 created, 0 updated, 0 unchanged, 0 invalid.\r\n"),
        "{screen}"
    );
}

#[test]
fn a_client_that_accepts_json_lines_gets_progress_and_then_the_report() {
    let server = Server::start("");
    let (bearer, url) =
        (format!("Authorization: {}", server.bearer()), format!("http://{}/api/v1/import", server.admin));
    let events =
        curl(&["-H", &bearer, "-H", "Accept: application/x-ndjson", "--data-binary", &table(200), &url]);
    let mut events: Vec<Value> =
        events.expect(200).body.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    expect_counts(&events.pop().unwrap()["report"], [200, 0, 0, 0]);
    assert_eq!(events.last(), Some(&json!({"progress": {"rows": 200, "total": 200}})));
}

#[test]
fn a_file_or_a_row_over_its_limit_is_refused() {
    let server = Server::start("limits.import_megabytes = 1\nlimits.document_bytes = 16384");
    import(&server, table(60_000), &[]).fails_with("limits.import_megabytes");
    for start in ["msisdn\n", "{\"id\": \""] {
        post(&server, "", start.to_owned() + &"4".repeat(200_000)).expect(413);
    }
}
