//! Which server a command reaches: one that is still starting, the demo, or the user's own.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use super::{Process, both_outputs, fails, on_free_ports, succeeds, wait_for};
use crate::harness::{free_address, send, simservd};

#[test]
fn a_command_waits_for_the_secret_and_then_for_the_port() {
    for has_secret in [false, true] {
        let (user, admin) = (User::new(), free_address().to_string());
        let command = |line| {
            let mut command = on_free_ports(user.directory.path());
            command.args(str::split(line, ' ')).env("SIMSERVD_ADMIN__LISTEN", &admin);
            command
        };
        if has_secret {
            succeeds(&mut command("token --scope read"));
        }
        let mut import = Process::start(&mut command("import new.csv"));
        let awaited = if has_secret { admin.as_str() } else { "data/secret" };
        wait_for(|| import.read("stderr").contains(awaited).then_some(()));
        let _server = Process::start(&mut command("serve"));
        assert!(import.wait().success(), "{}", import.read("stderr"));
        assert!(succeeds(&mut command("export")).contains(NEW_NUMBER));
    }
}

#[test]
fn ready_fails_without_waiting_though_a_demo_runs() {
    let user = User::new();
    let _demo = user.demo();
    let admin = free_address().to_string();
    let output = user.types("ready").env("SIMSERVD_ADMIN__LISTEN", &admin).output().unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(message.contains(&admin) && !message.contains("waiting"), "{message}");
}

#[test]
fn commands_with_no_options_reach_a_demo_on_other_ports_and_say_so() {
    let user = User::new();
    let demo = user.demo();
    let printed = demo.read("stdout");
    let admin = printed.split_once("Operator API  http://").unwrap().1.split_once('/').unwrap().0;
    let run = |line| {
        let (output, notes) = both_outputs(&mut user.types(line));
        assert!(notes.contains(&format!("using the demo at {admin}")), "{line}: {notes}");
        output
    };
    run("import new.csv");
    let export = run("export");
    assert!(export.contains("helpdesk") && export.contains(NEW_NUMBER), "{export}");
    fs::write(user.directory.path().join("call.sip"), "INVITE tel:+15550100900 SIP/2.0\n").unwrap();
    assert!(run("explain call.sip").starts_with("Forwarded on 2 branches"));
    assert!(run("backup today.backup").starts_with("Backed up 4 subscribers"));
    let bearer = format!("Bearer {}", run("token --scope read").trim());
    let read =
        || send(admin.parse().unwrap(), "GET", "/api/v1/subscribers", &[("Authorization", &bearer)], "");
    read().expect(200);
    run("revoke");
    read().expect(401);

    assert!(!user.directory.path().join("data").exists());
    for private in [user.demo_directory(), user.demo_directory().join("secret")] {
        assert_eq!(fs::metadata(private).unwrap().permissions().mode() & 0o077, 0);
    }
}

#[test]
fn settings_or_a_store_of_the_users_own_keep_commands_from_the_demo() {
    let user = User::new();
    let _demo = user.demo();
    fs::write(user.directory.path().join("empty.toml"), "").unwrap();
    for (name, value) in [
        ("SIMSERVD_CONFIG", "empty.toml"),
        ("SIMSERVD_STORE__PATH", "data"),
        ("SIMSERVD_SECRET_FILE", "data/secret"),
        ("SIMSERVD_ADMIN__LISTEN", "127.0.0.1:0"),
    ] {
        fs::remove_dir_all(user.directory.path().join("data")).ok();
        let (_, notes) = both_outputs(user.types("token --scope read").env(name, value));
        assert!(notes.contains("made a new secret"), "{name}: {notes}");
    }
    assert_eq!(both_outputs(&mut user.types("token --scope read")).1, "");
}

#[test]
fn a_command_that_finds_the_demo_at_its_own_servers_address_says_so() {
    let (user, admin) = (User::new(), free_address().to_string());
    let mut demo = on_free_ports(user.directory.path());
    demo.arg("demo").env("TMPDIR", user.temporary.path()).env("SIMSERVD_ADMIN__LISTEN", &admin);
    let _demo = Process::listening(&mut demo);
    succeeds(user.types("token --scope read").env("SIMSERVD_STORE__PATH", "data"));
    let mut import = user.types("import new.csv");
    fails(import.env("SIMSERVD_ADMIN__LISTEN", &admin), 1, &["a demo runs at", &admin, "data/secret"]);
}

#[test]
fn what_a_killed_demo_leaves_is_ignored() {
    let user = User::new();
    user.demo().stop("KILL");
    assert!(user.demo_directory().join("secret").exists());
    let mut next = user.demo();
    assert!(succeeds(&mut user.types("export")).contains("helpdesk"));
    next.stop("KILL");
    assert!(both_outputs(&mut user.types("token --scope read")).1.contains("made a new secret"));
}

#[test]
fn a_demo_directory_that_others_can_write_is_ignored() {
    let user = User::new();
    let _demo = user.demo();
    fs::set_permissions(user.demo_directory(), Permissions::from_mode(0o777)).unwrap();
    assert!(both_outputs(&mut user.types("token --scope read")).1.contains("made a new secret"));
}

/// Somebody with a sheet to import, and a temporary directory that no other test's demo is in.
struct User {
    directory: TempDir,
    temporary: TempDir,
}

impl User {
    fn new() -> Self {
        let [directory, temporary] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        fs::write(directory.path().join("new.csv"), format!("msisdn\n{NEW_NUMBER}\n")).unwrap();
        Self { directory, temporary }
    }

    fn demo(&self) -> Process {
        Process::listening(
            on_free_ports(self.directory.path()).arg("demo").env("TMPDIR", self.temporary.path()),
        )
    }

    fn demo_directory(&self) -> PathBuf {
        self.temporary.path().read_dir().unwrap().next().unwrap().unwrap().path()
    }

    fn types(&self, line: &str) -> Command {
        let mut command = simservd(self.directory.path());
        command.args(line.split(' ')).env("TMPDIR", self.temporary.path());
        command
    }
}

const NEW_NUMBER: &str = "+15550100777";
