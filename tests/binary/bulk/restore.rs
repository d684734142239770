//! What a restore refuses, and that it then has written nothing.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::{Run, ids, post, run, table};
use crate::harness::{Server, simservd};

pub fn back_up(server: &Server) -> Vec<u8> {
    run(server, &["backup", "backup"]).succeeds();
    fs::read(server.directory().join("backup")).unwrap()
}

/// `target`, which is new, serving the backup `file` of `source`.
pub fn restored(mut target: Server, source: &Server, file: &[u8]) -> Server {
    target.stop();
    fs::copy(secret(source), secret(&target)).unwrap();
    restore(target.directory(), file).succeeds();
    target.crash_and_restart();
    target
}

fn secret(server: &Server) -> PathBuf {
    server.directory().join("data/secret")
}

fn restore(directory: &Path, file: &[u8]) -> Run {
    fs::write(directory.join("received"), file).unwrap();
    Run::of(simservd(directory).args(["restore", "received", "--config", "simservd.toml"]))
}

#[test]
fn a_damaged_backup_or_another_secret_is_refused_before_a_store_is_made() {
    let server = Server::start("");
    post(&server, "", table(200)).expect(200);
    let (file, directory) = (back_up(&server), tempfile::tempdir().unwrap());
    let directory = directory.path();
    fs::write(directory.join("simservd.toml"), "secret_file = 'secret'").unwrap();
    restore(directory, &file).fails_with("there is no secret");
    fs::write(directory.join("secret"), "0123456789abcdef".repeat(4)).unwrap();
    restore(directory, &file).fails_with("is not the backup's");
    fs::copy(secret(&server), directory.join("secret")).unwrap();

    let flipped = |at: usize| [&file[..at], &[file[at] ^ 1], &file[at + 1..]].concat();
    let after = |text: &[u8]| memchr::memmem::find(&file, text).unwrap() + text.len();
    let mut newer = file.clone();
    newer[after(b"\"simservd_backup\":")] = b'9';
    let cases = [
        (flipped(after(b"\"time\":\"202")), "damaged"),
        (flipped(file.len() / 2), "damaged"),
        (flipped(file.len() - 1), "damaged"),
        ([&file[..], b"\n"].concat(), "damaged"),
        (file[..file.len() / 2].into(), "cut short"),
        (file[..file.len() - 36].into(), "cut short"),
        (newer, "newer"),
        (table(1).into(), "not a backup"),
        (Vec::new(), "not a backup"),
    ];
    for (damaged, cause) in cases {
        restore(directory, &damaged).fails_with(cause);
    }
    assert!(!directory.join("data").exists());
    assert!(restore(directory, &file).succeeds().starts_with("Restored 200 subscribers"));
}

#[test]
fn a_store_that_holds_data_is_left_as_it_is() {
    let mut server = Server::with_alice("");
    let file = back_up(&server);
    server.provision("bob", json!({"identities": ["tel:+15550100002"]}));
    server.stop();
    restore(server.directory(), &file).fails_with("already holds data");
    server.crash_and_restart();
    assert_eq!(ids(&server), ["alice", "bob"]);
}

#[test]
fn an_embedded_store_that_is_being_served_is_refused() {
    let server = Server::embedded("");
    restore(server.directory(), &back_up(&server)).fails_with("another simservd is using it");
}
